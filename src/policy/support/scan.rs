//! Passes over all cached files, made in pieces and not too often.

use crate::policy::Departure;
use crate::state::{CacheState, FileId};
use serde::{Deserialize, Serialize};

/// A pass over the candidates for eviction, made a piece at a time. If files leave meanwhile, a few others are
/// seen twice, but none that stays is missed.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Scan {
    left: u32,
}

impl Scan {
    pub fn new(cache: &CacheState) -> Self {
        Self {
            left: cache.ledger.candidates().len(),
        }
    }

    pub fn is_over(self) -> bool {
        self.left == 0
    }

    pub fn next_piece<'a>(&mut self, cache: &'a CacheState, files: u32) -> impl Iterator<Item = FileId> + use<'a> {
        let candidates = cache.ledger.candidates();
        let end = self.left.min(candidates.len());
        self.left = end.saturating_sub(files);
        (self.left..end).rev().map(|position| candidates.at(position))
    }
}

/// Counts the evictions since a pass over the whole cache. The next pass waits for a share of the files to leave, so
/// that the work for each victim does not grow with the cache.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Turnover {
    files_at_pass: u32,
    removed: u32,
}

impl Turnover {
    pub fn at_pass(cache: &CacheState) -> Self {
        Self {
            files_at_pass: cache.ledger.candidates().len(),
            removed: 0,
        }
    }

    pub fn count_removal(&mut self, departure: Departure) {
        self.removed = self.removed.saturating_add(u32::from(departure != Departure::InUse));
    }

    /// Whether this share of the files of the latest pass has left since.
    pub fn has_reached(self, share: f64) -> bool {
        f64::from(self.removed) >= (share * f64::from(self.files_at_pass)).floor()
    }
}
