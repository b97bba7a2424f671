//! Numbers as programs, spreadsheets and people write them.

use crate::trace::fault::Fault;
use crate::trace::text::quoted;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DecimalMark {
    Point,
    Comma,
}

impl DecimalMark {
    fn of(sign: char) -> Self {
        if sign == '.' { Self::Point } else { Self::Comma }
    }

    fn other(self) -> Self {
        if self == Self::Point { Self::Comma } else { Self::Point }
    }
}

/// Up to 19 digits and nothing else, which is what nearly every cell holds.
#[inline]
pub fn digits(mut text: &[u8]) -> Option<u64> {
    leading_digits(&mut text).filter(|_| text.is_empty())
}

/// Takes from 1 to 19 digits off the start of `text`.
#[inline]
pub fn leading_digits(text: &mut &[u8]) -> Option<u64> {
    let first_eight = text
        .first_chunk()
        .and_then(|eight| eight_digits(u64::from_le_bytes(*eight)));
    let (mut value, mut length) = first_eight.map_or((0, 0), |value| (value, 8));
    while let Some(digit @ b'0'..=b'9') = text.get(length).filter(|_| length < 19) {
        value = value * 10 + u64::from(digit - b'0');
        length += 1;
    }
    *text = &text[length..];
    (length > 0).then_some(value)
}

/// Joins neighbouring digits, then pairs, then fours, all within one word.
#[inline]
fn eight_digits(word: u64) -> Option<u64> {
    const ONES: u64 = 0x0101_0101_0101_0101;
    let values = word ^ (ONES * 0x30);
    if (values | values.wrapping_add(ONES * 6)) & (ONES * 0xf0) != 0 {
        return None;
    }
    let pairs = (values * 10 + (values >> 8)) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs * 100 + (pairs >> 16)) & 0x0000_ffff_0000_ffff;
    Some((fours & 0xffff) * 10_000 + (fours >> 32))
}

/// Whether a cell says that there is no value.
pub fn is_missing(text: &[u8]) -> bool {
    let marks = ["", "-", "-1", "na", "n/a", "<na>", "nan", "nat", "null", "none", "\\n"];
    marks.iter().any(|mark| text.eq_ignore_ascii_case(mark.as_bytes()))
}

/// Reads the numbers of one file, and remembers which decimal mark they have shown.
#[derive(Clone, Copy)]
pub struct Numbers {
    pub mark: Option<DecimalMark>,
    /// Spreadsheets separate cells with semicolons where the decimal mark is a comma.
    pub semicolons: bool,
}

impl Numbers {
    /// `None` if the text is no number. `whole` says that a fraction would make no sense.
    pub fn parse(&mut self, text: &[u8], whole: bool) -> Result<Option<f64>, Fault> {
        if let Some(number) = plain_decimal(text, self.mark == Some(DecimalMark::Point)) {
            return Ok(Some(number));
        }
        let Ok(number) = str::from_utf8(text) else {
            return Ok(None);
        };
        let (mantissa, exponent) = number.split_at(number.find(['e', 'E']).unwrap_or(number.len()));
        let unsigned = mantissa.strip_prefix(['-', '+']).unwrap_or(mantissa);
        let (integer, fraction, shown) = match unsigned.rfind(['.', ',']) {
            None => (unsigned, "", None),
            Some(at) => {
                let before = &unsigned[..at];
                let sign = unsigned.as_bytes()[at] as char;
                let after = &unsigned[at + 1..];
                let mark = DecimalMark::of(sign);
                let could_group = exponent.is_empty() && is_grouped(unsigned);
                if could_group && before.contains(sign) {
                    (unsigned, "", Some(mark.other()))
                } else if !could_group {
                    (before, after, Some(mark))
                } else if self.is_decimal(mark, after, whole).ok_or_else(|| ambiguous(text))? {
                    (before, after, None)
                } else {
                    (unsigned, "", None)
                }
            }
        };
        let all_digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
        if !all_digits(fraction) || !(all_digits(integer) || is_grouped(integer)) {
            return Ok(None);
        }
        let value = number.parse().ok().filter(|_| all_digits(integer)).or_else(|| {
            let integer: String = integer.chars().filter(char::is_ascii_digit).collect();
            format!(
                "{}{integer}.{fraction}{exponent}",
                &mantissa[..mantissa.len() - unsigned.len()]
            )
            .parse()
            .ok()
        });
        let value = value.filter(|value: &f64| value.is_finite());
        self.mark = self.mark.or(value.and(shown));
        Ok(value)
    }

    /// For a lone mark with three digits after it.
    fn is_decimal(&self, mark: DecimalMark, after: &str, whole: bool) -> Option<bool> {
        match (self.mark, mark) {
            (Some(known), _) => Some(known == mark),
            _ if self.semicolons => None,
            (None, DecimalMark::Point) => (!whole || after == "000").then_some(true),
            (None, DecimalMark::Comma) => whole.then_some(false),
        }
    }
}

/// Digits with at most one point, as programs write them, if a float holds all of the digits.
fn plain_decimal(mut text: &[u8], point_is_decimal: bool) -> Option<f64> {
    let whole = leading_digits(&mut text)?;
    let (fraction, scale) = match text {
        [] => (0, 1),
        [b'.', fraction @ ..] if point_is_decimal => (digits(fraction)?, 10u64.checked_pow(fraction.len() as u32)?),
        _ => return None,
    };
    let scaled = whole.checked_mul(scale)?.checked_add(fraction)?;
    // Both numbers are exact, so the one division rounds as a parser would.
    (scaled < 1 << f64::MANTISSA_DIGITS).then(|| scaled as f64 / scale as f64)
}

fn ambiguous(text: &[u8]) -> Fault {
    Fault::Refused(format!(
        "{} is ambiguous: its mark may set off decimals or thousands; give --decimal point or --decimal comma",
        quoted(text)
    ))
}

/// Digits in threes, with one and the same sign between them.
fn is_grouped(text: &str) -> bool {
    let Some(sign) = text.chars().find(|letter| !letter.is_ascii_digit()) else {
        return false;
    };
    let mut groups = text.split(sign);
    let first = groups.next().unwrap_or_default();
    ".,' _\u{a0}\u{2009}\u{202f}\u{2019}".contains(sign)
        && (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && groups.all(|group| group.len() == 3 && digits(group.as_bytes()).is_some())
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    fn parse(text: &str, semicolons: bool) -> Result<Option<f64>, Fault> {
        Numbers { mark: None, semicolons }.parse(text.as_bytes(), true)
    }

    #[test]
    fn every_spelling_gives_the_value() {
        let spellings = [
            "1234567.0",
            "1234567,00",
            "1.234567E+06",
            "1,234567e6",
            "1,234,567",
            "1.234.567,0",
        ];
        for text in spellings
            .into_iter()
            .chain(["1,234,567.00", "1 234 567", "1\u{a0}234\u{a0}567", "+1'234'567"])
        {
            assert_eq!(parse(text, true).unwrap(), Some(1_234_567.0), "{text}");
        }
        for text in [
            "",
            ".",
            "e5",
            "inf",
            "NaN",
            "1e999",
            "12 34",
            "1,23,456",
            "01.02.2018",
            "0x10",
            "1-234",
            "--1",
        ] {
            assert_eq!(parse(text, false).unwrap(), None, "{text}");
        }
    }

    #[test]
    fn a_lone_mark_before_three_digits_needs_evidence() {
        assert_eq!(
            ["1,234", "512.000"].map(|text| parse(text, false).unwrap()),
            [Some(1234.0), Some(512.0)]
        );
        for (text, semicolons) in [("1.234", false), ("1.234", true), ("1,234", true), ("512.000", true)] {
            assert!(matches!(parse(text, semicolons), Err(Fault::Refused(_))), "{text}");
        }
        let mut numbers = Numbers {
            mark: None,
            semicolons: true,
        };
        let values = ["1.000.000", "1.234", "1,250"].map(|text| numbers.parse(text.as_bytes(), true).unwrap());
        assert_eq!(values, [Some(1e6), Some(1234.0), Some(1.25)]);
    }

    proptest! {
        #![proptest_config(crate::trace::seeded(2000))]
        #[test]
        fn plain_decimals_agree_with_the_standard_library(text in "[0-9]{1,12}\\.[0-9]{1,12}") {
            let mut numbers = Numbers { mark: Some(DecimalMark::Point), semicolons: false };
            prop_assert_eq!(numbers.parse(text.as_bytes(), false).unwrap(), text.parse().ok());
        }

        #[test]
        fn digits_agree_with_the_standard_library(text in "[0-9]{0,19}|[0-9]{0,9}[/:-?a ÿ][0-9]{0,9}") {
            prop_assert_eq!(digits(text.as_bytes()), text.parse().ok());
        }
    }
}
