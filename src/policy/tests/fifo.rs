//! FIFO: evicts files in the order in which they were stored.

use crate::checkpoint::Versioned;
use crate::policy::{Agent, Arrival, Configured, Departure, Diagnostics, Eviction, LearnsNothing, Pick, Roles};
use crate::state::{CacheState, DatasetId, FileId, LruList};
use serde::{Deserialize, Serialize};

#[derive(Default, Serialize, Deserialize)]
pub struct Fifo {
    /// Hits never move a file in it.
    queue: LruList,
}

impl Configured for Fifo {
    type Config = ();

    fn configure(&mut self, _config: &(), _roles: Roles) {}
}

impl Agent for Fifo {
    // The queue holds cached files only, and those are never forgotten.
    fn forgot(&mut self, _cache: &CacheState, _file: FileId, _dataset: Option<DatasetId>) {}
}

impl Eviction for Fifo {
    fn added(&mut self, _cache: &CacheState, file: FileId, _arrival: Arrival) {
        self.queue.touch(file);
    }

    fn removed(&mut self, _cache: &CacheState, file: FileId, _bytes: u64, _departure: Departure) {
        self.queue.remove(file);
    }

    fn next_victim(&mut self, _cache: &CacheState) -> Pick {
        self.queue.oldest().map_or(Pick::Done, Pick::Victim)
    }
}

impl Diagnostics for Fifo {}
impl LearnsNothing for Fifo {}
impl Versioned for Fifo {}
