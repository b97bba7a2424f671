//! What agents see: the tracked files, the cache's contents, and the time. Only the engine changes it.

mod blocks;
mod catalog;
mod datasets;
mod ledger;
mod paths;
mod sets;
mod shadow;

pub use crate::config::canonical_path;
pub use blocks::{BlockMap, BlockMaps, ByteRange, Grid};
pub use catalog::{Catalog, DatasetId, FileStats, Served};
pub use datasets::{DatasetTable, Labels, Naming};
pub use ledger::{Ledger, Limits};
pub use paths::{FileId, FileKey, HashedPath, Paths};
pub use sets::{IndexedSet, LruList, ResidentSet};
pub use shadow::{ShadowLru, Shadowed};

use serde::{Deserialize, Serialize};

pub const DAY: f64 = 86_400.0;

/// What a cache served and wrote. Bytes are counted as they are reported.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Traffic {
    pub requests: u64,
    pub hits: u64,
    pub requested_bytes: u64,
    pub hit_bytes: u64,
    pub written_bytes: u64,
    /// Saved apart from the rest, which is older.
    #[serde(skip)]
    pub origin_bytes: u64,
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

#[derive(Debug, Default)]
pub struct CacheState {
    pub catalog: Catalog,
    pub ledger: Ledger,
    pub shadow: ShadowLru,
    pub limits: Limits,
    /// The files that a client has open, cached or not.
    pub open_files: IndexedSet,
    /// The number of requests so far.
    pub tick: u64,
    /// Unix seconds. It may step back.
    pub time: f64,
    /// Since midnight UTC.
    pub today: Traffic,
}

impl CacheState {
    #[inline]
    pub fn prefetch(&self, file: FileId) {
        self.catalog.prefetch(file);
        self.ledger.prefetch(file);
    }

    #[inline]
    pub fn is_open(&self, file: FileId) -> bool {
        !self.open_files.is_empty() && self.open_files.contains(file)
    }

    /// The share of the capacity that is in use.
    pub fn occupancy(&self) -> f64 {
        self.ledger.resident().used() as f64 / self.limits.capacity.max(1) as f64
    }
}
