//! From named cells to a request: which column holds what, and how times, sizes and paths are spelled.

pub mod columns;
pub mod dates;
pub mod numbers;
mod options;
pub mod record;
mod timestamps;

pub use columns::Mapping;
pub use dates::DateOrder;
pub use numbers::DecimalMark;
pub use options::{ValueOptions, parse_date, parse_size_unit};
pub use timestamps::TimeUnit;
