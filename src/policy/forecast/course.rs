//! The requests' side of learning: which moments become samples, how much training they earn, and the exchange with
//! the learner.

use super::config::ForecastConfig;
use super::history::{History, Stage};
use super::inputs::{INPUTS, write_inputs};
use super::learner::{BATCH, Learner, News};
use super::model::Model;
use super::samples::{Sample, next_number};
use crate::learn::Random;
use crate::learn::simd::vectorised;
use crate::policy::Trainer;
use crate::state::{CacheState, FileId, IndexedSet};
use parking_lot::Mutex;
use rand::{Rng, SeedableRng};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// What may wait for a learner that has fallen behind.
const MAX_WAITING_SAMPLES: usize = 4096;
const MAX_WAITING_RETURNS: usize = 8 * MAX_WAITING_SAMPLES;
const MAX_WAITING_STEPS: usize = 256;
/// A young network trains up to this many times as much, fading by half over `YOUTH_STEPS`.
const YOUTH_BOOST: f32 = 8.0;
const YOUTH_STEPS: f32 = 2000.0;

#[derive(Serialize, Deserialize)]
pub struct Course {
    /// The learner's model as of the latest exchange.
    pub model: Model,
    pub learner: Arc<Mutex<Learner>>,
    pub steps: u64,
    pub error: f32,
    /// Requests that brought no sample or no training, because the learner had fallen behind.
    pub thinned: u64,
    news: News,
    newest_sample: u32,
    /// Samples that the learner is yet to replay.
    owed: f32,
    random: Random,
}

/// What an exchange with the learner gave.
pub struct Exchange {
    pub trainer: Arc<dyn Trainer>,
    pub restarted: bool,
}

impl Course {
    pub fn new(seed: u64) -> Self {
        let mut random = Random::seed_from_u64(seed);
        let learner = Learner::new(Random::from_rng(&mut random));
        Self {
            model: learner.model.clone(),
            learner: Arc::new(Mutex::new(learner)),
            steps: 0,
            error: 0.0,
            thinned: 0,
            news: News::default(),
            newest_sample: 0,
            owed: 0.0,
            random,
        }
    }

    /// Follows a request that `history` has just counted, and that took `turns`. `held` are the files that the model
    /// has to rank, so they get half of the samples that are taken at a random moment.
    #[inline]
    pub fn follow(&mut self, moment: Moment<'_>, history: &mut History, config: &ForecastConfig) {
        let Moment {
            cache,
            held,
            file,
            turns,
        } = moment;
        let now = history.now();
        let waiting = &mut history.file_mut(file).sample;
        if *waiting != 0 && self.news.returns.len() < MAX_WAITING_RETURNS {
            self.news.returns.push((std::mem::take(waiting), now));
        }
        let behind = self.owed >= (MAX_WAITING_STEPS * BATCH) as f32 || self.news.samples.len() >= MAX_WAITING_SAMPLES;
        if behind {
            self.thinned += 1;
            return;
        }
        let youth = 1.0 + (YOUTH_BOOST - 1.0) / (1.0 + (self.steps as f32 / YOUTH_STEPS).powi(2));
        self.owed += (turns * config.replays_per_turn as f32).min(config.replays_per_request as f32) * youth;
        let draw = |random: &mut Random| {
            let is_sampled = random.random::<f32>() * 2.0 < turns * config.samples_per_turn as f32;
            is_sampled.then(|| match held.is_empty() || random.random() {
                true => FileId(random.random_range(1..=cache.catalog.paths().highest().max(1))),
                false => held.at(random.random_range(0..held.len())),
            })
        };
        if let Some(other) = draw(&mut self.random) {
            history.prefetch_dataset(history.file(other).dataset);
            vectorised(
                #[inline(always)]
                || {
                    for file in [file, other] {
                        self.take_sample(history, file);
                    }
                },
            );
        }
        // The next request will most likely draw the same.
        if let Some(next) = draw(&mut self.random.clone()) {
            history.prefetch(next);
        }
    }

    #[inline]
    pub fn is_due(&self) -> bool {
        self.owed >= BATCH as f32 || self.news.samples.len() >= MAX_WAITING_SAMPLES / 2
    }

    /// Takes the learner's model and hands it the news, if a step is due and the learner is not at work.
    #[inline]
    pub fn exchange(&mut self, now: f64, config: &ForecastConfig) -> Option<Exchange> {
        if !self.is_due() {
            return None;
        }
        let mut learner = self.learner.try_lock()?;
        self.model.network.copy_from(&learner.model.network);
        (self.model.ripe_heads, self.steps, self.error) = (learner.model.ripe_heads, learner.steps(), learner.error);
        let lesson = &mut learner.lesson;
        // A lesson that was handed out and never run goes first.
        if lesson.news.samples.is_empty() && lesson.news.returns.is_empty() {
            std::mem::swap(&mut lesson.news, &mut self.news);
            (lesson.now, lesson.steps) = (now, (self.owed / BATCH as f32) as u32);
            (lesson.learning_rate, lesson.buffer) = (config.learning_rate as f32, config.samples as usize);
            self.owed -= (lesson.steps as usize * BATCH) as f32;
        }
        Some(Exchange {
            trainer: self.learner.clone(),
            restarted: std::mem::take(&mut learner.restarted),
        })
    }

    #[inline(always)]
    fn take_sample(&mut self, history: &mut History, file: FileId) {
        let subject = history.subject(file);
        if subject.file.stage == Stage::Unknown {
            return;
        }
        let mut inputs = [0.0; INPUTS];
        write_inputs(history, &subject, &mut inputs);
        // A dataset's files come back together, so a large one is not that much more evidence.
        let weight = 1.0 / (subject.dataset.files as f32 + 10.0).sqrt();
        self.news
            .samples
            .push(Sample::new(&inputs, weight, subject.now, subject.file.sample));
        self.newest_sample = next_number(self.newest_sample);
        history.file_mut(file).sample = self.newest_sample;
    }
}

/// A request, and the cache that the model runs.
pub struct Moment<'a> {
    pub cache: &'a CacheState,
    pub held: &'a IndexedSet,
    pub file: FileId,
    pub turns: f32,
}
