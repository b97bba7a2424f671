//! Which files are tracked and which are cached: meeting them, hearing of them from the disk, forgetting them.

use super::{Counters, Engine};
use crate::policy::{Arrival, Departure, Reason};
use crate::world::{FileId, FileKey, FileStats, Served, ShadowLru};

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
    pub fn find(&self, path: &[u8]) -> Option<FileId> {
        let paths = self.world.catalog.paths();
        paths.find(&paths.seek(path), |_| {})
    }

    /// Starts to fetch what a request for the file will read.
    #[inline(always)]
    pub fn expect(&self, file: FileId) {
        self.world.expect(file);
        self.remembered.expect(file);
        if self.shadow_runs {
            self.world.shadow.expect(file);
        }
        self.agents.expect(|agent| agent.expect(file));
    }

    /// Starts to fetch what that leads to, so it comes a little after `expect`.
    #[inline(always)]
    pub fn expect_related(&self, file: FileId) {
        let dataset = self.world.catalog.file(file).dataset;
        self.world.catalog.expect_dataset(dataset);
        self.agents.expect(|agent| agent.expect_dataset(dataset));
        self.world.ledger.order().expect_neighbours(file);
        self.remembered.expect_neighbours(file);
        if self.shadow_runs {
            self.world.shadow.expect_neighbours(file);
        }
    }

    /// Whether a key that `resolve` gave still means its file. Any later `resolve` may end that.
    #[inline]
    pub fn is_current(&self, key: FileKey) -> bool {
        self.world.catalog.paths().is_current(key)
    }

    /// Finds a file, or starts to track it.
    pub fn resolve(&mut self, path: &[u8]) -> FileKey {
        self.resolve_labelled(path, None, None)
    }

    /// As `resolve`, with a log's own columns ahead of what the path says.
    pub fn resolve_labelled(&mut self, path: &[u8], dataset: Option<&[u8]>, data_type: Option<&[u8]>) -> FileKey {
        let sought = self.world.catalog.paths().seek(path);
        let known = self.world.catalog.paths().find(&sought, |likely| {
            self.expect(likely);
            self.expect_related(likely);
        });
        let file = known.unwrap_or_else(|| {
            self.forget_some();
            let mut labels = self.settings.naming().labels(path);
            labels.dataset = dataset.map_or(labels.dataset, Into::into);
            labels.data_type = data_type.unwrap_or(labels.data_type);
            let file = self.world.catalog.add(&sought, &labels);
            self.remembered.touch(file);
            file
        });
        self.world.catalog.paths().key(file)
    }

    /// Takes news of a file's size or of its bytes on disk. Growth counts as written.
    pub fn update(&mut self, file: FileId, size: Option<u64>, bytes_on_disk: Option<u64>) {
        let mut stats = self.world.catalog.file(file);
        let size_is_news = size.is_some() && size != stats.size();
        stats.learn_size(size);
        self.world.catalog.update(file, stats);
        let Some(held) = self.world.ledger.held().bytes(file) else { return };
        // A file that is being stored may yet grow to its whole size.
        if let Some(bytes) = if stats.provisional { size } else { bytes_on_disk } {
            self.world.ledger.resize(file, bytes);
            if !stats.provisional {
                self.counters.traffic.count_bytes(0, 0, bytes.saturating_sub(held));
            }
        }
        if size_is_news {
            self.remark(file);
        }
    }

    /// Enters a file of the disk in the ledger, as older than all that it holds: so adopt the newest first.
    /// A file that the ledger has gets its bytes corrected. Nothing is counted.
    pub fn adopt(&mut self, path: &[u8], found: &Found) {
        let file = self.resolve(path).id;
        let mut stats = self.world.catalog.file(file);
        stats.learn_size(found.size);
        if stats.requests == 0 {
            (stats.requests, stats.last_time, stats.served) = (found.requests.max(1), found.last_time, Served::Stored);
        }
        self.world.catalog.update(file, stats);
        if !self.world.ledger.held().contains(file) {
            self.inherit(file, found.bytes_on_disk);
            self.world.ledger.chill(file);
            let rule = self.rule_for(file, stats.size()).cloned();
            self.mark(file, rule.as_ref(), found.stored_at);
        } else if !stats.provisional {
            self.world.ledger.resize(file, found.bytes_on_disk);
        }
    }

    /// Takes a file out of the ledger because something else deleted it.
    pub fn vanish(&mut self, file: FileId) {
        if let Some(bytes) = self.leave(file, Reason::Vanished) {
            self.counters.count_eviction(Reason::Vanished, bytes);
        }
    }

    /// Empties the ledger, the shadow and the counters, and keeps the statistics and the learning: for a state that
    /// moves to another disk. It walks all tracked files.
    pub fn empty(&mut self) {
        for file in (1..=self.world.catalog.paths().highest()).map(FileId) {
            self.leave(file, Reason::Vanished);
        }
        self.world.shadow = ShadowLru::default();
        self.counters = Counters::default();
    }

    /// Makes the ledger agree with a host that found a file cached, or not.
    #[cold]
    pub(super) fn correct(&mut self, file: FileId, cached: bool, size: Option<u64>) {
        if cached {
            let bytes = size.unwrap_or_else(|| self.world.catalog.size_or_typical(&self.world.catalog.file(file)));
            self.inherit(file, bytes);
        } else {
            self.vanish(file);
        }
    }

    #[inline]
    pub(super) fn enter(&mut self, file: FileId, bytes: u64, arrival: Arrival) {
        self.remembered.remove(file);
        self.world.ledger.add(file, bytes);
        if let Some(victim) = self.world.ledger.scout() {
            self.world.expect(victim);
            self.remembered.expect(victim);
        }
        self.agents.tell_all(|agent| agent.added(&self.world, file, arrival));
        if arrival == Arrival::Stored && self.is_crowded() {
            self.sweep.make_room();
        }
    }

    /// Returns the bytes that the file took, if it was cached.
    #[inline(always)]
    pub(super) fn leave(&mut self, file: FileId, reason: Reason) -> Option<u64> {
        let was_candidate = self.world.ledger.candidates().contains(file);
        let bytes = self.world.ledger.remove(file)?;
        let stats = self.world.catalog.file(file);
        if stats.provisional {
            // Its close will find nothing to count.
            self.counters.traffic.count_bytes(0, 0, bytes);
            self.world.catalog.update(file, FileStats { provisional: false, ..stats });
        }
        self.marks.clear(file);
        self.sweep.withdraw(file);
        self.remembered.touch(file);
        if was_candidate {
            self.agents.tell_all(|agent| agent.removed(&self.world, file, bytes, Departure::Evicted(reason)));
        }
        Some(bytes)
    }

    /// Whether the memory cap is passed with nothing left to forget.
    #[inline]
    pub(super) fn is_crowded(&self) -> bool {
        self.remembered.coldest().is_none() && self.is_over_memory()
    }

    fn is_over_memory(&self) -> bool {
        self.world.catalog.memory() > self.memory_for_files
    }

    fn inherit(&mut self, file: FileId, bytes: u64) {
        if self.shadow_runs && self.world.catalog.file(file).last_tick == 0 {
            self.world.shadow.inherit(file, bytes, &self.world.limits);
        }
        self.enter(file, bytes, Arrival::Found);
    }

    fn forget_some(&mut self) {
        for _ in 0..FORGOTTEN_PER_NEW_FILE {
            let Some(file) = self.remembered.coldest() else { return };
            let expired = self.world.time - self.world.catalog.file(file).last_time > self.expiry;
            // Forgetting a file that the shadow holds would cost LRU a hit, and flatter us.
            let needed = !expired || (self.shadow_runs && self.world.shadow.held().contains(file));
            if needed && !self.is_over_memory() {
                return;
            }
            let dataset = self.world.catalog.file(file).dataset;
            let last_of_dataset = (self.world.catalog.dataset(dataset).files == 1).then_some(dataset);
            self.agents.tell_all(|agent| agent.forgot(&self.world, file, last_of_dataset));
            self.remembered.remove(file);
            self.world.shadow.remove(file);
            self.world.catalog.remove(file);
            self.counters.forgotten += 1;
        }
    }
}
