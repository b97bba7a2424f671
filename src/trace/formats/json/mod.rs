//! JSON: a record on each line, or records in arrays, which other objects may wrap.

mod document;
mod object;
mod records;
mod scan;

pub use object::Object;
pub use records::Records;

use crate::trace::fault::Fault;
use crate::trace::io::lines::{LineTooLong, Lines, MAX_LINE, first_lines, is_remark};
use crate::trace::sink::Sink;
use crate::trace::values::reader::RecordReader;
use anyhow::Result;
use document::{Document, Extent};
use scan::object_length;

pub fn read(lines: &mut Lines, reader: RecordReader, sink: &mut Sink) -> Result<()> {
    let mut records = Records::new(reader);
    let start = lines.peek(MAX_LINE)?;
    if has_a_record_a_line(start) && first_lines(start).nth(1).is_some() {
        read_lines(lines, &mut records, sink)?;
    } else {
        Document::new(lines, &mut records, sink).read(Extent::All)?;
    }
    records.finish(sink)
}

/// Keeping to lines lets a damaged record cost no more than its line.
fn read_lines(lines: &mut Lines, records: &mut Records, sink: &mut Sink) -> Result<()> {
    loop {
        match lines.advance() {
            Ok(true) => {}
            Ok(false) => return Ok(()),
            // Each line may be a page of a search's results.
            Err(error) if error.is::<LineTooLong>() && lines.peek(1)?.starts_with(b"{") => {
                Document::new(lines, records, sink).read(Extent::OneValue)?;
                continue;
            }
            Err(error) => return Err(error),
        }
        let line = lines.text().trim_ascii();
        // The second is the line with which Elasticsearch's bulk form announces a record.
        if is_remark(line) || line.starts_with(b"{\"index\":{") && !line.contains(&b'/') || line == b"," {
            sink.pass_over(lines.place(), line.len())?;
            continue;
        }
        let outcome = match Object::parse(line.strip_suffix(b",").unwrap_or(line)) {
            Ok(object) if records.may_be_a_wrapper(&object) => {
                lines.rewind();
                Document::new(lines, records, sink).read(Extent::OneValue)?;
                continue;
            }
            object => object.and_then(|object| records.accept(&object, lines.place(), sink)),
        };
        settle(outcome, lines, sink)?;
    }
}

/// Reports the fault of a line, unless it is that the input stops within its object.
pub fn settle(outcome: Result<(), Fault>, lines: &Lines, sink: &mut Sink) -> Result<()> {
    match outcome {
        Err(Fault::Bad(_)) if lines.is_unended() && matches!(object_length(lines.text()), Ok(None)) => {
            sink.cut_off(lines.place());
            Ok(())
        }
        _ => outcome.or_else(|fault| sink.reject(lines.place(), lines.text().len(), fault)),
    }
}

/// Two lines are asked, since the first may be the damaged one. It may also open an array, or an object around one.
pub fn has_a_record_a_line(start: &[u8]) -> bool {
    let is_one_object = |line: &[u8]| {
        line.starts_with(b"{")
            && object_length(line).is_ok_and(|length| length.is_some_and(|end| end + 1 >= line.len()))
    };
    let opens_an_array = |line: &[u8]| line.starts_with(b"[") || line.ends_with(b"[");
    let mut lines = first_lines(start);
    match (lines.next(), lines.next()) {
        (Some(first), _) if is_one_object(first) => true,
        (Some(first), Some(second)) => !opens_an_array(first) && is_one_object(second) && !is_within_an_array(first),
        _ => false,
    }
}

/// Whether a line opens an object around an array, and already holds the first record of that.
fn is_within_an_array(line: &[u8]) -> bool {
    line.starts_with(b"{") && line.ends_with(b"},") && line.contains(&b'[')
}
