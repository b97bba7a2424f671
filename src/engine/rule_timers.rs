//! What site rules do to cached files: pins, and the times at which a pin ends or a file is dropped.

use super::Engine;
use crate::config::{Action, Rule};
use crate::policy::{Arrival, Departure};
use crate::state::FileId;
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct RuleTimer {
    pub stored_at: f64,
    /// Unix milliseconds at which the file's rule must be looked at again.
    due: u64,
}

/// Only files under a rule with a time have a timer.
#[derive(Default, Serialize, Deserialize)]
pub struct RuleTimers {
    by_file: BTreeMap<FileId, RuleTimer>,
    by_time: BTreeSet<(u64, FileId)>,
    /// The rules and limits that the files have their timers from, as JSON.
    rules: Vec<u8>,
}

impl RuleTimers {
    #[inline]
    pub fn get(&self, file: FileId) -> Option<RuleTimer> {
        self.by_file.get(&file).copied()
    }

    #[inline]
    pub fn clear(&mut self, file: FileId) {
        if !self.by_file.is_empty()
            && let Some(timer) = self.by_file.remove(&file)
        {
            self.by_time.remove(&(timer.due, file));
        }
    }

    #[inline]
    pub fn first_due(&self, time: f64) -> Option<FileId> {
        self.by_time
            .first()
            .filter(|(due, _)| *due as f64 <= time * 1000.0)
            .map(|&(_, file)| file)
    }

    fn set(&mut self, file: FileId, stored_at: f64, due: f64) {
        // Rounded up and past the instant, so that the rule has certainly run out when the timer is due.
        let due = ((due * 1000.0).ceil() as u64).saturating_add(1);
        self.by_file.insert(file, RuleTimer { stored_at, due });
        self.by_time.insert((due, file));
    }
}

/// When a rule's age runs out, counted from `start`.
pub fn expiry(rule: &Rule, start: f64) -> f64 {
    rule.expires_after
        .map_or(f64::INFINITY, |age| start + age.0.as_secs_f64())
}

impl Engine {
    #[inline]
    pub(super) fn rule_for(&self, file: FileId, size: Option<u64>) -> Option<&Rule> {
        let rules = Some(self.settings.rules()).filter(|rules| !rules.is_empty())?;
        let found = rules.find_joined(self.cache.catalog.paths().parts(file), size, self.cache.time);
        found.map(|(_, rule)| rule)
    }

    /// Brings a cached file's pin and timer in line with its rule. An earlier timer knows `stored_at` better.
    /// Returns whether the file is due to be dropped.
    pub(super) fn apply_rule(&mut self, file: FileId, rule: Option<&Rule>, stored_at: f64) -> bool {
        let stored_at = self.rule_timers.get(file).map_or(stored_at, |timer| timer.stored_at);
        self.rule_timers.clear(file);
        let action = rule.map(|rule| rule.action);
        let start = if action == Some(Action::Pin) {
            self.cache.catalog.file(file).last_time
        } else {
            stored_at
        };
        let end = rule.map_or(f64::INFINITY, |rule| expiry(rule, start));
        let ran_out = self.cache.time >= end;
        self.set_pinned(file, action == Some(Action::Pin) && !ran_out);
        let due = end.min(
            rule.and_then(|rule| rule.until)
                .map_or(f64::INFINITY, |until| until.0 as f64),
        );
        if due.is_finite() && (action == Some(Action::Drop) || !ran_out) {
            self.rule_timers.set(file, stored_at, due);
        }
        action == Some(Action::Drop) && ran_out
    }

    /// As `apply_rule`, for a file whose rule may have changed. Without a timer, its age counts from its latest request.
    pub(super) fn reapply_rule(&mut self, file: FileId) -> bool {
        let stats = self.cache.catalog.file(file);
        self.cache.ledger.resident().contains(file) && {
            let rule = self.rule_for(file, stats.size()).cloned();
            self.apply_rule(file, rule.as_ref(), stats.last_time)
        }
    }

    /// Does nothing while the rules and limits stay the same, so that a restart pins no other files.
    pub(super) fn reapply_all_rules(&mut self) {
        let cache = &self.settings.config().cache;
        let rules = serde_json::to_vec(&(&cache.rules, cache.max_pinned, self.cache.limits)).unwrap_or_default();
        if std::mem::replace(&mut self.rule_timers.rules, rules) == self.rule_timers.rules {
            return;
        }
        let ledger = &self.cache.ledger;
        let any_pinned = ledger.pinned_files() > 0;
        if any_pinned || !self.rule_timers.by_file.is_empty() || !self.settings.rules().is_empty() {
            for file in (1..=self.cache.catalog.paths().highest()).map(FileId) {
                self.reapply_rule(file);
            }
        }
    }

    fn set_pinned(&mut self, file: FileId, wanted: bool) {
        let (ledger, limits) = (&self.cache.ledger, &self.cache.limits);
        let (pinned, bytes) = (ledger.is_pinned(file), ledger.bytes(file));
        let cap = self
            .settings
            .config()
            .cache
            .max_pinned
            .of(limits.capacity)
            .min(limits.low_bytes);
        let pinned_files = ledger.pinned_files() + u64::from(!pinned);
        let pinned_bytes = ledger.pinned_bytes().saturating_add(if pinned { 0 } else { bytes });
        match (
            pinned,
            wanted && pinned_bytes <= cap && pinned_files <= limits.low_files,
        ) {
            (false, true) => {
                let was_candidate = self.cache.ledger.candidates().contains(file);
                self.cache.ledger.pin(file);
                self.sweep.withdraw(file);
                if was_candidate {
                    self.agents.removed(&self.cache, file, bytes, Departure::Pinned);
                }
            }
            (true, false) => {
                self.cache.ledger.unpin(file);
                self.agents.added(&self.cache, file, Arrival::Returned);
            }
            _ => {}
        }
    }
}
