//! Trains the network from the replay buffer, away from the engine's lock.

use super::features::IDENTIFYING;
use super::model::{self, HEADS, Model};
use super::replay_buffer::{ReplayBuffer, Sample};
use crate::learn::Random;
use crate::learn::adam::{Adam, AdamSettings};
use crate::learn::network::{Batch, Network};
use crate::learn::simd::vectorised;
use crate::policy::Trainer;
use parking_lot::Mutex;
use rand::Rng;
use serde::{Deserialize, Serialize};

pub const BATCH: usize = 64;
/// The share by which each step moves the weights that decide. Their running mean is steadier than the latest.
const AVERAGING: f32 = 0.01;
const BLUR: f32 = 0.5;

/// What the requests have brought since the learner last looked.
#[derive(Default, Serialize, Deserialize)]
pub struct Experience {
    pub samples: Vec<Sample>,
    /// The newest sample of a file that was requested again, and when.
    pub returns: Vec<(u32, f64)>,
}

/// One round of training.
#[derive(Default, Serialize, Deserialize)]
pub struct Job {
    pub experience: Experience,
    pub now: f64,
    pub steps: u32,
    pub learning_rate: f32,
    pub buffer: usize,
}

#[derive(Serialize, Deserialize)]
pub struct Learner {
    pub job: Job,
    pub model: Model,
    pub buffer: ReplayBuffer,
    pub steps: u64,
    /// The moving mean of the squared error of the chances.
    pub error: f32,
    /// Set when the weights turned to NaN and were replaced.
    pub restarted: bool,
    /// The weights that are trained. `model` has their running mean.
    pub latest: Network,
    adam: Adam,
    pub random: Random,
    #[serde(skip)]
    batch: Batch,
}

impl Learner {
    pub fn new(mut random: Random) -> Self {
        let latest = model::new_network(&mut random);
        Self {
            job: Job::default(),
            model: Model {
                network: latest.clone(),
                trained_heads: 0,
            },
            buffer: ReplayBuffer::default(),
            steps: 0,
            error: 0.0,
            restarted: false,
            latest,
            adam: Adam::default(),
            random,
            batch: Batch::default(),
        }
    }

    #[cfg(debug_assertions)]
    pub fn poison(&mut self) {
        self.latest.weights_mut(1, 0).fill(f32::NAN);
    }

    fn run_job(&mut self) {
        let job = &mut self.job;
        for sample in job.experience.samples.drain(..) {
            self.buffer.push(sample, job.buffer);
        }
        self.buffer.label(&mut job.experience.returns);
        self.buffer.advance(job.now);
        self.model.trained_heads = self.buffer.trained_heads(job.now);
        for _ in 0..std::mem::take(&mut job.steps) {
            if self.model.trained_heads > 0 {
                vectorised(
                    #[inline(always)]
                    || self.step(),
                );
            }
        }
        if !vectorised(
            #[inline(always)]
            || self.model.network.is_finite(),
        ) {
            self.latest = model::new_network(&mut self.random);
            self.model.network.copy_from(&self.latest);
            self.adam = Adam::default();
            self.steps = 0;
            self.error = 0.0;
            self.restarted = true;
        }
    }

    /// Logistic loss on the horizons that have passed, up to the first by which the file came back.
    #[inline]
    fn step(&mut self) {
        // Drawn together, so that their fetches from memory overlap.
        let drawn: [&Sample; BATCH] = std::array::from_fn(|_| self.buffer.draw(&mut self.random));
        self.batch.resize(&self.latest, BATCH);
        for (row, sample) in drawn.iter().enumerate() {
            let inputs = self.batch.input_mut(row);
            sample.write_inputs(inputs);
            for (input, lot) in IDENTIFYING.into_iter().zip(self.random.random::<u32>().to_le_bytes()) {
                inputs[input] += (f32::from(lot) - 127.5) * (BLUR / 127.5);
            }
        }
        self.latest.forward(&mut self.batch);
        let mut squares = [0.0; HEADS];
        let mut labels = [0.0; HEADS];
        for (row, sample) in drawn.iter().enumerate() {
            let outputs = &mut self.batch.output_mut(row)[..HEADS];
            let odds = model::odds(outputs);
            let (known, came_back) = sample.labels(self.job.now);
            for head in 0..HEADS {
                let error = (odds[head] / (1.0 + odds[head]) - f32::from(came_back[head])) * f32::from(known[head]);
                outputs[head] = error * sample.weight.get();
                squares[head] += error * error;
                labels[head] += f32::from(known[head]);
            }
        }
        self.latest.backward(&mut self.batch);
        let learning_rate = self.job.learning_rate;
        let settings = AdamSettings {
            learning_rate,
            beta1: 0.9,
            beta2: 0.99,
            epsilon: 1e-6,
            weight_decay: 0.03,
        };
        self.adam.step(&mut self.latest, &self.batch, &settings);
        self.steps += 1;
        let share = (10.0 / self.steps as f32).clamp(AVERAGING, 1.0);
        self.model.network.blend_towards(&self.latest, share);
        self.error += (squares.iter().sum::<f32>() / labels.iter().sum::<f32>().max(1.0) - self.error) * share;
    }
}

impl Trainer for Mutex<Learner> {
    fn train(&self) {
        self.lock().run_job();
    }
}
