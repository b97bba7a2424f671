//! Sweeps between the watermarks, and the other reasons for which a file goes.

use super::Engine;
use super::counters::CacheKind;
use crate::policy::{Arrival, Departure, Pick, Reason};
use crate::state::{CacheState, FileId, FileKey, LruList};
use serde::{Deserialize, Serialize};

/// Unbounded sweeps that may free nothing, one after another, before LRU steps in.
const FRUITLESS_SWEEPS: u32 = 100;

/// A file that has left the ledger, and that the host must now delete.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Victim {
    pub file: FileKey,
    pub bytes: u64,
    pub reason: Reason,
    /// Kept for a drop rule, should the file come back.
    stored_at: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Step {
    Victim(Victim),
    /// Some bounded work is done: ask again.
    Working,
    /// Nothing is due.
    Idle,
}

/// What became of a victim.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    Removed,
    /// It is open.
    Busy,
    /// It was not there.
    Gone,
    /// It is still there, for another reason.
    Failed,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
enum Phase {
    #[default]
    Idle,
    Agent,
    Fallback,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Sweep {
    phase: Phase,
    /// The high watermark was crossed, so the sweep must reach the low one.
    forced: bool,
    fruitless: u32,
    /// The files that an admin put next in line.
    demoted: LruList,
    /// Files that must go because others were stored past the memory cap.
    owed: u64,
}

impl Sweep {
    pub fn restart(&mut self) {
        self.phase = if self.forced { Phase::Agent } else { Phase::Idle };
    }

    /// Two files for one, so that the cap is reached in the end, yet a mistyped one does not empty the cache at once.
    pub fn make_room(&mut self) {
        self.owed += 2;
    }

    #[inline]
    pub fn withdraw(&mut self, file: FileId) {
        self.demoted.remove(file);
    }

    pub fn is_demoted(&self, file: FileId) -> bool {
        self.demoted.contains(file)
    }
}

impl Engine {
    /// The next file to delete. Tell `settle` what became of it.
    #[inline]
    pub fn next_eviction(&mut self, time: f64) -> Step {
        self.set_time(time);
        if let Some(file) = self.rule_timers.first_due(time) {
            return if self.reapply_rule(file) {
                self.step(file, Reason::Rule)
            } else {
                Step::Working
            };
        }
        if self.sweep.owed > 0 {
            self.sweep.owed -= 1;
            return self.step_by_recency();
        }
        let held = self.cache.ledger.resident();
        self.sweep.forced |= self.cache.limits.over_high(held);
        if self.sweep.phase == Phase::Idle {
            if !self.sweep.forced && !self.agents.wants_sweep(&self.cache) {
                return Step::Idle;
            }
            self.sweep.phase = Phase::Agent;
        }
        self.continue_sweep()
    }

    /// Whether `next_eviction` has work.
    pub fn has_evictions_due(&self) -> bool {
        let CacheState {
            ledger, limits, time, ..
        } = &self.cache;
        let sweeps = self.sweep.phase != Phase::Idle
            || limits.over_high(ledger.resident())
            || self.agents.eviction().wants_sweep(&self.cache);
        self.sweep.owed > 0
            || self.rule_timers.first_due(*time).is_some()
            || (sweeps && !ledger.candidates().is_empty())
    }

    #[inline]
    pub fn settle(&mut self, victim: &Victim, outcome: Outcome) {
        let file = victim.file.id;
        let is_current = self.is_current(victim.file);
        match outcome {
            Outcome::Removed => self.counters.count_eviction(victim.reason, victim.bytes),
            Outcome::Gone => self.counters.count_eviction(Reason::Vanished, victim.bytes),
            Outcome::Busy | Outcome::Failed if is_current => {
                if !self.is_cached(file) {
                    self.enter(file, victim.bytes, Arrival::Returned);
                }
                self.postpone_drop(file, victim.stored_at);
            }
            Outcome::Busy | Outcome::Failed => {}
        }
        if is_current && !self.is_cached(file) {
            self.blocks[CacheKind::Managed as usize].remove(file);
        }
    }

    /// A file that is due to be dropped waits a little, or it would keep all others from their turn.
    fn postpone_drop(&mut self, file: FileId, stored_at: Option<f64>) {
        const RETRY_SECONDS: f64 = 2.0;
        let rule = self.rule_for(file, self.cache.catalog.file(file).size()).cloned();
        let age = rule.as_ref().and_then(|rule| rule.expires_after);
        let age = age.map_or(0.0, |age| age.0.as_secs_f64());
        let now = self.cache.time;
        let stored_at = stored_at.unwrap_or(now).max(now - age + RETRY_SECONDS);
        self.apply_rule(file, rule.as_ref(), stored_at);
    }

    /// Evicts all that is due, however long it takes, for a cache that exists only in the ledger.
    #[inline]
    pub fn evict_due(&mut self, time: f64, mut evicted: impl FnMut(&Self, &Victim)) {
        loop {
            match self.next_eviction(time) {
                Step::Victim(victim) => {
                    self.settle(&victim, Outcome::Removed);
                    evicted(self, &victim);
                }
                Step::Working => {}
                Step::Idle => return,
            }
        }
    }

    /// Makes a cached file a victim at an admin's word, even if it is pinned. An open file is no victim.
    pub fn evict(&mut self, file: FileId) -> Option<Victim> {
        if self.is_open(file) {
            return None;
        }
        self.take(file, Reason::Admin)
    }

    /// Takes a victim that has been deleted out of the ledger again, if a hit has put it back since it was chosen.
    pub fn confirm_deleted(&mut self, file: FileId) {
        self.leave(file, Reason::Admin);
    }

    /// Puts a file first in line for the next sweep. Returns false if it is pinned or not cached.
    pub fn demote(&mut self, file: FileId) -> bool {
        let is_candidate = self.cache.ledger.candidates().contains(file);
        if is_candidate {
            self.sweep.demoted.touch(file);
        }
        is_candidate
    }

    #[inline]
    fn continue_sweep(&mut self) -> Step {
        let over_low = self.cache.limits.over_low(self.cache.ledger.resident());
        let unbounded = self.sweep.phase == Phase::Agent && self.agents.sweeps_unbounded();
        if !(over_low || unbounded) || self.cache.ledger.candidates().is_empty() {
            if self.sweep.phase == Phase::Agent {
                self.agents.sweep_ended(&self.cache);
            }
            return self.end_sweep();
        }
        if let Some(file) = self.sweep.demoted.oldest().filter(|_| over_low) {
            return self.step(file, Reason::Admin);
        }
        if self.sweep.phase == Phase::Fallback {
            return self.step_by_recency();
        }
        match self.agents.next_victim(&self.cache) {
            Pick::Victim(file) if self.cache.ledger.candidates().contains(file) => {
                self.sweep.fruitless = 0;
                self.step(file, Reason::Policy)
            }
            Pick::Victim(_) | Pick::Working => Step::Working,
            Pick::Done => self.agent_is_done(unbounded),
        }
    }

    fn agent_is_done(&mut self, unbounded: bool) -> Step {
        self.agents.sweep_ended(&self.cache);
        let must_go_on = if unbounded {
            self.cache.limits.over_high(self.cache.ledger.resident())
        } else {
            self.sweep.forced
        };
        if !must_go_on {
            return self.end_sweep();
        }
        self.sweep.fruitless += 1;
        if !unbounded || self.sweep.fruitless > FRUITLESS_SWEEPS {
            self.sweep.phase = Phase::Fallback;
        }
        Step::Working
    }

    #[inline]
    fn end_sweep(&mut self) -> Step {
        self.sweep.phase = Phase::Idle;
        self.sweep.forced = false;
        self.sweep.fruitless = 0;
        Step::Idle
    }

    fn step_by_recency(&mut self) -> Step {
        self.cache
            .ledger
            .order()
            .oldest()
            .map_or(Step::Working, |file| self.step(file, Reason::Fallback))
    }

    #[inline]
    fn step(&mut self, file: FileId, reason: Reason) -> Step {
        if !self.is_open(file) {
            return self.take(file, reason).map_or(Step::Working, Step::Victim);
        }
        if reason == Reason::Rule {
            let stored_at = self.rule_timers.get(file).map(|timer| timer.stored_at);
            self.rule_timers.clear(file);
            self.postpone_drop(file, stored_at);
        } else {
            self.park(file);
        }
        Step::Working
    }

    /// Keeps an open file from the agents until its last close. Most open files are never chosen, and are not parked.
    fn park(&mut self, file: FileId) {
        self.cache.ledger.park(file);
        self.sweep.withdraw(file);
        let bytes = self.cache.ledger.bytes(file);
        self.agents.removed(&self.cache, file, bytes, Departure::InUse);
    }

    pub(super) fn unpark(&mut self, file: FileId) {
        if self.cache.ledger.unpark(file) {
            self.agents.added(&self.cache, file, Arrival::Released);
        }
    }

    #[inline]
    fn take(&mut self, file: FileId, reason: Reason) -> Option<Victim> {
        let stored_at = self.rule_timers.get(file).map(|timer| timer.stored_at);
        let bytes = self.leave(file, reason)?;
        Some(Victim {
            file: self.cache.catalog.paths().key(file),
            bytes,
            reason,
            stored_at,
        })
    }
}
