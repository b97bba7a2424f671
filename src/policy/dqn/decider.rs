//! The half of a DQN agent that runs under the engine's lock: it decides, and collects the rewards.

use super::config::{AgentSettings, RewardCounts};
use super::state::{Decision, Experience, RawState};
use super::training::{Model, Training};
use crate::config::Size;
use crate::policy::Facts;
use crate::policy::support::pending_rewards::PendingRewards;
use crate::policy::support::{GIB, Outbox, Recoveries, epsilon_greedy, fact};
use crate::state::{CacheState, FileId};
use serde::{Deserialize, Serialize};

/// Enough for a sweep over a million files. Steps beyond it are dropped.
const MAX_STEPS_WAITING: u64 = 1 << 20;
/// A checkpoint waits for the training job in progress, so a training job is kept to some tens of milliseconds.
const STEPS_PER_JOB: u64 = 4096;

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Decider {
    pub pending: PendingRewards<Decision>,
    /// `None` until the first training step.
    model: Option<Model>,
    outbox: Outbox<Experience>,
    rewarded: u64,
    steps_waiting: u64,
    /// Requests for the addition agent, and files visited for the eviction agent, since the warm-up.
    epsilon_steps: u64,
    /// How many decisions kept the file, and how many did not.
    pub actions: [u64; 2],
    /// In GiB.
    pub reward_sum: f64,
    pub steps: u64,
    dropped: u64,
    pub loss: f32,
    pub memory_len: usize,
    pub recoveries: Recoveries,
    #[serde(skip)]
    settings: AgentSettings,
}

impl Decider {
    pub fn configure(&mut self, settings: AgentSettings) {
        self.settings = settings;
        self.pending.set_length(settings.h_window);
    }

    fn is_warm(&self) -> bool {
        self.rewarded >= self.settings.warm_up
    }

    pub fn epsilon(&self) -> f64 {
        if self.model.is_some() {
            self.settings.schedule.stopping(self.epsilon_steps)
        } else {
            1.0
        }
    }

    pub fn dropped(&self) -> u64 {
        self.dropped + self.outbox.dropped()
    }

    /// Keeping wins a tie. It also wins when the values are NaN, as in a stock cache.
    pub fn keep_probability(&self, raw_state: RawState) -> f64 {
        let [keep, not_keep] = self.model.as_ref().map_or([0.0; 2], |model| model.values(raw_state));
        if (keep - not_keep).is_nan() {
            1.0
        } else {
            epsilon_greedy(keep >= not_keep, self.epsilon())
        }
    }

    pub fn decay_epsilon(&mut self) {
        self.epsilon_steps += u64::from(self.is_warm());
    }

    /// Each decision is worth one training step.
    pub fn decided(&mut self, cache: &CacheState, file: FileId, decision: Decision) {
        self.actions[usize::from(!decision.keeps)] += 1;
        if self.pending.is_full() || self.steps_waiting >= MAX_STEPS_WAITING {
            self.dropped += 1;
        } else {
            self.steps_waiting += u64::from(self.is_warm());
        }
        if !self.pending.is_full() {
            self.pending.add(file, cache.tick, decision);
        }
    }

    pub fn requested(&mut self, cache: &CacheState, file: FileId, hit: bool, counts: RewardCounts) {
        self.pending.count_request(file, cache.tick, hit, |_| ());
        self.pending.expire(cache.tick, |waiting| {
            let experience = Experience::new(cache, waiting, counts);
            self.reward_sum += f64::from(experience.reward * experience.decision.raw_state.bytes()) / GIB;
            self.rewarded += 1;
            self.outbox.push(experience);
        });
    }

    /// Takes the latest weights, and hands over what there is to learn.
    pub fn sync(&mut self, training: &mut Training) {
        if training.changed {
            if !training.is_finite() {
                training.start_afresh();
                self.recoveries.count();
            }
            training.update(&mut self.model);
            training.changed = false;
        }
        self.loss = training.loss;
        self.memory_len = training.memory_len();
        self.outbox.deliver(&mut training.inbox);
        let steps = self.steps_waiting.min(STEPS_PER_JOB.saturating_sub(training.steps_due));
        self.steps_waiting -= steps;
        self.steps += steps;
        training.steps_due += steps;
    }

    pub fn explain(&self, raw_state: RawState, actions: [&str; 2]) -> Facts {
        let Some(model) = &self.model else {
            return vec![self.warm_up()];
        };
        let inputs = format!("{:.3?}", model.units.scale(raw_state));
        let mut facts = vec![fact("size, requests, gap, data type, occupancy, hit rate", inputs)];
        facts.extend(
            actions
                .into_iter()
                .zip(model.values(raw_state))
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
            fact("decisions waiting for a reward", self.pending.len()),
            fact("decisions in the replay memory", self.memory_len),
            fact("sum of rewards", format!("{:.1} GiB", self.reward_sum)),
        ]);
        facts
    }

    fn warm_up(&self) -> (String, String) {
        fact(
            "warming up",
            format!(
                "acts at random; {} of {} decisions rewarded",
                self.rewarded, self.settings.warm_up
            ),
        )
    }
}
