//! The agents' keys in the config.

use super::{baselines, dqn, forecast, forest, scdl, weights};
use crate::config::Invalid;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The agents' sections. They stand at the top level of the config.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct AgentsConfig {
    /// The default policy.
    pub forecast: forecast::ForecastConfig,
    /// The agent `coin-flip`.
    pub coin_flip: baselines::CoinFlipConfig,
    /// The agent `2-lru`.
    pub two_lru: baselines::TwoLruConfig,
    /// The agent `s3-fifo`.
    pub s3_fifo: baselines::S3FifoConfig,
    /// The weight functions. `weight-xcache` has no alpha, beta or gamma.
    pub weight: weights::WeightConfig,
    /// The agent `scdl`.
    pub scdl: scdl::ScdlConfig,
    /// The agents of `scdl2` and its siblings.
    pub scdl2: scdl::Scdl2Config,
    /// The agents of `dqn`.
    pub dqn: dqn::DqnConfig,
    /// The agents `forest-classifier` and `forest-regressor`.
    pub forest: forest::ForestConfig,
}

impl AgentsConfig {
    /// Checks what a `#[schemars(range)]` cannot say.
    pub fn validate(&self) -> Result<(), Invalid> {
        self.scdl.validate()?;
        self.scdl2.validate()?;
        self.dqn.validate()?;
        self.forest.validate()
    }
}
