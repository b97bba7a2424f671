//! Eviction in a fixed order: by request count, by size, or by dataset (Chuchuk 2024, section 3.6).

use crate::config::Size;
use crate::policy::parts::fact;
use crate::policy::ranking::{Key, Ranking};
use crate::policy::{Agent, Arrival, Closed, Departure, Facts, Pick, Request};
use crate::world::{FileId, World};
use serde::{Deserialize, Serialize};
use std::time::Duration;

/// Which file goes first. Among equals it is the least recently used, except in `DatasetMru`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Order {
    FewestRequests,
    Biggest,
    Smallest,
    DatasetLru,
    DatasetMru,
}

/// Files that were found on the disk have a time but no tick, and are older than any that was requested.
fn recency(tick: u64, time: f64) -> u64 {
    const AFTER_ANY_TIME: u64 = 1 << 40;
    if tick > 0 { tick.saturating_add(AFTER_ANY_TIME) } else { (time as u64).min(AFTER_ANY_TIME) }
}

impl Order {
    fn key(self, world: &World, file: FileId) -> Key {
        let stats = world.catalog.file(file);
        let own = recency(stats.last_tick, stats.last_time);
        let of_dataset = || {
            let dataset = world.catalog.dataset(stats.dataset);
            recency(dataset.last_tick, dataset.last_time)
        };
        match self {
            Self::FewestRequests => (stats.requests.into(), own),
            Self::Biggest => (!world.ledger.bytes(file), own),
            Self::Smallest => (world.ledger.bytes(file), own),
            Self::DatasetLru => (of_dataset(), own),
            Self::DatasetMru => (of_dataset(), !own),
        }
    }
}

/// A request only ever raises keys, so a key is brought up to date when its file comes first and not before.
#[derive(Debug, Serialize, Deserialize)]
pub struct Ranked {
    order: Order,
    ranking: Ranking,
}

impl Ranked {
    pub fn new(order: Order) -> Self {
        Self { order, ranking: Ranking::default() }
    }
}

impl Agent for Ranked {
    fn statistics_expiry(&self) -> Option<Duration> {
        (self.order == Order::FewestRequests).then_some(crate::policy::PUBLISHED_EXPIRY)
    }

    fn explain(&self, world: &World, request: &Request) -> Facts {
        let stats = world.catalog.file(request.file);
        let standing = match self.order {
            Order::FewestRequests => fact("requests (the fewest go first)", stats.requests),
            Order::Biggest => fact("on disk (the biggest go first)", Size(world.ledger.bytes(request.file))),
            Order::Smallest => fact("on disk (the smallest go first)", Size(world.ledger.bytes(request.file))),
            Order::DatasetLru | Order::DatasetMru => fact(
                "requests since its dataset was read (the most go first)",
                world.tick.saturating_sub(world.catalog.dataset(stats.dataset).last_tick),
            ),
        };
        if self.ranking.contains(request.file) { vec![standing] } else { Facts::new() }
    }

    fn closed(&mut self, world: &World, closed: &Closed) {
        if matches!(self.order, Order::Biggest | Order::Smallest) && self.ranking.contains(closed.file) {
            self.ranking.set(closed.file, self.order.key(world, closed.file));
        }
    }

    fn added(&mut self, world: &World, file: FileId, _arrival: Arrival) {
        self.ranking.set(file, self.order.key(world, file));
    }

    fn removed(&mut self, _world: &World, file: FileId, _bytes: u64, _departure: Departure) {
        self.ranking.remove(file);
    }

    fn pick(&mut self, world: &World) -> Pick {
        let Some((file, ranked_as)) = self.ranking.first() else { return Pick::Done };
        let key = self.order.key(world, file);
        if key == ranked_as {
            return Pick::Victim(file);
        }
        self.ranking.set(file, key);
        Pick::Working
    }
}
