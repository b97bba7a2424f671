//! 2-LRU (Chuchuk 2024, Algorithm 2): a miss is stored if an LRU of names alone would have hit.

use crate::config::Config;
use crate::policy::parts::fact;
use crate::policy::section::section;
use crate::policy::{Agent, Facts, Request, Roles};
use crate::world::{DatasetId, FileId, Limits, Served, ShadowLru, World};
use serde::{Deserialize, Serialize};

section! {
    TwoLruConfig {
        /// The bytes that the first layer, which holds names only, stands for: a multiple of the capacity.
        #[schemars(range(max = 100), extend("exclusiveMinimum" = 0))]
        first_layer: f64 = 1.0,
    }
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct TwoLru {
    names: ShadowLru,
    #[serde(skip)]
    config: TwoLruConfig,
}

/// The room between the watermarks is not free: a sweep has just paid for it.
fn fits_in_free_space(world: &World, request: &Request) -> bool {
    world.ledger.held().used().saturating_add(request.size) <= world.limits.low_bytes
}

impl Agent for TwoLru {
    fn configure(&mut self, config: &Config, _roles: Roles) {
        self.config = config.agents.two_lru.clone();
    }

    fn needs_size(&self) -> bool {
        true
    }

    fn advise(&self, world: &World, request: &Request) -> f64 {
        f64::from(self.names.held().contains(request.file) || fits_in_free_space(world, request))
    }

    fn explain(&self, world: &World, request: &Request) -> Facts {
        vec![
            fact("in the first layer", self.names.held().contains(request.file)),
            fact("fits below the low watermark", fits_in_free_space(world, request)),
        ]
    }

    fn requested(&mut self, world: &World, request: &Request, _served: Served) {
        let bytes = (world.limits.capacity as f64 * self.config.first_layer) as u64;
        self.names.request(request.file, request.size, &Limits::new(bytes, 1.0, 1.0, None));
    }

    fn forgot(&mut self, _world: &World, file: FileId, _dataset: Option<DatasetId>) {
        self.names.remove(file);
    }
}
