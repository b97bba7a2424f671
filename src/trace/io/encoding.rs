//! Turns text into UTF-8.

use super::compression::Stream;
use anyhow::Result;
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use std::io::Read;

/// A byte-order mark, or the zeros of UTF-16, outweigh `stated`. Other text passes through untouched.
pub fn decode<'a>(start: &[u8], mut stream: Stream<'a>, stated: Option<&'static Encoding>) -> Result<Stream<'a>> {
    let (marked, mark_length) = Encoding::for_bom(start).unzip();
    stream.read_exact(&mut [0; 3][..mark_length.unwrap_or(0)])?;
    let unmarked = match start {
        [1..=255, 0, 1..=255, 0, 1..=255, 0, ..] => Some(UTF_16LE),
        [0, 1..=255, 0, 1..=255, 0, 1..=255, ..] => Some(UTF_16BE),
        _ => None,
    };
    Ok(
        match marked.or(unmarked).or(stated).filter(|&encoding| encoding != UTF_8) {
            None => stream,
            encoding => Box::new(
                encoding_rs_io::DecodeReaderBytesBuilder::new()
                    .encoding(encoding)
                    .build(stream),
            ),
        },
    )
}
