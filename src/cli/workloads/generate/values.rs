//! Parsers for the values of the models' flags.

use crate::synthetic::MAX_DAYS;
use clap::builder::RangedI64ValueParser;

pub fn days() -> RangedI64ValueParser<u32> {
    clap::value_parser!(u32).range(1..=MAX_DAYS)
}

pub fn share() -> impl Fn(&str) -> Result<f64, String> + Clone {
    number_in(0.0..=1.0, "a share from 0 to 1")
}

/// A parser for a number within `range`, which `expected` puts in words.
pub fn number_in(
    range: impl std::ops::RangeBounds<f64> + Clone,
    expected: &'static str,
) -> impl Fn(&str) -> Result<f64, String> + Clone {
    move |text| {
        text.parse()
            .ok()
            .filter(|number| range.contains(number))
            .ok_or_else(|| format!("expected {expected}"))
    }
}
