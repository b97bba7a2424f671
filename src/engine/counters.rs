//! What the cache has done since its state was new.

use crate::policy::Reason;
use crate::state::Traffic;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Counters {
    pub traffic: Traffic,
    /// What the shadow LRU did, while it ran.
    pub shadow: Traffic,
    pub stored: u64,
    pub declined: u64,
    /// Misses of files that had been cached.
    pub misses_after_delete: u64,
    /// Misses of files whose previous request was declined.
    pub misses_after_decline: u64,
    /// By `Reason as usize`.
    pub evicted: [u64; Reason::ALL.len()],
    pub evicted_bytes: [u64; Reason::ALL.len()],
    /// Files whose statistics were dropped, for their age or for memory.
    pub forgotten: u64,
}

impl Counters {
    /// Every byte that left the cache, whatever the reason.
    #[cfg(test)]
    pub fn deleted_bytes(&self) -> u64 {
        self.evicted_bytes
            .iter()
            .fold(0, |sum, bytes| sum.saturating_add(*bytes))
    }

    pub(super) fn count_eviction(&mut self, reason: Reason, bytes: u64) {
        self.evicted[reason as usize] += 1;
        self.evicted_bytes[reason as usize] = self.evicted_bytes[reason as usize].saturating_add(bytes);
    }
}
