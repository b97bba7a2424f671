//! XCache's g-stream: datagrams as they were captured, or their records as a collector wrote them.

use super::json::{self, Object, Records};
use crate::trace::fault::{Fault, Place};
use crate::trace::io::lines::{Lines, first_lines, is_remark};
use crate::trace::sink::Sink;
use crate::trace::values::reader::RecordReader;
use anyhow::Result;
use memchr::memmem;

/// What XCache writes around the name of a file, which it does not escape.
const BEFORE_NAME: &[u8] = br#"{"event":"file_close","lfn":""#;
const AFTER_NAME: &[u8] = br#"","size":"#;
const BINARY_HEADER: usize = 24;
const LONGEST_DATAGRAM: usize = 1 << 16;

pub fn recognises(start: &[u8]) -> bool {
    let Some(first) = first_lines(start).next() else {
        return false;
    };
    let holds = |text: &str| memmem::find(first, text.as_bytes()).is_some();
    let is_one_line = first.starts_with(b"{") && (first.starts_with(BEFORE_NAME) || json::has_a_record_a_line(start));
    let is_header = holds("\"code\"") && holds("\"stod\"");
    packet_length(start).is_some()
        || first.starts_with(b"code=") && holds("&stod=")
        || first.starts_with(b"{") && is_header
        || is_one_line && holds("\"file_close\"") && holds("\"lfn\"") && !holds("\":{\"event\"")
}

/// How much to skip of a binary monitoring packet: the header of the cache's stream, or all of any other.
fn packet_length(start: &[u8]) -> Option<usize> {
    let &[code, _sequence, high, low, ..] = start.first_chunk::<8>()?;
    let length = usize::from(u16::from_be_bytes([high, low]));
    let is_binary = start.iter().take(BINARY_HEADER).any(|&byte| byte < b'\t');
    match code {
        b'g' if is_binary && start.len() >= BINARY_HEADER && start[16] == b'C' => Some(BINARY_HEADER),
        b'=' | b'd' | b'f' | b'g' | b'i' | b'p' | b'r' | b't' | b'u' | b'x' | b'T' | b'U' => {
            (is_binary && (8..=start.len()).contains(&length)).then_some(length)
        }
        _ => None,
    }
}

pub fn read(lines: &mut Lines, mut reader: RecordReader, sink: &mut Sink) -> Result<()> {
    // A collector that parsed the records has dropped the NULs, and has escaped the names.
    let is_capture = lines.peek(2 * LONGEST_DATAGRAM)?.contains(&0);
    lines.nul_ends_lines = is_capture;
    reader.expect_keys();
    let mut records = Records::new(reader);
    loop {
        if is_capture && !matches!(lines.peek(1)?, [] | [b'{' | b'\n' | 0, ..]) {
            let ahead = lines.peek(LONGEST_DATAGRAM)?;
            if let Some(length) = packet_length(ahead) {
                lines.take_binary(length);
                continue;
            }
            if ahead.len() < BINARY_HEADER {
                sink.cut_off(lines.next_place());
                return records.finish(sink);
            }
        }
        if !lines.advance_one()? {
            return records.finish(sink);
        }
        let line = lines.text().trim_ascii();
        // The default CGI header has a line end in its middle.
        let is_cgi_header = line.starts_with(b"code=") || line.starts_with(b"&gs.");
        if line.is_empty() || is_cgi_header || is_remark(line) {
            sink.pass_over(lines.place(), line.len())?;
            continue;
        }
        // A name may hold line ends too.
        while lines.text().starts_with(BEFORE_NAME)
            && memmem::rfind(lines.text(), AFTER_NAME).is_none()
            && is_capture
            && !matches!(lines.peek(2)?, [b'{', b'"', ..])
            && lines.join_next()?
        {}
        let outcome = accept(lines.text().trim_ascii(), is_capture, &mut records, lines.place(), sink);
        if outcome.is_err() && lines.is_unended() && is_capture {
            sink.cut_off(lines.place());
        } else {
            json::settle(outcome, lines, sink)?;
        }
    }
}

fn accept(line: &[u8], is_capture: bool, records: &mut Records, place: Place, sink: &mut Sink) -> Result<(), Fault> {
    let parts = line
        .strip_prefix(BEFORE_NAME)
        .and_then(|rest| Some(rest.split_at(memmem::rfind(rest, AFTER_NAME)?)));
    // A collector has escaped the name. If that does not parse, or in a capture, the name is taken as it stands.
    let escaped = (!is_capture || parts.is_none()).then(|| Object::parse(line));
    let nameless;
    let object = match (escaped, parts) {
        (Some(Ok(object)), _) => object,
        (_, Some((name, after))) => {
            nameless = [BEFORE_NAME, after].concat();
            let mut object = Object::parse(&nameless)?;
            object.replace("lfn", name);
            object
        }
        _ => return Object::parse(line).map(drop),
    };
    match object.get("event") {
        Some(b"file_close") => records.accept(&object, place, sink),
        None if object.get("code").is_some() => Ok(sink.pass_over(place, line.len())?),
        _ => {
            sink.leave_out("of other events");
            Ok(())
        }
    }
}
