//! Which files are cached, as requests and the disk tell it, and which are forgotten.

use super::counters::CacheKind;
use super::{Counters, Engine, Open};
use crate::config::Action;
use crate::policy::{Arrival, Departure, Reason};
use crate::state::{FileId, Grid, Served, ShadowLru};

/// More than one, so that a lowered memory cap is reached in the end.
const FORGOTTEN_PER_NEW_FILE: usize = 4;

/// A file that was found on the disk.
#[derive(Clone, Copy, Debug, Default)]
pub struct Found {
    pub size: Option<u64>,
    pub bytes_on_disk: u64,
    /// Unix seconds.
    pub stored_at: f64,
    pub last_time: f64,
    pub requests: u32,
}

impl Engine {
    /// Asks the processor to load the entries that a request for the file will read.
    #[inline]
    pub fn prefetch(&self, file: FileId) {
        self.cache.prefetch(file);
        self.uncached.prefetch(file);
        if self.shadow_runs {
            self.cache.shadow.prefetch(file);
        }
        self.agents.prefetch(|agent| agent.prefetch(file));
    }

    /// As `prefetch`, for the file's dataset and list neighbours. Those are found through the entries that `prefetch` loads.
    #[inline]
    pub fn prefetch_related(&self, file: FileId) {
        let dataset = self.cache.catalog.file(file).dataset;
        self.cache.catalog.prefetch_dataset(dataset);
        self.agents.prefetch(|agent| agent.prefetch_dataset(dataset));
        self.cache.ledger.order().prefetch_neighbours(file);
        self.uncached.prefetch_neighbours(file);
        if self.shadow_runs {
            self.cache.shadow.prefetch_neighbours(file);
        }
    }

    /// Enters a file of the disk in the ledger, as older than all that it holds: so adopt the newest first.
    /// A file that the ledger has gets its bytes corrected. Nothing is counted.
    pub fn adopt(&mut self, path: &[u8], found: &Found) {
        let file = self.resolve(path).id;
        let mut stats = self.cache.catalog.file(file);
        stats.learn_size(found.size);
        if stats.requests == 0 {
            stats.requests = found.requests.max(1);
            stats.last_time = found.last_time;
            stats.served = Served::Stored;
        }
        // A checkpoint of format 1 may hold a file that was being stored.
        stats.provisional = false;
        self.cache.catalog.update(file, stats);
        if !self.cache.ledger.resident().contains(file) {
            self.inherit(file, found.bytes_on_disk);
            self.cache.ledger.push_oldest(file);
            let rule = self.rule_for(file, stats.size()).cloned();
            self.apply_rule(file, rule.as_ref(), found.stored_at);
        } else if !self.is_open(file) {
            self.cache.ledger.resize(file, found.bytes_on_disk);
        }
    }

    /// Whether a cached file has holes, and the engine can only guess where.
    pub fn lacks_block_map(&self, file: FileId) -> bool {
        let size = self.cache.catalog.file(file).size().unwrap_or(0);
        let has_holes = self.charge(CacheKind::Managed, file).is_some_and(|bytes| bytes < size);
        has_holes && !self.blocks[CacheKind::Managed as usize].contains(file)
    }

    /// Takes the blocks of such a file from the disk. `holds` tells for an offset whether it is there.
    pub fn set_block_map(&mut self, file: FileId, holds: impl Fn(u64) -> bool) {
        if let Some(grid) = self
            .grid(file)
            .filter(|_| self.lacks_block_map(file) && !self.is_open(file))
        {
            self.blocks[CacheKind::Managed as usize].set(file, &grid, &grid.map(holds));
            self.share_block_map(file, CacheKind::Shadow);
        }
    }

    /// Gives the ledger's map of a file to another cache that has none, if that holds as many bytes.
    fn share_block_map(&mut self, file: FileId, kind: CacheKind) {
        let [ours, theirs] = [CacheKind::Managed, kind].map(|kind| self.blocks[kind as usize].contains(file));
        let is_same = self.charge(kind, file) == self.charge(CacheKind::Managed, file);
        if let Some(grid) = self.grid(file).filter(|_| ours && !theirs && is_same) {
            let map = self.blocks[CacheKind::Managed as usize].get(file, &grid, 0);
            self.blocks[kind as usize].set(file, &grid, &map);
        }
    }

    fn grid(&self, file: FileId) -> Option<Grid> {
        let size = self.cache.catalog.file(file).size()?;
        Some(Grid::new(file, size, self.fetches.block_size()))
    }

    /// Takes a file out of the ledger because something else deleted it.
    pub fn vanish(&mut self, file: FileId) {
        let room = self.opens.get(file).map_or(0, |record| record.room());
        let bytes = self.leave(file, Reason::Vanished);
        self.blocks[CacheKind::Managed as usize].remove(file);
        if let Some(bytes) = bytes.filter(|_| !self.is_ignored(file)) {
            self.counters
                .count_eviction(Reason::Vanished, bytes.saturating_sub(room));
        }
    }

    /// Whether a rule leaves a file out of the statistics.
    pub(super) fn is_ignored(&self, file: FileId) -> bool {
        let rule = || self.rule_for(file, None);
        self.settings.rules().ignore_any() && rule().is_some_and(|rule| rule.action == Action::Ignore)
    }

    /// An ignored file is no request, but it is stored as in a stock cache and takes room there.
    pub(super) fn open_ignored(&mut self, file: FileId, open: &Open) -> Served {
        let mut stats = self.cache.catalog.file(file);
        stats.learn_size(open.size);
        stats.last_time = open.time;
        self.cache.catalog.update(file, stats);
        let was_cached = self.is_cached(file);
        if !was_cached && !self.observes {
            self.enter(file, open.bytes_on_disk.or(open.size).unwrap_or(0), Arrival::Found);
        }
        self.cache.ledger.touch(file);
        if was_cached { Served::Hit } else { Served::Stored }
    }

    /// Empties the ledger, the shadow and the counters, and keeps the statistics and the learning: for a state that
    /// moves to another disk. It walks all tracked files.
    pub fn empty(&mut self) {
        for file in (1..=self.cache.catalog.paths().highest()).map(FileId) {
            self.leave(file, Reason::Vanished);
        }
        self.cache.shadow = ShadowLru::default();
        self.blocks = Default::default();
        self.counters = Counters::default();
        self.agents.state_moved(&self.cache);
    }

    /// Makes the cache on the real disk agree with a host that found a file there, or not.
    #[cold]
    pub(super) fn correct(&mut self, kind: CacheKind, file: FileId, cached: bool, bytes: Option<u64>) {
        let bytes = bytes.unwrap_or_else(|| self.cache.catalog.size_or_typical(&self.cache.catalog.file(file)));
        match (kind, cached) {
            (CacheKind::Observed, true) => self.observed.set(file, bytes),
            (CacheKind::Observed, false) => _ = self.observed.remove(file),
            (_, true) => self.inherit(file, bytes),
            (_, false) => self.vanish(file),
        }
        self.blocks[kind as usize].remove(file);
        if kind == CacheKind::Observed && cached {
            self.share_block_map(file, kind);
        }
    }

    #[inline]
    pub(super) fn enter(&mut self, file: FileId, bytes: u64, arrival: Arrival) {
        self.uncached.remove(file);
        self.cache.ledger.add(file, bytes);
        if let Some(victim) = self.cache.ledger.next_to_prefetch() {
            self.cache.prefetch(victim);
            self.uncached.prefetch(victim);
        }
        self.agents.added(&self.cache, file, arrival);
        if arrival == Arrival::Stored && self.is_crowded() {
            self.sweep.make_room();
        }
    }

    /// Returns the bytes that the file took, if it was cached.
    #[inline]
    pub(super) fn leave(&mut self, file: FileId, reason: Reason) -> Option<u64> {
        let was_candidate = self.cache.ledger.candidates().contains(file);
        let bytes = self.cache.ledger.remove(file)?;
        self.rule_timers.clear(file);
        self.sweep.withdraw(file);
        self.uncached.touch(file);
        if was_candidate {
            self.agents
                .removed(&self.cache, file, bytes, Departure::Evicted(reason));
        }
        Some(bytes)
    }

    /// Whether the memory cap is passed with nothing left to forget.
    #[inline]
    pub(super) fn is_crowded(&self) -> bool {
        self.uncached.oldest().is_none() && self.is_over_memory()
    }

    fn is_over_memory(&self) -> bool {
        let maps: u64 = self.blocks.iter().map(|maps| maps.memory()).sum();
        self.cache.catalog.memory() + maps > self.memory_for_files
    }

    fn inherit(&mut self, file: FileId, bytes: u64) {
        if self.shadow_runs && self.cache.catalog.file(file).last_tick == 0 {
            self.cache.shadow.inherit(file, bytes, &self.cache.limits);
        }
        self.blocks[CacheKind::Managed as usize].remove(file);
        self.enter(file, bytes, Arrival::Found);
    }

    pub(super) fn forget_some(&mut self) {
        for _ in 0..FORGOTTEN_PER_NEW_FILE {
            let Some(file) = self.uncached.oldest() else { return };
            let expired = self.cache.time - self.cache.catalog.file(file).last_time > self.expiry;
            // Forgetting a file that the shadow holds would cost LRU a hit, and flatter us.
            let needed = !expired || (self.shadow_runs && self.cache.shadow.resident().contains(file));
            if needed && !self.is_over_memory() {
                return;
            }
            if self.opens.contains(file) {
                self.uncached.touch(file);
            } else {
                self.forget(file);
                self.counters.forgotten += 1;
            }
        }
    }

    /// Drops the statistics of a file that is not cached, and frees its number.
    pub(super) fn forget(&mut self, file: FileId) {
        let dataset = self.cache.catalog.file(file).dataset;
        let last_of_dataset = (self.cache.catalog.dataset(dataset).files == 1).then_some(dataset);
        self.agents.forgot(&self.cache, file, last_of_dataset);
        self.uncached.remove(file);
        self.cache.shadow.remove(file);
        self.observed.remove(file);
        for maps in &mut self.blocks {
            maps.remove(file);
        }
        self.cache.catalog.remove(file);
    }
}
