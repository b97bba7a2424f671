//! Chuchuk 2024, chapter 4: a random forest predicts each cached file's next request, and the least promising go.
//!
//! The thesis fits once, on a trace cut in two. Here cached files are sampled as time goes by, and each becomes an
//! example when its horizon has passed, so a forest knows only the past.

mod config;
mod training;

pub use config::ForestConfig;

use crate::checkpoint::Versioned;
use crate::collections::IndexedHeap;
use crate::learn::Random;
use crate::policy::support::pending_rewards::{MAX_PER_FILE, PendingRewards};
use crate::policy::support::{Outbox, Scan, Turnover, fact};
use crate::policy::{
    Agent, Arrival, Configured, Departure, Diagnostics, Eviction, Facts, Inspection, OpenTag, Pick, Report, Request,
    Roles, Table, Trainable, Trainer,
};
use crate::state::{CacheState, DatasetId, FileId, Served};
use parking_lot::Mutex;
use rand::{Rng, SeedableRng};
use serde::{Deserialize, Serialize};
use std::sync::Arc;
use training::{Model, Sample, Training};

/// The thesis's model M3: what a cache can know. Times are in seconds.
const FEATURES: [&str; 6] = [
    "size",
    "recency",
    "duration",
    "dataset_size",
    "dataset_files",
    "dataset_recency",
];
const IMPORTANCE_GAUGES: [&str; 6] = [
    "importance_size",
    "importance_recency",
    "importance_duration",
    "importance_dataset_size",
    "importance_dataset_files",
    "importance_dataset_recency",
];
/// One `next_victim` walks about this many trees.
const TREES_PER_PICK: usize = 400;

type Features = [f32; FEATURES.len()];

fn features(cache: &CacheState, file: FileId) -> Features {
    let stats = cache.catalog.file(file);
    let dataset = cache.catalog.dataset(stats.dataset);
    let since = |time: f64| (cache.time - time).max(0.0) as f32;
    let size = cache.catalog.size_or_typical(&stats) as f32;
    [
        size,
        since(stats.last_time),
        stats.duration,
        dataset.bytes as f32,
        dataset.files as f32,
        since(dataset.last_time),
    ]
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Task {
    /// Predicts the chance of a request within the horizon.
    Classifier,
    /// Predicts the logarithm of the seconds until it.
    Regressor,
}

#[derive(Serialize, Deserialize)]
pub struct ForestEviction {
    task: Task,
    /// Each sample with the time at which it was taken. The windows count whole seconds.
    samples: PendingRewards<(Sample, f64)>,
    /// When the next sample is due.
    sample_at: f64,
    outbox: Outbox<Sample>,
    training: Arc<Mutex<Training>>,
    model: Option<Arc<Model>>,
    fits: u64,
    random: Random,
    /// A file that is requested after it was ranked is left out until the next pass.
    ranking: IndexedHeap<FileId>,
    scan: Scan,
    turnover: Turnover,
    sweeping: bool,
    #[serde(skip)]
    config: ForestConfig,
}

impl ForestEviction {
    pub fn new(task: Task, seed: u64) -> Self {
        let mut random = Random::seed_from_u64(seed);
        Self {
            task,
            samples: PendingRewards::default(),
            sample_at: 0.0,
            outbox: Outbox::default(),
            training: Arc::new(Mutex::new(Training::new(task, random.random()))),
            model: None,
            fits: 0,
            random,
            ranking: IndexedHeap::default(),
            scan: Scan::default(),
            turnover: Turnover::default(),
            sweeping: false,
            config: ForestConfig::default(),
        }
    }

    /// At most one sample a request, and no more than `examples` a horizon.
    fn take_sample(&mut self, cache: &CacheState) {
        let candidates = cache.ledger.candidates();
        // A request reaches only so many of a file's samples, and any beyond them would get the wrong label.
        let most = self
            .config
            .examples
            .min(candidates.len().max(1) as usize * MAX_PER_FILE / 2);
        let spacing = self.config.horizon.0.as_secs_f64() / most as f64;
        // Requests come in bursts, so samples that were not taken in a lull may be taken later.
        let saved_up = self.config.horizon.0.as_secs_f64() / 16.0;
        self.sample_at = self.sample_at.clamp(cache.time - saved_up, cache.time + spacing);
        if self.sample_at <= cache.time && !candidates.is_empty() {
            self.sample_at += spacing;
            let file = candidates.at(self.random.random_range(0..candidates.len()));
            let sample = Sample {
                features: features(cache, file),
                wait: None,
            };
            self.samples.add(file, cache.time as u64, (sample, cache.time));
        }
    }
}

impl Configured for ForestEviction {
    type Config = ForestConfig;

    fn configure(&mut self, config: &ForestConfig, _roles: Roles) {
        self.config = config.clone();
        self.samples.set_length(self.config.horizon.0.as_secs());
        self.training.lock().config = self.config.clone();
    }
}

impl Agent for ForestEviction {
    fn requested(&mut self, cache: &CacheState, request: &Request, served: Served) -> OpenTag {
        self.samples
            .count_request(request.file, cache.time as u64, served == Served::Hit, |waiting| {
                let (sample, taken_at) = &mut waiting.decision;
                sample.wait.get_or_insert((cache.time - *taken_at).max(0.0) as f32);
            });
        // Only the first request matters to a sample.
        self.samples.forget(request.file);
        self.samples
            .expire(cache.time as u64, |waiting| self.outbox.push(waiting.decision.0));
        self.ranking.remove(request.file);
        self.take_sample(cache);
        OpenTag::default()
    }

    fn forgot(&mut self, _cache: &CacheState, file: FileId, _dataset: Option<DatasetId>) {
        self.samples.forget(file);
    }
}

impl Eviction for ForestEviction {
    fn added(&mut self, _cache: &CacheState, _file: FileId, _arrival: Arrival) {}

    fn removed(&mut self, _cache: &CacheState, file: FileId, _bytes: u64, departure: Departure) {
        self.ranking.remove(file);
        self.turnover.count_removal(departure);
    }

    fn next_victim(&mut self, cache: &CacheState) -> Pick {
        let Some(model) = &self.model else { return Pick::Done };
        let starts = !std::mem::replace(&mut self.sweeping, true);
        if starts && self.scan.is_over() && self.turnover.has_reached(self.config.min_turnover) {
            self.scan = Scan::new(cache);
            self.turnover = Turnover::at_pass(cache);
        }
        if self.scan.is_over() {
            return self.ranking.first().map_or(Pick::Done, |(file, _)| Pick::Victim(file));
        }
        for file in self
            .scan
            .next_piece(cache, TREES_PER_PICK.div_ceil(model.forest.trees()) as u32)
        {
            // No label is negative, so the bits of a prediction sort as it does.
            let bits = model.forest.predict(&features(cache, file)).to_bits();
            let promise = if self.task == Task::Classifier { bits } else { !bits };
            self.ranking
                .set(file, (promise.into(), cache.catalog.file(file).last_tick));
        }
        Pick::Working
    }

    fn sweep_ended(&mut self, _cache: &CacheState) {
        self.sweeping = false;
    }
}

impl Trainable for ForestEviction {
    fn training_job(&mut self, cache: &CacheState) -> Option<Arc<dyn Trainer>> {
        let mut training = self.training.try_lock()?;
        if training.fits != self.fits {
            self.model = training.model.clone();
            self.fits = training.fits;
        }
        training.now = cache.time;
        self.outbox.deliver(&mut training.inbox);
        (!training.inbox.is_empty()).then(|| self.training.clone() as Arc<dyn Trainer>)
    }

    fn forget_files(&mut self) -> bool {
        self.samples.reset();
        self.ranking = IndexedHeap::default();
        self.scan = Scan::default();
        self.turnover = Turnover::default();
        true
    }
}

impl Diagnostics for ForestEviction {
    fn explain(&self, cache: &CacheState, request: &Request) -> Facts {
        let Some(model) = &self.model else {
            return vec![fact("forest", "none yet, so LRU evicts")];
        };
        if !cache.ledger.candidates().contains(request.file) {
            return Facts::new();
        }
        let features = features(cache, request.file);
        let prediction = model.forest.predict(&features);
        let standing = match self.task {
            Task::Classifier => fact("score for a return (the lowest go first)", format!("{prediction:.3}")),
            Task::Regressor => fact(
                "predicted wait (the longest go first)",
                format!("{:.0} s", prediction.exp_m1()),
            ),
        };
        let inputs = FEATURES
            .iter()
            .zip(features)
            .map(|(name, value)| fact(format!("feature {name}"), value));
        inputs.chain([standing]).collect()
    }

    fn report(&self, _cache: &CacheState, report: &mut Report) {
        report.totals.push(("forest_fits", self.fits as f64));
        report.add_total("training_thinned", self.outbox.dropped() as f64);
        report.lru_decides |= self.model.is_none();
        let Some(model) = &self.model else { return };
        report
            .gauges
            .extend(model.on_training.map(|quality| ("forest_training_rmse", quality.rmse)));
        report
            .gauges
            .extend(model.on_later.map(|quality| ("forest_rmse", quality.rmse)));
        if let Some((roc, pr)) = model.on_later.and_then(|quality| quality.areas) {
            report
                .gauges
                .extend([("forest_area_under_roc", roc), ("forest_area_under_pr", pr)]);
        }
        report.gauges.extend(
            IMPORTANCE_GAUGES
                .into_iter()
                .zip(model.forest.importance().iter().copied()),
        );
    }

    fn inspect(&self) -> Inspection {
        let mut facts = vec![
            fact("fits", self.fits),
            fact("samples within their horizon", self.samples.len()),
        ];
        let Some(model) = &self.model else {
            return Inspection {
                facts,
                tables: Vec::new(),
            };
        };
        let forest = &model.forest;
        facts.extend([
            fact("trees", forest.trees()),
            fact("nodes", forest.nodes()),
            fact("examples", model.examples),
        ]);
        for (data, quality) in [
            ("its own examples", model.on_training),
            ("later examples", model.on_later),
        ] {
            let Some(quality) = quality else { continue };
            facts.push(fact(format!("RMSE on {data}"), format!("{:.3}", quality.rmse)));
            let areas = quality.areas.map(|(roc, pr)| format!("{roc:.3}, {pr:.3}"));
            facts.extend(areas.map(|areas| fact(format!("areas under ROC and PR on {data}"), areas)));
        }
        let shares = FEATURES.iter().zip(forest.importance());
        let rows = shares
            .map(|(name, share)| vec![name.to_string(), format!("{share:.4}")])
            .collect();
        let header = vec!["feature".into(), "importance".into()];
        Inspection {
            facts,
            tables: vec![Table {
                name: "importance".into(),
                header,
                rows,
            }],
        }
    }
}

impl Versioned for ForestEviction {}
