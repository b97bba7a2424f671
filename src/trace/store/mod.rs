//! Keeps the requests of a log: paths and labels as numbers, rows packed and sorted by time.

mod builder;
pub mod compact;
mod interner;
mod log;
mod paths;
mod ranges;
mod row;
mod sorter;
mod spill;
mod summary;

pub use builder::Builder;
pub use interner::Interner;
pub use log::Log;
pub use ranges::MAX_RANGES;
pub use row::{Row, take};
pub use sorter::Sorter;
pub use summary::{Details, Summary};
