//! The files that are in the cache, and the limits that they must keep to.

use super::{FileId, IndexedSet, LruList, ResidentSet};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Limits {
    pub capacity: u64,
    pub low_bytes: u64,
    pub high_bytes: u64,
    pub low_files: u64,
    pub high_files: u64,
}

impl Limits {
    pub fn new(capacity: u64, low: f64, high: f64, max_files: Option<u64>) -> Self {
        let share = |of: u64, share: f64| (of as f64 * share) as u64;
        Self {
            capacity,
            low_bytes: share(capacity, low),
            high_bytes: share(capacity, high),
            low_files: max_files.map_or(u64::MAX, |files| share(files, low / high).max(1)),
            high_files: max_files.unwrap_or(u64::MAX),
        }
    }

    /// Whether a sweep must start.
    #[inline]
    pub fn over_high(&self, held: &ResidentSet) -> bool {
        held.used() > self.high_bytes || held.files() > self.high_files
    }

    /// Whether a sweep must go on.
    #[inline]
    pub fn over_low(&self, held: &ResidentSet) -> bool {
        held.used() > self.low_bytes || held.files() > self.low_files
    }
}

/// A pinned or parked file is held but is not a candidate, so no agent can choose it.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Ledger {
    held: ResidentSet,
    order: LruList,
    candidates: IndexedSet,
    pinned_bytes: u64,
    /// Open files that were chosen for eviction. They are saved with the other open files.
    #[serde(skip)]
    parked: IndexedSet,
}

impl Ledger {
    pub fn resident(&self) -> &ResidentSet {
        &self.held
    }

    /// The files that may be evicted, from the least recently used.
    pub fn order(&self) -> &LruList {
        &self.order
    }

    /// The files that may be evicted, by position.
    pub fn candidates(&self) -> &IndexedSet {
        &self.candidates
    }

    pub fn pinned_bytes(&self) -> u64 {
        self.pinned_bytes
    }

    pub fn is_pinned(&self, file: FileId) -> bool {
        self.held.contains(file) && !self.candidates.contains(file) && !self.parked.contains(file)
    }

    pub fn pinned_files(&self) -> u64 {
        self.held.files() - u64::from(self.candidates.len()) - u64::from(self.parked.len())
    }

    pub fn is_parked(&self, file: FileId) -> bool {
        self.parked.contains(file)
    }

    #[inline]
    pub fn prefetch(&self, file: FileId) {
        self.held.prefetch(file);
        self.order.prefetch(file);
        self.candidates.prefetch(file);
    }

    /// See `LruList::next_to_prefetch`.
    #[inline]
    pub fn next_to_prefetch(&mut self) -> Option<FileId> {
        self.order.next_to_prefetch()
    }

    #[inline]
    pub fn add(&mut self, file: FileId, bytes: u64) {
        self.held.set(file, bytes);
        self.candidates.insert(file);
        self.order.touch(file);
    }

    #[inline]
    pub fn touch(&mut self, file: FileId) {
        if self.candidates.contains(file) {
            self.order.touch(file);
        }
    }

    pub fn push_oldest(&mut self, file: FileId) {
        if self.candidates.contains(file) {
            self.order.push_oldest(file);
        }
    }

    /// Changes the bytes of a held file.
    pub fn resize(&mut self, file: FileId, bytes: u64) {
        if self.is_pinned(file) {
            self.pinned_bytes = (self.pinned_bytes - self.bytes(file)).saturating_add(bytes);
        }
        self.held.set(file, bytes);
    }

    #[inline]
    pub fn remove(&mut self, file: FileId) -> Option<u64> {
        if self.order.remove(file) {
            self.candidates.remove(file);
        } else if self.parked.contains(file) {
            self.parked.remove(file);
        } else {
            self.pinned_bytes -= self.bytes(file);
        }
        self.held.remove(file)
    }

    /// Takes a candidate out of the agents' reach while it is open.
    pub fn park(&mut self, file: FileId) {
        self.order.remove(file);
        self.candidates.remove(file);
        self.parked.insert(file);
    }

    /// For a file that was parked when the ledger was saved.
    pub fn restore_parked(&mut self, file: FileId) {
        if self.is_pinned(file) {
            self.parked.insert(file);
        }
    }

    /// Makes a parked file a candidate again, as the most recently used. Returns whether it was parked.
    pub fn unpark(&mut self, file: FileId) -> bool {
        let was_parked = self.parked.contains(file);
        if was_parked {
            self.parked.remove(file);
            self.add(file, self.bytes(file));
        }
        was_parked
    }

    /// Takes a file out of the agents' reach for a site rule.
    pub fn pin(&mut self, file: FileId) {
        self.parked.remove(file);
        self.order.remove(file);
        self.candidates.remove(file);
        self.pinned_bytes += self.bytes(file);
    }

    /// Makes a pinned file a candidate again, as the most recently used.
    pub fn unpin(&mut self, file: FileId) {
        self.pinned_bytes -= self.bytes(file);
        self.add(file, self.bytes(file));
    }

    /// The bytes that a file takes, or 0.
    pub fn bytes(&self, file: FileId) -> u64 {
        self.held.bytes(file).unwrap_or(0)
    }
}
