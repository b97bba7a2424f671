//! Splits a CSV record into cells.
//!
//! The `csv` crate cannot do this job: it has no bound on a record, takes a space before a quote for text, and
//! cannot go back to the line after a stray quote.

use std::ops::Range;

/// Stands for any run of spaces and tabs.
pub const BLANKS: u8 = b' ';

#[derive(Debug, PartialEq)]
pub enum Flaw {
    OpenQuote,
    TextAfterQuote,
}

/// Cells lose the white space around them, but not that within their quotes.
#[derive(Default)]
pub struct Cells {
    spans: Vec<Range<usize>>,
    /// If the record has quotes, the spans are in here. If not, they are in the record itself.
    unquoted: Vec<u8>,
    has_quotes: bool,
}

impl Cells {
    #[inline]
    pub fn split(&mut self, record: &[u8], separator: u8) -> Result<(), Flaw> {
        self.spans.clear();
        self.has_quotes = false;
        if separator == BLANKS {
            return self.split_slowly(record, separator);
        }
        let mut start = 0;
        for at in memchr::memchr2_iter(separator, b'"', record) {
            if record[at] == b'"' {
                return self.split_slowly(record, separator);
            }
            self.spans.push(start..at);
            start = at + 1;
        }
        self.spans.push(start..record.len());
        Ok(())
    }

    fn split_slowly(&mut self, record: &[u8], separator: u8) -> Result<(), Flaw> {
        self.spans.clear();
        self.unquoted.clear();
        self.has_quotes = true;
        let separates = |byte: &u8| *byte == separator || (separator == BLANKS && *byte == b'\t');
        let is_padding = |byte: &&u8| matches!(byte, b' ' | b'\t') && (separator == BLANKS || **byte != separator);
        let padding = |text: &[u8]| text.iter().take_while(is_padding).count();
        let mut rest = if separator == BLANKS {
            record.trim_ascii_end()
        } else {
            record
        };
        loop {
            rest = &rest[padding(rest)..];
            let start = self.unquoted.len();
            if let Some(quoted) = rest.strip_prefix(b"\"") {
                rest = self.unquote(quoted)?;
                rest = &rest[if separator == BLANKS { 0 } else { padding(rest) }..];
            } else {
                let (cell, after) = rest.split_at(rest.iter().position(separates).unwrap_or(rest.len()));
                self.unquoted.extend_from_slice(cell.trim_ascii());
                rest = after;
            }
            self.spans.push(start..self.unquoted.len());
            rest = match rest {
                [] => return Ok(()),
                [byte, after @ ..] if separates(byte) => after,
                _ => return Err(Flaw::TextAfterQuote),
            };
        }
    }

    /// Copies a cell up to its closing quote, and returns what follows.
    fn unquote<'a>(&mut self, mut rest: &'a [u8]) -> Result<&'a [u8], Flaw> {
        loop {
            let quote = memchr::memchr(b'"', rest).ok_or(Flaw::OpenQuote)?;
            let is_doubled = rest.get(quote + 1) == Some(&b'"');
            self.unquoted
                .extend_from_slice(&rest[..quote + usize::from(is_doubled)]);
            rest = &rest[quote + 1 + usize::from(is_doubled)..];
            if !is_doubled {
                return Ok(rest);
            }
        }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.spans.len()
    }

    /// A cell of the record that was split last. Past the end, cells are empty.
    #[inline]
    pub fn get<'a>(&'a self, record: &'a [u8], index: usize) -> &'a [u8] {
        match self.spans.get(index) {
            None => &[],
            Some(span) if self.has_quotes => &self.unquoted[span.clone()],
            Some(span) => record[span.clone()].trim_ascii(),
        }
    }

    pub fn all<'a>(&'a self, record: &'a [u8]) -> impl Iterator<Item = &'a [u8]> {
        (0..self.len()).map(|index| self.get(record, index))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    fn split(record: &[u8], separator: u8) -> Result<Vec<String>, Flaw> {
        let mut cells = Cells::default();
        cells.split(record, separator)?;
        Ok(cells
            .all(record)
            .map(|cell| String::from_utf8_lossy(cell).into_owned())
            .collect())
    }

    #[test]
    fn padding_goes_and_a_quote_within_a_cell_is_text() {
        assert_eq!(
            split(br#" a , " b, ""c"" " ,d"e,"#, b',').unwrap(),
            ["a", r#" b, "c" "#, "d\"e", ""]
        );
        assert_eq!(split(b"  a \t \"b c\"  d ", BLANKS).unwrap(), ["a", "b c", "d"]);
        assert_eq!(split(b"\"a\"\t\t\"b\"", b'\t').unwrap(), ["a", "", "b"]);
        assert_eq!(
            [split(b"a,\"b", b','), split(b"\"a\"b", b',')],
            [Err(Flaw::OpenQuote), Err(Flaw::TextAfterQuote)]
        );
    }

    proptest! {
        #![proptest_config(crate::trace::seeded(500))]
        #[test]
        fn what_the_csv_crate_writes_comes_back(
            cells in prop::collection::vec("([a\",;é][a\",;\t\n ]{0,20}[a\",])?", 1..6),
            separator in prop::sample::select(&b",;\t|"[..]),
        ) {
            let mut writer = csv::WriterBuilder::new().delimiter(separator).from_writer(Vec::new());
            writer.write_record(&cells).unwrap();
            let record = writer.into_inner().unwrap();
            prop_assert_eq!(split(&record[..record.len() - 1], separator).unwrap(), cells);
        }
    }
}
