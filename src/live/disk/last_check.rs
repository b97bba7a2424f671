//! The last check before files are deleted.
//!
//! A ledger that counts more than the disk holds would have good files evicted for room that is already free. So no
//! sweep runs on its word alone. The file system's totals cannot settle this, since disks are shared or compressed.

use super::cache_dir::{CacheDir, DataFile, OnDisk, without_root};
use super::entry::{Entry, Sampler, State};
use super::watch::DiskWatch;
use crate::live::alerts::Trouble;
use crate::live::tally::FilesAndBytes;
use crate::state::FileId;
use std::collections::HashSet;
use std::sync::Arc;

const SAMPLE: usize = 64;
/// How long a sample vouches for the ledger.
const VALID_SECONDS: f64 = 1.0;
/// The ledger is in doubt if one file or byte in so many is wrong.
const MUCH: u64 = 10;
/// Fewer missing victims than this are no reason for a walk.
const FEW_VICTIMS: usize = 4;

/// What the disk says to the deletion of a victim.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Clearance {
    Delete,
    /// The ledger has the same file under another key, so this entry goes and the file stays.
    Duplicate,
    /// The ledger is in doubt, so the victim goes back into it.
    Spare,
}

pub struct LastCheck {
    watch: Arc<DiskWatch>,
    sampler: Sampler,
    /// The uptime of the last sample that agreed with the ledger.
    passed_at: Option<f64>,
}

impl LastCheck {
    pub fn new(watch: Arc<DiskWatch>) -> Self {
        Self {
            watch,
            sampler: Sampler::default(),
            passed_at: None,
        }
    }

    /// Whether a sweep may go on without another sample.
    pub fn is_valid(&self) -> bool {
        let now = self.watch.context.clock.uptime();
        self.passed_at.is_some_and(|passed_at| now - passed_at < VALID_SECONDS)
    }

    /// Compares a sample of the ledger with the disk. If much of it is wrong, evictions pause.
    pub fn check_sample(&mut self) {
        let watch = &*self.watch;
        let Some(dir) = watch.dir() else { return };
        let mut inodes = HashSet::new();
        let mut all = FilesAndBytes::default();
        let mut missing = FilesAndBytes::default();
        let mut doubled = FilesAndBytes::default();
        for entry in self.sampler.take(&watch.context, SAMPLE) {
            add(&mut all, &entry);
            match watch.look(dir, &entry.key) {
                // The further names of a hard link are charged nothing.
                OnDisk::Present(_) if entry.state.bytes == 0 => {}
                OnDisk::Present(data)
                    if !inodes.insert(data.inode) || self.has_twin(dir, &entry.key, entry.state.file.id, data) =>
                {
                    add(&mut doubled, &entry)
                }
                on_disk if watch.follow(&entry, &on_disk) => add(&mut missing, &entry),
                _ => {}
            }
        }
        let is_much = |wrong: u64, of: u64| wrong > of / MUCH;
        if is_much(missing.files + doubled.files, all.files)
            || is_much(missing.bytes.saturating_add(doubled.bytes), all.bytes)
        {
            self.doubt(all.files, missing.files, doubled.files);
        } else {
            self.passed_at = Some(watch.context.clock.uptime());
        }
    }

    /// A victim that is missing is deleted all the same, since half of its pair of files may be left.
    pub fn check_victims<'a>(&mut self, victims: impl Iterator<Item = (&'a [u8], FileId)>) -> Vec<Clearance> {
        let Some(dir) = self.watch.dir() else {
            return victims.map(|_| Clearance::Spare).collect();
        };
        let looks = victims.map(|(key, file)| match dir.look(key) {
            OnDisk::Present(data) if self.has_twin(dir, key, file, data) => Some(Clearance::Duplicate),
            on_disk if on_disk.is_gone() => None,
            _ => Some(Clearance::Delete),
        });
        let looks: Vec<_> = looks.collect();
        let count = |wanted| looks.iter().filter(|&&look| look == wanted).count();
        let missing = count(None);
        let doubled = count(Some(Clearance::Duplicate));
        let is_doubted = missing + doubled >= FEW_VICTIMS.max(looks.len().div_ceil(2));
        if is_doubted {
            self.doubt(looks.len() as u64, missing as u64, doubled as u64);
        }
        let clearances = looks.into_iter().map(|look| match look {
            Some(Clearance::Delete) if is_doubted => Clearance::Spare,
            look => look.unwrap_or(Clearance::Delete),
        });
        clearances.collect()
    }

    /// Two entries for one inode seldom meet in a sample of a large ledger, so a file's other names are looked up.
    fn has_twin(&self, dir: CacheDir, key: &[u8], file: FileId, data: DataFile) -> bool {
        let Some(listed) = dir.listed_key(key) else {
            return false;
        };
        [&listed, without_root(&listed)].into_iter().any(|name| {
            let other = self.watch.context.engine.read(|engine| State::find(engine, name));
            other.is_some_and(|other| other.file.id != file)
                && matches!(dir.look_at_data(name), OnDisk::Present(twin) if twin.inode == data.inode)
        })
    }

    fn doubt(&mut self, checked: u64, missing: u64, doubled: u64) {
        self.passed_at = None;
        let problem = format!(
            "of {checked} files in the ledger, {missing} are not on the disk and {doubled} are counted twice; \
             evictions are paused until the disk has been walked"
        );
        self.watch.context.alerts.raise(Trouble::Ledger, problem);
    }
}

fn add(sum: &mut FilesAndBytes, entry: &Entry) {
    sum.files += 1;
    sum.bytes = sum.bytes.saturating_add(entry.state.bytes);
}
