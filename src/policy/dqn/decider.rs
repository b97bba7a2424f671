//! The half of a DQN agent that runs under the engine's lock: it decides, and collects the rewards.

use super::config::{Pace, RewardCounts};
use super::state::{Decision, Experience, Seen};
use super::training::{Model, Training};
use crate::config::Size;
use crate::policy::Facts;
use crate::policy::support::pending_rewards::PendingRewards;
use crate::policy::support::{GIB, Outbox, Recoveries, epsilon_greedy, fact};
use crate::state::{CacheState, FileId};
use serde::{Deserialize, Serialize};

/// Enough for a sweep over a million files. Steps beyond it are thinned.
const MAX_STEPS_OWED: u64 = 1 << 20;
/// A checkpoint waits for the lesson in progress, so a lesson is kept to some tens of milliseconds.
const STEPS_PER_LESSON: u64 = 4096;

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Decider {
    pub windows: PendingRewards<Decision>,
    /// `None` until the first training step.
    model: Option<Model>,
    outbox: Outbox<Experience>,
    rewarded: u64,
    steps_owed: u64,
    /// What ε decays with.
    turns: u64,
    /// How often it kept, and did not.
    pub actions: [u64; 2],
    /// In GiB.
    pub reward_sum: f64,
    pub steps: u64,
    thinned: u64,
    pub loss: f32,
    pub remembered: usize,
    pub recoveries: Recoveries,
    #[serde(skip)]
    pace: Pace,
}

impl Decider {
    pub fn configure(&mut self, pace: Pace) {
        self.pace = pace;
        self.windows.set_length(pace.h_window);
    }

    fn is_warm(&self) -> bool {
        self.rewarded >= self.pace.warm_up
    }

    pub fn epsilon(&self) -> f64 {
        if self.model.is_some() {
            self.pace.schedule.stopping(self.turns)
        } else {
            1.0
        }
    }

    pub fn thinned(&self) -> u64 {
        self.thinned + self.outbox.dropped()
    }

    /// Keeping wins a tie. It also wins when the values are no numbers, as in a stock cache.
    pub fn chance_of_keeping(&self, seen: Seen) -> f64 {
        let [keep, not_keep] = self.model.as_ref().map_or([0.0; 2], |model| model.values(seen));
        if (keep - not_keep).is_nan() {
            1.0
        } else {
            epsilon_greedy(keep >= not_keep, self.epsilon())
        }
    }

    pub fn count_turn(&mut self) {
        self.turns += u64::from(self.is_warm());
    }

    /// Each decision is worth one training step.
    pub fn decided(&mut self, cache: &CacheState, file: FileId, decision: Decision) {
        self.actions[usize::from(!decision.keeps)] += 1;
        if self.windows.is_full() || self.steps_owed >= MAX_STEPS_OWED {
            self.thinned += 1;
        } else {
            self.steps_owed += u64::from(self.is_warm());
        }
        if !self.windows.is_full() {
            self.windows.open(file, cache.tick, decision);
        }
    }

    pub fn requested(&mut self, cache: &CacheState, file: FileId, hit: bool, counts: RewardCounts) {
        self.windows.count(file, cache.tick, hit, |_| ());
        self.windows.end(cache.tick, |waiting| {
            let experience = Experience::new(cache, waiting, counts);
            self.reward_sum += f64::from(experience.reward * experience.decision.seen.bytes()) / GIB;
            self.rewarded += 1;
            self.outbox.push(experience);
        });
    }

    /// Takes the latest weights, and hands over what there is to learn.
    pub fn meet(&mut self, training: &mut Training) {
        if training.changed {
            if !training.is_sound() {
                training.start_afresh();
                self.recoveries.count();
            }
            training.update(&mut self.model);
            training.changed = false;
        }
        (self.loss, self.remembered) = (training.loss, training.remembered());
        self.outbox.deliver(&mut training.inbox);
        let steps = self.steps_owed.min(STEPS_PER_LESSON.saturating_sub(training.steps_due));
        self.steps_owed -= steps;
        self.steps += steps;
        training.steps_due += steps;
    }

    pub fn explain(&self, seen: Seen, actions: [&str; 2]) -> Facts {
        let Some(model) = &self.model else {
            return vec![self.warm_up()];
        };
        let inputs = format!("{:.3?}", model.units.scale(seen));
        let mut facts = vec![fact("size, requests, gap, data type, occupancy, hit rate", inputs)];
        facts.extend(
            actions
                .into_iter()
                .zip(model.values(seen))
                .map(|(name, value)| fact(format!("Q({name})"), value)),
        );
        facts.push(fact("epsilon", format!("{:.3}", self.epsilon())));
        facts
    }

    pub fn inspect(&self) -> Facts {
        let mut facts = match &self.model {
            None => vec![self.warm_up()],
            Some(Model { network, units }) => vec![
                fact(
                    "network",
                    network
                        .widths()
                        .iter()
                        .map(usize::to_string)
                        .collect::<Vec<_>>()
                        .join("-"),
                ),
                fact("parameters", network.parameters()),
                fact("unit of size", Size(units.bytes as u64)),
                fact("training steps", self.steps),
                fact("recent loss", format!("{:.4}", self.loss)),
            ],
        };
        facts.extend([
            fact("epsilon", format!("{:.3}", self.epsilon())),
            fact("decisions waiting for a reward", self.windows.len()),
            fact("decisions in the replay memory", self.remembered),
            fact("sum of rewards", format!("{:.1} GiB", self.reward_sum)),
        ]);
        facts
    }

    fn warm_up(&self) -> (String, String) {
        fact(
            "warming up",
            format!(
                "acts at random; {} of {} decisions rewarded",
                self.rewarded, self.pace.warm_up
            ),
        )
    }
}
