//! CSV and TSV as people save them, the CMS popularity data among them.

mod fast_path;
mod header;
mod split;

use crate::trace::fault::{Fault, Place};
use crate::trace::filter::Tags;
use crate::trace::io::lines::Lines;
use crate::trace::sink::Sink;
use crate::trace::values::ValueOptions;
use crate::trace::values::fields::{Field, Mapping, Unit};
use crate::trace::values::keys::is_tidy;
use crate::trace::values::reader::RecordReader;
use anyhow::Result;
use fast_path::FastPath;
use header::{Header, as_header, find_header};
use split::{Cells, Flaw};

/// With no row between them. Each costs as much time as a thousand rows.
const MAX_HEADERS: usize = 10_000;

pub fn read(lines: &mut Lines, options: &ValueOptions, mut records: RecordReader, sink: &mut Sink) -> Result<()> {
    let Some(header) = find_header(lines, &options.columns, &records)? else {
        return Ok(());
    };
    records.expect_csv(options, header.separator);
    records.announce(&header.layout, sink);
    let mut is_at_a_row = header.is_a_row;
    let mut reader = Reader {
        header,
        records,
        cells: Cells::default(),
        mappings: &options.columns,
        index_cells: 0,
        has_rows: false,
        headers_in_a_row: 0,
        records_before_headers: sink.records_so_far(),
        is_all_tidy: false,
        searched_up_to: 0,
    };
    while std::mem::take(&mut is_at_a_row) || lines.advance()? {
        match reader.row(lines, sink) {
            Ok(()) => reader.has_rows = true,
            Err(fault) => reader.recover(fault, lines, sink)?,
        }
        reader.take_plain_rows(lines, sink)?;
    }
    reader.records.finish(sink)
}

struct Reader<'a> {
    header: Header,
    records: RecordReader,
    cells: Cells,
    mappings: &'a [Mapping],
    /// R gives its column of row numbers no place in the header.
    index_cells: usize,
    has_rows: bool,
    headers_in_a_row: usize,
    records_before_headers: u64,
    /// Whether the text at hand has only paths that are keys, and how much had been read when that was found.
    is_all_tidy: bool,
    searched_up_to: u64,
}

impl Reader<'_> {
    /// As far as the text at hand goes.
    fn take_plain_rows(&mut self, lines: &mut Lines, sink: &mut Sink) -> Result<()> {
        let applies = |_: &&FastPath| {
            self.has_rows && self.index_cells == 0 && self.records.takes_numbers_as_they_are(&self.header.layout)
        };
        let Some(fast_path) = self.header.fast_path.as_ref().filter(applies) else {
            return Ok(());
        };
        if self.searched_up_to < lines.bytes_read {
            self.searched_up_to = lines.bytes_read;
            // One long search takes far fewer instructions than one for each path.
            self.is_all_tidy = is_tidy(lines.peek(0)?);
        }
        let text = lines.peek(0)?;
        let mut rest = text;
        let mut count = 0;
        while let Some((request, after)) = fast_path.row(rest, self.is_all_tidy) {
            sink.accept(&request, &Tags::default())?;
            rest = after;
            count += 1;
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
        if is_comment(record) && self.header.layout.get(Field::Path).is_none_or(|path| path.index != 0) {
            return Ok(sink.leave_out_line("commented out", lines.place(), record.len())?);
        }
        let cell = |index| self.cells.get(record, index + self.index_cells);
        self.records.read(&self.header.layout, &cell, lines.place(), sink)?;
        if lines.is_unended() && self.header.layout.uses(self.header.width - 1) && !record.ends_with(b"\"") {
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
        let count = self.cells.len();
        let cell = |index| self.cells.get(record, index);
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
            return sink.reject(lines.place(), 0, fault);
        }
        if !self.has_rows {
            self.index_cells = 0;
        }
        let is_split = self.cells.split(lines.text(), self.header.separator).is_ok();
        if !is_split {
            lines.unjoin()?;
        }
        let record = lines.text();
        if is_decoration(record) || is_split && self.take_units(record) {
            sink.pass_over(lines.place(), record.len())
        } else if is_split && self.is_total(record) {
            sink.leave_out_line("of totals", lines.place(), record.len())
        } else if is_split && self.take_header(record, sink) {
            self.count_header(lines.place(), record.len(), sink)
        } else if lines.is_unended() && (!is_split || self.stops_early(record)) {
            sink.cut_off(lines.place());
            Ok(())
        } else {
            sink.reject(lines.place(), record.len(), fault)
        }
    }

    /// Whether a cut explains why the row cannot be read.
    fn stops_early(&self, record: &[u8]) -> bool {
        let last = self.header.width - 1;
        let time_is_last = self
            .header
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
            .filter(|(index, _)| self.header.layout.uses(*index));
        let units: Option<Vec<_>> = used
            .filter(|(_, cell)| cell.iter().any(u8::is_ascii_alphanumeric))
            .map(|(index, cell)| Some((index, Unit::parse(str::from_utf8(cell).ok()?)?)))
            .collect();
        let Some(units) = units.filter(|units| !self.has_rows && !units.is_empty()) else {
            return false;
        };
        units
            .into_iter()
            .for_each(|(index, unit)| self.header.layout.set_unit(index, unit));
        true
    }

    /// Files that were joined with `cat` bring a header each.
    fn take_header(&mut self, record: &[u8], sink: &mut Sink) -> bool {
        let is_numbered = self.mappings.iter().any(|mapping| mapping.position().is_some());
        let has_a_number = self
            .cells
            .all(record)
            .any(|cell| cell.first().is_some_and(u8::is_ascii_digit));
        if is_numbered || has_a_number {
            return false;
        }
        let Ok(header) = as_header(record, self.mappings, &self.records) else {
            return false;
        };
        self.records.announce(&header.layout, sink);
        self.header = header;
        self.index_cells = 0;
        self.has_rows = false;
        true
    }

    fn count_header(&mut self, place: Place, length: usize, sink: &mut Sink) -> Result<()> {
        if self.records_before_headers != sink.records_so_far() {
            self.records_before_headers = sink.records_so_far();
            self.headers_in_a_row = 0;
        }
        self.headers_in_a_row += 1;
        if self.headers_in_a_row > MAX_HEADERS {
            return Err(place.error(format_args!(
                "more than the limit of {MAX_HEADERS} headers without a record"
            )));
        }
        sink.pass_over(place, length)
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
