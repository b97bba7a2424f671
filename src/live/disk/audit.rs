//! Finds the files that something else has deleted, without a walk of the disk.
//!
//! A few files of the ledger are looked at in each round, and many more for as long as missing ones turn up.

use super::cache_dir::CacheDir;
use super::entry::{Entry, Sampler};
use super::watch::DiskWatch;

const FILES_WHEN_CALM: usize = 16;
const FILES_WHEN_ALERT: usize = 1024;
/// The audit calms down after finding so many files in a row.
const CALM_AFTER: usize = 4096;
/// A pass over a small cache takes at least this many rounds.
const ROUNDS_PER_PASS: u64 = 20;

#[derive(Default)]
pub struct Audit {
    sampler: Sampler,
    /// How many more files are looked at quickly.
    alert: usize,
}

impl Audit {
    pub fn check(&mut self, watch: &DiskWatch, dir: CacheDir) {
        let files = watch
            .context
            .engine
            .read(|engine| engine.cache().ledger.resident().files());
        self.alert = self.alert.min(files as usize);
        let calm = FILES_WHEN_CALM.min(files.div_ceil(ROUNDS_PER_PASS) as usize);
        let count = self.alert.clamp(calm, FILES_WHEN_ALERT);
        self.alert = self.alert.saturating_sub(count);
        for entry in self.sampler.take(&watch.context, count) {
            if watch.follow(&entry, &watch.look(dir, &entry.key)) {
                self.alert = CALM_AFTER;
            }
        }
        check_oldest(watch, dir);
    }
}

/// XCache's own purge deletes the least recently used files, which may be too few for a sample to meet.
fn check_oldest(watch: &DiskWatch, dir: CacheDir) {
    for _ in 0..FILES_WHEN_ALERT {
        let oldest = watch
            .context
            .update_engine(|engine| Entry::of(engine, engine.cache().ledger.order().oldest()?));
        if !oldest
            .flatten()
            .is_some_and(|entry| watch.follow(&entry, &watch.look(dir, &entry.key)))
        {
            return;
        }
    }
}
