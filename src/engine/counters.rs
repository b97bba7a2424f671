//! What the cache has done since its state was new.

use crate::policy::{Bytes, Reason};
use crate::state::Traffic;
use serde::{Deserialize, Serialize};

/// The caches whose traffic is counted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CacheKind {
    /// The cache that the policy runs: the real one, or in observe mode a virtual one.
    Managed,
    Shadow,
    /// The real cache in observe mode.
    Observed,
}

impl CacheKind {
    pub const ALL: [Self; 3] = [Self::Managed, Self::Shadow, Self::Observed];
}

/// How long clients waited, and for how many bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Wait {
    pub seconds: f64,
    pub bytes: u64,
}

impl Wait {
    pub(super) fn add(&mut self, seconds: f64, bytes: u64) {
        self.seconds += seconds.max(0.0);
        self.bytes = self.bytes.saturating_add(bytes);
    }
}

/// The skipped fields are saved through `TransferCounters`, or not at all.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Counters {
    pub traffic: Traffic,
    /// What the shadow LRU did, while it ran.
    pub shadow: Traffic,
    /// As decided at the open.
    pub stored: u64,
    pub declined: u64,
    /// Two places in the stored form that nothing uses.
    reserved: [u64; 2],
    /// By `Reason as usize`.
    pub evicted: [u64; Reason::ALL.len()],
    pub evicted_bytes: [u64; Reason::ALL.len()],
    /// Files whose statistics were dropped, for their age or for memory.
    pub forgotten: u64,
    #[serde(skip)]
    pub declines_taken_back: u64,
    /// Misses that were to be stored, and that something else refused.
    #[serde(skip)]
    pub stores_refused: u64,
    /// By `Served as usize`, as the real disk served the request.
    #[serde(skip)]
    pub waits: [Wait; 3],
    /// Opens that continued a client's burst, since the state was loaded.
    #[serde(skip)]
    pub merged_opens: u64,
    /// The real cache in observe mode, since `Engine::take_observed`.
    #[serde(skip)]
    pub observed: Traffic,
}

/// The counters that have a section of their own, which the oldest checkpoints lack.
#[derive(Serialize, Deserialize)]
pub struct TransferCounters {
    origin_bytes: u64,
    shadow_origin_bytes: u64,
    declines_taken_back: u64,
    stores_refused: u64,
    waits: [Wait; 3],
}

impl Counters {
    /// Every byte that left the cache, whatever the reason.
    #[cfg(test)]
    pub fn deleted_bytes(&self) -> u64 {
        self.evicted_bytes
            .iter()
            .fold(0, |sum, bytes| sum.saturating_add(*bytes))
    }

    #[inline]
    pub(super) fn count_bytes(&mut self, kind: CacheKind, read: u64, bytes: Bytes) {
        let traffic = match kind {
            CacheKind::Managed => &mut self.traffic,
            CacheKind::Shadow => &mut self.shadow,
            CacheKind::Observed => &mut self.observed,
        };
        traffic.count_bytes(read, bytes.hit, bytes.written);
        traffic.origin_bytes = traffic.origin_bytes.saturating_add(bytes.origin);
    }

    pub(super) fn count_eviction(&mut self, reason: Reason, bytes: u64) {
        self.evicted[reason as usize] += 1;
        self.evicted_bytes[reason as usize] = self.evicted_bytes[reason as usize].saturating_add(bytes);
    }

    pub(super) fn transfers(&self) -> TransferCounters {
        TransferCounters {
            origin_bytes: self.traffic.origin_bytes,
            shadow_origin_bytes: self.shadow.origin_bytes,
            declines_taken_back: self.declines_taken_back,
            stores_refused: self.stores_refused,
            waits: self.waits,
        }
    }

    /// Without saved figures, the origin is taken to have sent the misses, or the writes if those are more.
    pub(super) fn restore_transfers(&mut self, saved: Option<TransferCounters>) {
        let Some(saved) = saved else {
            for traffic in [&mut self.traffic, &mut self.shadow] {
                let missed = traffic.requested_bytes.saturating_sub(traffic.hit_bytes);
                traffic.origin_bytes = missed.max(traffic.written_bytes);
            }
            return;
        };
        self.traffic.origin_bytes = saved.origin_bytes;
        self.shadow.origin_bytes = saved.shadow_origin_bytes;
        self.declines_taken_back = saved.declines_taken_back;
        self.stores_refused = saved.stores_refused;
        self.waits = saved.waits;
    }
}
