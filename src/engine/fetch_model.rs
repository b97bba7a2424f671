//! What XCache would fetch, for a copy that no disk can be asked about: in the shadow LRU, in observe mode and in replay.
//!
//! Whatever the block layout leaves open is learned from the files that are really stored.

use serde::{Deserialize, Serialize};

/// Averages follow about the last thousand files.
const DECAY: f64 = 0.999;
/// XCache's default, for a host that gives ranges and no layout.
const DEFAULT_BLOCK_SIZE: u64 = 128 << 10;

/// How a cache fetches files: `pfc.blocksize` and `pfc.prefetch`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct BlockLayout {
    pub block_size: u64,
    /// The blocks that are on their way at a time. Above 0, XCache fetches the rest of a file while it is open.
    pub prefetch: u32,
    /// Bytes a second for one file. Left out, it is learned, and is unlimited until then.
    pub prefetch_rate: Option<f64>,
}

/// The ratio of two sums that forget.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Ratio {
    whole: f64,
    part: f64,
}

impl Ratio {
    pub fn add(&mut self, part: f64, whole: f64) {
        self.whole = self.whole * DECAY + whole;
        self.part = self.part * DECAY + part;
    }

    pub fn get(&self) -> Option<f64> {
        (self.whole > 0.0).then(|| self.part / self.whole)
    }
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct FetchModel {
    /// Of the bytes that nobody read, the share that was stored all the same.
    overfetch: Ratio,
    #[serde(skip)]
    pub reads: ReadHabits,
    #[serde(skip)]
    pub layout: Option<BlockLayout>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ReadHabits {
    /// The share of a file that a request reads.
    read_share: Ratio,
    /// 0 if jobs read the same parts of a file, and 1 if each reads parts of its own.
    novelty: Ratio,
    /// Bytes a second.
    prefetch_rate: Ratio,
}

impl FetchModel {
    pub fn block_size(&self) -> u64 {
        self.layout.map_or(DEFAULT_BLOCK_SIZE, |layout| layout.block_size)
    }

    /// Whether a file can grow by more than the blocks that are read.
    pub fn may_prefetch(&self) -> bool {
        self.layout.is_none_or(|layout| layout.prefetch > 0)
    }

    /// How much of the `missing` bytes prefetch brings in `seconds`. It `starts` with a full window of blocks.
    pub fn prefetched(&self, missing: u64, seconds: f64, starts: bool) -> u64 {
        let Some(layout) = self.layout else {
            let left_out = 1.0 - self.overfetch.get().unwrap_or(1.0);
            let stored = missing.saturating_sub((missing as f64 * left_out) as u64);
            return if starts { stored } else { 0 };
        };
        if layout.prefetch == 0 {
            return 0;
        }
        let Some(rate) = layout.prefetch_rate.or(self.reads.prefetch_rate.get()) else {
            return missing;
        };
        let window = u64::from(layout.prefetch).saturating_mul(layout.block_size);
        let first = if starts { window } else { 0 };
        missing.min(first.saturating_add((rate * seconds.max(0.0)) as u64))
    }

    /// What a file takes on the disk after a first request that read `read` bytes and lasted `seconds`.
    pub fn footprint(&self, size: u64, read: u64, seconds: f64) -> u64 {
        size.min(read) + self.prefetched(size.saturating_sub(read), seconds, true)
    }

    /// What storing a file is likely to fetch, before anything of it has been read.
    pub fn expected_footprint(&self, size: u64) -> u64 {
        /// The median open in a sample of CMS monitoring lasts about two minutes.
        const TYPICAL_SECONDS: f64 = 120.0;
        let share = self.reads.read_share.get().unwrap_or(1.0);
        self.footprint(size, (size as f64 * share).ceil() as u64, TYPICAL_SECONDS)
    }

    /// What a request fetches when only the number of bytes that it read is known, and `held` bytes were on the disk.
    pub fn demanded(&self, size: u64, held: u64, read: u64) -> u64 {
        let novelty = self.reads.novelty.get().unwrap_or(0.0).min(1.0);
        let likely = (novelty * independent_misses(size, held, read)) as u64;
        likely.max(read.min(size).saturating_sub(held))
    }

    pub fn learn_overfetch(&mut self, size: u64, read: u64, on_disk: u64) {
        let stored_unread = on_disk.min(size).saturating_sub(read);
        self.overfetch
            .add(stored_unread as f64, size.saturating_sub(read) as f64);
    }

    pub fn learn_read_share(&mut self, size: u64, read: u64) {
        self.reads.read_share.add(read.min(size) as f64, size as f64);
    }

    pub fn learn_novelty(&mut self, size: u64, held: u64, read: u64, fetched: u64) {
        let independent = independent_misses(size, held, read);
        if held > 0 && independent > 0.0 {
            self.reads.novelty.add(fetched.min(read) as f64, independent);
        }
    }

    /// A prefetch that `finished` may have done so early, so it shows only that the rate is at least this.
    pub fn learn_prefetch_rate(&mut self, bytes: u64, seconds: f64, finished: bool) {
        let known = self.reads.prefetch_rate.get();
        if !finished || known.is_some_and(|rate| bytes as f64 > rate * seconds) {
            self.reads.prefetch_rate.add(bytes as f64, seconds);
        }
    }
}

/// The bytes that a request misses if it reads at random places.
fn independent_misses(size: u64, held: u64, read: u64) -> f64 {
    read.min(size) as f64 * size.saturating_sub(held) as f64 / size.max(1) as f64
}
