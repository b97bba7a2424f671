//! A stream that can be read at any place, and quickly near the place that was read last.

use super::format::TAIL;
use std::fs::File;
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::os::unix::fs::FileExt;

/// Small enough for a chain of sources to stay in the processor's cache.
const BUFFER: usize = 32 << 10;
/// What a refill keeps of the bytes before the place asked for, since copies often step back a little.
const BEHIND: u64 = 256;

pub trait ReadAt: Send {
    fn fill(&mut self, at: u64, buffer: &mut [u8]) -> io::Result<()>;
}

impl ReadAt for File {
    fn fill(&mut self, at: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.read_exact_at(buffer, at)
    }
}

pub struct Source {
    inner: Box<dyn ReadAt>,
    length: u64,
    buffer: Vec<u8>,
    /// The place of the buffer's first byte.
    start: u64,
    /// Where `Read` goes on.
    position: u64,
}

impl Source {
    pub(super) fn new(inner: impl ReadAt + 'static, length: u64) -> Self {
        Self {
            inner: Box::new(inner),
            length,
            buffer: Vec::new(),
            start: 0,
            position: 0,
        }
    }

    pub fn of_file(file: File) -> io::Result<Self> {
        let length = file.metadata()?.len();
        Ok(Self::new(file, length))
    }

    pub fn length(&self) -> u64 {
        self.length
    }

    /// The bytes from `at` on: at least `wanted` of them, unless the stream ends before.
    pub(super) fn bytes(&mut self, at: u64, wanted: usize) -> io::Result<&[u8]> {
        if at >= self.length {
            return Ok(&[]);
        }
        let end = self.start + self.buffer.len() as u64;
        if at < self.start || self.length.min(at + wanted as u64) > end {
            let start = at.saturating_sub(BEHIND);
            // Reading on from the buffer's end spares the inner stream a seek.
            let kept = if (self.start..=end).contains(&start) {
                (end - start) as usize
            } else {
                0
            };
            let kept_from = self.buffer.len() - kept;
            self.buffer.copy_within(kept_from.., 0);
            self.buffer
                .resize((self.length - start).min((BUFFER + wanted) as u64) as usize, 0);
            self.start = start;
            let filled = self.inner.fill(start + kept as u64, &mut self.buffer[kept..]);
            filled.inspect_err(|_| self.buffer.clear())?;
        }
        Ok(&self.buffer[(at - self.start) as usize..])
    }

    pub(super) fn copy_to(&mut self, mut at: u64, mut out: &mut [u8]) -> io::Result<()> {
        while !out.is_empty() {
            let count = self.bytes(at, 1)?.read(out)?;
            if count == 0 {
                return Err(ErrorKind::UnexpectedEof.into());
            }
            at += count as u64;
            out = &mut out[count..];
        }
        Ok(())
    }

    pub(super) fn tail(&mut self) -> io::Result<[u8; TAIL]> {
        let mut tail = [0; TAIL];
        let count = self.length.min(TAIL as u64);
        self.copy_to(self.length - count, &mut tail[..count as usize])?;
        Ok(tail)
    }
}

impl Read for Source {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.bytes(self.position, 1)?.read(out)?;
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for Source {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(at) => Some(at),
            SeekFrom::End(offset) => self.length.checked_add_signed(offset),
            SeekFrom::Current(offset) => self.position.checked_add_signed(offset),
        };
        self.position = position.ok_or(ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}
