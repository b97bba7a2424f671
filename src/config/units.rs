//! Sizes, shares and spans of time as admins write them.

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};
use std::{borrow::Cow, fmt, str::FromStr, time::Duration};

const PREFIXES: [char; 6] = ['K', 'M', 'G', 'T', 'P', 'E'];

/// Bytes. `TiB` and a bare `T` are powers of 1024, the latter as in XRootD's config; `TB` is a power of 1000.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Size(pub u64);

impl FromStr for Size {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let bad = || format!("{text:?} is not a size; write one like \"90TiB\", \"500GB\" or a number of bytes");
        let trimmed = text.trim();
        let number = trimmed.trim_end_matches(|c: char| c.is_ascii_alphabetic());
        let unit = trimmed[number.len()..].to_ascii_uppercase();
        let power = PREFIXES
            .iter()
            .position(|&prefix| unit.starts_with(prefix))
            .map_or(0, |index| index + 1);
        let scale = match (power, &unit[power.min(1)..]) {
            (0, "" | "B") => 1,
            (1.., "" | "I" | "IB") => 1024_u64.pow(power as u32),
            (1.., "B") => 1000_u64.pow(power as u32),
            _ => return Err(bad()),
        };
        let too_large = || format!("{text:?} is more than the largest size, 16 EiB");
        if let Ok(whole) = number.trim().parse::<u64>() {
            return whole.checked_mul(scale).map(Self).ok_or_else(too_large);
        }
        let bytes = number.trim().parse::<f64>().map_err(|_| bad())? * scale as f64;
        match bytes {
            _ if bytes.is_nan() || bytes < 0.0 || (scale == 1 && bytes.fract() != 0.0) => Err(bad()),
            _ if bytes >= u64::MAX as f64 => Err(too_large()),
            _ => Ok(Self(bytes as u64)),
        }
    }
}

impl Size {
    /// The shortest spelling that reads back as the same number.
    pub fn exact(self) -> String {
        match (self.0.trailing_zeros() as usize / 10)
            .checked_sub(1)
            .filter(|_| self.0 > 0)
        {
            Some(index) => format!("{}{}iB", self.0 >> (10 * (index + 1)), PREFIXES[index]),
            None => format!("{}B", self.0),
        }
    }
}

/// Rounded for reading.
impl fmt::Display for Size {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Some(index) = (self.0.max(1).ilog2() as usize / 10).checked_sub(1) else {
            return out.pad(&format!("{} B", self.0));
        };
        let value = self.0 as f64 / 1024_f64.powi(index as i32 + 1);
        let decimals = usize::from(value < 100.0) + usize::from(value < 10.0);
        out.pad(&format!("{value:.decimals$} {}iB", PREFIXES[index]))
    }
}

/// A size, or a share of some whole.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Amount {
    Bytes(u64),
    Percent(f64),
}

impl Amount {
    /// For a capacity that is less than one block of a usual XCache, which probably lacks its unit.
    pub fn warning_if_tiny(self) -> Option<String> {
        let Self::Bytes(bytes @ 1..0x10_0000) = self else {
            return None;
        };
        Some(format!(
            "a size without a unit is in bytes, and {bytes} bytes is tiny for a cache; write one like 90TiB or 1.5TB"
        ))
    }

    pub fn of(self, whole: u64) -> u64 {
        match self {
            Self::Bytes(bytes) => bytes,
            Self::Percent(percent) => (whole as f64 * percent / 100.0) as u64,
        }
    }

    pub fn exact(self) -> String {
        match self {
            Self::Bytes(bytes) => Size(bytes).exact(),
            Self::Percent(percent) => format!("{percent}%"),
        }
    }
}

impl FromStr for Amount {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let Some(percent) = text.trim().strip_suffix('%') else {
            return text
                .parse()
                .map(|Size(bytes)| Self::Bytes(bytes))
                .map_err(|why| why + ", or a share like \"80%\"");
        };
        let percent = percent
            .trim()
            .parse()
            .ok()
            .filter(|percent| (0.0..=100.0).contains(percent));
        percent
            .map(Self::Percent)
            .ok_or_else(|| format!("{text:?} is not a share between 0% and 100%"))
    }
}

/// A length of time: `30s`, `5m`, `7d`, or a number of seconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Span(pub Duration);

impl Span {
    pub const fn seconds(seconds: u64) -> Self {
        Self(Duration::from_secs(seconds))
    }

    pub const fn days(days: u64) -> Self {
        Self::seconds(days * 86_400)
    }

    pub fn exact(self) -> String {
        match self.0.as_secs() {
            // Left to itself, humantime would spell 180 days in months of 30.44.
            seconds if seconds > 0 && self == Self::days(seconds / 86_400) => format!("{}d", seconds / 86_400),
            _ => humantime::format_duration(self.0).to_string(),
        }
    }
}

impl FromStr for Span {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        /// Far beyond any use, and safe to add to an `Instant`.
        const LONGEST: Span = Span::days(36_500);
        let seconds = text
            .trim()
            .parse()
            .ok()
            .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        let span = seconds
            .or_else(|| humantime::parse_duration(text.trim()).ok())
            .map(Self);
        span.filter(|span| *span <= LONGEST)
            .ok_or_else(|| format!("{text:?} is not a length of time up to 100 years; write \"30s\", \"5m\" or \"7d\""))
    }
}

/// Unix seconds, written as a date (midnight UTC) or an RFC 3339 time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Moment(pub i64);

impl Moment {
    pub fn exact(self) -> String {
        jiff::Timestamp::from_second(self.0).map_or_else(|_| self.0.to_string(), |time| time.to_string())
    }
}

impl FromStr for Moment {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let in_utc = |_| jiff::tz::Offset::UTC.to_timestamp(text.trim().parse()?);
        let time = text.trim().parse::<jiff::Timestamp>().or_else(in_utc);
        time.map(|time| Self(time.as_second()))
            .map_err(|_| format!("{text:?} is not a date like \"2027-03-31\""))
    }
}

/// In JSON each of these is a string, or a number of the plain unit.
macro_rules! written_as_text {
    ($($unit:ident)*) => {$(
        impl Serialize for $unit {
            fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
                out.serialize_str(&self.exact())
            }
        }

        impl<'de> Deserialize<'de> for $unit {
            fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
                match serde_json::Value::deserialize(input)? {
                    serde_json::Value::String(text) => text.parse(),
                    other => other.to_string().parse(),
                }
                .map_err(D::Error::custom)
            }
        }

        impl JsonSchema for $unit {
            fn schema_name() -> Cow<'static, str> {
                stringify!($unit).into()
            }

            fn json_schema(_: &mut SchemaGenerator) -> Schema {
                json_schema!({ "type": ["string", "number"] })
            }
        }
    )*};
}

written_as_text!(Size Amount Span Moment);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_read_in_every_usual_spelling() {
        for (text, bytes) in [
            ("10TiB", 10 << 40),
            ("10 tib", 10 << 40),
            ("10t", 10 << 40),
            ("1.5GB", 1_500_000_000),
            ("1e3", 1000),
        ] {
            assert_eq!(text.parse(), Ok(Size(bytes)));
            assert_eq!(Size(bytes).exact().parse(), Ok(Size(bytes)));
        }
        for text in ["", "TiB", "-1", "0.8", "1,5TB", "10 TiBs", "17EiB", "nan", "1é"] {
            assert!(text.parse::<Size>().is_err(), "{text}");
        }
        assert_eq!(
            [Size(0), Size(1536), Size(150 << 40)].map(|size| size.to_string()),
            ["0 B", "1.50 KiB", "150 TiB"]
        );
    }

    #[test]
    fn shares_spans_and_dates_read_back() {
        assert_eq!("12.5 %".parse::<Amount>().unwrap().of(800), 100);
        assert!("101%".parse::<Amount>().is_err());
        assert_eq!(
            ["300", "5m"].map(str::parse),
            [Ok(Span::seconds(300)), Ok(Span::seconds(300))]
        );
        assert_eq!(Span::days(180).exact(), "180d");
        assert_eq!(
            ["1970-01-02", "1970-01-02T01:00:00+01:00"].map(str::parse),
            [Ok(Moment(86_400)), Ok(Moment(86_400))]
        );
    }
}
