//! The keys of DQN QCache. The defaults are those of Tedeschi 2021 and 2022, and else of the authors' code.

use crate::config::{Invalid, Size};
use crate::learn::adam::AdamSettings;
use crate::learn::deep_q::DeepQSettings;
use crate::learn::exploration::Schedule;
use crate::policy::support::{section, validate_epsilon};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// These keep a decision, and the copy of a network, far below a millisecond.
const MAX_LAYERS: usize = 4;
const MAX_WIDTH: usize = 128;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum RewardCounts {
    Outcomes,
    Requests,
}

/// What either agent takes from its own section.
#[derive(Clone, Copy, Debug, Default)]
pub struct AgentSettings {
    pub h_window: u64,
    pub schedule: Schedule,
    pub warm_up: u64,
}

macro_rules! agent_section {
    ($name:ident { h_window: $window:expr, epsilon_decay: $decay:expr }) => {
        section! {
            $name {
                /// The requests after which a decision is rewarded.
                #[schemars(range(min = 1, max = 1_000_000_000))]
                h_window: u64 = $window,
                /// The share of random decisions after the warm-up.
                #[schemars(range(min = 0, max = 1))]
                epsilon_start: f64 = 1.0,
                /// The share of random decisions in the end.
                #[schemars(range(min = 0, max = 1))]
                epsilon_floor: f64 = 0.1,
                /// The rate at which ε falls: for each request in addition, and for each file visited in eviction.
                #[schemars(range(min = 0, max = 1))]
                epsilon_decay: f64 = $decay,
                /// The agent acts at random, and does not train, until so many decisions have been rewarded.
                #[schemars(range(min = 1, max = 1_000_000_000))]
                warm_up: u64 = 100_000,
            }
        }

        impl $name {
            pub fn settings(&self) -> AgentSettings {
                let schedule = Schedule {
                    start: self.epsilon_start,
                    floor: self.epsilon_floor,
                    decay: self.epsilon_decay,
                };
                AgentSettings {
                    h_window: self.h_window,
                    schedule,
                    warm_up: self.warm_up,
                }
            }
        }
    };
}

agent_section!(DqnAdditionConfig {
    h_window: 100_000,
    epsilon_decay: 3e-7
});
agent_section!(DqnEvictionConfig {
    h_window: 200_000,
    epsilon_decay: 5e-7
});

section! {
    DqnConfig {
        /// The addition agent.
        addition: DqnAdditionConfig = DqnAdditionConfig::default(),
        /// The eviction agent.
        eviction: DqnEvictionConfig = DqnEvictionConfig::default(),
        /// The requests between sweeps. The paper's best results take 500 for each TiB of capacity.
        #[schemars(range(min = 1))]
        k: u64 = 50_000,
        /// The published rule: a sweep visits every file, ignores the low watermark, and LRU does not finish it.
        /// Unsafe in a live cache.
        unbounded_sweeps: bool = false,
        /// Otherwise a sweep ends once it has kept so many files for each that it evicted.
        #[schemars(range(min = 1, max = 1_000_000))]
        max_keeps_per_victim: u64 = 100,
        /// What a reward counts. `outcomes` is the paper's rule: hits after keeping, and misses after not keeping.
        /// `requests` is the rule of the authors' code: all requests for the file.
        reward_counts: RewardCounts = RewardCounts::Outcomes,
        /// The widths of the hidden layers: up to 4, of up to 128 each. Changing them starts fresh networks.
        hidden_layers: Vec<usize> = vec![16, 32],
        /// Adam's learning rate.
        #[schemars(range(max = 1), extend("exclusiveMinimum" = 0))]
        learning_rate: f64 = 1e-3,
        /// How much of the gradient's running mean each step keeps.
        #[schemars(range(min = 0, max = 0.99999))]
        adam_beta1: f64 = 0.9,
        /// How much of the squared gradient's running mean each step keeps.
        #[schemars(range(min = 0, max = 0.99999))]
        adam_beta2: f64 = 0.999,
        /// Added to the root of that mean.
        #[schemars(range(min = 1e-12, max = 1))]
        adam_epsilon: f64 = 1e-7,
        /// The error beyond which the loss is linear.
        #[schemars(range(max = 1_000_000), extend("exclusiveMinimum" = 0))]
        huber_delta: f64 = 1.0,
        /// The weight of later rewards.
        #[schemars(range(min = 0), extend("exclusiveMaximum" = 1))]
        discount: f64 = 0.5,
        /// The decisions in one training step.
        #[schemars(range(min = 1, max = 1024))]
        batch_size: usize = 32,
        /// The rewarded decisions that each agent's replay memory holds, at 40 bytes each.
        #[schemars(range(min = 1, max = 10_000_000))]
        memory: usize = 1_000_000,
        /// The training steps between copies to the target network.
        #[schemars(range(min = 1))]
        target_update: u64 = 10_000,
        /// The size that counts as 1 in inputs and rewards. Changing it starts fresh networks.
        size_unit: Size = Size(10_000 << 20),
        /// Replaces a `size_unit` that is far from the workload's sizes by three times their mean, as it is for CMS.
        fit_size_unit: bool = true,
        /// The requests since a file's last one that count as 1 in inputs. Changing it starts fresh networks.
        #[schemars(range(min = 1))]
        gap_unit: u64 = 30_000,
    }
}

impl DqnConfig {
    pub fn learning(&self) -> DeepQSettings {
        let adam = AdamSettings {
            learning_rate: self.learning_rate as f32,
            beta1: self.adam_beta1 as f32,
            beta2: self.adam_beta2 as f32,
            epsilon: self.adam_epsilon as f32,
            weight_decay: 0.0,
        };
        let discount = self.discount as f32;
        let huber_delta = self.huber_delta as f32;
        DeepQSettings {
            adam,
            discount,
            huber_delta,
            target_update: self.target_update,
        }
    }

    pub fn validate(&self) -> Result<(), Invalid> {
        let layers = &self.hidden_layers;
        if layers.len() > MAX_LAYERS || !layers.iter().all(|width| (1..=MAX_WIDTH).contains(width)) {
            let problem = format!("must be up to {MAX_LAYERS} widths from 1 to {MAX_WIDTH}");
            return Err(Invalid::new("dqn.hidden_layers", problem));
        }
        if self.size_unit == Size(0) {
            return Err(Invalid::new("dqn.size_unit", "must be above zero"));
        }
        validate_epsilon("dqn.addition", self.addition.settings().schedule)?;
        validate_epsilon("dqn.eviction", self.eviction.settings().schedule)
    }
}
