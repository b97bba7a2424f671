//! Makes every decision, for a server and for replay alike. It is handed the time: no clock, I/O or thread.
//!
//! A host serves a request with `resolve_key`, `open_request`, `report_progress` and `close_request`. Replay of whole
//! files uses the instant `open` and `close` instead. Afterwards the host runs the agents' training and the evictions
//! that are due: at once with `train` and `evict_due`, or on other threads with `training_jobs`, `next_eviction` and
//! `settle`.
//!
//! Unless its comment says otherwise, a method does a small, bounded amount of work.

mod bursts;
mod counters;
mod eviction;
mod explain;
mod fetch_model;
mod history;
mod identity;
#[cfg(any(feature = "cli", test))]
mod instant;
mod lifecycle;
#[cfg(test)]
mod lifecycle_tests;
mod opens;
mod policy_host;
mod request;
mod rule_timers;
mod saved;
#[cfg(test)]
mod saved_tests;
#[cfg(test)]
mod tests;
mod tracking;
mod transfer;

pub use bursts::FinishedRequest;
pub use counters::{Counters, Wait};
pub use eviction::{Outcome, Step, Victim};
pub use fetch_model::BlockLayout;
#[cfg(any(feature = "cli", test))]
pub use instant::Close;
pub use lifecycle::Progress;
pub use request::Open;
pub use saved::Loaded;
pub use tracking::Found;

use crate::learn::Random;
use crate::policy::{Inspection, Join, Report, Trainer};
use crate::settings::Settings;
use crate::state::{BlockMaps, CacheState, DAY, FileId, Limits, LruList, ResidentSet, Traffic};
use counters::CacheKind;
use rand::SeedableRng;
use std::collections::VecDeque;
use std::sync::Arc;

/// How long statistics last when neither the config nor the policy says.
const DEFAULT_EXPIRY: f64 = 365.0 * DAY;

/// `saved` says which fields a checkpoint holds.
pub struct Engine {
    cache: CacheState,
    agents: policy_host::Agents,
    counters: Counters,
    random: Random,
    /// The tracked files that are not cached, from the first to be forgotten.
    uncached: LruList,
    rule_timers: rule_timers::RuleTimers,
    sweep: eviction::Sweep,
    fetches: fetch_model::FetchModel,
    opens: opens::OpenFiles,
    /// By `CacheKind`.
    blocks: [BlockMaps; CacheKind::ALL.len()],
    /// Whether the latest open came in observe mode.
    observes: bool,
    /// The files that observe mode has seen on the real disk.
    observed: ResidentSet,
    burst_window: f64,
    /// From the oldest.
    pauses: VecDeque<bursts::Pause>,
    finished: Option<bursts::FinishedRequests>,
    /// Whether XCache's latest key lacked a leading slash, as it does under some name mappings.
    keys_are_relative: bool,
    /// A limit beside the config's `max_files`.
    file_limit: Option<u64>,
    /// Unix seconds of the next midnight UTC, or 0 before the first request.
    day_end: f64,
    /// The file of the latest `open`, and the agents' tags for it.
    #[cfg(any(feature = "cli", test))]
    latest_open: (FileId, policy_host::OpenTags),
    settings: Settings,
    expiry: f64,
    /// The part of `statistics.max_memory` that is left for the tracked files.
    memory_for_files: u64,
    shadow_wanted: bool,
    shadow_runs: bool,
}

impl Engine {
    pub fn new(settings: &Settings, capacity: u64) -> Self {
        let mut engine = Self::unconfigured(settings);
        engine.cache.limits.capacity = capacity;
        engine.configure(settings);
        engine
    }

    fn unconfigured(settings: &Settings) -> Self {
        Self {
            cache: CacheState::default(),
            agents: policy_host::Agents::default(),
            counters: Counters::default(),
            random: Random::seed_from_u64(settings.config().cache.seed),
            uncached: LruList::default(),
            rule_timers: rule_timers::RuleTimers::default(),
            sweep: eviction::Sweep::default(),
            fetches: fetch_model::FetchModel::default(),
            opens: opens::OpenFiles::default(),
            blocks: Default::default(),
            observes: false,
            observed: ResidentSet::default(),
            burst_window: 0.0,
            pauses: VecDeque::new(),
            finished: None,
            keys_are_relative: false,
            file_limit: None,
            day_end: 0.0,
            #[cfg(any(feature = "cli", test))]
            latest_open: Default::default(),
            settings: settings.clone(),
            expiry: DEFAULT_EXPIRY,
            memory_for_files: 0,
            shadow_wanted: false,
            shadow_runs: false,
        }
    }

    /// Takes new settings, and keeps the ledger, the statistics and every agent's learning.
    /// It walks all cached files if there are new site rules or a new agent.
    pub fn configure(&mut self, settings: &Settings) {
        self.settings = settings.clone();
        self.set_capacity(self.cache.limits.capacity);
        if self.agents.configure(settings, &self.cache) {
            self.sweep.restart();
        }
        let needs = self.agents.needs();
        let expiry = settings.config().cache.statistics.expiry.map(|span| span.0);
        self.expiry = expiry
            .or(needs.statistics_expiry)
            .map_or(DEFAULT_EXPIRY, |expiry| expiry.as_secs_f64());
        self.shadow_runs = self.shadow_wanted || needs.shadow;
        let cap = settings.config().cache.statistics.max_memory.0;
        self.memory_for_files = cap - needs.buffer_bytes.min(cap / 2);
        self.reapply_all_rules();
    }

    /// Completes an engine that was just decoded. It walks all tracked files.
    fn restore(&mut self, settings: &Settings, open_files: &[opens::SavedOpenFile]) {
        let duplicates = self.cache.catalog.rebuild_indexes();
        for saved in open_files.iter().filter(|saved| saved.is_parked) {
            self.cache.ledger.restore_parked(saved.file);
        }
        self.configure(settings);
        // The opens ended with the process that had them.
        for saved in open_files {
            self.unpark(saved.file);
            for (kind, room) in CacheKind::ALL.into_iter().zip(saved.room) {
                let charge = self.charge(kind, saved.file).unwrap_or(0);
                self.set_charge(kind, saved.file, charge.saturating_sub(room));
            }
        }
        for spellings in duplicates {
            spellings
                .into_iter()
                .reduce(|kept, other| self.merge_duplicate(kept, other));
        }
    }

    pub fn set_capacity(&mut self, capacity: u64) {
        let cache = &self.settings.config().cache;
        let max_files = cache.max_files.into_iter().chain(self.file_limit).min();
        self.cache.limits = Limits::new(capacity, cache.watermarks.low, cache.watermarks.high, max_files);
    }

    /// Limits the number of files further, as the disk's inodes may. A checkpoint does not hold this.
    pub fn limit_files(&mut self, limit: Option<u64>) {
        self.file_limit = limit;
        self.set_capacity(self.cache.limits.capacity);
    }

    /// Without a layout, what XCache fetches beyond the reads is learned from the disk.
    pub fn set_block_layout(&mut self, layout: BlockLayout) {
        self.fetches.layout = Some(layout).filter(|layout| layout.block_size > 0);
    }

    pub fn is_cached(&self, file: FileId) -> bool {
        self.cache.ledger.resident().contains(file)
    }

    pub fn is_open(&self, file: FileId) -> bool {
        self.cache.is_open(file)
    }

    /// What the ledger charges, with the room that is kept for bytes on their way.
    pub fn used_bytes(&self) -> u64 {
        self.cache.ledger.resident().used()
    }

    /// What the real cache has served in observe mode since the last call.
    pub fn take_observed(&mut self) -> Traffic {
        std::mem::take(&mut self.counters.observed)
    }

    /// Runs the shadow LRU even if the policy does not read it. A checkpoint does not hold this wish.
    pub fn keep_shadow(&mut self) {
        self.shadow_wanted = true;
        self.shadow_runs = true;
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    pub fn cache(&self) -> &CacheState {
        &self.cache
    }

    pub fn counters(&self) -> &Counters {
        &self.counters
    }

    /// Whether a missed file's size can change the decision, beyond its being too large for the cache.
    pub fn needs_size(&self) -> bool {
        self.settings.rules().need_size() || self.agents.addition().needs_size()
    }

    /// The training that is due, for a host that runs it off the lock.
    pub fn training_jobs(&mut self) -> Vec<Arc<dyn Trainer>> {
        let mut jobs = Vec::new();
        self.agents.training_jobs(&self.cache, |job| jobs.push(job));
        jobs
    }

    /// See `Trainable::training_is_due`.
    #[inline]
    pub fn training_is_due(&self) -> Option<bool> {
        self.agents.training_is_due()
    }

    /// Runs the training that is due, however long it takes.
    #[inline]
    pub fn train(&mut self) {
        self.agents.training_jobs(&self.cache, |job| job.train());
    }

    /// See `Eviction::offer_join`. The offer lasts until the policy changes.
    pub fn offer_join(&mut self, join: Join) {
        self.agents.offer_join(join);
    }

    /// Leaves all decisions to LRU until the next `configure`, which starts the policy afresh.
    pub fn abandon_policy(&mut self, cause: &str) {
        self.agents.abandon(cause);
    }

    /// The agents' figures, and their troubles and the engine's.
    pub fn report(&self) -> Report {
        let mut report = self.agents.report(&self.cache);
        if self.is_crowded() {
            let trouble = "cached files alone fill `statistics.max_memory`, so storing a file evicts others early";
            report.troubles.push(trouble.into());
        }
        report
    }

    /// Every agent by name, parked ones too. It waits for training.
    pub fn inspect(&self) -> Vec<(String, Inspection)> {
        self.agents.inspect(&self.settings)
    }

    /// Makes the policy panic at its next decision, for the tests of recovery.
    #[cfg(debug_assertions)]
    pub fn inject_panic(&mut self) {
        self.agents.panic_next = true;
    }

    /// Turns the policy's weights to NaN, for the tests of recovery.
    #[cfg(debug_assertions)]
    pub fn inject_nan(&mut self) {
        self.agents.poison();
    }

    #[inline]
    fn set_time(&mut self, time: f64) {
        self.cache.time = time;
        // A clock that was far ahead must not put off the next day's end.
        if time >= self.day_end || time < self.day_end - 2.0 * DAY {
            self.end_day();
        }
    }

    #[cold]
    fn end_day(&mut self) {
        if self.cache.today.requests > 0 {
            self.agents.day_ended(&self.cache);
        }
        self.cache.today = Traffic::default();
        self.day_end = ((self.cache.time / DAY).floor() + 1.0) * DAY;
    }
}
