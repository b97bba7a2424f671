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
}

impl Amounts {
    #[inline]
    pub fn bytes(&mut self, record: Record, field: Field) -> Result<Option<u64>, Fault> {
        let Some(Column { index, unit }) = record.layout.get(field) else {
            return Ok(None);
        };
        let scale = match (self.size_unit, unit) {
            (Some(scale), _) | (None, Unit::Bytes(scale)) => scale,
            _ => 1,
        };
        let text = record.cell(index);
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
        let number = self.numbers.parse(record.cell(index), false).ok()??;
        let seconds = match unit {
            Unit::Time(unit) => number / unit.per_second(),
            _ => number,
        } as f32;
        (0.0..f32::INFINITY).contains(&seconds).then_some(seconds)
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
