//! The byte ranges of the requests. They lie apart from the rows, which stay short.

use super::row::take;
use super::spill::SpillBuffer;
use crate::trace::request::{ByteRange, RangesId};
use anyhow::{Result, ensure};
use std::num::NonZeroU64;

/// An id is the index of its first range, with the number of ranges in these low bits.
const COUNT_BITS: u32 = 16;
/// Of one request.
pub const MAX_RANGES: usize = (1 << COUNT_BITS) - 1;
const RANGE_BYTES: usize = 24;
const MEMORY: usize = 48 << 20;

#[derive(Default)]
pub struct RangeStore(SpillBuffer);

impl RangeStore {
    pub fn of(bytes: SpillBuffer) -> Self {
        Self(bytes)
    }

    pub fn bytes(&self) -> &SpillBuffer {
        &self.0
    }

    pub fn add(&mut self, ranges: &[ByteRange]) -> Result<Option<RangesId>> {
        ensure!(ranges.len() <= MAX_RANGES, "more than the limit of {MAX_RANGES} ranges");
        if ranges.is_empty() {
            return Ok(None);
        }
        let first = self.0.len() / RANGE_BYTES as u64;
        for range in ranges {
            for number in [range.offset, range.length, range.bytes_read] {
                self.0.tail.extend_from_slice(&number.to_le_bytes());
            }
        }
        if self.0.tail.len() >= MEMORY {
            self.0.spill()?;
        }
        Ok(NonZeroU64::new(first << COUNT_BITS | ranges.len() as u64).map(RangesId))
    }

    /// Replaces the content of `ranges`.
    pub fn get(&self, id: RangesId, ranges: &mut Vec<ByteRange>) -> Result<()> {
        let first = id.0.get() >> COUNT_BITS;
        let count = id.0.get() as usize & MAX_RANGES;
        let mut bytes = vec![0; count * RANGE_BYTES];
        self.0.read_at(first * RANGE_BYTES as u64, &mut bytes)?;
        ranges.clear();
        ranges.extend(bytes.chunks_exact(RANGE_BYTES).map(|mut packed| ByteRange {
            offset: u64::from_le_bytes(take(&mut packed)),
            length: u64::from_le_bytes(take(&mut packed)),
            bytes_read: u64::from_le_bytes(take(&mut packed)),
        }));
        Ok(())
    }
}
