//! Finds the header of a CSV file, and with it the separator.

use super::fast_path::FastPath;
use super::split::{BLANKS, Cells};
use crate::trace::fault::Unrecognised;
use crate::trace::io::lines::{Lines, MAX_LINE};
use crate::trace::values::fields::{Field, Mapping};
use crate::trace::values::layout::{Layout, Mismatch};
use crate::trace::values::reader::RecordReader;
use anyhow::Result;

const SEPARATORS: [u8; 5] = [b',', b'\t', b';', b'|', BLANKS];
const MAX_TITLE_LINES: usize = 100;
const MAX_COLUMNS: usize = 20_000;

pub struct Header {
    pub layout: Layout,
    pub separator: u8,
    /// The number of cells, and the number up to the last that has a name.
    pub width: usize,
    pub named_width: usize,
    /// The file has no header, and the line at hand is a row.
    pub is_a_row: bool,
    pub fast_path: Option<FastPath>,
}

fn names(line: &[u8], separator: u8) -> Vec<String> {
    let mut cells = Cells::default();
    if cells.split(line, separator).is_err() || cells.len() > MAX_COLUMNS {
        return Vec::new();
    }
    cells
        .all(line)
        .map(|name| String::from_utf8_lossy(name).into_owned())
        .collect()
}

/// Why a line is no header.
pub struct NearMiss {
    mismatch: Mismatch,
    names: Vec<String>,
}

impl NearMiss {
    fn is_nearer_than(&self, other: Option<&Self>) -> bool {
        other.is_none_or(|other| other.mismatch.nearness() < self.mismatch.nearness())
    }
}

pub fn as_header(line: &[u8], mappings: &[Mapping], records: &RecordReader) -> Result<Header, NearMiss> {
    let line = line.strip_prefix(b"#").unwrap_or(line);
    let mut splits: Vec<_> = SEPARATORS
        .iter()
        .map(|&separator| (separator, names(line, separator)))
        .collect();
    splits.sort_by_key(|(separator, names)| (*separator == BLANKS, std::cmp::Reverse(names.len())));
    // A sentence above the table is not a header, even if it speaks of time, path and size.
    splits.truncate(if splits[0].1.len() > 1 {
        SEPARATORS.len() - 1
    } else {
        SEPARATORS.len()
    });
    let mut nearest = None;
    for (separator, names) in splits {
        let mut layout = records.layout_of(&names);
        if let Some(mismatch) = layout.mismatch.take() {
            let miss = NearMiss { mismatch, names };
            if miss.is_nearer_than(nearest.as_ref()) {
                nearest = Some(miss);
            }
            continue;
        }
        let time = layout.get(Field::Time).and_then(|column| names.get(column.index));
        let is_a_row = time.is_some_and(|time| time.contains(|letter: char| letter.is_ascii_digit()))
            && mappings.iter().any(|mapping| mapping.position().is_some());
        let last_name = names.iter().rposition(|name| !name.is_empty());
        return Ok(Header {
            fast_path: FastPath::new(&layout, names.len(), separator).filter(|_| separator != BLANKS),
            layout,
            separator,
            width: names.len(),
            named_width: last_name.map_or(0, |last| last + 1),
            is_a_row,
        });
    }
    Err(nearest.expect("there are separators to try"))
}

pub fn find_header(lines: &mut Lines, mappings: &[Mapping], records: &RecordReader) -> Result<Option<Header>> {
    let mut nearest = None;
    let mut place = lines.place();
    let mut searched = 0;
    for _ in 0..=MAX_TITLE_LINES {
        if searched > MAX_LINE || !lines.advance()? {
            break;
        }
        searched += lines.text().len();
        match as_header(lines.text(), mappings, records) {
            Ok(header) => return Ok(Some(header)),
            Err(miss) if miss.is_nearer_than(nearest.as_ref()) => {
                nearest = Some(miss);
                place = lines.place();
            }
            Err(_) => {}
        }
    }
    let Some(NearMiss { mismatch, names }) = nearest else {
        return Ok(None);
    };
    let cause = mismatch.explain("column", &names);
    if mismatch.nearness() > 1 {
        return Err(place.error(cause));
    }
    let advice = "or by number if there is no header; --format names another format";
    Err(Unrecognised(format!("{place}{cause}, {advice}")).into())
}
