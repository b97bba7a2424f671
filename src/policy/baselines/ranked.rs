//! Eviction in a fixed order: by request count or by size.

use super::order::{RetryList, recency, recency_at_close, recency_on_arrival};
use crate::checkpoint::Versioned;
use crate::collections::{IndexedHeap, Priority};
use crate::config::Size;
use crate::policy::support::{PUBLISHED_EXPIRY, fact};
use crate::policy::{
    Agent, Arrival, Closed, Configured, Departure, Diagnostics, Eviction, Facts, LearnsNothing, Needs, OpenTag, Pick,
    Request, Roles,
};
use crate::state::{CacheState, DatasetId, FileId};
use serde::{Deserialize, Serialize};

/// Which file goes first. Among equals it is the least recently used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Order {
    FewestRequests,
    Biggest,
    Smallest,
}

impl Order {
    /// `used` is a recency that the catalog may not know, such as that of a close.
    fn key(self, cache: &CacheState, file: FileId, used: u64) -> Priority {
        let stats = cache.catalog.file(file);
        let own = recency(stats.last_tick, stats.last_time).max(used);
        match self {
            Self::FewestRequests => (stats.requests.into(), own),
            Self::Biggest => (!cache.ledger.bytes(file), own),
            Self::Smallest => (cache.ledger.bytes(file), own),
        }
    }
}

/// A request only ever raises keys, so a key is brought up to date when its file comes first and not before.
#[derive(Debug, Serialize, Deserialize)]
pub struct Ranked {
    order: Order,
    ranking: IndexedHeap<FileId>,
    retries: RetryList,
}

impl Ranked {
    pub fn new(order: Order) -> Self {
        Self {
            order,
            ranking: IndexedHeap::default(),
            retries: RetryList::default(),
        }
    }
}

impl Configured for Ranked {
    type Config = ();

    fn configure(&mut self, _config: &(), _roles: Roles) {}
}

impl Agent for Ranked {
    fn needs(&self) -> Needs {
        Needs {
            statistics_expiry: (self.order == Order::FewestRequests).then_some(PUBLISHED_EXPIRY),
            ..Needs::default()
        }
    }

    fn closed(&mut self, cache: &CacheState, closed: &Closed, _tag: OpenTag) {
        let used = recency_at_close(cache, closed);
        if (used.is_some() || self.order != Order::FewestRequests)
            && let Some((_, ranked_as)) = self.ranking.key(closed.file)
        {
            let key = self.order.key(cache, closed.file, used.unwrap_or(ranked_as));
            self.ranking.set(closed.file, key);
        }
    }

    fn forgot(&mut self, _cache: &CacheState, _file: FileId, _dataset: Option<DatasetId>) {}
}

impl Eviction for Ranked {
    fn added(&mut self, cache: &CacheState, file: FileId, arrival: Arrival) {
        if !self.retries.hold_back(file, arrival) {
            self.ranking.set(
                file,
                self.order.key(cache, file, recency_on_arrival(cache, file, arrival)),
            );
        }
    }

    fn removed(&mut self, _cache: &CacheState, file: FileId, _bytes: u64, _departure: Departure) {
        self.ranking.remove(file);
        self.retries.remove(file);
    }

    fn next_victim(&mut self, cache: &CacheState) -> Pick {
        if let Some(file) = self.retries.release() {
            self.ranking.set(file, self.order.key(cache, file, 0));
            return Pick::Working;
        }
        let Some((file, ranked_as)) = self.ranking.first() else {
            return Pick::Done;
        };
        let key = self.order.key(cache, file, ranked_as.1);
        if key == ranked_as {
            return Pick::Victim(file);
        }
        self.ranking.set(file, key);
        Pick::Working
    }

    fn sweep_ended(&mut self, _cache: &CacheState) {
        self.retries.sweep_ended();
    }
}

impl Diagnostics for Ranked {
    fn explain(&self, cache: &CacheState, request: &Request) -> Facts {
        let stats = cache.catalog.file(request.file);
        let standing = match self.order {
            Order::FewestRequests => fact("requests (the fewest go first)", stats.requests),
            Order::Biggest => fact("on disk (the biggest go first)", Size(cache.ledger.bytes(request.file))),
            Order::Smallest => fact(
                "on disk (the smallest go first)",
                Size(cache.ledger.bytes(request.file)),
            ),
        };
        if self.ranking.contains(request.file) {
            vec![standing]
        } else {
            Facts::new()
        }
    }
}

impl LearnsNothing for Ranked {}
impl Versioned for Ranked {}
