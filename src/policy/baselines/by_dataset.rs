//! Dataset Evict LRU and MRU (Chuchuk 2024, section 3.6): files go from the dataset that was read longest ago.

use super::order::{RetryList, recency, recency_at_close, recency_on_arrival};
use crate::checkpoint::Versioned;
use crate::collections::{IndexedHeap, PagedVec, Priority};
use crate::policy::support::fact;
use crate::policy::{
    Agent, Arrival, Closed, Configured, Departure, Diagnostics, Eviction, Facts, LearnsNothing, OpenTag, Pick, Request,
    Roles,
};
use crate::state::{CacheState, DatasetId, FileId, Served};
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;

/// Which of a dataset's files goes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Within {
    LeastRecent,
    MostRecent,
}

/// Two levels, so that a request moves one dataset and one file, however large the dataset is.
#[derive(Debug, Serialize, Deserialize)]
pub struct ByDataset {
    within: Within,
    /// A request only raises a key, so a key is brought up to date when its dataset comes first.
    datasets: IndexedHeap<DatasetId>,
    files: BTreeSet<(DatasetId, u64, FileId)>,
    /// The middle of each file's entry in `files`.
    places: PagedVec<u64>,
    retries: RetryList,
}

fn key(cache: &CacheState, dataset: DatasetId) -> Priority {
    let stats = cache.catalog.dataset(dataset);
    (recency(stats.last_tick, stats.last_time), 0)
}

impl ByDataset {
    pub fn new(within: Within) -> Self {
        Self {
            within,
            datasets: IndexedHeap::default(),
            files: BTreeSet::new(),
            places: PagedVec::default(),
            retries: RetryList::default(),
        }
    }

    fn insert(&mut self, cache: &CacheState, file: FileId, own: u64) {
        let stats = cache.catalog.file(file);
        let place = if self.within == Within::LeastRecent { own } else { !own };
        self.places.set(file, place);
        self.files.insert((stats.dataset, place, file));
        self.datasets.set(stats.dataset, key(cache, stats.dataset));
    }

    /// Returns whether the file was there.
    fn remove(&mut self, cache: &CacheState, file: FileId) -> bool {
        self.files
            .remove(&(cache.catalog.file(file).dataset, self.places.get(file), file))
    }
}

impl Configured for ByDataset {
    type Config = ();

    fn configure(&mut self, _config: &(), _roles: Roles) {}
}

impl Agent for ByDataset {
    fn requested(&mut self, cache: &CacheState, request: &Request, served: Served) -> OpenTag {
        if served == Served::Hit && self.remove(cache, request.file) {
            self.insert(cache, request.file, recency(cache.tick, cache.time));
        }
        OpenTag::default()
    }

    fn closed(&mut self, cache: &CacheState, closed: &Closed, _tag: OpenTag) {
        if let Some(used) = recency_at_close(cache, closed)
            && self.remove(cache, closed.file)
        {
            self.insert(cache, closed.file, used);
        }
    }

    fn forgot(&mut self, _cache: &CacheState, _file: FileId, _dataset: Option<DatasetId>) {}
}

impl Eviction for ByDataset {
    fn added(&mut self, cache: &CacheState, file: FileId, arrival: Arrival) {
        if !self.retries.hold_back(file, arrival) {
            self.insert(cache, file, recency_on_arrival(cache, file, arrival));
        }
    }

    fn removed(&mut self, cache: &CacheState, file: FileId, _bytes: u64, _departure: Departure) {
        self.remove(cache, file);
        self.retries.remove(file);
    }

    fn next_victim(&mut self, cache: &CacheState) -> Pick {
        if let Some(file) = self.retries.release() {
            self.insert(cache, file, recency_on_arrival(cache, file, Arrival::Returned));
            return Pick::Working;
        }
        let Some((dataset, ranked_as)) = self.datasets.first() else {
            return Pick::Done;
        };
        match self
            .files
            .range((dataset, 0, FileId(0))..)
            .next()
            .filter(|entry| entry.0 == dataset)
        {
            None => self.datasets.remove(dataset),
            Some(&(_, _, file)) if key(cache, dataset) == ranked_as => return Pick::Victim(file),
            Some(_) => self.datasets.set(dataset, key(cache, dataset)),
        }
        Pick::Working
    }

    fn sweep_ended(&mut self, _cache: &CacheState) {
        self.retries.sweep_ended();
    }
}

impl Diagnostics for ByDataset {
    fn explain(&self, cache: &CacheState, request: &Request) -> Facts {
        if !cache.ledger.candidates().contains(request.file) {
            return Facts::new();
        }
        let idle = cache
            .tick
            .saturating_sub(cache.catalog.dataset(request.stats.dataset).last_tick);
        vec![fact("requests since its dataset was read (the most go first)", idle)]
    }
}

impl LearnsNothing for ByDataset {}
impl Versioned for ByDataset {}
