//! What a stock cache would hold: an LRU of the same capacity that stores every miss.

use super::{FileId, Limits, LruList, ResidentSet};
use serde::{Deserialize, Serialize};

/// A large sweep is spread over the following requests, so that none of them waits for it.
const EVICTIONS_PER_REQUEST: usize = 256;

/// How the shadow served a file's latest request.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Shadowed {
    Hit,
    /// A miss that is not yet closed: the shadow holds a guess at its bytes.
    Storing,
    #[default]
    Missed,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct ShadowLru {
    held: ResidentSet,
    order: LruList,
    sweeping: bool,
}

impl ShadowLru {
    pub fn resident(&self) -> &ResidentSet {
        &self.held
    }

    pub fn oldest(&self) -> Option<FileId> {
        self.order.oldest()
    }

    #[inline]
    pub fn prefetch(&self, file: FileId) {
        self.held.prefetch(file);
        self.order.prefetch(file);
    }

    #[inline]
    pub fn prefetch_neighbours(&self, file: FileId) {
        self.order.prefetch_neighbours(file);
    }

    /// Serves a request for a file that would take `bytes`.
    pub fn request(&mut self, file: FileId, bytes: u64, limits: &Limits) -> Shadowed {
        self.request_sparing(file, bytes, limits, |_| false)
    }

    /// As `request`, in a cache whose open files cannot be evicted.
    #[inline]
    pub fn request_sparing(
        &mut self,
        file: FileId,
        bytes: u64,
        limits: &Limits,
        is_open: impl Fn(FileId) -> bool,
    ) -> Shadowed {
        let hit = self.held.contains(file);
        if !hit && bytes <= limits.low_bytes {
            self.held.set(file, bytes);
            if let Some(victim) = self.order.next_to_prefetch() {
                self.prefetch(victim);
            }
        }
        self.touch(file);
        self.sweep(limits, |other| other == file || is_open(other));
        if hit { Shadowed::Hit } else { Shadowed::Storing }
    }

    /// Makes a file the most recently used, if it is held.
    #[inline]
    pub fn touch(&mut self, file: FileId) {
        if self.held.contains(file) {
            self.order.touch(file);
        }
    }

    /// Evicts what is due. An open file moves to the back of the line, where its close would put it anyway.
    #[inline]
    pub fn sweep(&mut self, limits: &Limits, is_open: impl Fn(FileId) -> bool) {
        self.sweeping |= limits.over_high(&self.held);
        for _ in 0..EVICTIONS_PER_REQUEST {
            self.sweeping = self.sweeping && limits.over_low(&self.held);
            match self.order.oldest().filter(|_| self.sweeping) {
                Some(oldest) if is_open(oldest) => self.order.touch(oldest),
                Some(oldest) => self.remove(oldest),
                None => break,
            }
        }
    }

    /// Takes in a file that the real cache already had, as older than all others.
    pub fn inherit(&mut self, file: FileId, bytes: u64, limits: &Limits) {
        if !self.held.contains(file) && self.held.used().saturating_add(bytes) <= limits.high_bytes {
            self.held.set(file, bytes);
            self.order.push_oldest(file);
        }
    }

    /// Changes the bytes of a file if it is held, and returns what they were.
    pub fn resize(&mut self, file: FileId, bytes: u64) -> Option<u64> {
        let before = self.held.bytes(file)?;
        if before != bytes {
            self.held.set(file, bytes);
        }
        Some(before)
    }

    pub fn remove(&mut self, file: FileId) {
        self.held.remove(file);
        self.order.remove(file);
    }
}
