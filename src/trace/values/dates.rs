//! Dates in words and figures. One without a zone is UTC.

use jiff::civil::{Date, DateTime, Time};
use jiff::tz::Offset;
use once_cell::sync::Lazy;
use regex::{Captures, Regex};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DateOrder {
    Dmy,
    Mdy,
    Ymd,
}

/// Unix microseconds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reading {
    Certain(i64),
    /// The day is above 12, which shows the order of the whole file.
    Showing(DateOrder, i64),
    Either {
        day_first: i64,
        month_first: i64,
    },
    /// With two digits for the year, any of the three numbers could be it.
    ShortYear,
}

/// A weekday, three parts of a date, and optionally a time of day and a zone.
static DATE: Lazy<Regex> = Lazy::new(|| {
    let pattern = r"(?xi-u)^ (?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?
        (\d{1,4}|[a-z]{3,9}) (?:st|nd|rd|th)? [-/.\s]+ (\d{1,2}|[a-z]{3,9}) (?:st|nd|rd|th)? [-/.,\s]+ (\d{1,4})
        (?: (?:T|[:_,@\s]+) (\d{1,2}):(\d\d) (?::(\d\d) (?:[.,](\d{1,9}))?)? \s* (am|pm)? )?
        \s* (?:z|utc|gmt|(cest|cet))? (?:([-+])(\d\d?):?(\d\d)? (?:\s+[a-z]{1,5})?)? $";
    Regex::new(pattern).expect("the pattern is a constant")
});

/// As `date` and C's `ctime` write it, with the year last.
static YEAR_LAST: Lazy<Regex> = Lazy::new(|| {
    Regex::new(r"(?i-u)^([a-z]{3} [a-z]{3} +\d\d?) (\d\d:\d\d:\d\d(?: [!-~]+)?) (\d{4})$")
        .expect("the pattern is a constant")
});

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

pub fn parse(text: &str, stated: Option<DateOrder>) -> Option<Reading> {
    if let Some(time) = iso(text) {
        return Some(Reading::Certain(time));
    }
    let Some(parts) = DATE.captures(text) else {
        let parts = YEAR_LAST.captures(text)?;
        return parse(&format!("{} {} {}", &parts[1], &parts[3], &parts[2]), stated);
    };
    let (time, offset) = time_and_offset(&parts)?;
    let at = |year: &str, month: &str, day: &str| {
        let year = match (year.len(), year.parse::<i16>().ok()?) {
            (4, year) => year,
            (2, year) => year + if year < 70 { 2000 } else { 1900 },
            _ => return None,
        };
        let date = Date::new(year, month_number(month)?, day.parse().ok()?).ok()?;
        Some(offset.to_timestamp(date.to_datetime(time)).ok()?.as_microsecond())
    };
    let [first, second, third] = [1, 2, 3].map(|group| &parts[group]);
    let is_name = |part: &str| part.starts_with(|letter: char| letter.is_ascii_alphabetic());
    let certain = match stated {
        _ if is_name(first) => at(third, first, second),
        _ if first.len() == 4 => at(first, second, third),
        Some(DateOrder::Ymd) if third.len() == 2 => at(first, second, third),
        None if third.len() == 2 => return Some(Reading::ShortYear),
        _ if is_name(second) => at(third, second, first),
        Some(DateOrder::Dmy) => at(third, second, first),
        Some(DateOrder::Mdy) => at(third, first, second),
        Some(DateOrder::Ymd) => None,
        None => match (at(third, second, first), at(third, first, second)) {
            (Some(day_first), Some(month_first)) if day_first != month_first => {
                return Some(Reading::Either { day_first, month_first });
            }
            (Some(time), None) => return Some(Reading::Showing(DateOrder::Dmy, time)),
            (None, Some(time)) => return Some(Reading::Showing(DateOrder::Mdy, time)),
            (same, _) => same,
        },
    };
    certain.map(Reading::Certain)
}

/// ISO 8601, which is most dates and far quicker than the pattern.
pub fn iso(text: &str) -> Option<i64> {
    let has_zone = text.get(10..).is_some_and(|time| time.contains(['Z', 'z', '+', '-']));
    let time = if has_zone {
        text.parse().ok()?
    } else {
        Offset::UTC.to_timestamp(text.parse::<DateTime>().ok()?).ok()?
    };
    Some(jiff::Timestamp::as_microsecond(time))
}

fn month_number(part: &str) -> Option<i8> {
    let named = || {
        MONTHS
            .iter()
            .position(|month| month.starts_with(&part.to_ascii_lowercase()))
    };
    part.parse().ok().or_else(|| Some(named()? as i8 + 1))
}

fn time_and_offset(parts: &Captures) -> Option<(Time, Offset)> {
    let number = |group| {
        parts
            .get(group)
            .map_or(Some(0), |found| found.as_str().parse::<i8>().ok())
    };
    let hour = match (number(4)?, parts.get(8)) {
        (hour, None) => hour,
        (hour @ 1..=12, Some(half)) => {
            hour % 12
                + if half.as_str().eq_ignore_ascii_case("pm") {
                    12
                } else {
                    0
                }
        }
        _ => return None,
    };
    let nanoseconds = parts
        .get(7)
        .map_or(Some(0), |found| format!("{:0<9}", found.as_str()).parse().ok())?;
    let time = Time::new(hour, number(5)?, number(6)?.min(59), nanoseconds)
        .ok()
        .filter(|_| number(6) <= Some(60))?;
    let east = match (parts.get(10), parts.get(9)) {
        (Some(sign), _) => {
            (i32::from(number(11)?) * 60 + i32::from(number(12)?)) * if sign.as_str() == "-" { -60 } else { 60 }
        }
        (None, Some(zone)) if zone.as_str().eq_ignore_ascii_case("cest") => 7200,
        (None, Some(_)) => 3600,
        (None, None) => 0,
    };
    Some((time, Offset::from_seconds(east).ok()?))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// 2018-01-02 15:04:05 UTC.
    const MOMENT: i64 = 1_514_905_445_000_000;

    #[test]
    fn every_spelling_gives_the_moment() {
        for text in [
            "2018-01-02T15:04:05Z",
            "2018-01-02 15:04:05",
            "2018-01-02T16:04:05.000+01:00",
            "2018-01-02 15:04:05 +0000 UTC",
            "2018-01-02 16:04:05 CET",
            "2018-01-02 15:04:05,000 UTC",
            "20180102T150405Z",
            "2018/1/2 3:04:05 PM",
            "2 Jan 2018 15:04:05",
            "02/Jan/2018:11:04:05 -0400",
            "Tue, 02 Jan 2018 15:04:05 GMT",
            "Tue Jan  2 15:04:05 UTC 2018",
            "January 2nd, 2018 @ 15:04:05.000",
        ] {
            assert_eq!(parse(text, None), Some(Reading::Certain(MOMENT)), "{text}");
        }
        for text in [
            "2018-02-30",
            "2018-01-02 25:00",
            "2018-01-02 15:04:05 IST",
            "15:04:05",
            "13/13/2018",
            "soon",
        ] {
            assert_eq!(parse(text, None), None, "{text}");
        }
    }

    #[test]
    fn the_order_of_day_and_month_is_never_guessed() {
        let february = MOMENT + 30 * 86_400_000_000;
        let either = Reading::Either {
            day_first: MOMENT,
            month_first: february,
        };
        assert_eq!(parse("02.01.2018 15:04:05", None), Some(either));
        assert_eq!(parse("2/1/18 15:04:05", None), Some(Reading::ShortYear));
        assert_eq!(
            parse("2/1/18 15:04:05", Some(DateOrder::Mdy)),
            Some(Reading::Certain(february))
        );
        assert_eq!(
            parse("18/01/02 15:04:05", Some(DateOrder::Ymd)),
            Some(Reading::Certain(MOMENT))
        );
        assert!(matches!(
            parse("1/13/2018", None),
            Some(Reading::Showing(DateOrder::Mdy, _))
        ));
        assert_eq!(parse("1/13/2018", Some(DateOrder::Dmy)), None);
    }
}
