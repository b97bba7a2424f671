//! Finds the differences of a stream from an earlier one, as the stream is written.
//!
//! It is made for tables in which scattered entries have changed, and grown or shrunk by a few bytes. After a
//! difference it looks for the streams to agree again close by. Where they do not, an index of the earlier stream says
//! where to go on.

use super::format::{PREFIX, write_number, zigzag};
use super::source::Source;
use crc32c::Crc32cWriter;
use std::collections::HashMap;
use std::io::{self, BufWriter, Write};

/// The shortest copy. Shorter ones are often chance, and lead away from where the streams really agree.
const SHORTEST_COPY: usize = 16;
/// How far ahead, and at how large a shift, the streams may agree again close by.
const NEAR: usize = 256;
const NEAR_SHIFT: usize = 24;
/// The index has the earlier stream's first `ANCHOR` bytes of every `ANCHOR_STRIDE`.
const ANCHOR: usize = 64;
const ANCHOR_STRIDE: usize = 2048;
/// An anchor with fewer different bytes is from a table of like entries, and may match at the wrong place. It is
/// followed only after so many bytes with no copy at all.
const ANCHOR_VARIETY: usize = 10;
const LOST_BYTES: usize = 128 << 10;
/// A copy this long shows that the streams are in step. Without one, the index is asked every so many bytes.
const SURE_COPY: usize = 256;
const UNSURE_BYTES: u64 = 4 * ANCHOR_STRIDE as u64;
/// New data is passed over in ever longer strides, up to this one.
const LONGEST_STRIDE: usize = 8 << 10;
/// No search reads further ahead than this.
const LOOKAHEAD: usize = 2 * ANCHOR_STRIDE + ANCHOR;
const CHUNK: usize = 256 << 10;

pub struct Encoder<W: Write> {
    earlier: Source,
    /// By the hash of an anchor, its place. `None` if it is at several.
    anchors: HashMap<u64, Option<u64>, ahash::RandomState>,
    /// The bytes that have been written and not yet encoded.
    pending: Vec<u8>,
    /// The place in the earlier stream that is taken to match the next byte to encode.
    cursor: u64,
    /// The bytes encoded since the streams were last known to be in step.
    unsure: u64,
    stride: usize,
    /// The new bytes since the last copy.
    uncopied: usize,
    out: Instructions<W>,
}

impl<W: Write> Encoder<W> {
    /// It reads all of `earlier`.
    pub fn new(mut earlier: Source, out: W) -> io::Result<Self> {
        let count = earlier.length() as usize / ANCHOR_STRIDE;
        let mut anchors = HashMap::with_capacity_and_hasher(count, ahash::RandomState::new());
        for at in (0..earlier.length()).step_by(ANCHOR_STRIDE) {
            if let Some(anchor) = earlier.bytes(at, ANCHOR)?.get(..ANCHOR) {
                let hash = anchors.hasher().hash_one(anchor);
                anchors
                    .entry(hash)
                    .and_modify(|place| *place = None)
                    .or_insert(Some(at));
            }
        }
        let mut out = BufWriter::with_capacity(1 << 16, Crc32cWriter::new(out));
        out.write_all(PREFIX)?;
        out.write_all(&earlier.tail()?)?;
        Ok(Self {
            earlier,
            anchors,
            pending: Vec::new(),
            cursor: 0,
            unsure: 0,
            stride: NEAR,
            uncopied: 0,
            out: Instructions {
                out,
                new_bytes: Vec::new(),
                copy_from: 0,
                copy_count: 0,
                last_copy_end: 0,
            },
        })
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.encode(0)?;
        self.out.end_instruction()?;
        let out = self.out.out.into_inner().map_err(io::IntoInnerError::into_error)?;
        let checksum = out.crc32c();
        out.into_inner().write_all(&checksum.to_le_bytes())
    }

    /// Encodes until at most `keep` bytes are pending.
    fn encode(&mut self, keep: usize) -> io::Result<()> {
        let mut pending = std::mem::take(&mut self.pending);
        let mut done = 0;
        while pending.len() - done > keep {
            done += self.encode_some(&pending[done..])?;
        }
        pending.drain(..done);
        self.pending = pending;
        Ok(())
    }

    /// Returns how many bytes it has encoded.
    fn encode_some(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let same = common_prefix(bytes, self.earlier.bytes(self.cursor, SURE_COPY)?);
        if same >= SHORTEST_COPY || (same > 0 && self.out.would_extend(self.cursor)) {
            self.out.copy(self.cursor, same)?;
            self.cursor += same as u64;
            self.unsure = if same >= SURE_COPY {
                0
            } else {
                self.unsure + same as u64
            };
            self.stride = NEAR;
            self.uncopied = 0;
            return Ok(same);
        }
        let mut near = if self.unsure < UNSURE_BYTES {
            self.search_near(bytes)?
        } else {
            None
        };
        if near.is_none() {
            self.unsure = 0;
            self.cursor = self.search_index(bytes).unwrap_or(self.cursor);
            near = self.search_near(bytes)?;
        }
        let (count, cursor) = near.unwrap_or_else(|| {
            let count = self.stride.min(bytes.len());
            self.stride = LONGEST_STRIDE.min(2 * self.stride);
            (count, self.cursor + count as u64)
        });
        self.out.add(&bytes[..count])?;
        self.cursor = cursor;
        self.unsure += count as u64;
        self.uncopied += count;
        Ok(count)
    }

    /// After how many new bytes the streams agree again, and where in the earlier one.
    fn search_near(&mut self, bytes: &[u8]) -> io::Result<Option<(usize, u64)>> {
        let start = self.cursor.saturating_sub(NEAR_SHIFT as u64);
        let cursor = (self.cursor - start) as usize;
        let earlier = self.earlier.bytes(start, NEAR + 2 * NEAR_SHIFT + SHORTEST_COPY)?;
        let word = |bytes: &[u8], at: usize| bytes.get(at..)?.first_chunk::<SHORTEST_COPY>().copied();
        for skipped in 0..NEAR {
            let Some(wanted) = word(bytes, skipped) else { break };
            let middle = cursor + skipped;
            for shift in 0..=NEAR_SHIFT {
                for at in [middle + shift, middle.saturating_sub(shift)] {
                    if word(earlier, at) == Some(wanted) {
                        return Ok(Some((skipped, start + at as u64)));
                    }
                }
            }
        }
        Ok(None)
    }

    /// Where `bytes` would start in the earlier stream, by the first anchor among them.
    fn search_index(&self, bytes: &[u8]) -> Option<u64> {
        let ahead = &bytes[..bytes.len().min(LOOKAHEAD)];
        ahead.windows(ANCHOR).zip(0..).find_map(|(anchor, offset)| {
            let place = (*self.anchors.get(&self.anchors.hasher().hash_one(anchor))?)?;
            place
                .checked_sub(offset)
                .filter(|_| self.uncopied >= LOST_BYTES || variety(anchor) >= ANCHOR_VARIETY)
        })
    }
}

impl<W: Write> Write for Encoder<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = bytes.len().min(CHUNK);
        self.pending.extend_from_slice(&bytes[..count]);
        if self.pending.len() >= CHUNK {
            self.encode(LOOKAHEAD)?;
        }
        Ok(count)
    }

    /// Only `finish` can complete the output.
    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn variety(bytes: &[u8]) -> usize {
    (0..bytes.len()).filter(|&at| !bytes[..at].contains(&bytes[at])).count()
}

fn common_prefix(a: &[u8], b: &[u8]) -> usize {
    const BLOCK: usize = 32;
    let blocks = std::iter::zip(a.as_chunks::<BLOCK>().0, b.as_chunks::<BLOCK>().0);
    let whole = BLOCK * blocks.take_while(|(a, b)| a == b).count();
    whole
        + std::iter::zip(&a[whole..], &b[whole..])
            .take_while(|(a, b)| a == b)
            .count()
}

/// Gathers new bytes and the copy after them into one instruction.
struct Instructions<W: Write> {
    out: BufWriter<Crc32cWriter<W>>,
    new_bytes: Vec<u8>,
    copy_from: u64,
    copy_count: u64,
    last_copy_end: u64,
}

impl<W: Write> Instructions<W> {
    fn would_extend(&self, from: u64) -> bool {
        self.copy_count > 0 && self.copy_from + self.copy_count == from
    }

    fn add(&mut self, bytes: &[u8]) -> io::Result<()> {
        if self.copy_count > 0 || self.new_bytes.len() >= CHUNK {
            self.end_instruction()?;
        }
        self.new_bytes.extend_from_slice(bytes);
        Ok(())
    }

    fn copy(&mut self, from: u64, count: usize) -> io::Result<()> {
        if !self.would_extend(from) {
            self.add(&[])?;
            self.copy_from = from;
        }
        self.copy_count += count as u64;
        Ok(())
    }

    fn end_instruction(&mut self) -> io::Result<()> {
        let expected = self.last_copy_end + self.new_bytes.len() as u64;
        let from = if self.copy_count > 0 { self.copy_from } else { expected };
        write_number(&mut self.out, self.new_bytes.len() as u64)?;
        self.out.write_all(&self.new_bytes)?;
        write_number(&mut self.out, zigzag(from.wrapping_sub(expected) as i64))?;
        write_number(&mut self.out, self.copy_count)?;
        self.last_copy_end = from + std::mem::take(&mut self.copy_count);
        self.new_bytes.clear();
        Ok(())
    }
}
