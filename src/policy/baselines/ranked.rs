//! Eviction in a fixed order: by request count or by size.

use super::order::{Bench, recency};
use crate::config::Size;
use crate::policy::parts::fact;
use crate::policy::ranking::{Key, Ranking};
use crate::policy::{Agent, Arrival, Closed, Departure, Facts, Pick, Request};
use crate::state::{CacheState, FileId};
use serde::{Deserialize, Serialize};
use std::time::Duration;

/// Which file goes first. Among equals it is the least recently used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Order {
    FewestRequests,
    Biggest,
    Smallest,
}

impl Order {
    fn key(self, cache: &CacheState, file: FileId) -> Key {
        let stats = cache.catalog.file(file);
        let own = recency(stats.last_tick, stats.last_time);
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
    ranking: Ranking,
    bench: Bench,
}

impl Ranked {
    pub fn new(order: Order) -> Self {
        Self {
            order,
            ranking: Ranking::default(),
            bench: Bench::default(),
        }
    }
}

impl Agent for Ranked {
    fn statistics_expiry(&self) -> Option<Duration> {
        (self.order == Order::FewestRequests).then_some(crate::policy::PUBLISHED_EXPIRY)
    }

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

    fn closed(&mut self, cache: &CacheState, closed: &Closed) {
        if matches!(self.order, Order::Biggest | Order::Smallest) && self.ranking.contains(closed.file) {
            self.ranking.set(closed.file, self.order.key(cache, closed.file));
        }
    }

    fn added(&mut self, cache: &CacheState, file: FileId, arrival: Arrival) {
        if !self.bench.takes(file, arrival) {
            self.ranking.set(file, self.order.key(cache, file));
        }
    }

    fn removed(&mut self, _cache: &CacheState, file: FileId, _bytes: u64, _departure: Departure) {
        self.ranking.remove(file);
        self.bench.remove(file);
    }

    fn pick(&mut self, cache: &CacheState) -> Pick {
        if let Some(file) = self.bench.release() {
            self.ranking.set(file, self.order.key(cache, file));
            return Pick::Working;
        }
        let Some((file, ranked_as)) = self.ranking.first() else {
            return Pick::Done;
        };
        let key = self.order.key(cache, file);
        if key == ranked_as {
            return Pick::Victim(file);
        }
        self.ranking.set(file, key);
        Pick::Working
    }

    fn sweep_ended(&mut self, _cache: &CacheState) {
        self.bench.sweep_ended();
    }
}
