//! Numbers as XRootD's config takes them.

use crate::config::Amount;

/// Bytes, or a number with one of the letters k, m, g and t, which are powers of 1024.
pub fn size(word: &str) -> Option<u64> {
    let power = word
        .chars()
        .last()
        .and_then(|unit| "kmgt".find(unit.to_ascii_lowercase()));
    let (number, scale) = match power {
        Some(power) => (&word[..word.len() - 1], 1024_f64.powi(power as i32 + 1)),
        None => (word, 1.0),
    };
    let bytes = number.parse::<f64>().ok()? * scale;
    (bytes.is_finite() && bytes >= 0.0).then_some(bytes as u64)
}

/// A size if it ends in a letter, and otherwise a fraction of the disk.
pub fn share_or_size(word: &str) -> Option<Amount> {
    if word.ends_with(|c: char| c.is_ascii_alphabetic()) {
        return size(word).map(Amount::Bytes);
    }
    // XCache ignores what follows a fraction, such as the newline of a value that was read from a file.
    let mut prefixes = (1..=word.len()).rev().filter_map(|end| word.get(..end));
    let share: f64 = prefixes.find_map(|prefix| prefix.parse().ok())?;
    (0.0..=1.0).contains(&share).then_some(Amount::Percent(share * 100.0))
}
