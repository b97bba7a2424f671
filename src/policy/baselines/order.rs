//! What the agents that evict in a fixed order share.

use crate::collections::PagedVec;
use crate::policy::Arrival;
use crate::state::{FileId, LruList};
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
