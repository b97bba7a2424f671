//! The half of a DQN agent that runs off the engine's lock: its replay memory and its training.

use super::DqnConfig;
use super::state::{Experience, RawState, Units};
use crate::learn::Random;
use crate::learn::deep_q::{ACTIONS, DeepQ, Transition};
use crate::learn::memory::Memory;
use crate::learn::network::Network;
use crate::policy::Trainer;
use parking_lot::Mutex;
use rand::SeedableRng;
use serde::{Deserialize, Serialize};

/// The keys that give a network's weights their meaning.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Shape {
    hidden_layers: Vec<usize>,
    units: Units,
    fit_size_unit: bool,
}

/// A copy of the trained network, for deciding.
#[derive(Debug, Serialize, Deserialize)]
pub struct Model {
    pub network: Network,
    pub units: Units,
}

impl Model {
    /// Of keeping and of not keeping.
    pub fn values(&self, raw_state: RawState) -> [f32; ACTIONS] {
        let mut values = [0.0; ACTIONS];
        self.network.predict(&self.units.scale(raw_state), &mut values);
        values
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Training {
    pub inbox: Vec<Experience>,
    pub steps_due: u64,
    /// The weights have changed since the agent last took them.
    pub changed: bool,
    /// A running mean over about a thousand steps.
    pub loss: f32,
    memory: Memory<Experience>,
    /// Made at the first step, when the memory can tell the unit of size.
    learner: Option<(DeepQ, Units)>,
    shape: Option<Shape>,
    random: Random,
    #[serde(skip)]
    drawn: Vec<Experience>,
    #[serde(skip)]
    batch: Vec<Transition>,
    #[serde(skip)]
    config: DqnConfig,
}

impl Training {
    pub fn new(seed: u64) -> Self {
        Self {
            inbox: Vec::new(),
            steps_due: 0,
            changed: false,
            loss: 0.0,
            memory: Memory::default(),
            learner: None,
            shape: None,
            random: Random::seed_from_u64(seed),
            drawn: Vec::new(),
            batch: Vec::new(),
            config: DqnConfig::default(),
        }
    }

    pub fn configure(&mut self, config: &DqnConfig) {
        self.config = config.clone();
        let units = Units {
            bytes: config.size_unit.0 as f32,
            gap: config.gap_unit as f32,
        };
        let shape = Shape {
            hidden_layers: config.hidden_layers.clone(),
            units,
            fit_size_unit: config.fit_size_unit,
        };
        if self.shape.replace(shape) != self.shape {
            self.start_afresh();
        }
    }

    /// The memory stays, so a new network soon knows what the old one did.
    pub fn start_afresh(&mut self) {
        self.learner = None;
        self.loss = 0.0;
        self.changed = true;
    }

    pub fn has_work(&self) -> bool {
        self.steps_due > 0 || !self.inbox.is_empty()
    }

    pub fn memory_len(&self) -> usize {
        self.memory.len()
    }

    pub fn is_finite(&self) -> bool {
        self.learner
            .as_ref()
            .is_none_or(|(learner, _)| learner.network().is_finite())
    }

    pub fn update(&self, model: &mut Option<Model>) {
        match (&self.learner, model) {
            (Some((learner, units)), Some(model)) if model.network.widths() == learner.network().widths() => {
                model.network.copy_from(learner.network());
                model.units = *units;
            }
            (learner, model) => {
                *model = learner.as_ref().map(|(learner, units)| Model {
                    network: learner.network().clone(),
                    units: *units,
                });
            }
        }
    }

    #[cfg(debug_assertions)]
    pub fn poison(&mut self) {
        self.learner.iter_mut().for_each(|(learner, _)| learner.poison());
        self.changed = true;
    }

    fn run(&mut self) {
        let Self {
            memory,
            config,
            random,
            drawn,
            batch,
            ..
        } = self;
        self.inbox
            .drain(..)
            .for_each(|experience| memory.push(experience, config.memory));
        let steps = std::mem::take(&mut self.steps_due);
        let Some(shape) = self.shape.as_ref().filter(|_| steps > 0 && memory.len() > 0) else {
            return;
        };
        let (learner, units) = self.learner.get_or_insert_with(|| {
            let bytes: f64 = memory
                .oldest_first()
                .map(|experience| f64::from(experience.decision.raw_state.bytes()))
                .sum();
            let fitted = shape.units.fitted_to((bytes / memory.len() as f64) as f32);
            (
                DeepQ::new(&shape.hidden_layers, random),
                if shape.fit_size_unit { fitted } else { shape.units },
            )
        });
        let settings = config.learning();
        for _ in 0..steps {
            drawn.clear();
            drawn.extend(memory.sample(config.batch_size, random));
            batch.clear();
            batch.extend(drawn.iter().map(|experience| experience.transition(*units)));
            let loss = learner.train(batch, &settings);
            self.loss += (loss - self.loss) / learner.steps().min(1000) as f32;
        }
        self.changed = true;
    }
}

/// The addition agent's and the eviction agent's.
impl Trainer for [Mutex<Training>; 2] {
    fn train(&self) {
        self.iter().for_each(|training| training.lock().run());
    }
}
