//! SCDL2's eviction agent. A call sorts the cached files into categories, and picks an action for each.
//!
//! A sweep that reaches the low watermark leaves some of the call's victims. The next sweep at the high watermark
//! takes those first, so that close watermarks do not cost a pass over the cache for every few files.

use super::config::Scdl2EvictionConfig;
use super::learner::{Learner, cache_features};
use super::rewards;
use crate::checkpoint::Versioned;
use crate::collections::IndexedHeap;
use crate::learn::Random;
use crate::policy::support::pending_rewards::PendingRewards;
use crate::policy::support::{MIB, PUBLISHED_EXPIRY, Scan, Turnover, fact, prefixed};
use crate::policy::{
    Agent, Arrival, Configured, Departure, Diagnostics, Eviction, Facts, Inspection, Needs, OpenTag, Pick, Report,
    Request, Roles, Trainable, Trainer,
};
use crate::state::{CacheState, DatasetId, FileId, Served};
use rand::{Rng, SeedableRng};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

const FEATURES: [&str; 6] = [
    "size_mib",
    "requests",
    "gap",
    "category_percent",
    "occupancy_percent",
    "hit_rate_percent",
];
const ACTIONS: [&str; 5] = [
    "not_delete",
    "delete_all",
    "delete_half",
    "delete_quarter",
    "delete_one",
];
const ACTION_TOTALS: [&str; 5] = [
    "action_not_delete",
    "action_delete_all",
    "action_delete_half",
    "action_delete_quarter",
    "action_delete_one",
];
const NOT_DELETE: u8 = 0;
const FILES_PER_PICK: u32 = 128;

/// When the agent is called, besides at the high watermark.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Trigger {
    OnFree,
    DayEnd,
    EveryK,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Category {
    /// Those that are not open. Counted up by the first pass, and down by the second.
    files: u32,
    bytes: u64,
    /// `None` for an empty category.
    choice: Option<Decision>,
    victims_wanted: u32,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Decision {
    state: u32,
    action: u8,
    occupancy: f32,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
enum Phase {
    Counting(Scan),
    Choosing(Scan),
    Deleting,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct ScdlEviction {
    trigger: Trigger,
    learner: Learner,
    pending: PendingRewards<Decision>,
    random: Random,
    categories: Vec<Category>,
    /// The least recently used first. The key's second half is the category.
    victims: IndexedHeap<FileId>,
    phase: Phase,
    /// The tick of the latest call, from which its gaps are measured.
    called_at: u64,
    called_in_this_sweep: bool,
    turnover: Turnover,
    /// Whether the cache has been above the high watermark in this sweep.
    forced: bool,
    due: bool,
    calls: u64,
    forced_calls: u64,
    actions: [u64; 5],
    #[serde(skip)]
    config: Scdl2EvictionConfig,
}

/// How many of a category's files an action deletes.
fn victims_of(action: u8, files: u32) -> u32 {
    [0, files, (files / 2).max(1), (files / 4).max(1), 1][usize::from(action)]
}

impl ScdlEviction {
    pub fn new(trigger: Trigger, seed: u64) -> Self {
        Self {
            trigger,
            learner: Learner::default(),
            pending: PendingRewards::default(),
            random: Random::seed_from_u64(seed),
            categories: Vec::new(),
            victims: IndexedHeap::default(),
            phase: Phase::Deleting,
            called_at: 0,
            called_in_this_sweep: false,
            turnover: Turnover::default(),
            forced: false,
            due: false,
            calls: 0,
            forced_calls: 0,
            actions: [0; 5],
            config: Scdl2EvictionConfig::default(),
        }
    }

    fn category_of(&self, cache: &CacheState, file: FileId, now: u64) -> usize {
        let stats = cache.catalog.file(file);
        let gap = if stats.requests == 0 {
            f64::INFINITY
        } else {
            now.saturating_sub(stats.last_tick) as f64
        };
        self.learner.grid.state(&[
            cache.catalog.size_or_typical(&stats) as f64 / MIB,
            stats.requests.into(),
            gap,
        ])
    }

    fn state_of(&self, cache: &CacheState, category: usize) -> usize {
        let bytes = self.categories.get(category).map_or(0, |category| category.bytes);
        let [occupancy, hit_rate] = cache_features(cache);
        let share = 100.0 * bytes as f64 / cache.limits.capacity.max(1) as f64;
        self.learner.grid.refine(category, 3, &[share, occupancy, hit_rate])
    }

    /// The bins have changed, and with them the meaning of every state and category.
    fn drop_decisions(&mut self) {
        self.pending.clear();
        self.categories.clear();
        self.phase = Phase::Deleting;
    }

    fn should_call(&self) -> bool {
        let enough_has_left = self.config.unbounded_sweeps || self.turnover.has_reached(self.config.min_turnover);
        !self.called_in_this_sweep && enough_has_left && (self.due || self.victims.len() == 0)
    }

    fn call(&mut self, cache: &CacheState) {
        self.turnover = Turnover::at_pass(cache);
        let categories = self.learner.grid.edges[..3]
            .iter()
            .map(|edges| edges.len() + 1)
            .product();
        self.categories = vec![Category::default(); categories];
        self.phase = Phase::Counting(Scan::new(cache));
        self.called_at = cache.tick;
        self.called_in_this_sweep = true;
        self.calls += 1;
        self.forced_calls += u64::from(self.forced);
    }

    fn count(&mut self, cache: &CacheState, file: FileId) {
        let index = self.category_of(cache, file, self.called_at);
        let category = &mut self.categories[index];
        category.files += u32::from(!cache.is_open(file));
        category.bytes = category.bytes.saturating_add(cache.ledger.bytes(file));
    }

    fn choose_actions(&mut self, cache: &CacheState) {
        for index in 0..self.categories.len() {
            if self.categories[index].files == 0 {
                continue;
            }
            let state = self.state_of(cache, index);
            self.learner.recover_from_nan(state);
            let action = if self.random.random::<f64>() < self.learner.epsilon() {
                self.random.random_range(0..ACTIONS.len() as u8)
            } else if self.learner.table.is_undecided(state) {
                self.random.random_range(NOT_DELETE + 1..ACTIONS.len() as u8)
            } else {
                self.learner.table.best_action(state) as u8
            };
            self.actions[usize::from(action)] += 1;
            let category = &mut self.categories[index];
            category.choice = Some(Decision {
                state: state as u32,
                action,
                occupancy: cache.occupancy() as f32,
            });
            category.victims_wanted = victims_of(action, category.files);
        }
    }

    /// Selection sampling: every set of the wanted size is as likely as any other.
    fn choose_fate(&mut self, cache: &CacheState, file: FileId) {
        self.victims.remove(file);
        if cache.is_open(file) {
            return;
        }
        let index = self.category_of(cache, file, self.called_at);
        let last_tick = cache.catalog.file(file).last_tick;
        let category = &mut self.categories[index];
        let Some(choice) = category
            .choice
            .filter(|_| category.files > 0 && last_tick <= self.called_at)
        else {
            return;
        };
        if choice.action == NOT_DELETE && !self.pending.is_waiting(file) {
            self.pending.add(file, cache.tick, choice);
        } else if self.random.random_range(0..category.files) < category.victims_wanted {
            category.victims_wanted -= 1;
            self.victims.set(file, (last_tick, index as u64));
        }
        category.files -= 1;
    }

    fn take_victim(&mut self, cache: &CacheState) -> Option<FileId> {
        let (file, (_, category)) = self.victims.first()?;
        self.victims.remove(file);
        // The engine sets an open file aside, so there is no eviction to reward.
        if !cache.is_open(file)
            && let Some(choice) = self
                .categories
                .get(category as usize)
                .and_then(|category| category.choice)
        {
            self.pending.add(file, cache.tick, choice);
        }
        Some(file)
    }

    /// Whether a call at the high watermark has freed too little. A bounded sweep that reaches the low watermark ends
    /// before the agent runs out of victims, so one that gets here must be finished by LRU.
    fn fell_short(&self, cache: &CacheState) -> bool {
        let is_too_full = !self.config.unbounded_sweeps || cache.limits.over_high(cache.ledger.resident());
        self.forced && self.called_in_this_sweep && is_too_full
    }

    fn reward_for_shortfall(&mut self) {
        for choice in self.categories.iter().filter_map(|category| category.choice) {
            let reward = self.config.shortfall_penalty as f32 * rewards::unrequested(choice.action == NOT_DELETE);
            self.learner.reward(choice.state, choice.action.into(), reward);
        }
    }

    fn expire_rewards(&mut self, cache: &CacheState) {
        self.pending.expire(cache.tick, |waiting| {
            let Decision { state, action, .. } = waiting.decision;
            self.learner
                .reward_on_expiry(state, action.into(), rewards::unrequested(action == NOT_DELETE));
        });
    }
}

impl Configured for ScdlEviction {
    type Config = Scdl2EvictionConfig;

    fn configure(&mut self, config: &Scdl2EvictionConfig, _roles: Roles) {
        self.config = config.clone();
        self.pending.set_length(self.config.h_window);
        if self.learner.configure(self.config.learning(), ACTIONS.len()) {
            self.drop_decisions();
        }
    }
}

impl Agent for ScdlEviction {
    fn needs(&self) -> Needs {
        Needs {
            statistics_expiry: Some(PUBLISHED_EXPIRY),
            ..Needs::default()
        }
    }

    fn requested(&mut self, cache: &CacheState, request: &Request, served: Served) -> OpenTag {
        if self.learner.sample_for_edges(request) {
            self.drop_decisions();
        }
        let hit = served == Served::Hit;
        let followed_a_hit = request.stats.served == Served::Hit;
        self.pending.count_request(request.file, cache.tick, hit, |waiting| {
            let Decision {
                state,
                action,
                occupancy,
            } = waiting.decision;
            let grew = cache.occupancy() as f32 > occupancy;
            let reward = rewards::scdl2_eviction(action == NOT_DELETE, followed_a_hit, hit, grew);
            self.learner.reward(state, action.into(), reward);
        });
        self.pending.drop_requested(request.file);
        self.victims.remove(request.file);
        self.expire_rewards(cache);
        self.due |= self.trigger == Trigger::EveryK && cache.tick.is_multiple_of(self.config.k);
        OpenTag::default()
    }

    fn forgot(&mut self, _cache: &CacheState, file: FileId, _dataset: Option<DatasetId>) {
        self.pending.forget(file);
    }

    fn day_ended(&mut self, _cache: &CacheState) {
        self.due |= self.trigger == Trigger::DayEnd;
        if self.learner.day_ended() {
            self.pending.clear();
        }
    }
}

impl Eviction for ScdlEviction {
    fn added(&mut self, _cache: &CacheState, _file: FileId, _arrival: Arrival) {}

    fn removed(&mut self, _cache: &CacheState, file: FileId, _bytes: u64, departure: Departure) {
        self.turnover.count_removal(departure);
        self.victims.remove(file);
    }

    fn wants_sweep(&self, _cache: &CacheState) -> bool {
        self.due
    }

    fn sweeps_unbounded(&self) -> bool {
        self.config.unbounded_sweeps
    }

    fn next_victim(&mut self, cache: &CacheState) -> Pick {
        self.expire_rewards(cache);
        // Victims that are left from an earlier call may bring the cache below the high watermark before the next.
        self.forced |= cache.limits.over_high(cache.ledger.resident());
        match self.phase {
            Phase::Counting(scan) if scan.is_over() => {
                self.choose_actions(cache);
                self.phase = Phase::Choosing(Scan::new(cache));
            }
            Phase::Counting(mut scan) => {
                scan.next_piece(cache, FILES_PER_PICK)
                    .for_each(|file| self.count(cache, file));
                self.phase = Phase::Counting(scan);
            }
            Phase::Choosing(mut scan) => {
                // Half a piece, so that no more windows open than one call of `expire_rewards` can end.
                scan.next_piece(cache, FILES_PER_PICK / 2)
                    .for_each(|file| self.choose_fate(cache, file));
                self.phase = if scan.is_over() {
                    Phase::Deleting
                } else {
                    Phase::Choosing(scan)
                };
            }
            Phase::Deleting if self.should_call() => self.call(cache),
            Phase::Deleting => {
                if let Some(file) = self.take_victim(cache) {
                    return Pick::Victim(file);
                }
                if self.fell_short(cache) {
                    self.reward_for_shortfall();
                }
                return Pick::Done;
            }
        }
        Pick::Working
    }

    fn sweep_ended(&mut self, _cache: &CacheState) {
        self.phase = Phase::Deleting;
        self.called_in_this_sweep = false;
        self.due = false;
        self.forced = false;
    }
}

impl Trainable for ScdlEviction {
    /// A table is quick enough to update under the engine's lock.
    fn training_job(&mut self, _cache: &CacheState) -> Option<Arc<dyn Trainer>> {
        None
    }

    fn forget_files(&mut self) -> bool {
        self.drop_decisions();
        self.pending.reset();
        self.victims = IndexedHeap::default();
        self.turnover = Turnover::default();
        true
    }

    #[cfg(debug_assertions)]
    fn poison(&mut self) {
        self.learner.table.poison();
    }
}

impl Diagnostics for ScdlEviction {
    fn explain(&self, cache: &CacheState, request: &Request) -> Facts {
        if !cache.ledger.candidates().contains(request.file) {
            return Facts::new();
        }
        let state = self.state_of(cache, self.category_of(cache, request.file, cache.tick));
        let mut facts = self.learner.explain(state, &FEATURES, &ACTIONS);
        facts.push(fact("chosen by the latest call", self.victims.contains(request.file)));
        prefixed("eviction", facts).collect()
    }

    fn report(&self, _cache: &CacheState, report: &mut Report) {
        let categories = self
            .categories
            .iter()
            .filter(|category| category.choice.is_some())
            .count();
        report.gauges.extend([
            ("eviction_epsilon", self.learner.epsilon()),
            ("eviction_categories", categories as f64),
        ]);
        report.totals.extend([
            ("eviction_reward", self.learner.exploration.reward_sum()),
            ("eviction_epsilon_resets", self.learner.exploration.resets() as f64),
            ("eviction_calls", self.calls as f64),
            ("eviction_forced_calls", self.forced_calls as f64),
        ]);
        report
            .totals
            .extend(ACTION_TOTALS.into_iter().zip(self.actions.map(|count| count as f64)));
        self.learner
            .recoveries
            .report("eviction_recoveries", "the eviction agent", report);
    }

    fn inspect(&self) -> Inspection {
        self.learner.inspect("eviction", &FEATURES, &ACTIONS)
    }
}

impl Versioned for ScdlEviction {}
