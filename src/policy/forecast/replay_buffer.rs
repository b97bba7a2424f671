//! The replay buffer: moments in the lives of files, each waiting to hear when the next request came.

use super::features::INPUTS;
use super::model::{HEADS, HORIZONS};
use super::numbers::Bf16;
use crate::collections::prefetch;
use crate::learn::Random;
use crate::learn::simd::each;
use rand::Rng;
use serde::{Deserialize, Serialize};

/// Inputs are kept in steps of 1/24, which reaches past ±5.
const STEPS_PER_UNIT: f32 = 24.0;
const CHUNK: usize = 15;
/// The horizon before each head's own.
const STARTS: [f32; HEADS] = {
    let [earlier @ .., _] = HORIZONS;
    let mut starts = [f32::NEG_INFINITY; HEADS];
    starts.split_at_mut(1).1.copy_from_slice(&earlier);
    starts
};

/// Numbers start at 1 and wrap around to 1, because 0 means no sample.
pub fn next_number(number: u32) -> u32 {
    number.checked_add(1).unwrap_or(1)
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Sample {
    /// In chunks, because serde stops at arrays of 32.
    pub inputs: [[i8; CHUNK]; INPUTS / CHUNK],
    pub taken: f64,
    pub weight: Bf16,
    /// Turns until the file's next request, or infinity so far.
    pub wait: f32,
    /// An older sample that waits for the same request, or 0.
    pub older: u32,
}

impl Sample {
    #[inline]
    pub fn new(inputs: &[f32; INPUTS], weight: f32, taken: f64, older: u32) -> Self {
        // Adding this leaves the rounded number in the low bits, which is far quicker than a saturating cast.
        const ROUNDER: f32 = (3 << 22) as f32;
        let mut sample = Self {
            inputs: Default::default(),
            taken,
            weight: Bf16::new(weight),
            wait: f32::INFINITY,
            older,
        };
        for (kept, input) in sample.inputs.as_flattened_mut().iter_mut().zip(inputs) {
            *kept = ((input * STEPS_PER_UNIT).clamp(-127.0, 127.0) + ROUNDER).to_bits() as i8;
        }
        sample
    }

    #[inline]
    pub fn write_inputs(&self, inputs: &mut [f32]) {
        for (input, &kept) in inputs[..INPUTS].iter_mut().zip(self.inputs.as_flattened()) {
            *input = f32::from(kept) * (1.0 / STEPS_PER_UNIT);
        }
    }

    fn has_outlived(&self, horizon: f32, now: f64) -> bool {
        (now - self.taken) as f32 >= horizon
    }

    /// For each head, whether it has a label, and whether the file came back by its horizon. A horizon counts only
    /// once it has passed, or early returns would outnumber the files that are still awaited.
    #[inline]
    pub fn labels(&self, now: f64) -> ([bool; HEADS], [bool; HEADS]) {
        let age = (now - self.taken) as f32;
        (
            each(|head| (age >= HORIZONS[head]) & (self.wait > STARTS[head])),
            each(|head| self.wait <= HORIZONS[head]),
        )
    }
}

/// The newest samples, in a ring.
#[derive(Default, Serialize, Deserialize)]
pub struct ReplayBuffer {
    pub ring: std::collections::VecDeque<Sample>,
    pub newest: u32,
    /// How many samples, from the oldest, have outlived the first horizon.
    pub labelled: usize,
    /// How many samples, from the oldest, were taken before the state moved to this cache.
    pub foreign: usize,
}

impl ReplayBuffer {
    pub fn len(&self) -> usize {
        self.ring.len()
    }

    /// The sample takes the next number.
    pub fn push(&mut self, sample: Sample, capacity: usize) {
        while self.ring.len() >= capacity {
            self.ring.pop_front();
            self.labelled = self.labelled.saturating_sub(1);
            self.foreign = self.foreign.saturating_sub(1);
        }
        // All at once, since growing would copy it.
        self.ring.reserve_exact(capacity - self.ring.len());
        self.ring.push_back(sample);
        self.newest = next_number(self.newest);
    }

    /// Tells each sample, and the older ones of its file, when the request came. It empties `returns`, one link of
    /// every chain at a time, so that the waits for memory overlap.
    pub fn label(&mut self, returns: &mut Vec<(u32, f64)>) {
        while !returns.is_empty() {
            returns
                .iter()
                .filter_map(|&(number, _)| self.place(number))
                .for_each(|place| prefetch(&self.ring[place]));
            returns.retain_mut(|(number, now)| {
                let Some(place) = self.place(*number) else { return false };
                let sample = &mut self.ring[place];
                sample.wait = sample.wait.min((*now - sample.taken) as f32);
                *number = std::mem::take(&mut sample.older);
                *number != 0
            });
        }
    }

    #[inline]
    fn place(&self, number: u32) -> Option<usize> {
        let behind = self.newest.wrapping_sub(number) - u32::from(number > self.newest);
        self.ring.len().checked_sub(behind as usize + 1)
    }

    /// Counts the samples that have come to have a label.
    pub fn advance(&mut self, now: f64) {
        while self
            .ring
            .get(self.labelled)
            .is_some_and(|sample| sample.has_outlived(HORIZONS[0], now))
        {
            self.labelled += 1;
        }
    }

    /// How many samples have outlived a horizon.
    pub fn older_than(&self, horizon: f32, now: f64) -> usize {
        self.ring.partition_point(|sample| sample.has_outlived(horizon, now))
    }

    /// The heads for which more than an eighth of the labelled samples have a label.
    pub fn trained_heads(&self, now: f64) -> usize {
        let witness = self.ring.get(self.labelled / 8).filter(|_| self.labelled > 0);
        witness.map_or(0, |sample| {
            HORIZONS
                .iter()
                .filter(|&&horizon| sample.has_outlived(horizon, now))
                .count()
        })
    }

    pub fn mark_as_foreign(&mut self) {
        self.foreign = self.ring.len();
    }

    /// A sample with at least one label. There must be one. The later of two draws is taken, so that the network
    /// follows a change sooner. Foreign samples, however many, get at most every other draw.
    #[inline]
    pub fn draw(&self, random: &mut Random) -> &Sample {
        let lots = random.random::<u64>();
        let skips_foreign = self.labelled > self.foreign && lots & 1 == 0;
        let first = if skips_foreign { self.foreign } else { 0 };
        let lot = (lots >> 32).max(lots & u64::from(u32::MAX));
        let sample = &self.ring[first + ((lot * (self.labelled - first) as u64) >> 32) as usize];
        prefetch(sample);
        sample
    }
}
