//! What a stock XCache does: it stores every miss, and evicts the least recently used file.

use crate::checkpoint::Versioned;
use crate::policy::{Admission, Agent, Arrival, Configured, Departure, Diagnostics, Eviction};
use crate::policy::{LearnsNothing, Pick, Request, Roles};
use crate::state::{CacheState, DatasetId, FileId};
use serde::{Deserialize, Serialize};

/// It needs no state, since the ledger keeps the files in order of use.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Lru;

impl Configured for Lru {
    type Config = ();

    fn configure(&mut self, _config: &(), _roles: Roles) {}
}

impl Agent for Lru {
    fn forgot(&mut self, _cache: &CacheState, _file: FileId, _dataset: Option<DatasetId>) {}
}

impl Admission for Lru {
    fn needs_size(&self) -> bool {
        false
    }

    fn admit_probability(&self, _cache: &CacheState, _request: &Request) -> f64 {
        1.0
    }
}

impl Eviction for Lru {
    fn added(&mut self, _cache: &CacheState, _file: FileId, _arrival: Arrival) {}

    fn removed(&mut self, _cache: &CacheState, _file: FileId, _bytes: u64, _departure: Departure) {}

    #[inline]
    fn next_victim(&mut self, cache: &CacheState) -> Pick {
        let mut files = cache.ledger.order().iter();
        let victim = files.next();
        if let Some(next) = files.next() {
            cache.prefetch(next);
        }
        victim.map_or(Pick::Done, Pick::Victim)
    }
}

impl LearnsNothing for Lru {}
impl Diagnostics for Lru {}
impl Versioned for Lru {}
