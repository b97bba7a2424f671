//! The half of a forest agent that runs off the engine's lock: its examples, and the fits to them.

use super::{Features, ForestConfig, Task};
use crate::learn::Random;
use crate::learn::forest::quality::{areas_under_curves, root_mean_square_error};
use crate::learn::forest::{Example, Forest};
use crate::learn::memory::Memory;
use crate::policy::Trainer;
use parking_lot::Mutex;
use rand::SeedableRng;
use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// Errors are measured on about this many examples.
const MAX_TESTED: usize = 5000;

/// A cached file as it was at some moment, and the seconds until its next request if that came within the horizon.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Sample {
    pub features: Features,
    pub wait: Option<f32>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Quality {
    pub rmse: f64,
    /// Under the ROC curve and the precision-recall curve, for a classifier.
    pub areas: Option<(f64, f64)>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Model {
    pub forest: Forest,
    pub examples: usize,
    pub on_training: Option<Quality>,
    /// Of the forest before this one, on the examples that came after it was fitted.
    pub on_later: Option<Quality>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Training {
    pub inbox: Vec<Sample>,
    /// Unix seconds.
    pub now: f64,
    pub model: Option<Arc<Model>>,
    pub fits: u64,
    task: Task,
    memory: Memory<Sample>,
    samples_at_fit: usize,
    samples_since_fit: usize,
    fitted_at: f64,
    random: Random,
    #[serde(skip)]
    pub config: ForestConfig,
}

impl Training {
    pub fn new(task: Task, seed: u64) -> Self {
        Self {
            inbox: Vec::new(),
            now: 0.0,
            model: None,
            fits: 0,
            task,
            memory: Memory::default(),
            samples_at_fit: 0,
            samples_since_fit: 0,
            fitted_at: 0.0,
            random: Random::seed_from_u64(seed),
            config: ForestConfig::default(),
        }
    }

    fn is_due(&self) -> bool {
        // The clock may have jumped back.
        let is_old = (self.now - self.fitted_at).abs() >= self.config.retrain_interval.0.as_secs_f64();
        self.samples_since_fit > 0
            && self.memory.len() >= self.config.min_examples
            && (is_old || self.memory.len() >= 2 * self.samples_at_fit)
    }

    fn example(&self, sample: &Sample) -> Option<Example<Features>> {
        let unreturned = self
            .config
            .regress_on_unreturned
            .then_some(2.0 * self.config.horizon.0.as_secs_f32());
        let label = match self.task {
            Task::Classifier => f32::from(sample.wait.is_some()),
            Task::Regressor => sample.wait.or(unreturned)?.ln_1p(),
        };
        Some(Example {
            features: sample.features,
            label,
        })
    }

    fn examples_after(&self, skipped: usize) -> Vec<Example<Features>> {
        self.memory
            .oldest_first()
            .skip(skipped)
            .filter_map(|sample| self.example(sample))
            .collect()
    }

    fn quality(&self, forest: &Forest, examples: &[Example<Features>]) -> Option<Quality> {
        let tested = examples.iter().step_by(examples.len().div_ceil(MAX_TESTED).max(1));
        let mut pairs: Vec<_> = tested
            .map(|example| (forest.predict(&example.features), example.label))
            .collect();
        let areas = (self.task == Task::Classifier)
            .then(|| areas_under_curves(&mut pairs))
            .flatten();
        Some(Quality {
            rmse: root_mean_square_error(&pairs)?,
            areas,
        })
    }

    fn fit(&mut self) {
        let later = self.examples_after(self.memory.len().saturating_sub(self.samples_since_fit));
        let on_later = self
            .model
            .as_ref()
            .and_then(|model| self.quality(&model.forest, &later));
        self.samples_at_fit = self.memory.len();
        self.samples_since_fit = 0;
        self.fitted_at = self.now;

        let mut examples = self.examples_after(0);
        if self.task == Task::Classifier && self.config.balance_classes {
            examples = balanced(examples, &mut self.random);
        }
        if let Some(forest) = Forest::fit(&examples, &self.config.settings(), &mut self.random) {
            let on_training = self.quality(&forest, &examples);
            self.model = Some(Arc::new(Model {
                forest,
                examples: examples.len(),
                on_training,
                on_later,
            }));
            self.fits += 1;
        }
    }
}

/// All of the rarer class, and as many of the other.
fn balanced(mut examples: Vec<Example<Features>>, random: &mut Random) -> Vec<Example<Features>> {
    let positives = examples.iter().filter(|example| example.label > 0.5).count();
    let mut room = [positives.min(examples.len() - positives); 2];
    examples.shuffle(random);
    examples.retain(|example| {
        let room = &mut room[usize::from(example.label > 0.5)];
        room.checked_sub(1).map(|left| *room = left).is_some()
    });
    examples
}

impl Trainer for Mutex<Training> {
    fn train(&self) {
        let training = &mut *self.lock();
        training.samples_since_fit += training.inbox.len();
        training
            .inbox
            .drain(..)
            .for_each(|sample| training.memory.push(sample, training.config.examples));
        if training.is_due() {
            training.fit();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_are_the_return_or_the_logarithm_of_the_wait() {
        let labels = |task, regress_on_unreturned| {
            let mut training = Training::new(task, 1);
            training.config.regress_on_unreturned = regress_on_unreturned;
            let label = |wait| {
                training
                    .example(&Sample {
                        features: [0.0; 6],
                        wait,
                    })
                    .map(|example| example.label.round())
            };
            [Some(0.0), Some(22_025.0), None].map(label)
        };
        assert_eq!(labels(Task::Classifier, false), [Some(1.0), Some(1.0), Some(0.0)]);
        // e^10 is 22,026, and 30 days are e^14.8 seconds.
        assert_eq!(labels(Task::Regressor, false), [Some(0.0), Some(10.0), None]);
        assert_eq!(labels(Task::Regressor, true)[2], Some(15.0));
    }

    #[test]
    fn balancing_keeps_all_of_the_rarer_class() {
        let examples = (0..100)
            .map(|number| Example {
                features: [0.0; 6],
                label: f32::from(number < 7),
            })
            .collect();
        let kept = balanced(examples, &mut Random::seed_from_u64(1));
        assert_eq!(
            (kept.len(), kept.iter().map(|example| example.label).sum::<f32>()),
            (14, 7.0)
        );
    }
}
