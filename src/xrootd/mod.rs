//! XRootD's own files: its config, and the `.cinfo` file that XCache keeps beside each cached file.

pub mod cinfo;
mod config;
mod numbers;
mod purge;
mod syntax;
mod version;

pub use config::XrootdConfig;
pub use purge::{Disk, Room};
pub use syntax::Directive;
pub use version::Version;
