//! The `forecast` section of the config.

use crate::config::Size;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub const DEFAULT_WRITE_PRICE: f64 = 0.19;
pub const DEFAULT_MAX_HIT_LOSS: f64 = 0.02;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct ForecastConfig {
    /// The hits that a write must be expected to earn: 0 gives the most hits, and 1 the fewest writes.
    #[schemars(range(min = 0, max = 1))]
    pub write_price: f64,
    /// The bytes that may be written in a day, on average. It raises the price as far as needed, whatever the hits.
    pub write_budget: Option<Size>,
    /// The share of LRU's hit bytes that may be lost before LRU takes over.
    #[schemars(range(min = 0.001, max = 1))]
    pub max_hit_loss: f64,
    /// The standard errors by which the model must beat LRU before it decides.
    #[schemars(range(min = 0, max = 1000))]
    pub proof: f64,
    /// The turns over which the comparison with LRU fades. A turn is one capacity of requested bytes.
    #[schemars(range(min = 1, max = 10000))]
    pub guard_turns: f64,
    /// The share of misses that is decided by a coin. The model learns nothing more from them.
    #[schemars(range(min = 0, max = 1))]
    pub epsilon: f64,
    /// The samples that are kept for training, at 64 bytes each. They should span 32 turns.
    #[schemars(range(min = 1024, max = 16_777_216))]
    pub samples: u32,
    /// The samples that are taken in a turn, and at most two for a request.
    #[schemars(range(min = 16, max = 1_048_576))]
    pub samples_per_turn: u32,
    /// The samples that are trained on in a turn.
    #[schemars(range(min = 64, max = 16_777_216))]
    pub replays_per_turn: u32,
    /// The most samples that are trained on for one request, once the network is past its youth.
    #[schemars(range(min = 0.01, max = 64))]
    pub replays_per_request: f64,
    /// Adam's step size.
    #[schemars(range(min = 0.000001, max = 0.1))]
    pub learning_rate: f64,
    /// The most files that are scored for each victim.
    #[schemars(range(min = 2, max = 128))]
    pub scored_per_victim: u32,
}

impl Default for ForecastConfig {
    fn default() -> Self {
        Self {
            write_price: DEFAULT_WRITE_PRICE,
            write_budget: None,
            max_hit_loss: DEFAULT_MAX_HIT_LOSS,
            proof: 2.0,
            guard_turns: 16.0,
            epsilon: 0.0,
            samples: 262_144,
            samples_per_turn: 8192,
            replays_per_turn: 65_536,
            replays_per_request: 1.0,
            learning_rate: 0.001,
            scored_per_victim: 16,
        }
    }
}
