//! Which parts of its file a request read.

use super::dialect::Dialect;
use super::fields::Field;
use super::record::Record;
use crate::trace::fault::Fault;
use crate::trace::request::{ByteRange, MAX_BYTES, RangesId, Request};
use crate::trace::sink::Sink;
use crate::trace::store::MAX_RANGES;
use crate::trace::text::quoted;

/// From a list of ranges, or from an offset at which the bytes read begin.
pub fn store_ranges(record: Record, request: &Request, sink: &mut Sink) -> Result<Option<RangesId>, Fault> {
    if let Some(text) = record.text(Field::Ranges) {
        return match parse(text) {
            Some(ranges) if ranges.len() > MAX_RANGES => Err(Fault::Refused(format!(
                "more than the limit of {MAX_RANGES} byte ranges"
            ))),
            Some(ranges) => Ok(sink.add_ranges(&ranges)?),
            None if record.layout.dialect == Dialect::AccessLog => Err(Fault::Bad(format!(
                "the ranges {} are not a list of [offset, length, bytes read]",
                quoted(text)
            ))),
            None => {
                sink.note("some ranges are not a list of [offset, length, bytes read], and were not used");
                Ok(None)
            }
        };
    }
    let (Some(offset), Some(length @ 1..)) = (record.whole_number(Field::Offset), request.bytes_read) else {
        return Ok(None);
    };
    if offset.saturating_add(length) > request.size.unwrap_or(MAX_BYTES) {
        sink.note("some offsets put the bytes read past the end of the file, and were not used");
        return Ok(None);
    }
    let range = ByteRange {
        offset,
        length,
        bytes_read: length,
    };
    Ok(sink.add_ranges(&[range])?)
}

fn parse(text: &[u8]) -> Option<Vec<ByteRange>> {
    let triples: Vec<[f64; 3]> = serde_json::from_slice(text).ok()?;
    // Tools that rewrite JSON may add a point. Every possible number is exact as a float.
    if triples
        .as_flattened()
        .iter()
        .any(|number| *number < 0.0 || number.fract() != 0.0)
    {
        return None;
    }
    let as_range = |[offset, length, bytes_read]: [u64; 3]| ByteRange {
        offset,
        length,
        bytes_read,
    };
    let ranges: Vec<_> = triples
        .into_iter()
        .map(|triple| as_range(triple.map(|number| number as u64)))
        .collect();
    ByteRange::are_possible(&ranges).then_some(ranges)
}
