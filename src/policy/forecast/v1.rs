//! The first stored form of `forecast`, and its conversion. These structs are read by position, and must not change.
//!
//! The history, the samples, the weights and the trust carry over. The network had 40 inputs; the later ones start with
//! weights of zero, so it gives the answers that it gave before.

use super::budget::Budget;
use super::features::INPUTS;
use super::guard::{self, Comparison};
use super::history::{self, Groups, Requester, Typical};
use super::model::{HIDDEN, Model};
use super::numbers::{Bf16, MovingRatio};
use super::replay_buffer::{self, ReplayBuffer};
use super::{HEADS_TO_LEARN, STEPS_TO_LEARN, learner, sampler};
use crate::collections::PagedVec;
use crate::learn::Random;
use crate::learn::adam::Adam;
use crate::learn::network::Network;
use crate::state::{DatasetId, FileId};
use serde::Deserialize;
use std::sync::Arc;

const OLD_INPUTS: usize = 40;

#[derive(Deserialize)]
pub struct Forecast {
    history: History,
    sampler: Sampler,
    _victims: Victims,
    _ghost: Ghost,
    guard: Guard,
    budget: Budget,
    trusted: bool,
    space_cost: f32,
    last_victim_score: f32,
    fallbacks: u64,
    restarts: u64,
}

#[derive(Deserialize)]
struct History {
    now: f64,
    files: PagedVec<File>,
    datasets: PagedVec<Dataset>,
    families: Groups,
    log_size: MovingRatio,
    fill: MovingRatio,
    read_share: MovingRatio,
}

#[derive(Clone, Copy, Default, Deserialize)]
struct File {
    last: f64,
    lifetime: f32,
    heat: [f32; 2],
    dataset: DatasetId,
    stamp: u32,
    sample: u32,
    gaps: [Bf16; 2],
    size: Bf16,
    read_share: Bf16,
    requests: u16,
    run: u16,
    visits: u16,
    /// The numbers of two enums. Stage 0 is a file that was not met.
    stage: u32,
    _trial: u32,
}

#[derive(Clone, Copy, Default, Deserialize)]
struct Dataset {
    first: f64,
    last: f64,
    session_start: f64,
    heat: [f32; 8],
    files: u32,
    requests: u32,
    visits: u32,
    returns: u32,
    session_requests: u32,
    session_repeats: u32,
    since_repeat: u32,
    pause: f32,
    quick: [f32; 3],
    instant: [f32; 2],
    past_repeats: [f32; 2],
    seen_before: f32,
    file_gap: f32,
    pace: f32,
    read_share: f32,
    family: u32,
}

#[derive(Deserialize)]
struct Sampler {
    model: Model,
    learner: Learner,
    steps: u64,
    error: f32,
    dropped: u64,
    experience: Experience,
    newest_sample: u32,
    owed: f32,
    random: Random,
}

#[derive(Deserialize)]
struct Learner {
    job: Job,
    model: Model,
    samples: Vec<Sample>,
    newest_sample: u32,
    labelled: usize,
    error: f32,
    restarted: bool,
    latest: Network,
    adam: Adam,
    random: Random,
}

#[derive(Deserialize)]
struct Job {
    experience: Experience,
    now: f64,
    steps: u32,
    learning_rate: f32,
    buffer: usize,
}

#[derive(Deserialize)]
struct Experience {
    samples: Vec<Sample>,
    returns: Vec<(u32, f64)>,
}

#[derive(Deserialize)]
struct Sample {
    inputs: [[i8; 20]; 2],
    taken: f64,
    weight: f32,
    wait: f32,
    older: u32,
}

#[derive(Deserialize)]
struct Victims {
    _scored: Vec<(f32, FileId, u32)>,
    _unscored: u32,
    _chosen: Vec<(f32, FileId, u32)>,
    _cut: f32,
    _random: Random,
}

/// It stood still while the model ran the real cache.
#[derive(Deserialize)]
struct Ghost {
    _held: (PagedVec<u64>, u128, u64),
    _files: (PagedVec<FileId>, PagedVec<u32>, u32),
    _sweeping: bool,
    _uncopied: [u32; 2],
}

#[derive(Deserialize)]
struct Guard {
    hits: Comparison,
    recent_hits: Comparison,
    real_hits: Comparison,
}

impl From<Forecast> for super::Forecast {
    fn from(old: Forecast) -> Self {
        let sampler = sampler::Sampler::from(old.sampler);
        let is_ready = sampler.steps >= STEPS_TO_LEARN && sampler.model.trained_heads >= HEADS_TO_LEARN;
        let mut new = Self {
            history: old.history.into(),
            sampler,
            guard: guard::Guard {
                // The objective was hits alone.
                objective: old.guard.hits,
                hits: old.guard.hits,
                recent_hits: old.guard.recent_hits,
                real_hits: old.guard.real_hits,
                ..Default::default()
            },
            budget: old.budget,
            has_learned: is_ready || old.trusted,
            trusted: old.trusted,
            space_cost: old.space_cost,
            last_victim_score: old.last_victim_score,
            fallbacks: old.fallbacks,
            restarts: old.restarts,
            ..Self::new(0)
        };
        new.ghost.start_copy();
        if !new.trusted {
            new.withdraw_trust();
        }
        new
    }
}

impl From<History> for history::History {
    fn from(old: History) -> Self {
        Self {
            now: old.now,
            files: old.files.map(Into::into),
            datasets: old.datasets.map(Into::into),
            families: old.families,
            typical: Typical {
                log_size: old.log_size,
                fill: old.fill,
                read_share: old.read_share,
                size: MovingRatio::default(),
            },
            ..Self::default()
        }
    }
}

impl From<File> for history::FileHistory {
    fn from(old: File) -> Self {
        Self {
            last: old.last,
            lifetime: old.lifetime,
            heat: old.heat,
            dataset: old.dataset,
            stamp: old.stamp,
            sample: old.sample,
            gaps: old.gaps,
            size: old.size,
            read_share: old.read_share,
            requests: old.requests,
            run: old.run,
            visits: old.visits,
            requester: Requester::default(),
            was_declined: false,
            is_known: old.stage != 0,
        }
    }
}

impl From<Dataset> for history::DatasetHistory {
    fn from(old: Dataset) -> Self {
        Self {
            first: old.first,
            last: old.last,
            session_start: old.session_start,
            heat: old.heat,
            files: old.files,
            requests: old.requests,
            visits: old.visits,
            returns: old.returns,
            session_requests: old.session_requests,
            session_repeats: old.session_repeats,
            since_repeat: old.since_repeat,
            pause: old.pause,
            quick: old.quick,
            instant: old.instant,
            past_repeats: old.past_repeats,
            seen_before: old.seen_before,
            file_gap: old.file_gap,
            pace: old.pace,
            read_share: old.read_share,
            family: old.family,
            file_size: 0.0,
        }
    }
}

impl From<Sampler> for sampler::Sampler {
    fn from(mut old: Sampler) -> Self {
        old.model.network = with_new_inputs(old.model.network);
        Self {
            model: old.model,
            steps: old.steps,
            error: old.error,
            learner: Arc::new(learner::Learner::from(old.learner).into()),
            dropped: old.dropped,
            warm_up_start: 0,
            experience: old.experience.into(),
            newest_sample: old.newest_sample,
            owed: old.owed,
            random: old.random,
        }
    }
}

/// Adam's running means have the old shape. They are rebuilt within a hundred steps.
impl From<Learner> for learner::Learner {
    fn from(old: Learner) -> Self {
        let mut new = Self::new(old.random);
        new.job = learner::Job {
            experience: old.job.experience.into(),
            now: old.job.now,
            steps: old.job.steps,
            learning_rate: old.job.learning_rate,
            buffer: old.job.buffer,
        };
        new.model = Model {
            network: with_new_inputs(old.model.network),
            trained_heads: old.model.trained_heads,
        };
        new.latest = with_new_inputs(old.latest);
        new.buffer = ReplayBuffer {
            ring: old.samples.into_iter().map(Into::into).collect(),
            newest: old.newest_sample,
            labelled: old.labelled,
            foreign: 0,
        };
        new.steps = old.adam.steps();
        new.error = old.error;
        new.restarted = old.restarted;
        new
    }
}

impl From<Experience> for learner::Experience {
    fn from(old: Experience) -> Self {
        Self {
            samples: old.samples.into_iter().map(Into::into).collect(),
            returns: old.returns,
        }
    }
}

impl From<Sample> for replay_buffer::Sample {
    fn from(old: Sample) -> Self {
        let mut new = Self::new(&[0.0; INPUTS], old.weight, old.taken, old.older);
        new.inputs.as_flattened_mut()[..OLD_INPUTS].copy_from_slice(old.inputs.as_flattened());
        new.wait = old.wait;
        new
    }
}

fn with_new_inputs(mut old: Network) -> Network {
    let mut new = super::model::new_network(&mut rand::SeedableRng::seed_from_u64(0));
    for input in 0..OLD_INPUTS {
        new.weights_mut(0, input).copy_from_slice(old.weights_mut(0, input));
    }
    for input in OLD_INPUTS..INPUTS {
        new.weights_mut(0, input).fill(0.0);
    }
    // The row after a layer's last input holds its biases.
    new.weights_mut(0, INPUTS)
        .copy_from_slice(old.weights_mut(0, OLD_INPUTS));
    for unit in 0..=HIDDEN {
        new.weights_mut(1, unit).copy_from_slice(old.weights_mut(1, unit));
    }
    new
}
