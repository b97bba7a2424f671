//! Tells the real cache's figures from the virtual one's. The engine counts whichever cache it runs.

use super::tally::{FilesAndBytes, Tally};
use crate::engine::Counters;
use crate::policy::Reason;
use crate::state::Traffic;
use serde::{Deserialize, Serialize};

/// What a cache has done over some stretch of time.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Totals {
    pub tally: Tally,
    /// By `Reason as usize`.
    pub evictions: [FilesAndBytes; Reason::ALL.len()],
}

impl Totals {
    pub fn of(counters: &Counters) -> Self {
        let removed = |reason| FilesAndBytes {
            files: counters.evicted[reason],
            bytes: counters.evicted_bytes[reason],
        };
        Self {
            tally: tally(&counters.traffic, counters.declined),
            evictions: std::array::from_fn(removed),
        }
    }

    pub fn combine(self, other: Self, with: fn(u64, u64) -> u64) -> Self {
        let removed = |reason: usize| {
            let (ours, theirs) = (self.evictions[reason], other.evictions[reason]);
            FilesAndBytes {
                files: with(ours.files, theirs.files),
                bytes: with(ours.bytes, theirs.bytes),
            }
        };
        Self {
            tally: self.tally.combine(other.tally, with),
            evictions: std::array::from_fn(removed),
        }
    }

    /// All that we deleted, which leaves out what vanished.
    pub fn evicted(&self) -> FilesAndBytes {
        let ours = Reason::ALL
            .iter()
            .zip(self.evictions)
            .filter(|(reason, _)| **reason != Reason::Vanished);
        ours.fold(FilesAndBytes::default(), |sum, (_, more)| FilesAndBytes {
            files: sum.files.saturating_add(more.files),
            bytes: sum.bytes.saturating_add(more.bytes),
        })
    }
}

pub fn tally(traffic: &Traffic, declined: u64) -> Tally {
    let Traffic {
        requests,
        hits,
        requested_bytes,
        hit_bytes,
        written_bytes,
        origin_bytes,
    } = *traffic;
    let stored = requests.saturating_sub(hits).saturating_sub(declined);
    let miss_bytes = requested_bytes.saturating_sub(hit_bytes);
    Tally {
        requests,
        hits,
        stored,
        declined,
        requested_bytes,
        hit_bytes,
        miss_bytes,
        written_bytes,
        origin_bytes,
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct ObserveCounters {
    /// The engine's totals when observe mode began, while it lasts.
    observing_since: Option<Totals>,
    /// The virtual cache in earlier periods of observe mode.
    virtual_before: Totals,
    /// The real cache in observe mode.
    observed: Tally,
    /// What the real cache holds in observe mode: as of the last walk of the disk, plus what has been stored since.
    pub observed_contents: FilesAndBytes,
}

impl ObserveCounters {
    pub fn is_observing(&self) -> bool {
        self.observing_since.is_some()
    }

    pub fn set_observing(&mut self, observing: bool, counters: &Counters) {
        self.virtual_before = self.virtual_cache(counters);
        self.observing_since = observing.then(|| Totals::of(counters));
    }

    /// Takes over from the counters that were kept while these were being loaded.
    pub fn continuing(mut self, meanwhile: &Self) -> Self {
        self.observed = self.observed.combine(meanwhile.observed, u64::saturating_add);
        self
    }

    pub fn add_observed(&mut self, traffic: &Traffic) {
        let added = tally(traffic, 0);
        self.observed = self.observed.combine(added, u64::saturating_add);
        self.observed_contents.files += added.stored;
        self.observed_contents.bytes = self.observed_contents.bytes.saturating_add(added.written_bytes);
    }

    /// For files that vanished from the ledger because only the virtual cache ever had them.
    pub fn disown_vanished(&mut self, gone: FilesAndBytes) {
        let mut account = Totals::default();
        account.evictions[Reason::Vanished as usize] = gone;
        self.virtual_before = self.virtual_before.combine(account, u64::saturating_add);
    }

    pub fn observed(&self) -> Tally {
        // The oldest states lack the counts that follow from the others.
        let observed = self.observed;
        Tally {
            stored: observed.requests.saturating_sub(observed.hits),
            miss_bytes: observed.requested_bytes.saturating_sub(observed.hit_bytes),
            origin_bytes: observed.origin_bytes.max(observed.written_bytes),
            ..observed
        }
    }

    pub fn virtual_cache(&self, counters: &Counters) -> Totals {
        let period = self
            .observing_since
            .map(|since| Totals::of(counters).combine(since, u64::saturating_sub));
        self.virtual_before
            .combine(period.unwrap_or_default(), u64::saturating_add)
    }

    pub fn real_cache(&self, counters: &Counters) -> Totals {
        let enforced = Totals::of(counters).combine(self.virtual_cache(counters), u64::saturating_sub);
        Totals {
            tally: enforced.tally.combine(self.observed(), u64::saturating_add),
            ..enforced
        }
    }
}
