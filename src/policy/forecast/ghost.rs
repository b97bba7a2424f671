//! The cache that the model runs on paper while LRU runs the real one.

use super::ranking::{self, Shelf};
use crate::state::{CacheState, FileId, IndexedSet, Limits, ResidentSet};
use serde::{Deserialize, Serialize};

/// Files looked at for each request while the ghost is made equal to the real cache.
const COPIED_PER_REQUEST: u32 = 256;

#[derive(Default, Serialize, Deserialize)]
pub struct Ghost {
    held: ResidentSet,
    files: IndexedSet,
    sweeping: bool,
    /// The ghost's positions, then the ledger's, that a copy has yet to look at.
    uncopied: [u32; 2],
}

impl Ghost {
    pub fn files(&self) -> &IndexedSet {
        &self.files
    }

    pub fn bytes(&self, file: FileId) -> Option<u64> {
        self.held.bytes(file)
    }

    #[inline]
    pub fn prefetch(&self, file: FileId) {
        self.held.prefetch(file);
        self.files.prefetch(file);
    }

    pub fn store(&mut self, file: FileId, bytes: u64) {
        self.held.set(file, bytes);
        self.files.insert(file);
    }

    pub fn remove(&mut self, file: FileId) {
        self.held.remove(file);
        self.files.remove(file);
    }

    /// Starts to become a copy of the real cache.
    pub fn start_copy(&mut self, cache: &CacheState) {
        (self.uncopied, self.sweeping) = ([self.files.len(), cache.ledger.candidates().len()], false);
    }

    /// Returns whether the copy is complete.
    #[inline]
    pub fn continue_copy(&mut self, cache: &CacheState) -> bool {
        let real = cache.ledger.candidates();
        for _ in 0..COPIED_PER_REQUEST {
            match [self.uncopied[0].min(self.files.len()), self.uncopied[1].min(real.len())] {
                [0, 0] => {
                    self.uncopied = [0, 0];
                    return true;
                }
                [0, theirs] => {
                    self.uncopied = [0, theirs - 1];
                    self.store(real.at(theirs - 1), cache.ledger.bytes(real.at(theirs - 1)));
                }
                [own, theirs] => {
                    self.uncopied = [own - 1, theirs];
                    self.remove(self.files.at(own - 1));
                }
            }
        }
        false
    }

    /// The ghost, if it must shrink. Pinned files take their room from it too.
    #[inline]
    pub fn due(&mut self, cache: &CacheState) -> Option<Shelf<'_>> {
        let (limits, ledger) = (&cache.limits, &cache.ledger);
        let pinned_files = ledger.resident().files() - u64::from(ledger.candidates().len());
        let limits = Limits {
            low_bytes: limits.low_bytes.saturating_sub(ledger.pinned_bytes()),
            high_bytes: limits.high_bytes.saturating_sub(ledger.pinned_bytes()),
            low_files: limits.low_files.saturating_sub(pinned_files),
            high_files: limits.high_files.saturating_sub(pinned_files),
            ..*limits
        };
        self.sweeping = (self.sweeping || limits.over_high(&self.held)) && limits.over_low(&self.held);
        self.sweeping.then(|| {
            let excess = ranking::excess(&self.held, limits.low_bytes, limits.low_files);
            Shelf {
                files: &self.files,
                held: &self.held,
                excess,
                join: None,
            }
        })
    }
}
