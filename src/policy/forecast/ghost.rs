//! The ghost cache: a list of the files that the policy would hold if it alone ran the cache.
//!
//! The ghost always runs, whoever decides. While it leads, the real cache follows it: it
//! stores what the ghost holds, and evicts what the ghost lacks.

use crate::collections::PagedVec;
use crate::state::{CacheState, FileId, LruList};
use serde::{Deserialize, Serialize};

/// The files that one step of a copy looks at.
const COPIED_PER_STEP: u32 = 256;

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Entry {
    file: FileId,
    /// In halves, which keeps an entry at 12 bytes.
    bytes: [u32; 2],
}

impl Entry {
    fn bytes(self) -> u64 {
        u64::from(self.bytes[0]) | u64::from(self.bytes[1]) << 32
    }
}

#[derive(Default, Serialize, Deserialize)]
pub struct Ghost {
    /// The first `len` are the held files, in no order.
    entries: PagedVec<Entry>,
    len: u32,
    /// A held file's position plus one.
    places: PagedVec<u32>,
    /// Wide, so that absurd sizes in a log cannot overflow it.
    used: u128,
    /// The real cache's candidates that the ghost lacks, from the one that has been unwanted longest.
    unwanted: LruList,
    sweeping: bool,
    /// The ghost's positions, and the ledger's, that a copy has yet to look at.
    own_unchecked: u32,
    real_uncopied: u32,
}

impl Ghost {
    pub fn len(&self) -> u32 {
        self.len
    }

    pub fn used(&self) -> u64 {
        u64::try_from(self.used).unwrap_or(u64::MAX)
    }

    /// The file at a position below `len`, and its bytes.
    #[inline]
    pub fn at(&self, position: u32) -> (FileId, u64) {
        let entry = self.entries.get(position);
        (entry.file, entry.bytes())
    }

    #[inline]
    pub fn contains(&self, file: FileId) -> bool {
        self.places.get(file) != 0
    }

    pub fn bytes(&self, file: FileId) -> Option<u64> {
        Some(self.at(self.places.get(file).checked_sub(1)?).1)
    }

    #[inline]
    pub fn prefetch(&self, file: FileId) {
        self.places.prefetch(file);
        self.unwanted.prefetch(file);
    }

    #[inline]
    pub fn prefetch_at(&self, position: u32) {
        self.entries.prefetch(position);
    }

    /// Adds the file, or changes the bytes that it takes.
    pub fn store(&mut self, file: FileId, bytes: u64) {
        let place = self.places.get_mut(file);
        if *place == 0 {
            self.len += 1;
            *place = self.len;
            self.unwanted.remove(file);
        }
        let entry = self.entries.get_mut(*place - 1);
        self.used = self.used + u128::from(bytes) - u128::from(entry.bytes());
        *entry = Entry {
            file,
            bytes: [bytes as u32, (bytes >> 32) as u32],
        };
    }

    /// Takes a victim out of the ghost, and puts it in line for the real cache.
    pub fn evict(&mut self, cache: &CacheState, file: FileId) {
        self.remove(file);
        self.note_use(cache, file);
    }

    /// For a file that is no longer the policy's to keep or to evict.
    pub fn remove(&mut self, file: FileId) {
        let Some(position) = self.places.take(file).checked_sub(1) else {
            return;
        };
        self.used -= u128::from(self.entries.get(position).bytes());
        self.len -= 1;
        let last = self.entries.take(self.len);
        if last.file != file {
            self.entries.set(position, last);
            self.places.set(last.file, position + 1);
        }
    }

    /// The file that the real cache should evict next.
    pub fn first_unwanted(&self) -> Option<FileId> {
        self.unwanted.oldest()
    }

    /// Puts a file last in line for eviction, if the real cache may evict it and the ghost lacks it.
    #[inline]
    pub fn note_use(&mut self, cache: &CacheState, file: FileId) {
        if !self.contains(file) && cache.ledger.candidates().contains(file) {
            self.unwanted.touch(file);
        }
    }

    /// The file is no longer among the real cache's candidates.
    pub fn note_departure(&mut self, file: FileId) {
        self.unwanted.remove(file);
    }

    /// Starts to become a copy of the real cache.
    pub fn start_copy(&mut self) {
        self.own_unchecked = u32::MAX;
        self.real_uncopied = u32::MAX;
        self.sweeping = false;
    }

    pub fn is_copying(&self) -> bool {
        self.real_uncopied > 0
    }

    /// Does a bounded step of a copy, and returns whether none is under way any more. Both lists are walked from the
    /// end, because a removal only ever moves an entry towards the start.
    #[inline]
    pub fn continue_copy(&mut self, cache: &CacheState) -> bool {
        let real = cache.ledger.candidates();
        for _ in 0..COPIED_PER_STEP {
            self.real_uncopied = self.real_uncopied.min(real.len());
            self.own_unchecked = self.own_unchecked.min(self.len);
            if self.own_unchecked > 0 {
                self.own_unchecked -= 1;
                let (file, _) = self.at(self.own_unchecked);
                if !cache.ledger.resident().contains(file) {
                    self.remove(file);
                }
            } else if self.real_uncopied > 0 {
                self.real_uncopied -= 1;
                let file = real.at(self.real_uncopied);
                self.store(file, cache.ledger.bytes(file));
            } else {
                return true;
            }
        }
        false
    }

    /// Whether a file fits without bringing a sweep nearer. The room between the watermarks is not free, since a sweep
    /// has just paid for it.
    pub fn has_room_for(&self, cache: &CacheState, bytes: u64) -> bool {
        let (used, files) = self.with_pinned(cache);
        !self.is_copying() && used.saturating_add(bytes) <= cache.limits.low_bytes && files < cache.limits.low_files
    }

    /// Whether the ghost has crossed the high watermark, and has not been back to the low one since.
    #[inline]
    pub fn must_shrink(&mut self, cache: &CacheState) -> bool {
        let (used, files) = self.with_pinned(cache);
        let limits = &cache.limits;
        let over_high = used > limits.high_bytes || files > limits.high_files;
        let over_low = used > limits.low_bytes || files > limits.low_files;
        self.sweeping = (self.sweeping || over_high) && over_low && self.len > 0;
        self.sweeping
    }

    /// The share of the ghost's bytes or files, whichever is greater, that stands above the low watermark.
    pub fn excess(&self, cache: &CacheState) -> f64 {
        let (used, files) = self.with_pinned(cache);
        let bytes_above = used.saturating_sub(cache.limits.low_bytes) as f64;
        let files_above = files.saturating_sub(cache.limits.low_files) as f64;
        (bytes_above / self.used().max(1) as f64).max(files_above / f64::from(self.len.max(1)))
    }

    /// Bytes and files. Pinned files take their room from the ghost too.
    #[inline]
    fn with_pinned(&self, cache: &CacheState) -> (u64, u64) {
        let ledger = &cache.ledger;
        (
            self.used().saturating_add(ledger.pinned_bytes()),
            u64::from(self.len) + ledger.pinned_files(),
        )
    }
}
