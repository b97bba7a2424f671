//! Cuts a stream into lines, in bounded memory.

use super::compression::{Stream, explain};
use crate::trace::fault::{MAX_GAP, Place};
use anyhow::{Result, bail};
use std::io::ErrorKind;

pub const MAX_LINE: usize = 1 << 20;
/// A quoted value may hold this many line ends.
const MAX_JOINED: u64 = 100;
/// Small enough to stay in the processor's cache between the read and the parsing.
const BLOCK: usize = 128 << 10;

#[derive(Debug, thiserror::Error)]
#[error("line {0}: longer than the limit of {limit} MiB", limit = MAX_LINE >> 20)]
pub struct LineTooLong(u64);

/// A comment, or the fence of a block that was pasted from a page.
pub fn is_remark(line: &[u8]) -> bool {
    ["//", "#", "```"].iter().any(|mark| line.starts_with(mark.as_bytes()))
}

/// The first lines that are neither blank nor remarks.
pub fn first_lines(start: &[u8]) -> impl Iterator<Item = &[u8]> {
    let lines = start
        .split(|byte| matches!(byte, b'\n' | b'\r'))
        .map(<[u8]>::trim_ascii);
    lines.filter(|line| !line.is_empty() && !is_remark(line))
}

/// Lines end in LF, CRLF or CR. The current record is one line, or several that were joined.
pub struct Lines<'a> {
    stream: Stream<'a>,
    buffer: Vec<u8>,
    filled: usize,
    /// The current record is `start..end`, and the next line begins at `next`.
    start: usize,
    end: usize,
    next: usize,
    number: u64,
    next_number: u64,
    exhausted: bool,
    /// All that the stream has given so far.
    pub bytes_read: u64,
    /// Whether compressed data stopped before its end.
    pub cut_short: bool,
    /// Datagrams end in NUL.
    pub nul_ends_lines: bool,
}

impl<'a> Lines<'a> {
    pub fn new(stream: Stream<'a>) -> Self {
        Self {
            stream,
            buffer: Vec::new(),
            filled: 0,
            start: 0,
            end: 0,
            next: 0,
            number: 1,
            next_number: 1,
            exhausted: false,
            bytes_read: 0,
            cut_short: false,
            nul_ends_lines: false,
        }
    }

    #[inline]
    pub fn text(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    pub fn place(&self) -> Place {
        Place::Line(self.number)
    }

    pub fn next_place(&self) -> Place {
        Place::Line(self.next_number)
    }

    /// Whether the input stops within the current record, with no line end.
    #[inline]
    pub fn is_unended(&self) -> bool {
        self.end == self.next
    }

    /// Moves to the next line that is not blank.
    #[inline]
    pub fn advance(&mut self) -> Result<bool> {
        let mut blank = 0;
        while self.advance_one()? {
            if !self.text().iter().all(u8::is_ascii_whitespace) {
                return Ok(true);
            }
            blank += self.next - self.start;
            self.check_gap(blank)?;
        }
        Ok(false)
    }

    pub fn check_gap(&self, length: usize) -> Result<()> {
        if length > MAX_GAP {
            bail!(
                "{}more than the limit of {} MiB without a record",
                self.place(),
                MAX_GAP >> 20
            );
        }
        Ok(())
    }

    /// Moves to the next line, blank or not.
    #[inline]
    pub fn advance_one(&mut self) -> Result<bool> {
        self.start = self.next;
        self.end = self.next;
        self.number = self.next_number;
        self.take_line()
    }

    /// Adds the next line to the current record, if there is one and the record may grow.
    pub fn join_next(&mut self) -> Result<bool> {
        Ok(self.next_number - self.number <= MAX_JOINED && self.take_line()?)
    }

    /// Shrinks the current record to its first line, so that a stray quote costs one row only.
    pub fn unjoin(&mut self) -> Result<()> {
        self.rewind();
        self.advance_one().map(drop)
    }

    /// Makes the current record, or the line that was too long, the next to come.
    pub fn rewind(&mut self) {
        self.next = self.start;
        self.end = self.start;
        self.next_number = self.number;
    }

    #[inline]
    fn take_line(&mut self) -> Result<bool> {
        let mut searched = 0;
        loop {
            let unsearched = &self.buffer[self.next + searched..self.filled];
            let other_end = if self.nul_ends_lines { 0 } else { b'\r' };
            let found = memchr::memchr2(b'\n', other_end, unsearched);
            let end = found.map_or(self.filled, |at| self.next + searched + at);
            if end - self.start > MAX_LINE {
                return Err(LineTooLong(self.number).into());
            }
            let ending = match self.buffer[end..self.filled] {
                [b'\r', b'\n', ..] => 2,
                [] | [b'\r'] if !self.exhausted => {
                    searched = end - self.next;
                    self.fill()?;
                    continue;
                }
                [] if end == self.next || self.cut_short => return Ok(false),
                [] => 0,
                _ => 1,
            };
            self.end = end;
            self.next = end + ending;
            self.next_number += 1;
            return Ok(true);
        }
    }

    /// What follows the current record: at least `length` bytes, unless the input ends first.
    pub fn peek(&mut self, length: usize) -> Result<&[u8]> {
        while self.filled - self.next < length && !self.exhausted {
            self.fill()?;
        }
        Ok(&self.buffer[self.next..self.filled])
    }

    /// Makes `length` bytes that `peek` has shown the current record.
    pub fn take(&mut self, length: usize) {
        self.start = self.next;
        self.number = self.next_number;
        self.next += length;
        self.end = self.next;
        self.next_number += memchr::memchr_iter(b'\n', self.text()).count() as u64;
    }

    /// Passes over whole lines that `peek` has shown.
    pub fn pass(&mut self, length: usize, lines: usize) {
        self.next += length;
        self.next_number += lines as u64;
    }

    /// Passes over bytes that `peek` has shown and that are no text.
    pub fn take_binary(&mut self, length: usize) {
        self.take(length);
        self.next_number = self.number;
    }

    #[cold]
    fn fill(&mut self) -> Result<()> {
        let done = std::mem::take(&mut self.start);
        if done > 0 {
            self.buffer.copy_within(done..self.filled, 0);
            self.end -= done;
            self.next -= done;
            self.filled -= done;
        }
        if self.buffer.len() < self.filled + BLOCK {
            self.buffer.resize(self.filled + BLOCK, 0);
        }
        match self.stream.read(&mut self.buffer[self.filled..][..BLOCK]) {
            Ok(0) => self.exhausted = true,
            Ok(length) => {
                self.filled += length;
                self.bytes_read += length as u64;
            }
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
                self.exhausted = true;
                self.cut_short = true;
            }
            Err(error) => bail!("{}cannot be read from here on: {}", self.next_place(), explain(&error)),
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use std::io::Read;

    /// Gives its bytes a few at a time, as a pipe may.
    struct Drip<'a>(&'a [u8], usize);

    impl Read for Drip<'_> {
        fn read(&mut self, into: &mut [u8]) -> std::io::Result<usize> {
            self.0.read(&mut into[..self.1])
        }
    }

    proptest! {
        #![proptest_config(crate::trace::seeded(300))]
        #[test]
        fn lines_and_their_numbers_do_not_depend_on_how_the_bytes_arrive(text in "[ab \r\n]{0,40}", step in 1..9usize) {
            let plain = text.replace("\r\n", "\n").replace('\r', "\n");
            let mut lines = Lines::new(Box::new(Drip(text.as_bytes(), step)));
            for (number, line) in (1..).zip(plain.split('\n')).filter(|(_, line)| !line.trim().is_empty()) {
                prop_assert!(lines.advance().unwrap());
                lines.join_next().unwrap();
                lines.unjoin().unwrap();
                prop_assert_eq!((lines.number, lines.text()), (number, line.as_bytes()));
            }
            prop_assert!(!lines.advance().unwrap());
        }
    }
}
