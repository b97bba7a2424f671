//! What agents see: the tracked files, the cache's contents, and the time. Only the engine changes it.
//!
//! A request touches a dozen tables, and waiting for each in turn would take most of its time. So the methods named
//! `expect` ask the processor to fetch what will soon be needed. They never change a result.

mod catalog;
mod column;
mod dataset_table;
mod index;
mod ledger;
mod names;
mod naming;
mod paths;
mod sets;
mod shadow;

pub use catalog::{Catalog, DatasetId, FileStats, Served};
pub use column::{Column, Dense, prefetch};
pub use dataset_table::DatasetTable;
#[cfg(feature = "cli")]
pub use index::Slots;
pub use ledger::{Ledger, Limits};
pub use naming::{Labels, Naming};
pub use paths::{FileId, FileKey, Paths, Sought};
pub use sets::{Holdings, Members, Recency};
pub use shadow::{ShadowLru, Shadowed};

use serde::{Deserialize, Serialize};

pub const DAY: f64 = 86_400.0;

/// What a cache served and wrote. Bytes are counted when a file is closed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Traffic {
    pub requests: u64,
    pub hits: u64,
    pub requested_bytes: u64,
    pub hit_bytes: u64,
    pub written_bytes: u64,
}

impl Traffic {
    pub fn count_request(&mut self, hit: bool) {
        self.requests += 1;
        self.hits += u64::from(hit);
    }

    pub fn count_bytes(&mut self, read: u64, from_disk: u64, written: u64) {
        self.requested_bytes = self.requested_bytes.saturating_add(read);
        self.hit_bytes = self.hit_bytes.saturating_add(from_disk);
        self.written_bytes = self.written_bytes.saturating_add(written);
    }

    /// By requests, and 0 before the first.
    pub fn hit_ratio(&self) -> f64 {
        self.hits as f64 / self.requests.max(1) as f64
    }
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct World {
    pub catalog: Catalog,
    pub ledger: Ledger,
    pub shadow: ShadowLru,
    pub limits: Limits,
    /// The number of requests so far.
    pub tick: u64,
    /// Unix seconds. It may step back.
    pub time: f64,
    /// Since midnight UTC.
    pub today: Traffic,
}

impl World {
    #[inline(always)]
    pub fn expect(&self, file: FileId) {
        self.catalog.expect(file);
        self.ledger.expect(file);
    }

    /// The share of the capacity that is in use.
    pub fn occupancy(&self) -> f64 {
        self.ledger.held().used() as f64 / self.limits.capacity.max(1) as f64
    }
}
