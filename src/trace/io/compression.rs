//! Opens a log: undoes its compression and turns its text into UTF-8.

use anyhow::{Result, bail};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use std::io::{Cursor, ErrorKind, Read};

pub type Stream<'a> = Box<dyn Read + 'a>;

/// Enough to see the mark of a tar archive.
const SIGNATURE: usize = 264;
/// A log that was compressed by its writer and again by logrotate has two.
const MAX_LAYERS: usize = 2;

/// The first bytes of a stream, and the whole stream again.
fn sniff(mut stream: Stream) -> Result<(Vec<u8>, Stream)> {
    let mut start = Vec::with_capacity(SIGNATURE);
    match stream.by_ref().take(SIGNATURE as u64).read_to_end(&mut start) {
        Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
            Ok((start.clone(), Box::new(Cursor::new(start).chain(CutShort))))
        }
        Err(error) => bail!("cannot be read: {error}"),
        Ok(_) => Ok((start.clone(), Box::new(Cursor::new(start).chain(stream)))),
    }
}

/// Repeats what a decompressor said once.
struct CutShort;

impl Read for CutShort {
    fn read(&mut self, _: &mut [u8]) -> std::io::Result<usize> {
        Err(ErrorKind::UnexpectedEof.into())
    }
}

/// The content of a stream, with its first bytes.
pub fn decompress(mut stream: Stream) -> Result<(Vec<u8>, Stream)> {
    for _ in 0..=MAX_LAYERS {
        let (start, whole) = sniff(stream)?;
        stream = match start[..] {
            [0x1f, 0x8b, ..] => Box::new(flate2::read::MultiGzDecoder::new(whole)),
            // The second is a skippable frame, with which pzstd begins.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Box::new(zstd::Decoder::new(whole)?),
            _ => return Ok((start, whole)),
        };
    }
    bail!("is compressed more than the limit of {MAX_LAYERS} times")
}

/// What to do about a kind of file that people do hand in and that has no reader.
pub fn advice(start: &[u8]) -> Option<&'static str> {
    Some(match start {
        [0xfd, b'7', b'z', b'X', b'Z', ..] => "is compressed with xz; pipe it in: xz -dc FILE | xcache-rl ... -",
        [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..] => {
            "is compressed with bzip2; pipe it in: bzip2 -dc FILE | xcache-rl ... -"
        }
        [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            "is a zip archive or a spreadsheet; unpack it, or save it as CSV"
        }
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => "is UTF-32; save it as UTF-8",
        _ if start.get(257..262) == Some(b"ustar") => "is a tar archive; unpack it and name the folder",
        _ => return None,
    })
}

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
