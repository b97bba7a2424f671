//! Stores a share of the misses at random: what a learner must beat to have learned anything.

use crate::checkpoint::Versioned;
use crate::policy::support::section;
use crate::policy::{Admission, Agent, Configured, Diagnostics, LearnsNothing, Request, Roles};
use crate::state::{CacheState, DatasetId, FileId};
use serde::{Deserialize, Serialize};

section! {
    CoinFlipConfig {
        /// The share of the misses that are stored.
        #[schemars(range(min = 0, max = 1))]
        store_share: f64 = 0.5,
    }
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct CoinFlip {
    #[serde(skip)]
    config: CoinFlipConfig,
}

impl Configured for CoinFlip {
    type Config = CoinFlipConfig;

    fn configure(&mut self, config: &CoinFlipConfig, _roles: Roles) {
        self.config = config.clone();
    }
}

impl Agent for CoinFlip {
    fn forgot(&mut self, _cache: &CacheState, _file: FileId, _dataset: Option<DatasetId>) {}
}

impl Admission for CoinFlip {
    fn needs_size(&self) -> bool {
        false
    }

    fn admit_probability(&self, _cache: &CacheState, _request: &Request) -> f64 {
        self.config.store_share
    }
}

impl LearnsNothing for CoinFlip {}
impl Diagnostics for CoinFlip {}
impl Versioned for CoinFlip {}
