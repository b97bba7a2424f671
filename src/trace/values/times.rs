//! When a request began and how long it lasted, from the columns that a log has for that.

use super::amounts::Amounts;
use super::dates;
use super::dialect::Dialect;
use super::fields::{Field, Unit};
use super::layout::Column;
use super::numbers::{digits, is_missing, leading_digits};
use super::record::Record;
use super::timestamps::{TimeUnit, Timestamps, When};
use crate::trace::fault::Fault;
use crate::trace::sink::Sink;
use crate::trace::text::quoted;
use std::borrow::Cow;

const HOUR: f32 = 3600.0;
const DAY: f32 = 24.0 * HOUR;

pub struct Times {
    pub timestamps: Timestamps,
    /// Overrides the unit of every column of times.
    pub unit: Option<TimeUnit>,
}

pub struct Period<'a> {
    pub start: When,
    pub duration: Option<f32>,
    /// What the start was read from.
    pub text: Cow<'a, [u8]>,
}

impl Times {
    pub fn period<'a>(
        &mut self,
        record: Record<'a>,
        amounts: &mut Amounts,
        sink: &mut Sink,
    ) -> Result<Period<'a>, Fault> {
        let layout = record.layout;
        let column = layout.get(Field::Time).expect("a layout that is in use has a time");
        if !layout.has_details {
            let text = record.cell(column.index);
            return Ok(Period {
                start: self.read(text, column, amounts)?,
                duration: None,
                text: text.into(),
            });
        }
        let mut text = whole_time(record)?;
        let is_given = |text: &[u8]| !is_missing(text) && text != b"0";
        let close = layout.get(Field::End).into_iter();
        let mut stand_ins =
            (close.chain(layout.spare_times.iter().copied())).filter(|column| is_given(record.cell(column.index)));
        if layout.dialect.is_known()
            && !is_given(&text)
            && let Some(stand_in) = stand_ins.next()
        {
            text = record.cell(stand_in.index).into();
            return Ok(Period {
                start: self.read(&text, stand_in, amounts)?,
                duration: None,
                text,
            });
        }
        let mut start = self.read(&text, column, amounts)?;
        let mut duration = amounts.seconds(record, Field::Duration);
        if duration.is_none() {
            duration = self.time_until_end(record, start, amounts);
        }
        if layout.dialect == Dialect::Monitoring && starts_at_boot(record, &text, start, duration) {
            duration = None;
            if let Some(close) = stand_ins.next().filter(|_| !layout.time_is_mapped) {
                start = self.read(record.cell(close.index), close, amounts)?;
            }
            sink.note(
                "in some records the start is the server's boot, and the duration its uptime; they count at their \
                 close, with no duration",
            );
        }
        if let Some(duration) = duration.filter(|_| layout.time_is_of_close) {
            start = start.earlier_by(duration.into());
        }
        Ok(Period { start, duration, text })
    }

    #[inline]
    fn read(&mut self, text: &[u8], column: Column, amounts: &mut Amounts) -> Result<When, Fault> {
        let unit = match column.unit {
            Unit::Time(unit) => self.unit.or(Some(unit)),
            _ => self.unit,
        };
        self.timestamps.read(text, unit, &mut amounts.numbers)
    }

    fn time_until_end(&mut self, record: Record, start: When, amounts: &mut Amounts) -> Option<f32> {
        let column = record.layout.get(Field::End)?;
        match (start, self.read(record.cell(column.index), column, amounts).ok()?) {
            (When::At(start), When::At(end)) if end >= start => Some((end - start) as f32),
            _ => None,
        }
    }
}

/// OSG's Go collector, which writes times in seconds, gives the server's boot as the start of every open. Its plain
/// records show that in the server's id. For the others, the length of the open has to tell.
fn starts_at_boot(record: Record, text: &[u8], start: When, duration: Option<f32>) -> bool {
    let mut server = record.get(Field::ServerId);
    if let (Some(boot), [b'#', ..], When::At(start)) = (leading_digits(&mut server), server, start)
        && boot as f64 == start
    {
        return true;
    }
    let is_in_milliseconds = digits(text).is_some() && text.len() > 10;
    let longest_open = match (is_in_milliseconds, record.layout.is_converted_for_wlcg) {
        (true, _) => 7.0 * DAY,
        (false, true) => HOUR,
        (false, false) => DAY,
    };
    duration.is_some_and(|duration| duration > longest_open)
}

/// The time, joined with the parts of it that stand in other columns.
fn whole_time(record: Record<'_>) -> Result<Cow<'_, [u8]>, Fault> {
    let time = record.get(Field::Time);
    if record.layout.get(Field::Date).is_none() {
        // The day has stood in for the time, if it is in parts.
        return Ok(date_from_parts(record, time).map_or(time.into(), |date| with_hour(record, date).into()));
    }
    let day = record.get(Field::Date);
    let date = || date_from_parts(record, day).map_or(without_midnight(day).into(), Cow::Owned);
    match time {
        [_, b':', ..] | [_, _, b':', ..] if !day.is_empty() => Ok([&date(), &b" "[..], time].concat().into()),
        _ if !record.layout.time_is_mapped
            && digits(time).is_some_and(|number| number < 240_000)
            && is_a_date(&date()) =>
        {
            Err(Fault::Refused(format!(
                "the time {} beside the date {} is ambiguous; write it as 15:04:05, or choose one with --column \
                 time=NAME",
                quoted(time),
                quoted(day)
            )))
        }
        _ => Ok(time.into()),
    }
}

fn date_from_parts(record: Record, day: &[u8]) -> Option<Vec<u8>> {
    let year = record.text(Field::Year).filter(|_| matches!(day.len(), 1 | 2))?;
    Some([year, record.text(Field::Month)?, day].join(&b'-'))
}

fn with_hour(record: Record, mut date: Vec<u8>) -> Vec<u8> {
    let [hour, minute, second] =
        [Field::Hour, Field::Minute, Field::Second].map(|part| record.whole_number(part).unwrap_or(0));
    date.extend(format!(" {hour:02}:{minute:02}:{second:02}").bytes());
    date
}

/// pandas and spreadsheets write a day as its midnight.
fn without_midnight(day: &[u8]) -> &[u8] {
    let endings = [" 00:00:00", "T00:00:00", " 00:00", " 0:00"];
    endings
        .iter()
        .find_map(|ending| day.strip_suffix(ending.as_bytes()))
        .unwrap_or(day)
}

fn is_a_date(text: &[u8]) -> bool {
    str::from_utf8(text).is_ok_and(|text| dates::parse(text, None).is_some())
}
