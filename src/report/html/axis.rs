//! The scale of a plot, and its ticks at round values.

use crate::report::words::date;
use crate::state::DAY;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unit {
    Number,
    Share,
    Bytes,
    Seconds,
    Date,
}

const LONG_TIME: f64 = 100.0 * DAY;
const SPANS: [(f64, &str); 4] = [(DAY, "d"), (3600.0, "h"), (60.0, "min"), (1.0, "s")];

impl Unit {
    pub fn show(self, value: f64) -> String {
        let (scale, suffix) = self.scale_of(value);
        if self == Self::Date {
            date(value)
        } else {
            format!("{}{suffix}", short(value / scale))
        }
    }

    /// The multiple in which a value of this size is shown, and what follows it.
    fn scale_of(self, value: f64) -> (f64, String) {
        let prefixed = |base: f64, suffixes: &[&str]| {
            let power = (0..suffixes.len())
                .rfind(|&power| value.abs() >= base.powi(power as i32))
                .unwrap_or(0);
            (base.powi(power as i32), suffixes[power].to_owned())
        };
        match self {
            Self::Number => prefixed(1000.0, &["", "k", "M", "G", "T", "P"]),
            Self::Bytes => prefixed(1024.0, &[" B", " KiB", " MiB", " GiB", " TiB", " PiB", " EiB"]),
            Self::Share => (0.01, "%".to_owned()),
            Self::Date => (DAY, String::new()),
            Self::Seconds => {
                let (span, name) = SPANS.into_iter().find(|&(span, _)| value >= span).unwrap_or(SPANS[3]);
                (span, format!(" {name}"))
            }
        }
    }
}

/// Up to four significant digits, with no trailing zeros.
fn short(number: f64) -> String {
    let rounded: f64 = format!("{number:.3e}").parse().unwrap_or(number);
    if rounded != 0.0 && !(1e-4..1e7).contains(&rounded.abs()) {
        format!("{rounded:e}")
    } else {
        (rounded + 0.0).to_string()
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scale {
    FromZero,
    /// From the least value to the greatest.
    Fitted,
    Logarithmic,
}

pub struct Axis {
    low: f64,
    high: f64,
    logarithmic: bool,
    /// The multiple and the suffix of every tick, where ticks are round in no other.
    shown_in: Option<(f64, String)>,
    pub unit: Unit,
    pub ticks: Vec<f64>,
}

impl Axis {
    /// `values` are finite, and above zero on a logarithmic scale. There are about `wanted` ticks.
    pub fn over(values: impl Iterator<Item = f64>, unit: Unit, scale: Scale, wanted: usize) -> Self {
        let widen = |(low, high): (f64, f64), value: f64| (low.min(value), high.max(value));
        let (low, high) = values.fold((f64::INFINITY, f64::NEG_INFINITY), widen);
        let (low, high) = if low > high { (1.0, 1.0) } else { (low, high) };
        match (scale, unit) {
            (Scale::Logarithmic, _) => Self::logarithmic(low, high, unit, wanted),
            (_, Unit::Date) => Self::dates(low, high, wanted),
            (Scale::FromZero, _) => Self::linear(low.min(0.0), high.max(0.0), unit, wanted),
            (Scale::Fitted, _) => Self::linear(low, high, unit, wanted),
        }
    }

    pub fn label(&self, tick: f64) -> String {
        if let Some((scale, suffix)) = &self.shown_in {
            return format!("{}{suffix}", short(tick / scale));
        }
        let label = self.unit.show(tick);
        let are_months = self.unit == Unit::Date && self.high - self.low > LONG_TIME;
        label
            .strip_suffix("-01")
            .filter(|_| are_months)
            .unwrap_or(&label)
            .to_owned()
    }

    /// From 0 at the low end to 1 at the high one.
    pub fn place(&self, value: f64) -> f64 {
        let [low, value, high] = [self.low, value, self.high].map(|at| if self.logarithmic { at.ln() } else { at });
        (value - low) / (high - low)
    }

    fn linear(low: f64, high: f64, unit: Unit, wanted: usize) -> Self {
        let size = low.abs().max(high.abs());
        // Ticks have four digits, so a narrower range would repeat one label.
        let (low, high) = match size {
            _ if size < 1e-12 => (0.0, 1.0),
            _ if high - low < size / 50.0 => (low - size / 100.0, high + size / 100.0),
            _ => (low, high),
        };
        let scale = unit.scale_of(size).0;
        let least = (high - low) / scale / wanted as f64;
        let decade = 10_f64.powf(least.log10().floor());
        let step = [1.0, 2.0, 5.0]
            .into_iter()
            .find(|step| step * decade >= least)
            .unwrap_or(10.0)
            * decade
            * scale;
        let first = (low / step + 1e-9).floor() as i64;
        let last = (high / step - 1e-9).ceil() as i64;
        let ticks = (first..=last).map(|index| index as f64 * step).collect();
        let shown_in = (unit == Unit::Bytes).then(|| unit.scale_of(size));
        Self {
            low: first as f64 * step,
            high: last as f64 * step,
            logarithmic: false,
            shown_in,
            unit,
            ticks,
        }
    }

    fn logarithmic(low: f64, high: f64, unit: Unit, wanted: usize) -> Self {
        let (low, high) = if high < low * 2.0 {
            (low / 2.0, high * 2.0)
        } else {
            (low / 1.1, high * 1.1)
        };
        let round: Vec<f64> = match unit {
            Unit::Seconds => vec![
                1.0,
                10.0,
                60.0,
                600.0,
                3600.0,
                21_600.0,
                DAY,
                7.0 * DAY,
                30.0 * DAY,
                365.0 * DAY,
            ],
            _ => (0..=64).map(|power| 2_f64.powi(power)).collect(),
        };
        let inside: Vec<f64> = round.into_iter().filter(|tick| (low..=high).contains(tick)).collect();
        let ticks = inside
            .iter()
            .copied()
            .step_by(inside.len().div_ceil(wanted).max(1))
            .collect();
        Self {
            low,
            high,
            logarithmic: true,
            shown_in: None,
            unit,
            ticks,
        }
    }

    /// Ticks are midnights or, over a long time, the first days of months.
    fn dates(low: f64, high: f64, wanted: usize) -> Self {
        let (low, high) = if high - low < DAY {
            (low - DAY, high + DAY)
        } else {
            (low, high)
        };
        let days = ((low / DAY).ceil() as i64..=(high / DAY) as i64).map(|day| day as f64 * DAY);
        let by_month = high - low > LONG_TIME;
        let inside: Vec<f64> = days.filter(|&day| !by_month || date(day).ends_with("-01")).collect();
        let ticks = inside
            .iter()
            .copied()
            .step_by(inside.len().div_ceil(if by_month { wanted } else { wanted - 1 }).max(1))
            .collect();
        Self {
            low,
            high,
            logarithmic: false,
            shown_in: None,
            unit: Unit::Date,
            ticks,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(values: &[f64], unit: Unit, scale: Scale) -> String {
        let axis = Axis::over(values.iter().copied(), unit, scale, 4);
        assert!(
            values
                .iter()
                .all(|&value| (-1e-6..=1.000_001).contains(&axis.place(value)))
        );
        axis.ticks
            .iter()
            .map(|&tick| axis.label(tick))
            .collect::<Vec<_>>()
            .join(", ")
    }

    #[test]
    fn ticks_are_round_in_the_unit_that_they_are_shown_in() {
        let tib = 2_f64.powi(40);
        assert_eq!(labels(&[0.31, 0.58], Unit::Share, Scale::FromZero), "0%, 20%, 40%, 60%");
        assert_eq!(
            labels(&[13.0 * tib], Unit::Bytes, Scale::FromZero),
            "0 TiB, 5 TiB, 10 TiB, 15 TiB"
        );
        assert_eq!(
            labels(&[1.3 * tib], Unit::Bytes, Scale::FromZero),
            "0 TiB, 0.5 TiB, 1 TiB, 1.5 TiB"
        );
        assert_eq!(
            labels(&[tib, 100.0 * tib], Unit::Bytes, Scale::Logarithmic),
            "1 TiB, 4 TiB, 16 TiB, 64 TiB"
        );
        assert_eq!(
            labels(&[-3000.0, 900.0], Unit::Number, Scale::FromZero),
            "-3k, -2k, -1k, 0, 1k"
        );
        assert_eq!(
            labels(&[0.0, 360.0 * DAY], Unit::Date, Scale::Fitted),
            "1970-01, 1970-04, 1970-07, 1970-10"
        );
    }

    #[test]
    fn a_single_value_still_gets_a_range() {
        assert_eq!(labels(&[0.0], Unit::Share, Scale::FromZero), "0%, 50%, 100%");
        assert_eq!(
            labels(&[DAY], Unit::Date, Scale::Fitted),
            "1970-01-01, 1970-01-02, 1970-01-03"
        );
        assert_eq!(labels(&[4.0], Unit::Number, Scale::Logarithmic), "2, 4, 8");
    }
}
