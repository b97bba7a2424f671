//! The time column of one file: its unit, and the order of day and month.

use super::dates::{self, DateOrder, Reading};
use super::numbers::{Numbers, digits};
use crate::trace::fault::{Fault, Place};
use crate::trace::request::LATEST;
use crate::trace::sink::Sink;
use crate::trace::store::Row;
use crate::trace::text::quoted;
use anyhow::Result;
use std::ops::Range;

/// The years 2000 to 2050 as a spreadsheet counts days.
const SERIAL_DAYS: Range<f64> = 36_526.0..54_789.0;
const SERIAL_OF_1970: f64 = 25_569.0;
/// The years 1990 to 2099 as `2024030110`, which as seconds are the years 2033 to 2036.
const COMPACT_HOURS: Range<u64> = 1_990_000_000..2_100_000_000;
/// How many rows may wait for a day above 12.
const MAX_WAITING: usize = 2_000_000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TimeUnit {
    S,
    Ms,
    Us,
    Ns,
    /// A spreadsheet's serial days
    Serial,
    /// Dates written as one number
    Yyyymmdd,
}

impl TimeUnit {
    pub fn per_second(self) -> f64 {
        match self {
            Self::S | Self::Yyyymmdd => 1.0,
            Self::Ms => 1e3,
            Self::Us => 1e6,
            Self::Ns => 1e9,
            Self::Serial => 1.0 / 86_400.0,
        }
    }
}

/// Unix seconds.
#[derive(Clone, Copy)]
pub enum When {
    At(f64),
    Either { day_first: f64, month_first: f64 },
}

impl When {
    pub fn earlier_by(self, seconds: f64) -> Self {
        let earlier = |time: f64| (time - seconds).max(0.0);
        match self {
            Self::At(time) => Self::At(earlier(time)),
            Self::Either { day_first, month_first } => Self::Either {
                day_first: earlier(day_first),
                month_first: earlier(month_first),
            },
        }
    }
}

/// A row whose date can be read both ways.
pub struct Waiting {
    pub day_first: f64,
    pub month_first: f64,
    pub row: Row,
}

#[derive(Default)]
pub struct Timestamps {
    stated_order: Option<DateOrder>,
    shown_order: Option<DateOrder>,
    waiting: Vec<Waiting>,
    first_waiting: Option<(Place, String)>,
    /// The unit other than seconds that every time so far would fit, with the first of them.
    doubt: Option<(TimeUnit, String)>,
    is_beyond_doubt: bool,
}

impl Timestamps {
    pub fn new(stated_order: Option<DateOrder>) -> Self {
        Self {
            stated_order,
            ..Self::default()
        }
    }

    #[inline]
    pub fn read(&mut self, text: &[u8], unit: Option<TimeUnit>, numbers: &mut Numbers) -> Result<When, Fault> {
        match (digits(text), unit) {
            (Some(number), None) if COMPACT_HOURS.contains(&number) => self.read_any(text, Some(number), unit, numbers),
            (Some(seconds @ 100_000_000..LATEST), None) | (Some(seconds @ ..LATEST), Some(TimeUnit::S)) => {
                self.is_beyond_doubt = true;
                Ok(When::At(seconds as f64))
            }
            (whole, _) => self.read_any(text, whole, unit, numbers),
        }
    }

    pub fn is_settled(&self) -> bool {
        self.is_beyond_doubt && self.first_waiting.is_none()
    }

    fn read_any(
        &mut self,
        text: &[u8],
        whole: Option<u64>,
        unit: Option<TimeUnit>,
        numbers: &mut Numbers,
    ) -> Result<When, Fault> {
        let number = match whole {
            Some(whole) => Some(whole as f64),
            None if text.contains(&b':') => None,
            None => numbers.parse(text, false)?,
        };
        let Some(number) = number else {
            return self.read_date(text);
        };
        if unit.is_none() && !self.is_beyond_doubt {
            self.weigh(text, number);
        }
        let compact = || Some(compact_date(text)? as f64);
        let by_size = [(1e11, TimeUnit::S), (1e14, TimeUnit::Ms), (1e17, TimeUnit::Us)];
        let by_size = by_size
            .iter()
            .find(|(end, _)| number < *end)
            .map_or(TimeUnit::Ns, |(_, unit)| *unit);
        let microseconds = match (unit.unwrap_or(by_size), whole) {
            // As milliseconds, twelve digits would lie in 1976, and fourteen after the year 2500.
            (TimeUnit::Ms, Some(_)) if (text.len() == 14 || unit.is_none()) && compact().is_some() => compact(),
            (TimeUnit::Yyyymmdd, _) => compact(),
            // A spreadsheet's fraction of a day is exact to a millisecond at best.
            (TimeUnit::Serial, _) => Some(((number - SERIAL_OF_1970) * 86_400_000.0).round() * 1e3),
            (TimeUnit::Ns, Some(whole)) => Some((whole / 1000) as f64),
            (unit, _) => Some((number * (1e6 / unit.per_second())).round()),
        };
        seconds(microseconds.unwrap_or(f64::NAN), text).map(When::At)
    }

    fn weigh(&mut self, text: &[u8], number: f64) {
        let fits = if SERIAL_DAYS.contains(&number) {
            Some(TimeUnit::Serial)
        } else {
            (text.len() <= 10 && compact_date(text).is_some()).then_some(TimeUnit::Yyyymmdd)
        };
        self.is_beyond_doubt = fits.is_none_or(|unit| self.doubt.get_or_insert_with(|| (unit, quoted(text))).0 != unit);
    }

    fn read_date(&mut self, text: &[u8]) -> Result<When, Fault> {
        let reading = str::from_utf8(text)
            .ok()
            .and_then(|text| dates::parse(text, self.stated_order));
        let unreadable = || Fault::Bad(format!("the time {} is neither a number nor a date", quoted(text)));
        let time = match (reading.ok_or_else(unreadable)?, self.shown_order) {
            (Reading::Certain(time), _) => time,
            (Reading::Showing(order, time), _) if *self.shown_order.get_or_insert(order) == order => time,
            (Reading::Showing(..), _) => {
                let date = quoted(text);
                return Err(Fault::Refused(format!(
                    "the date {date} has day and month the other way round than earlier rows; give --date-order"
                )));
            }
            (Reading::Either { day_first, .. }, Some(DateOrder::Dmy)) => day_first,
            (Reading::Either { month_first, .. }, Some(_)) => month_first,
            (Reading::Either { day_first, month_first }, None) => {
                return Ok(When::Either {
                    day_first: seconds(day_first as f64, text)?,
                    month_first: seconds(month_first as f64, text)?,
                });
            }
            (Reading::ShortYear, _) => return Err(Fault::Refused(ambiguous(&quoted(text)))),
        };
        seconds(time as f64, text).map(When::At)
    }

    /// Keeps a row back until a later date shows the order of day and month.
    pub fn hold(&mut self, row: Waiting, place: Place, text: &[u8]) -> Result<()> {
        self.first_waiting.get_or_insert_with(|| (place, quoted(text)));
        self.waiting.push(row);
        if self.waiting.len() > MAX_WAITING {
            self.refuse_waiting()
        } else {
            Ok(())
        }
    }

    /// Hands in the rows that were kept back, if the order is known by now.
    #[inline]
    pub fn release(&mut self, sink: &mut Sink) -> Result<()> {
        if let (Some(_), Some(order)) = (&self.first_waiting, self.shown_order) {
            for waiting in std::mem::take(&mut self.waiting) {
                let time = match order {
                    DateOrder::Dmy => waiting.day_first,
                    _ => waiting.month_first,
                };
                sink.commit(time, &waiting.row)?;
            }
            self.first_waiting = None;
        }
        Ok(())
    }

    fn refuse_waiting(&self) -> Result<()> {
        self.first_waiting
            .as_ref()
            .map_or(Ok(()), |(place, date)| Err(place.error(ambiguous(date))))
    }

    pub fn finish(mut self, sink: &mut Sink) -> Result<()> {
        self.release(sink)?;
        self.refuse_waiting()?;
        let Some((unit, first)) = self.doubt.filter(|_| !self.is_beyond_doubt) else {
            return Ok(());
        };
        let (kind, flag) = match unit {
            TimeUnit::Serial => ("a spreadsheet's serial days", "serial"),
            _ => ("dates", "yyyymmdd"),
        };
        Err(Place::WholeFile.error(format_args!(
            "times such as {first} are ambiguous: they may be {kind} or seconds; give --time-unit {flag} or --time-unit s"
        )))
    }
}

fn ambiguous(date: &str) -> String {
    format!("the date {date} is ambiguous; give --date-order dmy, mdy or ymd")
}

/// `20180102`, alone or followed by hours, minutes and seconds, in Unix microseconds.
pub fn compact_date(text: &[u8]) -> Option<i64> {
    let text = str::from_utf8(text)
        .ok()
        .filter(|text| text.starts_with("199") || text.starts_with("20"))?;
    match text.split_at_checked(8)? {
        (date, "") => dates::iso(date),
        (date, time) if matches!(time.len(), 2 | 4 | 6) => dates::iso(&format!("{date}T{time}")),
        _ => None,
    }
}

/// Whole microseconds make every spelling of a moment the same number.
fn seconds(microseconds: f64, text: &[u8]) -> Result<f64, Fault> {
    let seconds = Some(microseconds / 1e6).filter(|seconds| (0.0..LATEST as f64).contains(seconds));
    seconds.ok_or_else(|| {
        Fault::Bad(format!(
            "the time {} is not between 1970 and 2200; --time-unit names its unit",
            quoted(text)
        ))
    })
}
