//! Which files are tracked and which are cached: meeting them, hearing of them from the disk, forgetting them.

use super::{Counters, Engine};
use crate::policy::{Arrival, Departure, Reason};
use crate::state::{FileId, FileKey, FileStats, Served, ShadowLru};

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
        let paths = self.cache.catalog.paths();
        paths.find(&paths.hash(path), |_| {})
    }

    /// Starts to fetch what a request for the file will read.
    #[inline(always)]
    pub fn prefetch(&self, file: FileId) {
        self.cache.prefetch(file);
        self.remembered.prefetch(file);
        if self.shadow_runs {
            self.cache.shadow.prefetch(file);
        }
        self.agents.prefetch(|agent| agent.prefetch(file));
    }

    /// Starts to fetch what that leads to, so it comes a little after `prefetch`.
    #[inline(always)]
    pub fn prefetch_related(&self, file: FileId) {
        let dataset = self.cache.catalog.file(file).dataset;
        self.cache.catalog.prefetch_dataset(dataset);
        self.agents.prefetch(|agent| agent.prefetch_dataset(dataset));
        self.cache.ledger.order().prefetch_neighbours(file);
        self.remembered.prefetch_neighbours(file);
        if self.shadow_runs {
            self.cache.shadow.prefetch_neighbours(file);
        }
    }

    /// Whether a key that `resolve` gave still means its file. Any later `resolve` may end that.
    #[inline]
    pub fn is_current(&self, key: FileKey) -> bool {
        self.cache.catalog.paths().is_current(key)
    }

    /// Finds a file, or starts to track it.
    pub fn resolve(&mut self, path: &[u8]) -> FileKey {
        self.resolve_labelled(path, None, None)
    }

    /// As `resolve`, with a log's own columns ahead of what the path says.
    pub fn resolve_labelled(&mut self, path: &[u8], dataset: Option<&[u8]>, data_type: Option<&[u8]>) -> FileKey {
        let hashed = self.cache.catalog.paths().hash(path);
        let known = self.cache.catalog.paths().find(&hashed, |likely| {
            self.prefetch(likely);
            self.prefetch_related(likely);
        });
        let file = known.unwrap_or_else(|| {
            self.forget_some();
            let mut labels = self.settings.naming().labels(path);
            labels.dataset = dataset.map_or(labels.dataset, Into::into);
            labels.data_type = data_type.unwrap_or(labels.data_type);
            let file = self.cache.catalog.add(&hashed, &labels);
            self.remembered.touch(file);
            file
        });
        self.cache.catalog.paths().key(file)
    }

    /// Takes news of a file's size or of its bytes on disk. Growth counts as written.
    pub fn update(&mut self, file: FileId, size: Option<u64>, bytes_on_disk: Option<u64>) {
        let mut stats = self.cache.catalog.file(file);
        let size_is_news = size.is_some() && size != stats.size();
        stats.learn_size(size);
        self.cache.catalog.update(file, stats);
        let Some(held) = self.cache.ledger.resident().bytes(file) else {
            return;
        };
        // A file that is being stored may yet grow to its whole size.
        if let Some(bytes) = if stats.provisional { size } else { bytes_on_disk } {
            self.cache.ledger.resize(file, bytes);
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
        let mut stats = self.cache.catalog.file(file);
        stats.learn_size(found.size);
        if stats.requests == 0 {
            (stats.requests, stats.last_time, stats.served) = (found.requests.max(1), found.last_time, Served::Stored);
        }
        self.cache.catalog.update(file, stats);
        if !self.cache.ledger.resident().contains(file) {
            self.inherit(file, found.bytes_on_disk);
            self.cache.ledger.push_oldest(file);
            let rule = self.rule_for(file, stats.size()).cloned();
            self.mark(file, rule.as_ref(), found.stored_at);
        } else if !stats.provisional {
            self.cache.ledger.resize(file, found.bytes_on_disk);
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
        for file in (1..=self.cache.catalog.paths().highest()).map(FileId) {
            self.leave(file, Reason::Vanished);
        }
        self.cache.shadow = ShadowLru::default();
        self.counters = Counters::default();
        self.agents.state_moved(&self.cache);
    }

    /// Makes the ledger agree with a host that found a file cached, or not.
    #[cold]
    pub(super) fn correct(&mut self, file: FileId, cached: bool, size: Option<u64>) {
        if cached {
            let bytes = size.unwrap_or_else(|| self.cache.catalog.size_or_typical(&self.cache.catalog.file(file)));
            self.inherit(file, bytes);
        } else {
            self.vanish(file);
        }
    }

    #[inline]
    pub(super) fn enter(&mut self, file: FileId, bytes: u64, arrival: Arrival) {
        self.remembered.remove(file);
        self.cache.ledger.add(file, bytes);
        if let Some(victim) = self.cache.ledger.next_to_prefetch() {
            self.cache.prefetch(victim);
            self.remembered.prefetch(victim);
        }
        self.agents.added(&self.cache, file, arrival);
        if arrival == Arrival::Stored && self.is_crowded() {
            self.sweep.make_room();
        }
    }

    /// Returns the bytes that the file took, if it was cached.
    #[inline(always)]
    pub(super) fn leave(&mut self, file: FileId, reason: Reason) -> Option<u64> {
        let was_candidate = self.cache.ledger.candidates().contains(file);
        let bytes = self.cache.ledger.remove(file)?;
        let stats = self.cache.catalog.file(file);
        if stats.provisional {
            // Its close will find nothing to count.
            self.counters.traffic.count_bytes(0, 0, bytes);
            self.cache.catalog.update(
                file,
                FileStats {
                    provisional: false,
                    ..stats
                },
            );
        }
        self.marks.clear(file);
        self.sweep.withdraw(file);
        self.remembered.touch(file);
        if was_candidate {
            self.agents
                .removed(&self.cache, file, bytes, Departure::Evicted(reason));
        }
        Some(bytes)
    }

    /// Whether the memory cap is passed with nothing left to forget.
    #[inline]
    pub(super) fn is_crowded(&self) -> bool {
        self.remembered.oldest().is_none() && self.is_over_memory()
    }

    fn is_over_memory(&self) -> bool {
        self.cache.catalog.memory() > self.memory_for_files
    }

    fn inherit(&mut self, file: FileId, bytes: u64) {
        if self.shadow_runs && self.cache.catalog.file(file).last_tick == 0 {
            self.cache.shadow.inherit(file, bytes, &self.cache.limits);
        }
        self.enter(file, bytes, Arrival::Found);
    }

    fn forget_some(&mut self) {
        for _ in 0..FORGOTTEN_PER_NEW_FILE {
            let Some(file) = self.remembered.oldest() else { return };
            let expired = self.cache.time - self.cache.catalog.file(file).last_time > self.expiry;
            // Forgetting a file that the shadow holds would cost LRU a hit, and flatter us.
            let needed = !expired || (self.shadow_runs && self.cache.shadow.resident().contains(file));
            if needed && !self.is_over_memory() {
                return;
            }
            let dataset = self.cache.catalog.file(file).dataset;
            let last_of_dataset = (self.cache.catalog.dataset(dataset).files == 1).then_some(dataset);
            self.agents.forgot(&self.cache, file, last_of_dataset);
            self.remembered.remove(file);
            self.cache.shadow.remove(file);
            self.cache.catalog.remove(file);
            self.counters.forgotten += 1;
        }
    }
}
