//! CSV and TSV as people save them, the CMS popularity data among them.

mod fast_path;
mod split;

use crate::trace::fault::{Fault, Unrecognised};
use crate::trace::filter::Tags;
use crate::trace::io::lines::{Lines, MAX_LINE};
use crate::trace::sink::Sink;
use crate::trace::values::ValueOptions;
use crate::trace::values::columns::{Field, Layout, Mapping, Mismatch, Unit};
use crate::trace::values::record::RecordReader;
use anyhow::Result;
use fast_path::FastPath;
use split::{BLANKS, Cells, Flaw};

const SEPARATORS: [u8; 5] = [b',', b'\t', b';', b'|', BLANKS];
const MAX_TITLE_LINES: usize = 100;
const MAX_COLUMNS: usize = 20_000;

struct Header {
    layout: Layout,
    separator: u8,
    /// The number of cells, and the number up to the last that has a name.
    width: usize,
    named_width: usize,
    /// The file has no header, and the line at hand is a row.
    is_a_row: bool,
    fast_path: Option<FastPath>,
}

pub fn read(lines: &mut Lines, options: &ValueOptions, sink: &mut Sink) -> Result<()> {
    let Some(header) = find_header(lines, options)? else {
        return Ok(());
    };
    let mut table = RecordReader::new(options, Some(header.separator));
    table.set_layout(header.layout.clone(), sink);
    let mut is_at_a_row = header.is_a_row;
    let mut reader = Reader {
        header,
        table,
        cells: Cells::default(),
        options,
        index_cells: 0,
        has_rows: false,
    };
    while std::mem::take(&mut is_at_a_row) || lines.advance()? {
        match reader.row(lines, sink) {
            Ok(()) => reader.has_rows = true,
            Err(fault) => reader.recover(fault, lines, sink)?,
        }
        reader.take_plain_rows(lines, sink)?;
    }
    reader.table.finish(sink)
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

/// The line as a header, or why it is none with the names that came nearest.
fn as_header(line: &[u8], mappings: &[Mapping]) -> Result<Header, (Mismatch, Vec<String>)> {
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
        match Layout::find(&names, mappings, true) {
            Ok(layout) => {
                let time = layout.get(Field::Time).map(|column| &names[column.index]);
                let is_a_row = time.is_some_and(|time| time.contains(|letter: char| letter.is_ascii_digit()))
                    && mappings.iter().any(|mapping| mapping.position().is_some());
                let named_width = names
                    .iter()
                    .rposition(|name| !name.is_empty())
                    .map_or(0, |last| last + 1);
                let fast_path = FastPath::new(&layout, names.len(), separator).filter(|_| separator != BLANKS);
                return Ok(Header {
                    layout,
                    separator,
                    width: names.len(),
                    named_width,
                    is_a_row,
                    fast_path,
                });
            }
            Err(mismatch) => keep_nearer(&mut nearest, (mismatch, names), |found| &found.0),
        }
    }
    Err(nearest.expect("there are separators to try"))
}

fn keep_nearer<T>(nearest: &mut Option<T>, other: T, mismatch: impl Fn(&T) -> &Mismatch) {
    let nearness = |found: &T| {
        if let Mismatch::Lacks(_, found) = mismatch(found) {
            *found
        } else {
            usize::MAX
        }
    };
    if nearest
        .as_ref()
        .is_none_or(|nearest| nearness(nearest) < nearness(&other))
    {
        *nearest = Some(other);
    }
}

fn find_header(lines: &mut Lines, options: &ValueOptions) -> Result<Option<Header>> {
    let mut nearest = None;
    let mut searched = 0;
    for _ in 0..=MAX_TITLE_LINES {
        if searched > MAX_LINE || !lines.advance()? {
            break;
        }
        searched += lines.text().len();
        match as_header(lines.text(), &options.columns) {
            Ok(header) => return Ok(Some(header)),
            Err((mismatch, names)) => keep_nearer(&mut nearest, (mismatch, names, lines.place()), |found| &found.0),
        }
    }
    let Some((mismatch, names, place)) = nearest else {
        return Ok(None);
    };
    let cause = mismatch.explain("column", &names);
    Err(match mismatch {
        Mismatch::Lacks(_, 0 | 1) => Unrecognised(format!(
            "{place}{cause}, or by number if there is no header; --format names another format"
        ))
        .into(),
        _ => place.error(cause),
    })
}

struct Reader<'a> {
    header: Header,
    table: RecordReader,
    cells: Cells,
    options: &'a ValueOptions,
    /// R gives its column of row numbers no place in the header.
    index_cells: usize,
    has_rows: bool,
}

impl Reader<'_> {
    /// As far as the text at hand goes.
    fn take_plain_rows(&mut self, lines: &mut Lines, sink: &mut Sink) -> Result<()> {
        let applies = |_: &&FastPath| self.has_rows && self.index_cells == 0 && self.table.takes_numbers_as_they_are();
        let Some(fast_path) = self.header.fast_path.as_ref().filter(applies) else {
            return Ok(());
        };
        let text = lines.peek(0)?;
        let (mut rest, mut count) = (text, 0);
        while let Some((request, after)) = fast_path.row(rest) {
            sink.accept(&request, &Tags::default())?;
            (rest, count) = (after, count + 1);
        }
        let length = text.len() - rest.len();
        lines.pass(length, count);
        Ok(())
    }

    #[inline]
    fn row(&mut self, lines: &mut Lines, sink: &mut Sink) -> Result<(), Fault> {
        while let Err(flaw) = self.cells.split(lines.text(), self.header.separator) {
            if flaw == Flaw::TextAfterQuote || !lines.join_next()? {
                return Err(Fault::Bad("a quoted value is not closed where its cell ends".into()));
            }
        }
        let record = lines.text();
        if self.cells.len() != self.header.width + self.index_cells {
            self.check_width(record)?;
        }
        if is_comment(record) && self.table.layout.get(Field::Path).is_none_or(|path| path.index != 0) {
            sink.leave_out("commented out");
            return Ok(());
        }
        self.table.row(
            |index| self.cells.get(record, index + self.index_cells),
            lines.place(),
            sink,
        )?;
        if lines.is_unended() && self.table.layout.uses(self.header.width - 1) && !record.ends_with(b"\"") {
            sink.warn(
                lines.place(),
                "the last line has no line end, so its last value may be cut off",
            );
        }
        Ok(())
    }

    #[cold]
    fn check_width(&mut self, record: &[u8]) -> Result<(), Fault> {
        let Header { width, named_width, .. } = self.header;
        let (count, cell) = (self.cells.len(), |index| self.cells.get(record, index));
        if !self.has_rows && count == width + 1 && matches!(cell(0), b"0" | b"1") && !cell(width).is_empty() {
            self.index_cells = 1;
        }
        let surplus_is_empty = (width + self.index_cells..count).all(|index| cell(index).is_empty());
        if count >= named_width + self.index_cells && surplus_is_empty {
            return Ok(());
        }
        Err(Fault::Bad(format!(
            "the row has {count} cell{} where {width} are expected",
            if count == 1 { "" } else { "s" }
        )))
    }

    /// Deals with a line that is no request: it may be part of the table's trimmings.
    #[cold]
    fn recover(&mut self, fault: Fault, lines: &mut Lines, sink: &mut Sink) -> Result<()> {
        if !matches!(fault, Fault::Bad(_)) {
            return sink.reject(lines.place(), fault);
        }
        if !self.has_rows {
            self.index_cells = 0;
        }
        let is_split = self.cells.split(lines.text(), self.header.separator).is_ok();
        if !is_split {
            lines.unjoin()?;
        }
        let record = lines.text();
        if is_decoration(record) {
            sink.pass_over(lines.place(), record.len())
        } else if is_split && (self.take_units(record) || self.take_header(record, sink)) {
            Ok(())
        } else if is_split && self.is_total(record) {
            sink.leave_out("of totals");
            Ok(())
        } else if lines.is_unended() && (!is_split || self.stops_early(record)) {
            sink.cut_off(lines.place());
            Ok(())
        } else {
            sink.reject(lines.place(), fault)
        }
    }

    /// Whether a cut explains why the row cannot be read.
    fn stops_early(&self, record: &[u8]) -> bool {
        let last = self.header.width - 1;
        let time_is_last = self
            .table
            .layout
            .get(Field::Time)
            .is_some_and(|time| time.index == last);
        self.cells.get(record, last + self.index_cells).is_empty() || (time_is_last && self.cells.len() == last + 1)
    }

    /// A row of units, right below the header.
    fn take_units(&mut self, record: &[u8]) -> bool {
        let used = self
            .cells
            .all(record)
            .enumerate()
            .filter(|(index, _)| self.table.layout.uses(*index));
        let units: Option<Vec<_>> = used
            .filter(|(_, cell)| cell.iter().any(u8::is_ascii_alphanumeric))
            .map(|(index, cell)| Some((index, Unit::parse(str::from_utf8(cell).ok()?)?)))
            .collect();
        let Some(units) = units.filter(|units| !self.has_rows && !units.is_empty()) else {
            return false;
        };
        units
            .into_iter()
            .for_each(|(index, unit)| self.table.layout.set_unit(index, unit));
        true
    }

    /// Files that were joined with `cat` bring a header each.
    fn take_header(&mut self, record: &[u8], sink: &mut Sink) -> bool {
        let is_numbered = self.options.columns.iter().any(|mapping| mapping.position().is_some());
        let has_a_number = self
            .cells
            .all(record)
            .any(|cell| cell.first().is_some_and(u8::is_ascii_digit));
        if is_numbered || has_a_number {
            return false;
        }
        let Ok(header) = as_header(record, &self.options.columns) else {
            return false;
        };
        self.table.set_layout(header.layout.clone(), sink);
        (self.header, self.index_cells, self.has_rows) = (header, 0, false);
        true
    }

    fn is_total(&self, record: &[u8]) -> bool {
        let label = self.cells.all(record).find(|cell| !cell.is_empty()).unwrap_or_default();
        let label = label.strip_suffix(b":").unwrap_or(label);
        ["total", "totals", "grand total", "sum"]
            .iter()
            .any(|word| label.eq_ignore_ascii_case(word.as_bytes()))
    }
}

/// What a spreadsheet puts in place of a value also begins with a hash, and must not pass for a comment.
fn is_comment(line: &[u8]) -> bool {
    let Some(rest) = line.strip_prefix(b"#") else {
        return false;
    };
    let is_overflow = rest.starts_with(b"##")
        && rest
            .iter()
            .find(|&&byte| byte != b'#')
            .is_some_and(|next| b",;\t".contains(next));
    let errors = ["N/A", "VALUE!", "REF!", "DIV/0!", "NUM!", "NAME?", "NULL!"];
    !is_overflow && !errors.iter().any(|error| rest.starts_with(error.as_bytes()))
}

/// A comment, a code fence, a rule, a row of bare separators, or the end-of-file mark of DOS.
fn is_decoration(line: &[u8]) -> bool {
    let line = line.trim_ascii();
    is_comment(line) || line.starts_with(b"```") || line.iter().all(|byte| b",;|\t \"-=+:\x1a".contains(byte))
}
