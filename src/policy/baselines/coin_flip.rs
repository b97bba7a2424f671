//! Stores a share of the misses at random: what a learner must beat to have learned anything.

use crate::policy::section::section;
use crate::policy::{Agent, Request, Roles};
use crate::settings::Config;
use crate::state::CacheState;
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

impl Agent for CoinFlip {
    fn configure(&mut self, config: &Config, _roles: Roles) {
        self.config = config.agents.coin_flip.clone();
    }

    fn advise(&self, _cache: &CacheState, _request: &Request) -> f64 {
        self.config.store_share
    }
}
