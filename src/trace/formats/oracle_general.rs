//! libCacheSim's `oracleGeneral` traces: records of 24 bytes, little-endian, with no header.

use crate::trace::fault::Place;
use crate::trace::filter::Tags;
use crate::trace::io::compression::{Stream, explain};
use crate::trace::request::Request;
use crate::trace::sink::Sink;
use crate::trace::store::take;
use anyhow::{Result, ensure};
use std::io::{BufReader, ErrorKind, Read, Write};
use std::path::Path;

const RECORD_BYTES: usize = 24;
/// A file of zeros would otherwise pass for a trace.
const MAX_EMPTY_RECORDS: u64 = 1_000_000;

struct Record {
    seconds: u32,
    object: u64,
    size: u32,
    /// The number of the object's next request. Replay works that out for itself.
    next: i64,
}

impl Record {
    fn unpack(bytes: &[u8; RECORD_BYTES]) -> Self {
        let mut bytes = &bytes[..];
        Self {
            seconds: u32::from_le_bytes(take(&mut bytes)),
            object: u64::from_le_bytes(take(&mut bytes)),
            size: u32::from_le_bytes(take(&mut bytes)),
            next: i64::from_le_bytes(take(&mut bytes)),
        }
    }
}

/// The format has no mark, but in no text and no other format do these eight bytes always point ahead.
pub fn recognises(start: &[u8], path: &Path) -> bool {
    const MOST_REQUESTS: i64 = 1 << 40;
    let (records, _) = start.as_chunks();
    let points_ahead = |(index, bytes): (i64, _)| match Record::unpack(bytes).next {
        -1 | i64::MAX => true,
        next => (index + 1..MOST_REQUESTS).contains(&next),
    };
    let is_named_so = path
        .file_name()
        .is_some_and(|name| name.to_string_lossy().contains(".oracleGeneral"));
    !records.is_empty() && ((0..).zip(records).all(points_ahead) || is_named_so && start.contains(&0))
}

pub fn read(stream: Stream, sink: &mut Sink) -> Result<()> {
    let mut stream = BufReader::with_capacity(128 << 10, stream);
    let mut bytes = [0; RECORD_BYTES];
    let mut path = Vec::new();
    let mut empty_records = 0;
    for row in 1.. {
        let place = Place::Row(row);
        // The first byte tells the end from a cut.
        let outcome = match stream.read(&mut bytes[..1]) {
            Ok(0) => break,
            first => first.and_then(|_| stream.read_exact(&mut bytes[1..])),
        };
        match outcome {
            Ok(()) => {}
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
                sink.warn(place, "the trace is cut off here; what came before was read");
                break;
            }
            Err(error) => return Err(place.error(format_args!("cannot be read from here on: {}", explain(&error)))),
        }
        let record = Record::unpack(&bytes);
        if record.size == 0 {
            // libCacheSim leaves them out too.
            sink.leave_out("of empty objects");
            empty_records += 1;
            ensure!(
                empty_records <= MAX_EMPTY_RECORDS,
                "{place}more than the limit of {MAX_EMPTY_RECORDS} empty records in a row"
            );
            continue;
        }
        empty_records = 0;
        path.clear();
        write!(path, "{}", record.object)?;
        let request = Request {
            time: record.seconds.into(),
            path: &path,
            size: Some(record.size.into()),
            ..Request::default()
        };
        sink.accept(&request, &Tags::default())?;
    }
    Ok(())
}
