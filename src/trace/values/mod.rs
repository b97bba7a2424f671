//! From named cells to a request: which column holds what, and how times, sizes and paths are spelled.

mod amounts;
pub mod counters;
mod dates;
mod dialect;
mod exclusions;
pub mod fields;
pub mod keys;
pub mod layout;
pub mod numbers;
mod options;
pub mod partition;
mod ranges;
pub mod reader;
mod record;
mod times;
mod timestamps;
mod words;

pub use dates::DateOrder;
pub use fields::Mapping;
pub use numbers::DecimalMark;
pub use options::{ValueOptions, parse_date, parse_size_unit};
pub use timestamps::TimeUnit;
