//! S3-FIFO (Yang et al. 2023): a small queue for newcomers, a main queue, and a ghost of the small one's victims.

use crate::checkpoint::Versioned;
use crate::collections::PagedVec;
use crate::policy::support::{fact, section};
use crate::policy::{
    Agent, Arrival, Closed, Configured, Departure, Diagnostics, Eviction, Facts, LearnsNothing, OpenTag, Pick, Reason,
    Request, Roles,
};
use crate::state::{CacheState, DatasetId, FileId, Limits, LruList, ResidentSet, Served, ShadowLru};
use serde::{Deserialize, Serialize};

section! {
    S3FifoConfig {
        /// The small queue's share of the cache.
        #[schemars(range(min = 0, max = 1))]
        small_share: f64 = 0.1,
        /// The bytes that the ghost queue stands for, as a multiple of the cache.
        #[schemars(range(min = 0, max = 100))]
        ghost_share: f64 = 0.9,
        /// The hits that move a file from the small queue to the main one.
        #[schemars(range(min = 1, max = 3))]
        hits_to_promote: u8 = 2,
    }
}

/// The count has two bits.
const MAX_HITS: u8 = 3;

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct S3Fifo {
    small: LruList,
    in_small: ResidentSet,
    main: LruList,
    /// Nothing in it is ever requested again, which makes this LRU a FIFO.
    ghost: ShadowLru,
    hits: PagedVec<u8>,
    #[serde(skip)]
    config: S3FifoConfig,
}

/// Sweeps end at the low watermark, so the queues divide that.
fn share_of_cache(cache: &CacheState, share: f64) -> u64 {
    (cache.limits.low_bytes as f64 * share) as u64
}

impl Configured for S3Fifo {
    type Config = S3FifoConfig;

    fn configure(&mut self, config: &S3FifoConfig, _roles: Roles) {
        self.config = config.clone();
    }
}

impl Agent for S3Fifo {
    fn requested(&mut self, cache: &CacheState, request: &Request, served: Served) -> OpenTag {
        if served == Served::Hit && cache.ledger.resident().contains(request.file) {
            self.hits
                .set(request.file, (self.hits.get(request.file) + 1).min(MAX_HITS));
        }
        OpenTag::default()
    }

    fn closed(&mut self, cache: &CacheState, closed: &Closed, _tag: OpenTag) {
        if self.in_small.contains(closed.file) {
            self.in_small.set(closed.file, cache.ledger.bytes(closed.file));
        }
    }

    fn forgot(&mut self, _cache: &CacheState, file: FileId, _dataset: Option<DatasetId>) {
        self.ghost.remove(file);
    }
}

impl Eviction for S3Fifo {
    fn added(&mut self, cache: &CacheState, file: FileId, arrival: Arrival) {
        // A file that was in use keeps the hits that it got meanwhile, and must earn its place again.
        if arrival != Arrival::Released {
            self.hits.take(file);
        }
        let is_on_probation = matches!(arrival, Arrival::Stored | Arrival::Released);
        if !is_on_probation || self.ghost.resident().contains(file) {
            self.ghost.remove(file);
            self.main.touch(file);
        } else {
            self.small.touch(file);
            self.in_small.set(file, cache.ledger.bytes(file));
        }
    }

    fn removed(&mut self, cache: &CacheState, file: FileId, bytes: u64, departure: Departure) {
        self.hits.take(file);
        self.main.remove(file);
        self.in_small.remove(file);
        if self.small.remove(file) && departure == Departure::Evicted(Reason::Policy) {
            let limits = Limits::new(share_of_cache(cache, self.config.ghost_share), 1.0, 1.0, None);
            self.ghost.request(file, bytes, &limits);
        }
    }

    fn next_victim(&mut self, cache: &CacheState) -> Pick {
        let small_is_full = self.in_small.used() > share_of_cache(cache, self.config.small_share);
        match (self.small.oldest(), self.main.oldest()) {
            (Some(file), oldest_in_main) if small_is_full || oldest_in_main.is_none() => {
                if self.hits.get(file) < self.config.hits_to_promote {
                    return Pick::Victim(file);
                }
                self.small.remove(file);
                self.in_small.remove(file);
                self.hits.take(file);
                self.main.touch(file);
            }
            (_, Some(file)) => {
                let Some(left) = self.hits.get(file).checked_sub(1) else {
                    return Pick::Victim(file);
                };
                self.hits.set(file, left);
                self.main.touch(file);
            }
            (_, None) => return Pick::Done,
        }
        Pick::Working
    }
}

impl Diagnostics for S3Fifo {
    fn explain(&self, cache: &CacheState, request: &Request) -> Facts {
        let queue = match request.file {
            file if self.in_small.contains(file) => "small",
            file if cache.ledger.candidates().contains(file) => "main",
            file if self.ghost.resident().contains(file) => "ghost",
            _ => "none",
        };
        vec![
            fact("queue", queue),
            fact("hits to its credit", self.hits.get(request.file)),
        ]
    }
}

impl LearnsNothing for S3Fifo {}
impl Versioned for S3Fifo {}
