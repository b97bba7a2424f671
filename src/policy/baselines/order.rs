//! What the agents that evict in a fixed order share.

use crate::collections::PagedVec;
use crate::policy::{Arrival, Closed};
use crate::state::{CacheState, FileId, LruList};
use serde::{Deserialize, Serialize};

/// Files that were found on the disk have a time but no tick, and are older than any that was requested.
pub fn recency(tick: u64, time: f64) -> u64 {
    const AFTER_ANY_TIME: u64 = 1 << 40;
    if tick > 0 {
        tick.saturating_add(AFTER_ANY_TIME)
    } else {
        (time as u64).min(AFTER_ANY_TIME)
    }
}

/// A file's recency as it becomes a candidate. One that was in use counts as used now.
pub fn recency_on_arrival(cache: &CacheState, file: FileId, arrival: Arrival) -> u64 {
    let stats = cache.catalog.file(file);
    let tick = if arrival == Arrival::Released {
        cache.tick
    } else {
        stats.last_tick
    };
    recency(tick, stats.last_time)
}

/// The recency that the end of an open gives its file, if other requests have come since the file's latest.
pub fn recency_at_close(cache: &CacheState, closed: &Closed) -> Option<u64> {
    let is_later = closed.is_last && cache.tick > cache.catalog.file(closed.file).last_tick;
    is_later.then(|| recency(cache.tick, cache.time))
}

/// Victims that could not be deleted sit out a sweep. Such a file would otherwise come first again and again.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct RetryList {
    files: LruList,
    /// The sweep that each file sits out.
    sweeps: PagedVec<u32>,
    sweep: u32,
}

impl RetryList {
    /// Returns whether the file must sit out this sweep.
    pub fn hold_back(&mut self, file: FileId, arrival: Arrival) -> bool {
        if arrival == Arrival::Returned {
            self.files.touch(file);
            self.sweeps.set(file, self.sweep);
        }
        arrival == Arrival::Returned
    }

    pub fn remove(&mut self, file: FileId) {
        self.files.remove(file);
    }

    /// A file whose sweep is over.
    pub fn release(&mut self) -> Option<FileId> {
        let file = self
            .files
            .oldest()
            .filter(|&file| self.sweeps.get(file) != self.sweep)?;
        self.files.remove(file);
        Some(file)
    }

    pub fn sweep_ended(&mut self) {
        self.sweep = self.sweep.wrapping_add(1);
    }
}
