//! Reads a stream from its differences and the earlier stream.

use super::format::{HEADER, PREFIX, TAIL, TRAILER, read_number, unzigzag};
use super::source::{ReadAt, Source};
use crc32c::Crc32cReader;
use std::fs::File;
use std::io::{self, BufReader, ErrorKind, Read, Seek, SeekFrom};
use std::os::unix::fs::FileExt;

/// A seek starts from the nearest mark, and reads at most this many instructions.
const INSTRUCTIONS_PER_MARK: usize = 512;

#[derive(Debug, thiserror::Error)]
pub enum OpenError {
    #[error("cannot be read: {0}")]
    Io(#[from] io::Error),
    #[error("is truncated or corrupted")]
    Damaged,
    #[error("belongs to another checkpoint")]
    Unrelated,
}

/// The start of an instruction.
#[derive(Clone, Copy)]
struct Mark {
    in_file: u64,
    in_output: u64,
    /// Where the copy before it ended.
    in_earlier: u64,
}

#[derive(Clone, Copy)]
struct Instruction {
    /// Where its new bytes are in the file.
    new_bytes: u64,
    /// Its places in the output.
    start: u64,
    copy_start: u64,
    /// Where its copy starts in the earlier stream.
    copy_from: u64,
    next: Mark,
}

impl Instruction {
    const BEFORE_THE_FIRST: Self = Self {
        new_bytes: 0,
        start: 0,
        copy_start: 0,
        copy_from: 0,
        next: Mark {
            in_file: HEADER,
            in_output: 0,
            in_earlier: 0,
        },
    };

    fn read(file: &mut Source, mark: Mark) -> io::Result<Self> {
        let add = |a: u64, b| a.checked_add(b).ok_or(ErrorKind::InvalidData);
        let mut number = |offset: &mut u64| read_number(&mut file.bytes(*offset, 10)?, offset);
        let mut offset = mark.in_file;
        let new_count = number(&mut offset)?;
        let new_bytes = offset;
        offset = add(offset, new_count)?;
        let shift = unzigzag(number(&mut offset)?);
        let copy_count = number(&mut offset)?;
        let copy_start = add(mark.in_output, new_count)?;
        let copy_from = add(mark.in_earlier, new_count)?.wrapping_add_signed(shift);
        Ok(Self {
            new_bytes,
            start: mark.in_output,
            copy_start,
            copy_from,
            next: Mark {
                in_file: offset,
                in_output: add(copy_start, copy_count)?,
                in_earlier: add(copy_from, copy_count)?,
            },
        })
    }
}

pub struct Decoder {
    file: Source,
    earlier: Source,
    marks: Vec<Mark>,
    current: Instruction,
}

impl Decoder {
    /// Checks the whole file, and returns the stream that it makes of `earlier`.
    pub fn open(file: File, mut earlier: Source) -> Result<Source, OpenError> {
        let end = verify(&file)?;
        let mut tail = [0; TAIL];
        file.read_exact_at(&mut tail, PREFIX.len() as u64)?;
        if tail != earlier.tail()? {
            return Err(OpenError::Unrelated);
        }
        let mut file = Source::new(file, end);
        let mut mark = Instruction::BEFORE_THE_FIRST.next;
        let mut marks = Vec::new();
        while mark.in_file < end {
            marks.push(mark);
            for _ in 0..INSTRUCTIONS_PER_MARK {
                if mark.in_file < end {
                    mark = Instruction::read(&mut file, mark).map_err(|_| OpenError::Damaged)?.next;
                }
            }
        }
        let decoder = Self {
            file,
            earlier,
            marks,
            current: Instruction::BEFORE_THE_FIRST,
        };
        Ok(Source::new(decoder, mark.in_output))
    }

    /// Makes the instruction that gives the byte at `at` the current one.
    fn reach(&mut self, at: u64) -> io::Result<()> {
        if !(self.current.start..=self.current.next.in_output).contains(&at) {
            let mark = self.marks[self.marks.partition_point(|mark| mark.in_output <= at) - 1];
            self.current = Instruction::read(&mut self.file, mark)?;
        }
        while self.current.next.in_output <= at {
            self.current = Instruction::read(&mut self.file, self.current.next)?;
        }
        Ok(())
    }
}

impl ReadAt for Decoder {
    fn fill(&mut self, mut at: u64, mut buffer: &mut [u8]) -> io::Result<()> {
        while !buffer.is_empty() {
            self.reach(at)?;
            let current = self.current;
            let (source, from, end) = if at < current.copy_start {
                (
                    &mut self.file,
                    current.new_bytes + (at - current.start),
                    current.copy_start,
                )
            } else {
                (
                    &mut self.earlier,
                    current.copy_from + (at - current.copy_start),
                    current.next.in_output,
                )
            };
            let (part, rest) = buffer.split_at_mut((end - at).min(buffer.len() as u64) as usize);
            source.copy_to(from, part)?;
            at += part.len() as u64;
            buffer = rest;
        }
        Ok(())
    }
}

/// Returns where the instructions end.
fn verify(mut file: &File) -> Result<u64, OpenError> {
    let length = file.seek(SeekFrom::End(0))?;
    let end = length
        .checked_sub(TRAILER)
        .filter(|&end| end >= HEADER)
        .ok_or(OpenError::Damaged)?;
    let mut prefix = [0; PREFIX.len()];
    file.read_exact_at(&mut prefix, 0)?;
    let mut checksum = [0; TRAILER as usize];
    file.read_exact_at(&mut checksum, end)?;
    file.rewind()?;
    let mut summed = BufReader::with_capacity(1 << 16, Crc32cReader::new(file.take(end)));
    io::copy(&mut summed, &mut io::sink())?;
    if prefix != *PREFIX || summed.get_ref().crc32c() != u32::from_le_bytes(checksum) {
        return Err(OpenError::Damaged);
    }
    Ok(end)
}
