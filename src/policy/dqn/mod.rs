//! DQN QCache (Tedeschi 2022, section 4.4): one network decides on each miss, and another on each cached file.

mod config;
mod decider;
mod lazy_shuffle;
mod state;
mod training;

pub use config::DqnConfig;

use crate::checkpoint::Versioned;
use crate::learn::Random;
use crate::policy::support::{PUBLISHED_EXPIRY, prefixed};
use crate::policy::{
    Admission, Agent, Arrival, Closed, Configured, Departure, Diagnostics, Eviction, Facts, Inspection, Needs, OpenTag,
    Pick, Report, Request, Roles, Trainable, Trainer,
};
use crate::state::{CacheState, DatasetId, FileId, LruList, Served};
use decider::Decider;
use lazy_shuffle::LazyShuffle;
use parking_lot::Mutex;
use rand::{Rng, SeedableRng};
use serde::{Deserialize, Serialize};
use state::{Decision, RawState};
use std::sync::Arc;
use training::Training;

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Sweep {
    visits_left: u32,
    /// How many more files it may keep before it gives up.
    keeps_left: u64,
}

#[derive(Serialize, Deserialize)]
pub struct Dqn {
    addition: Decider,
    eviction: Decider,
    trainings: Arc<[Mutex<Training>; 2]>,
    random: Random,
    /// The order of an unbounded sweep, as in the authors' code.
    shuffle: LazyShuffle,
    /// The order of a sweep that the low watermark cuts short: by the last request or visit. Exploration then costs
    /// the least recently used files, and not any at random.
    queue: LruList,
    sweep: Option<Sweep>,
    due: bool,
    calls: u64,
    forced_calls: u64,
    #[serde(skip)]
    roles: Roles,
    #[serde(skip)]
    config: DqnConfig,
}

impl Dqn {
    pub fn new(seed: u64) -> Self {
        let mut random = Random::seed_from_u64(seed);
        Self {
            addition: Decider::default(),
            eviction: Decider::default(),
            trainings: Arc::new([(); 2].map(|()| Mutex::new(Training::new(random.random())))),
            random,
            shuffle: LazyShuffle::default(),
            queue: LruList::default(),
            sweep: None,
            due: false,
            calls: 0,
            forced_calls: 0,
            roles: Roles::default(),
            config: DqnConfig::default(),
        }
    }

    fn start_sweep(&mut self, cache: &CacheState) -> Sweep {
        self.shuffle.restart();
        self.calls += 1;
        self.forced_calls += u64::from(cache.limits.over_high(cache.ledger.resident()));
        Sweep {
            visits_left: cache.ledger.candidates().len(),
            keeps_left: self.config.max_keeps_per_victim,
        }
    }

    fn next_to_visit(&mut self, sweep: Sweep) -> Option<FileId> {
        if self.config.unbounded_sweeps {
            return self.shuffle.draw(&mut self.random);
        }
        let file = self
            .queue
            .oldest()
            .filter(|_| sweep.visits_left > 0 && sweep.keeps_left > 0)?;
        self.queue.touch(file);
        Some(file)
    }
}

impl Configured for Dqn {
    type Config = DqnConfig;

    fn configure(&mut self, config: &DqnConfig, roles: Roles) {
        self.config = config.clone();
        self.roles = roles;
        self.addition.configure(self.config.addition.settings());
        self.eviction.configure(self.config.eviction.settings());
        self.trainings
            .iter()
            .for_each(|training| training.lock().configure(&self.config));
    }
}

impl Agent for Dqn {
    fn needs(&self) -> Needs {
        Needs {
            statistics_expiry: Some(PUBLISHED_EXPIRY),
            ..Needs::default()
        }
    }

    fn requested(&mut self, cache: &CacheState, request: &Request, served: Served) -> OpenTag {
        let file = request.file;
        let hit = served == Served::Hit;
        self.addition.requested(cache, file, hit, self.config.reward_counts);
        self.eviction.requested(cache, file, hit, self.config.reward_counts);
        if self.queue.contains(file) {
            self.queue.touch(file);
        }
        if self.roles.adds {
            self.addition.decay_epsilon();
            if !hit && !request.excluded {
                let decision = Decision {
                    raw_state: RawState::on_request(cache, request),
                    keeps: served == Served::Stored,
                };
                self.addition.decided(cache, file, decision);
            }
        }
        self.due |= self.roles.evicts && cache.tick.is_multiple_of(self.config.k);
        OpenTag::default()
    }

    fn closed(&mut self, cache: &CacheState, closed: &Closed, _tag: OpenTag) {
        let lasted = cache.tick > cache.catalog.file(closed.file).last_tick;
        if closed.is_last && lasted && self.queue.contains(closed.file) {
            self.queue.touch(closed.file);
        }
    }

    fn forgot(&mut self, _cache: &CacheState, file: FileId, _dataset: Option<DatasetId>) {
        self.addition.pending.forget(file);
        self.eviction.pending.forget(file);
    }
}

impl Admission for Dqn {
    fn needs_size(&self) -> bool {
        true
    }

    fn admit_probability(&self, cache: &CacheState, request: &Request) -> f64 {
        self.addition.keep_probability(RawState::on_request(cache, request))
    }
}

impl Eviction for Dqn {
    fn added(&mut self, cache: &CacheState, file: FileId, arrival: Arrival) {
        self.shuffle.insert(file);
        // The walk of the disk finds the newest file first, and enters each as older than all that are known.
        let last_time = |file| cache.catalog.file(file).last_time;
        let is_oldest = || {
            self.queue
                .oldest()
                .is_some_and(|oldest| last_time(file) <= last_time(oldest))
        };
        if arrival == Arrival::Found && is_oldest() {
            self.queue.push_oldest(file);
        } else {
            self.queue.touch(file);
        }
    }

    fn removed(&mut self, _cache: &CacheState, file: FileId, _bytes: u64, _departure: Departure) {
        self.shuffle.remove(file);
        self.queue.remove(file);
    }

    fn wants_sweep(&self, _cache: &CacheState) -> bool {
        self.due
    }

    fn sweeps_unbounded(&self) -> bool {
        self.config.unbounded_sweeps
    }

    fn next_victim(&mut self, cache: &CacheState) -> Pick {
        let sweep = self.sweep.unwrap_or_else(|| self.start_sweep(cache));
        let Some(file) = self.next_to_visit(sweep) else {
            return Pick::Done;
        };
        // The engine sets an open file aside, so there is no decision to make or to reward.
        if cache.is_open(file) {
            self.sweep = Some(Sweep {
                visits_left: sweep.visits_left.saturating_sub(1),
                ..sweep
            });
            return Pick::Victim(file);
        }
        let raw_state = RawState::in_cache(cache, file);
        let keeps = self.random.random::<f64>() < self.eviction.keep_probability(raw_state);
        self.eviction.decay_epsilon();
        self.eviction.decided(cache, file, Decision { raw_state, keeps });
        let (keeps_left, pick) = if keeps {
            (sweep.keeps_left.saturating_sub(1), Pick::Working)
        } else {
            (
                sweep.keeps_left.saturating_add(self.config.max_keeps_per_victim),
                Pick::Victim(file),
            )
        };
        self.sweep = Some(Sweep {
            visits_left: sweep.visits_left.saturating_sub(1),
            keeps_left,
        });
        pick
    }

    fn sweep_ended(&mut self, _cache: &CacheState) {
        self.sweep = None;
        self.due = false;
    }
}

impl Trainable for Dqn {
    fn training_job(&mut self, _cache: &CacheState) -> Option<Arc<dyn Trainer>> {
        let mut has_work = false;
        for (decider, training) in [&mut self.addition, &mut self.eviction]
            .into_iter()
            .zip(&*self.trainings)
        {
            if let Some(mut training) = training.try_lock() {
                decider.sync(&mut training);
                has_work |= training.has_work();
            }
        }
        has_work.then(|| self.trainings.clone() as Arc<dyn Trainer>)
    }

    fn forget_files(&mut self) -> bool {
        self.addition.pending.reset();
        self.eviction.pending.reset();
        self.shuffle = LazyShuffle::default();
        self.queue = LruList::default();
        self.sweep = None;
        true
    }

    #[cfg(debug_assertions)]
    fn poison(&mut self) {
        self.trainings.iter().for_each(|training| training.lock().poison());
    }
}

impl Diagnostics for Dqn {
    fn explain(&self, cache: &CacheState, request: &Request) -> Facts {
        let mut facts = Facts::new();
        if self.roles.adds {
            facts = self
                .addition
                .explain(RawState::on_request(cache, request), ["store", "not_store"]);
        }
        if self.roles.evicts && cache.ledger.candidates().contains(request.file) {
            let standing = self
                .eviction
                .explain(RawState::in_cache(cache, request.file), ["keep", "not_keep"]);
            facts.extend(prefixed("eviction", standing));
        }
        facts
    }

    fn report(&self, _cache: &CacheState, report: &mut Report) {
        let Self { addition, eviction, .. } = self;
        if self.roles.adds {
            report.gauges.extend([
                ("addition_epsilon", addition.epsilon()),
                ("addition_loss", addition.loss.into()),
                ("addition_memory", addition.memory_len as f64),
            ]);
            report.totals.extend([
                ("addition_reward", addition.reward_sum),
                ("action_store", addition.actions[0] as f64),
                ("action_not_store", addition.actions[1] as f64),
            ]);
            addition
                .recoveries
                .report("addition_recoveries", "the addition agent", report);
        }
        if self.roles.evicts {
            report.gauges.extend([
                ("eviction_epsilon", eviction.epsilon()),
                ("eviction_loss", eviction.loss.into()),
                ("eviction_memory", eviction.memory_len as f64),
            ]);
            report.totals.extend([
                ("eviction_reward", eviction.reward_sum),
                ("eviction_calls", self.calls as f64),
                ("eviction_forced_calls", self.forced_calls as f64),
                ("action_not_delete", eviction.actions[0] as f64),
                ("action_delete_one", eviction.actions[1] as f64),
            ]);
            eviction
                .recoveries
                .report("eviction_recoveries", "the eviction agent", report);
        }
        report.add_total("training_steps", (addition.steps + eviction.steps) as f64);
        report.add_total("training_thinned", (addition.dropped() + eviction.dropped()) as f64);
    }

    fn inspect(&self) -> Inspection {
        let facts = prefixed("addition", self.addition.inspect()).chain(prefixed("eviction", self.eviction.inspect()));
        Inspection {
            facts: facts.collect(),
            tables: Vec::new(),
        }
    }
}

impl Versioned for Dqn {}
