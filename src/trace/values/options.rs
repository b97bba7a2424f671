//! What the user says of a log's columns and values.

use super::dates::{self, DateOrder, Reading};
use super::fields::{Mapping, Unit};
use super::numbers::DecimalMark;
use super::timestamps::TimeUnit;

#[derive(Clone, Debug, Default)]
pub struct ValueOptions {
    pub columns: Vec<Mapping>,
    pub date_order: Option<DateOrder>,
    pub time_unit: Option<TimeUnit>,
    /// In bytes.
    pub size_unit: Option<u64>,
    pub decimal: Option<DecimalMark>,
}

/// The bytes in a unit such as `MiB`.
pub fn parse_size_unit(name: &str) -> Option<u64> {
    match Unit::parse(name)? {
        Unit::Bytes(bytes) => Some(bytes),
        _ => None,
    }
}

/// The Unix seconds of a date that can be read in only one way.
pub fn parse_date(text: &str) -> Option<f64> {
    match dates::parse(text, None)? {
        Reading::Certain(time) | Reading::Showing(_, time) => Some(time as f64 / 1e6),
        _ => None,
    }
}
