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

pub struct Timestamps {
    stated_order: Option<DateOrder>,
    shown_order: Option<DateOrder>,
    /// Rows whose dates can be read both ways, with the day first and with the month first.
    waiting: Vec<(f64, f64, Row)>,
    first_waiting: Option<(Place, String)>,
    /// The unit other than seconds that every time so far would fit, with the first of them.
    doubt: Option<(TimeUnit, String)>,
    is_beyond_doubt: bool,
}

impl Timestamps {
    pub fn new(stated_order: Option<DateOrder>) -> Self {
        let (shown_order, waiting, first_waiting, doubt, is_beyond_doubt) = Default::default();
        Self {
            stated_order,
            shown_order,
            waiting,
            first_waiting,
            doubt,
            is_beyond_doubt,
        }
    }

    #[inline]
    pub fn read(&mut self, text: &[u8], unit: Option<TimeUnit>, numbers: &mut Numbers) -> Result<When, Fault> {
        match (digits(text), unit) {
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
        let compact = |length| whole.filter(|_| text.len() == length).and_then(|_| compact_date(text));
        let by_size = [(1e11, TimeUnit::S), (1e14, TimeUnit::Ms), (1e17, TimeUnit::Us)];
        let by_size = by_size
            .iter()
            .find(|(end, _)| number < *end)
            .map_or(TimeUnit::Ns, |(_, unit)| *unit);
        let microseconds = match (unit.unwrap_or(by_size), whole) {
            // As milliseconds, these would lie after the year 2500.
            (TimeUnit::Ms | TimeUnit::Yyyymmdd, _) if compact(14).is_some() => compact(14).map(|time| time as f64),
            (TimeUnit::Yyyymmdd, _) => compact(8).map(|time| time as f64),
            // A spreadsheet's fraction of a day is exact to a millisecond at best.
            (TimeUnit::Serial, _) => Some(((number - SERIAL_OF_1970) * 86_400_000.0).round() * 1e3),
            (TimeUnit::Ns, Some(whole)) => Some((whole / 1000) as f64),
            (unit, _) => Some((number * (1e6 / unit.per_second())).round()),
        };
        seconds(microseconds.unwrap_or(f64::NAN), text).map(When::At)
    }

    fn weigh(&mut self, text: &[u8], number: f64) {
        let fits = match SERIAL_DAYS.contains(&number) {
            true => Some(TimeUnit::Serial),
            false => compact_date(text)
                .filter(|_| text.len() == 8)
                .map(|_| TimeUnit::Yyyymmdd),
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
                let (day_first, month_first) = (seconds(day_first as f64, text)?, seconds(month_first as f64, text)?);
                return Ok(When::Either { day_first, month_first });
            }
            (Reading::ShortYear, _) => return Err(Fault::Refused(ambiguous(&quoted(text)))),
        };
        seconds(time as f64, text).map(When::At)
    }

    /// Keeps a row back until a later date shows the order of day and month.
    pub fn hold(&mut self, readings: (f64, f64), row: Row, place: Place, text: &[u8]) -> Result<()> {
        self.first_waiting.get_or_insert_with(|| (place, quoted(text)));
        self.waiting.push((readings.0, readings.1, row));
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
            for (day_first, month_first, row) in std::mem::take(&mut self.waiting) {
                sink.commit(
                    if order == DateOrder::Dmy {
                        day_first
                    } else {
                        month_first
                    },
                    &row,
                )?;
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

/// `20180102` or `20180102150405`, in Unix microseconds.
pub fn compact_date(text: &[u8]) -> Option<i64> {
    let text = str::from_utf8(text)
        .ok()
        .filter(|text| text.starts_with("199") || text.starts_with("20"))?;
    match text.split_at_checked(8)? {
        (date, "") => dates::iso(date),
        (date, time) => dates::iso(&format!("{date}T{time}")),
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
