//! 2-LRU (Chuchuk 2024, Algorithm 2): a miss is stored if an LRU of names alone would have hit.

use crate::checkpoint::Versioned;
use crate::policy::support::{fact, section};
use crate::policy::{Admission, Agent, Configured, Diagnostics, Facts, LearnsNothing, OpenTag, Request, Roles};
use crate::state::{CacheState, DatasetId, FileId, Limits, Served, ShadowLru};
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
fn fits_in_free_space(cache: &CacheState, request: &Request) -> bool {
    cache.ledger.resident().used().saturating_add(request.size) <= cache.limits.low_bytes
}

impl Configured for TwoLru {
    type Config = TwoLruConfig;

    fn configure(&mut self, config: &TwoLruConfig, _roles: Roles) {
        self.config = config.clone();
    }
}

impl Agent for TwoLru {
    fn requested(&mut self, cache: &CacheState, request: &Request, _served: Served) -> OpenTag {
        let bytes = (cache.limits.capacity as f64 * self.config.first_layer) as u64;
        self.names
            .request(request.file, request.size, &Limits::new(bytes, 1.0, 1.0, None));
        OpenTag::default()
    }

    fn forgot(&mut self, _cache: &CacheState, file: FileId, _dataset: Option<DatasetId>) {
        self.names.remove(file);
    }
}

impl Admission for TwoLru {
    fn needs_size(&self) -> bool {
        true
    }

    fn admit_probability(&self, cache: &CacheState, request: &Request) -> f64 {
        f64::from(self.names.resident().contains(request.file) || fits_in_free_space(cache, request))
    }
}

impl Diagnostics for TwoLru {
    fn explain(&self, cache: &CacheState, request: &Request) -> Facts {
        vec![
            fact("in the first layer", self.names.resident().contains(request.file)),
            fact("fits below the low watermark", fits_in_free_space(cache, request)),
        ]
    }
}

impl LearnsNothing for TwoLru {}
impl Versioned for TwoLru {}
