//! Numbers of bytes and of seconds, with their units.

use super::fields::{Field, Unit};
use super::layout::Column;
use super::numbers::{Numbers, digits, is_missing};
use super::record::Record;
use crate::config::Size;
use crate::trace::fault::Fault;
use crate::trace::request::MAX_BYTES;
use crate::trace::text::quoted;

pub struct Amounts {
    pub numbers: Numbers,
    /// Overrides the unit of every column of bytes.
    pub size_unit: Option<u64>,
    /// The first size that was not whole.
    pub first_fraction: Option<String>,
    /// The first duration that could not be read.
    pub first_bad_duration: Option<String>,
}

impl Amounts {
    #[inline]
    pub fn bytes(&mut self, record: Record, field: Field) -> Result<Option<u64>, Fault> {
        match record.layout.get(field) {
            Some(column) => self.bytes_in(record.cell(column.index), column.unit, field),
            None => Ok(None),
        }
    }

    fn bytes_in(&mut self, text: &[u8], unit: Unit, field: Field) -> Result<Option<u64>, Fault> {
        let scale = match (self.size_unit, unit) {
            (Some(scale), _) | (None, Unit::Bytes(scale)) => scale,
            _ => 1,
        };
        match digits(text) {
            Some(bytes @ ..=MAX_BYTES) if scale == 1 => Ok(Some(bytes)),
            _ => self.parse_bytes(text, scale, field),
        }
    }

    /// `None` if none of the fields has a value.
    pub fn sum(&mut self, record: Record, fields: &[Field]) -> Result<Option<u64>, Fault> {
        let mut sum = None;
        for &field in fields {
            if let Some(bytes) = self.bytes(record, field)? {
                sum = Some(MAX_BYTES.min(sum.unwrap_or(0) + bytes));
            }
        }
        Ok(sum)
    }

    /// A request is sound without a duration, so one that cannot be read is only missing.
    #[inline]
    pub fn seconds(&mut self, record: Record, field: Field) -> Option<f32> {
        let Column { index, unit } = record.layout.get(field)?;
        let text = record.cell(index);
        let seconds = match (self.numbers.parse(text, false), unit) {
            (Ok(Some(number)), Unit::Time(unit)) => Some(number / unit.per_second()),
            (Ok(Some(number)), _) => Some(number),
            _ => spelled_span(text),
        };
        let seconds = seconds
            .map(|seconds| seconds as f32)
            .filter(|seconds| (0.0..f32::INFINITY).contains(seconds));
        if seconds.is_none() && field == Field::Duration && !is_missing(text) && self.first_bad_duration.is_none() {
            self.first_bad_duration = Some(quoted(text));
        }
        seconds
    }

    fn parse_bytes(&mut self, text: &[u8], scale: u64, field: Field) -> Result<Option<u64>, Fault> {
        let bad = |problem: &str| Fault::Bad(format!("the {} {} {problem}", field.name(), quoted(text)));
        if is_missing(text) {
            return Ok(None);
        }
        let (number, unit) = text.split_at(text.iter().rposition(u8::is_ascii_digit).map_or(0, |last| last + 1));
        let (number, scale) = match str::from_utf8(unit)
            .ok()
            .filter(|unit| unit.trim().starts_with(char::is_alphabetic))
        {
            None => (text, scale),
            Some(unit) => match (Unit::parse(unit), format!("1{unit}").parse()) {
                (Some(Unit::Bytes(scale)), _) | (_, Ok(Size(scale @ ..=MAX_BYTES))) => (number, scale),
                _ => (text, scale),
            },
        };
        let number = self
            .numbers
            .parse(number, scale == 1)?
            .ok_or_else(|| bad("is not a number of bytes"))?;
        let bytes = number * scale as f64;
        if bytes < 0.0 {
            return Err(bad("is negative"));
        }
        if bytes > MAX_BYTES as f64 {
            return Err(bad(&format!("is more than the limit of {}", Size(MAX_BYTES).exact())));
        }
        if scale == 1 && bytes.fract() != 0.0 && self.first_fraction.is_none() {
            self.first_fraction = Some(quoted(text));
        }
        Ok(Some(bytes.round() as u64))
    }
}

/// The seconds of `1:02:03.5`, `2 days 01:02:03`, `90s` or `PT1M30S`, as spreadsheets, pandas and Java write them.
fn spelled_span(text: &[u8]) -> Option<f64> {
    let text = str::from_utf8(text).ok()?;
    let (days, rest) = match text.split_once(" day") {
        Some((days, rest)) if rest.contains(':') => {
            (days.parse::<u32>().ok()?, rest.trim_start_matches(['s', ',', ' ']))
        }
        _ => (0, text),
    };
    let seconds = match rest.split(':').collect::<Vec<_>>()[..] {
        [hours, minutes, seconds] => {
            let minutes = f64::from(hours.parse::<u32>().ok()?) * 60.0 + f64::from(minutes.parse::<u8>().ok()?);
            minutes * 60.0 + seconds.parse::<f64>().ok()?
        }
        _ => rest.parse::<jiff::SignedDuration>().ok()?.as_secs_f64(),
    };
    Some(f64::from(days) * 86_400.0 + seconds)
}
