//! Undoes the compression of a stream.

use anyhow::{Context, Result, bail, ensure};
use std::fs::File;
use std::io::{BufReader, Cursor, ErrorKind, Read};

pub type Stream<'a> = Box<dyn Read + 'a>;

/// Enough to tell a format, and to tell two logs apart.
const START_BYTES: u64 = 64 << 10;
/// A log that was compressed by its writer and again by logrotate has two.
const MAX_LAYERS: usize = 2;
/// Four times what `xz -9` needs.
const MAX_XZ_MEMORY_KIB: u32 = 260 << 10;
const MAX_COPY: u64 = 4 << 30;

/// A stream whose first bytes have been looked at, and will come again.
pub struct Content<'a> {
    pub start: Vec<u8>,
    pub stream: Stream<'a>,
    pub was_compressed: bool,
}

impl<'a> Content<'a> {
    pub fn decompress(mut stream: Stream<'a>) -> Result<Self> {
        for layer in 0..=MAX_LAYERS {
            let mut start = Vec::new();
            match stream.by_ref().take(START_BYTES).read_to_end(&mut start) {
                Err(error) if error.kind() == ErrorKind::UnexpectedEof => stream = Box::new(CutShort),
                Err(error) => bail!("cannot be read: {}", explain(&error)),
                Ok(_) => {}
            }
            let whole = Cursor::new(start.clone()).chain(stream);
            stream = match start[..] {
                // The third byte is the method, which keeps binary traces apart that happen to begin alike.
                [0x1f, 0x8b, 8, ..] | [0x1f, 0x8b] => Box::new(flate2::read::MultiGzDecoder::new(whole)),
                // The second is a skippable frame, with which pzstd begins.
                [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                    Box::new(zstd::Decoder::new(whole)?)
                }
                [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Box::new(lzma_rust2::XzReader::new_mem_limit(
                    BufReader::new(whole),
                    true,
                    MAX_XZ_MEMORY_KIB,
                )),
                // A block, or the end of an empty stream.
                [b'B', b'Z', b'h', b'1'..=b'9', b'1' | 0x17, b'A' | b'r', ..] => {
                    Box::new(bzip2::read::MultiBzDecoder::new(whole))
                }
                _ => {
                    return Ok(Self {
                        start,
                        stream: Box::new(whole),
                        was_compressed: layer > 0,
                    });
                }
            };
        }
        bail!("is compressed more than the limit of {MAX_LAYERS} times")
    }

    /// For a format that is read from its end. `file` is what the stream came from, if that was a file.
    pub fn into_seekable(mut self, file: Option<&File>) -> Result<File> {
        if let Some(file) = file
            && !self.was_compressed
            && file.metadata()?.is_file()
        {
            return Ok(file.try_clone()?);
        }
        let mut copy = tempfile::tempfile().context("cannot make a temporary file; set TMPDIR")?;
        let length = std::io::copy(&mut self.stream.by_ref().take(MAX_COPY + 1), &mut copy)
            .context("cannot be copied to a temporary file")?;
        ensure!(
            length <= MAX_COPY,
            "is larger than the limit of {} GiB for a pipe or a packed file in this format; unpack it and name the file",
            MAX_COPY >> 30
        );
        Ok(copy)
    }
}

/// Why a stream cannot be read, with the limit named if a decompressor has met one.
pub fn explain(error: &std::io::Error) -> String {
    let cause = crate::trace::text::printable(error.to_string().as_bytes());
    if error.kind() == ErrorKind::OutOfMemory || cause.contains("too much memory") {
        return format!(
            "{cause}; the limit of a window is 256 MiB for xz and 128 MiB for zstd, so pipe it in unpacked"
        );
    }
    cause
}

/// Repeats what a decompressor said once.
struct CutShort;

impl Read for CutShort {
    fn read(&mut self, _: &mut [u8]) -> std::io::Result<usize> {
        Err(ErrorKind::UnexpectedEof.into())
    }
}
