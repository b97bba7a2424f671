//! Walks the cache's disk and makes the ledger agree with it, in steps too short for an open to feel.

use super::cache_dir::{CINFO, CacheDir, DataFile, Inode, OnDisk};
use super::entry::{BATCH, Correction, Entry, State};
use super::history::{Collector, History};
use super::listing::{self, Batch};
use super::watch::DiskWatch;
use crate::collections::PagedVec;
use crate::engine::{Engine, Found};
use crate::live::tally::FilesAndBytes;
use crate::state::{FileId, FileKey};
use crate::xrootd::cinfo::Cinfo;
use parking_lot::Mutex;
use std::collections::HashSet;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

/// Files entered in one hold of the engine's lock, which is more work for each than a look-up.
const ADOPTIONS: usize = 16;
/// A walk that evictions wait for keeps several disks busy. The others are in no hurry.
const URGENT_THREADS: usize = 4;

#[derive(Clone, Copy, Default)]
pub struct Plan {
    /// Whether the ledger is corrected, or the disk only measured.
    pub corrects: bool,
    pub is_urgent: bool,
    /// Whether files may be evicted during the walk.
    pub evicts: bool,
    /// Whether the requests that the `.cinfo` files record are gathered.
    pub gathers_history: bool,
}

#[derive(Default)]
pub struct Summary {
    pub on_disk: FilesAndBytes,
    pub adopted: u64,
    pub vanished: FilesAndBytes,
    /// The first folder that could not be listed.
    pub problem: Option<String>,
    pub took: Duration,
    pub history: Option<History>,
}

/// A file that the ledger lacks. They are many at a first start, so they share their folders.
struct Untracked {
    folder: Arc<[u8]>,
    name: Box<[u8]>,
    found: Found,
    /// Its number in the history.
    number: Option<u32>,
}

#[derive(Default)]
struct Findings {
    on_disk: FilesAndBytes,
    seen: PagedVec<bool>,
    untracked: Vec<Untracked>,
}

struct Walk<'a> {
    watch: &'a DiskWatch,
    dir: CacheDir<'a>,
    plan: Plan,
    cancelled: &'a AtomicBool,
    findings: Mutex<Findings>,
    hard_links: Mutex<HashSet<Inode>>,
    history: Option<Mutex<Collector>>,
}

/// `None` if it was cancelled.
pub fn run(watch: &DiskWatch, plan: Plan, cancelled: &AtomicBool) -> Option<Summary> {
    let start = Instant::now();
    let clock = &watch.context.clock;
    let walk = Walk {
        watch,
        dir: watch.dir()?,
        plan,
        cancelled,
        findings: Mutex::default(),
        hard_links: Mutex::default(),
        history: plan
            .gathers_history
            .then(|| Mutex::new(Collector::new(clock.now() - clock.uptime()))),
    };
    let mut summary = Summary {
        problem: walk.list().err(),
        ..Summary::default()
    };
    let findings = std::mem::take(&mut *walk.findings.lock());
    summary.on_disk = findings.on_disk;
    if plan.corrects {
        let aliases = walk.check_unseen(&findings.seen, &mut summary.vanished)?;
        summary.adopted = walk.adopt(findings.untracked, &aliases)?;
    }
    summary.history = walk.history.map(|history| history.into_inner().finish());
    summary.took = start.elapsed();
    (!cancelled.load(Relaxed)).then_some(summary)
}

impl Walk<'_> {
    fn step<T>(&self, step: impl FnMut(&mut Engine) -> T) -> Option<T> {
        if self.cancelled.load(Relaxed) {
            None
        } else {
            self.watch.context.update_engine(step)
        }
    }

    /// One thread lists the folders, and others look at the files.
    fn list(&self) -> Result<(), String> {
        let (sender, batches) = mpsc::sync_channel(16);
        let batches = Arc::new(Mutex::new(batches));
        std::thread::scope(|scope| {
            for _ in 0..if self.plan.is_urgent { URGENT_THREADS } else { 1 } {
                let batches = batches.clone();
                scope.spawn(move || {
                    std::iter::from_fn(|| batches.lock().recv().ok()).try_for_each(|batch| self.look(batch))
                });
            }
            // With no reader left, the listing must fail to send and not wait.
            drop(batches);
            listing::list(self.dir, move |batch| {
                if self.cancelled.load(Relaxed) || (!batch.names.is_empty() && sender.send(batch).is_err()) {
                    ControlFlow::Break(())
                } else {
                    ControlFlow::Continue(())
                }
            })
        })
    }

    fn look(&self, Batch { folder, names }: Batch) -> Option<()> {
        let keys: Vec<Vec<u8>> = names.iter().map(|name| [&folder, &name[..]].concat()).collect();
        let states: Vec<_> = self.step(|engine| keys.iter().map(|key| State::find(engine, key)).collect())?;
        let mut on_disk = FilesAndBytes::default();
        let mut seen = Vec::new();
        let mut untracked = Vec::new();
        for ((name, key), state) in names.into_iter().zip(keys).zip(states) {
            let Some(data) = self.measure(&key) else { continue };
            on_disk.files += 1;
            on_disk.bytes += data.bytes;
            match state {
                _ if !self.plan.corrects => {}
                Some(state) => {
                    seen.push(state.file.id);
                    if self.history.is_some() {
                        self.identify(self.describe(&key, data.bytes).1, state.file);
                    }
                    let entry = Entry { key, state };
                    self.resize(&entry, data);
                    if state.lacks_block_map {
                        self.read_block_map(&entry.key);
                    }
                }
                None => {
                    let (found, number) = self.describe(&key, data.bytes);
                    untracked.push(Untracked {
                        folder: folder.clone(),
                        name,
                        found,
                        number,
                    });
                }
            }
        }
        let mut findings = self.findings.lock();
        findings.on_disk.files += on_disk.files;
        findings.on_disk.bytes += on_disk.bytes;
        seen.into_iter().for_each(|file| findings.seen.set(file, true));
        findings.untracked.append(&mut untracked);
        Some(())
    }

    /// Each inode counts once: the further names of a hard link take no bytes.
    fn measure(&self, key: &[u8]) -> Option<DataFile> {
        match self.dir.look_at_data(key) {
            OnDisk::Present(data) if data.is_hard_linked && !self.hard_links.lock().insert(data.inode) => {
                Some(DataFile { bytes: 0, ..data })
            }
            OnDisk::Present(data) => Some(data),
            absence => {
                self.watch.note(key, &absence);
                None
            }
        }
    }

    fn resize(&self, entry: &Entry, data: DataFile) {
        let correction = match self.watch.correction(&entry.state, &OnDisk::Present(data)) {
            // The ledger may be an old checkpoint's or a virtual cache's, so growth since the start is not known.
            Some(Correction::Grow(bytes)) if !self.plan.evicts || data.is_hard_linked => Correction::Resize(bytes),
            None if data.is_hard_linked && data.bytes == 0 && entry.state.bytes > 0 => Correction::Resize(0),
            Some(correction) => correction,
            None => return,
        };
        entry.correct(&self.watch.context, correction);
    }

    /// A file whose `.cinfo` is damaged still takes space. With no history, it is the first to go.
    /// Also returns the file's number in the history.
    fn describe(&self, key: &[u8], bytes_on_disk: u64) -> (Found, Option<u32>) {
        let Ok(info) = Cinfo::read(&self.dir.place(key, CINFO)) else {
            return (
                Found {
                    bytes_on_disk,
                    ..Found::default()
                },
                None,
            );
        };
        let now = self.watch.context.clock.now();
        let found = Found {
            size: Some(info.file_size),
            bytes_on_disk,
            stored_at: (info.created as f64).min(now),
            last_time: (info.last_access() as f64).min(now),
            requests: info.access_count.try_into().unwrap_or(u32::MAX),
        };
        (found, self.history.as_ref().map(|history| history.lock().add(&info)))
    }

    /// Hits on a file with holes are counted by its blocks, which only its `.cinfo` knows.
    fn read_block_map(&self, key: &[u8]) {
        let Ok(info) = Cinfo::read(&self.dir.place(key, CINFO)) else {
            return;
        };
        self.step(|engine| {
            self.watch.requests.tell_layout(engine);
            if let Some(file) = engine.find(key) {
                engine.set_block_map(file, |offset| info.holds(offset));
            }
        });
    }

    fn identify(&self, number: Option<u32>, file: FileKey) {
        if let Some((history, number)) = self.history.as_ref().zip(number) {
            history.lock().identify(number, file);
        }
    }

    /// Takes a second look at the ledger's files that the listing did not meet. Such a file is gone, is new, or was
    /// listed under another key. Returns those other keys.
    fn check_unseen(&self, seen: &PagedVec<bool>, vanished: &mut FilesAndBytes) -> Option<HashSet<Vec<u8>>> {
        let mut aliases = HashSet::new();
        let highest = self.step(|engine| engine.cache().catalog.paths().highest())?;
        for first in (1..=highest).step_by(BATCH) {
            let unseen: Vec<Entry> = self.step(|engine| {
                let files = (first..=highest).take(BATCH).map(FileId);
                files
                    .filter(|&file| !seen.get(file))
                    .filter_map(|file| Entry::of(engine, file))
                    .collect()
            })?;
            for entry in unseen {
                let on_disk = self.watch.look(self.dir, &entry.key);
                let removed = match on_disk {
                    OnDisk::Present(_) => self
                        .dir
                        .listed_key(&entry.key)
                        .and_then(|alias| self.merge(entry, alias, &mut aliases)),
                    _ => self.watch.follow(&entry, &on_disk).then_some(entry.state.bytes),
                };
                if let Some(bytes) = removed {
                    vanished.files += 1;
                    vanished.bytes += bytes;
                }
            }
        }
        Some(aliases)
    }

    /// Of two entries for one file, keeps the one that clients last asked for. Returns the bytes of the other.
    fn merge(&self, entry: Entry, alias: Vec<u8>, aliases: &mut HashSet<Vec<u8>>) -> Option<u64> {
        let twin = self.step(|engine| Entry::of(engine, engine.find(&alias)?))?;
        aliases.insert(alias);
        let twin = twin.filter(|twin| twin.state.file != entry.state.file)?;
        let unused = std::cmp::min_by_key(twin, entry, |entry| (entry.state.is_open, entry.state.last_tick));
        unused
            .correct(&self.watch.context, Correction::Remove)
            .then_some(unused.state.bytes)
    }

    fn adopt(&self, mut untracked: Vec<Untracked>, aliases: &HashSet<Vec<u8>>) -> Option<u64> {
        untracked.sort_unstable_by(|a, b| b.found.last_time.total_cmp(&a.found.last_time));
        let mut adopted = 0;
        for group in untracked.chunks(ADOPTIONS) {
            let files = group.iter().map(|file| ([&file.folder, &file.name[..]].concat(), file));
            // While evictions run, the file may be a victim that was about to be deleted.
            let is_wanted =
                |key: &Vec<u8>| !(aliases.contains(key) || (self.plan.evicts && self.dir.look(key).is_gone()));
            let files: Vec<_> = files.filter(|(key, _)| is_wanted(key)).collect();
            self.step(|engine| {
                for (key, file) in &files {
                    if State::find(engine, key).is_none() {
                        engine.adopt(key, &file.found);
                        adopted += 1;
                    }
                    if let Some(state) = file.number.and_then(|_| State::find(engine, key)) {
                        self.identify(file.number, state.file);
                    }
                }
            })?;
            // Read again, since the maps of all files at once would take too much memory.
            for (key, file) in &files {
                if file.found.size > Some(file.found.bytes_on_disk) {
                    self.read_block_map(key);
                }
            }
        }
        Some(adopted)
    }
}
