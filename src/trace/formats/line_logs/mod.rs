//! Logs with a fixed form of line: each line is cut into the same named cells.

mod dcache;
mod format;
mod osdf;
mod web;

pub use dcache::Dcache;
pub use format::LineFormat;
pub use osdf::Osdf;
pub use web::{CommonLog, Squid};

use crate::trace::fault::Fault;
use crate::trace::io::lines::{Lines, is_remark};
use crate::trace::sink::Sink;
use crate::trace::text::quoted;
use crate::trace::values::reader::RecordReader;
use anyhow::Result;
use format::Line;

pub fn read<F: LineFormat>(lines: &mut Lines, format: F, mut reader: RecordReader, sink: &mut Sink) -> Result<()> {
    if F::GIVES_KEYS {
        reader.expect_keys();
    }
    let names: Vec<_> = F::COLUMNS.iter().map(|&name| name.to_owned()).collect();
    let layout = reader.layout_of(&names);
    reader.announce(&layout, sink);
    while lines.advance()? {
        let text = lines.text().trim_ascii();
        // Files that were joined with `cat` may bring a byte-order mark each.
        let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text);
        let place = lines.place();
        if is_remark(text) || text == b"\x1a" {
            sink.pass_over(place, text.len())?;
            continue;
        }
        let outcome = match format.split(text) {
            Some(Line::Cells(cells)) => reader.read(&layout, &|index| &cells[index], place, sink),
            Some(Line::LeftOut(reason)) => {
                sink.leave_out(reason);
                Ok(())
            }
            Some(Line::Refused(cause)) => Err(Fault::Refused(cause.into())),
            None => Err(Fault::Bad(format!("{} is not a line of {}", quoted(text), F::NAME))),
        };
        match outcome {
            Ok(()) if lines.is_unended() && text.last().is_some_and(u8::is_ascii_digit) => {
                sink.warn(place, "the last line has no line end, so its last value may be cut off");
            }
            Ok(()) => {}
            Err(Fault::Bad(_)) if lines.is_unended() => sink.cut_off(place),
            Err(fault) => sink.reject(place, text.len(), fault)?,
        }
    }
    reader.finish(sink)
}
