//! The requests' side of learning: which moments become samples, how much training they earn, and the exchange with
//! the learner.

use super::config::ForecastConfig;
use super::features::{INPUTS, write_inputs};
use super::ghost::Ghost;
use super::history::{History, Snapshot};
use super::learner::{BATCH, Experience, Learner};
use super::model::Model;
use super::replay_buffer::{Sample, next_number};
use crate::learn::Random;
use crate::learn::simd::vectorised;
use crate::policy::Trainer;
use crate::state::{CacheState, FileId};
use parking_lot::Mutex;
use rand::{Rng, SeedableRng};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// What may wait for a learner that has fallen behind.
const MAX_WAITING_SAMPLES: usize = 4096;
const MAX_WAITING_RETURNS: usize = 8 * MAX_WAITING_SAMPLES;
const MAX_WAITING_STEPS: usize = 256;
/// A new network trains so many times as much. The extra has halved after so many steps.
const WARM_UP_BOOST: f32 = 8.0;
const BOOST_STEPS: f32 = 2000.0;
/// The same for its learning rate.
const WARM_UP_STRIDE: f32 = 4.5;
const STRIDE_STEPS: f32 = 8000.0;

#[derive(Serialize, Deserialize)]
pub struct Sampler {
    /// The learner's model and figures, as of the latest exchange.
    pub model: Model,
    pub steps: u64,
    pub error: f32,
    pub learner: Arc<Mutex<Learner>>,
    /// Requests that brought no sample or no training, because the learner had fallen behind.
    pub dropped: u64,
    /// The step at which the network was new, or new to this cache.
    pub warm_up_start: u64,
    pub experience: Experience,
    pub newest_sample: u32,
    /// Samples that the learner is yet to replay.
    pub owed: f32,
    pub random: Random,
}

/// A request that the history has just counted.
pub struct Moment<'a> {
    pub cache: &'a CacheState,
    pub ghost: &'a Ghost,
    pub file: FileId,
    /// How far the request moved the clock.
    pub turns: f32,
    /// A file whose latest request is older than this is not sampled. The disk's history knows such a file only if it
    /// came back.
    pub complete_since: f64,
}

/// What an exchange with the learner gave.
pub struct Exchange {
    pub trainer: Arc<dyn Trainer>,
    pub restarted: bool,
}

impl Sampler {
    pub fn new(seed: u64) -> Self {
        let mut random = Random::seed_from_u64(seed);
        let learner = Learner::new(Random::from_rng(&mut random));
        Self {
            model: learner.model.clone(),
            steps: 0,
            error: 0.0,
            learner: Arc::new(Mutex::new(learner)),
            dropped: 0,
            warm_up_start: 0,
            experience: Experience::default(),
            newest_sample: 0,
            owed: 0.0,
            random,
        }
    }

    /// Labels the file's waiting samples, and perhaps takes two new ones: of this file, and of a random one. Half of
    /// the random ones come from the ghost, since those are the files that the model has to rank.
    #[inline]
    pub fn follow(&mut self, moment: &Moment<'_>, history: &mut History, config: &ForecastConfig) {
        let waiting = &mut history.files.get_mut(moment.file).sample;
        if *waiting != 0 && self.experience.returns.len() < MAX_WAITING_RETURNS {
            self.experience.returns.push((std::mem::take(waiting), history.now));
        }
        if self.owed >= (MAX_WAITING_STEPS * BATCH) as f32 || self.experience.samples.len() >= MAX_WAITING_SAMPLES {
            self.dropped += 1;
            return;
        }
        let boost = self.warm_up(WARM_UP_BOOST, BOOST_STEPS);
        self.owed += (moment.turns * config.replays_per_turn as f32).min(config.replays_per_request as f32) * boost;
        if self.random.random::<f32>() * 2.0 >= moment.turns * config.samples_per_turn as f32 {
            return;
        }
        let other = if moment.ghost.len() == 0 || self.random.random() {
            let highest = moment.cache.catalog.paths().highest().max(1);
            FileId(self.random.random_range(1..=highest))
        } else {
            moment.ghost.at(self.random.random_range(0..moment.ghost.len())).0
        };
        history.files.prefetch(other);
        let always_sampled = 2.0 * moment.cache.limits.capacity as f32 / config.samples_per_turn as f32;
        vectorised(
            #[inline(always)]
            || {
                for file in [moment.file, other] {
                    self.take_sample(history, file, moment.complete_since, always_sampled);
                }
            },
        );
    }

    #[inline]
    pub fn is_due(&self) -> bool {
        self.owed >= BATCH as f32 || self.experience.samples.len() >= MAX_WAITING_SAMPLES / 2
    }

    /// Takes the learner's model and hands it the new experience, if a step is due and the learner is not at work.
    #[inline]
    pub fn exchange(&mut self, now: f64, config: &ForecastConfig) -> Option<Exchange> {
        if !self.is_due() {
            return None;
        }
        let mut learner = self.learner.try_lock()?;
        self.model.network.copy_from(&learner.model.network);
        self.model.trained_heads = learner.model.trained_heads;
        self.steps = learner.steps;
        self.error = learner.error;
        let job = &mut learner.job;
        // A job that was handed out and never run goes first.
        if job.experience.samples.is_empty() && job.experience.returns.is_empty() {
            std::mem::swap(&mut job.experience, &mut self.experience);
            job.now = now;
            job.steps = (self.owed / BATCH as f32) as u32;
            job.learning_rate = config.learning_rate as f32 * self.warm_up(WARM_UP_STRIDE, STRIDE_STEPS);
            job.buffer = config.samples as usize;
            self.owed -= (job.steps as usize * BATCH) as f32;
        }
        Some(Exchange {
            trainer: self.learner.clone(),
            restarted: std::mem::take(&mut learner.restarted),
        })
    }

    /// The samples so far may be of another workload, so training is to favour those that follow.
    pub fn start_anew(&mut self) {
        self.warm_up_start = self.steps;
        self.learner.lock().buffer.mark_as_foreign();
    }

    /// A factor that falls from `at_first` to 1 as the network trains.
    #[inline]
    fn warm_up(&self, at_first: f32, half_way: f32) -> f32 {
        let age = self.steps.saturating_sub(self.warm_up_start) as f32 / half_way;
        1.0 + (at_first - 1.0) / (1.0 + age * age)
    }

    #[inline]
    fn take_sample(&mut self, history: &mut History, file: FileId, complete_since: f64, always_sampled: f32) {
        let snapshot = history.snapshot(file);
        if !snapshot.file.is_known || snapshot.file.last < complete_since {
            return;
        }
        let mut inputs = [0.0; INPUTS];
        write_inputs(history, &snapshot, &mut inputs);
        // A dataset's files come back together, so a large one is not that much more evidence.
        let weight = (size_weight(history, &snapshot, always_sampled) / (snapshot.dataset.files as f32 + 10.0)).sqrt();
        let sample = Sample::new(&inputs, weight, snapshot.now, snapshot.file.sample);
        self.experience.samples.push(sample);
        self.newest_sample = next_number(self.newest_sample);
        history.files.get_mut(file).sample = self.newest_sample;
    }
}

/// An error on a large file costs more hit bytes. Files are sampled in proportion to their bytes only up to
/// `always_sampled`, so beyond that their weight has to tell.
#[inline]
fn size_weight(history: &History, file: &Snapshot, always_sampled: f32) -> f32 {
    let typical = history.typical.size.or(1.0) as f32;
    let bytes = |size: f32| (history.footprint(size as u64) as f32).max(always_sampled);
    (bytes(file.size(typical)) / bytes(typical)).clamp(1.0 / 20.0, 16.0)
}
