//! What a running plugin tells of itself: to the command line, in a file and over HTTP.

mod collect;
pub(super) mod http;
mod model;
pub(super) mod prometheus;

#[cfg(feature = "cli")]
pub use super::tally::{FilesAndBytes, Tally};
pub(super) use collect::StatusSource;
pub use model::*;
