//! What a log with a fixed form of line has to say of itself.

use memchr::memmem;
use std::borrow::Cow;

pub trait LineFormat {
    /// Completes "is not a line of".
    const NAME: &str;
    /// The names of the cells, as a CSV file would have them.
    const COLUMNS: &[&str];
    /// Whether `split` makes keys of the paths.
    const GIVES_KEYS: bool = false;

    fn recognises(line: &[u8]) -> bool;

    /// `None` if the line does not have the form.
    fn split<'a>(&self, line: &'a [u8]) -> Option<Line<'a>>;
}

pub enum Line<'a> {
    Cells(Vec<Cow<'a, [u8]>>),
    LeftOut(&'static str),
    Refused(&'static str),
}

/// What comes before the first `mark`, and what follows it.
pub fn split_at<'a>(text: &'a [u8], mark: &str) -> Option<(&'a [u8], &'a [u8])> {
    let at = memmem::find(text, mark.as_bytes())?;
    Some((&text[..at], &text[at + mark.len()..]))
}

pub fn words(text: &[u8]) -> impl DoubleEndedIterator<Item = &[u8]> {
    text.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty())
}
