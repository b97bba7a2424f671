//! Walks the cache's `.cinfo` files and makes the ledger agree with them, in steps too short for an open to feel.

use crate::collections::PagedVec;
use crate::engine::{Close, Engine, Found};
use crate::live::context::Context;
use crate::live::tally::FilesAndBytes;
use crate::state::{FileId, FileStats, Served};
use crate::xrootd::cinfo::{Cinfo, STATISTICS_FOLDER};
use parking_lot::Mutex;
use std::ffi::OsStr;
use std::io::ErrorKind;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

/// Files looked up in one hold of the engine's lock.
const BATCH: usize = 128;
/// Files entered in one hold, which is more work for each.
const ADOPTIONS: usize = 16;
/// The first walk keeps several disks busy. Later ones are in no hurry.
const FIRST_WALK_THREADS: usize = 4;
/// How long after a request XCache may still be creating the file, or emptying its write queue.
const SETTLING_SECONDS: f64 = 60.0;

#[derive(Clone, Copy)]
pub struct Plan {
    /// Whether the ledger is mended, or the disk only measured.
    pub mends: bool,
    pub is_first: bool,
    pub sees_closes: bool,
    /// Whether files may be evicted during the walk.
    pub evicts: bool,
    /// A request up to this tick came before the server started, so it will never be closed.
    pub stale_tick: u64,
}

#[derive(Default)]
pub struct Summary {
    pub on_disk: FilesAndBytes,
    pub adopted: u64,
    pub vanished: FilesAndBytes,
    /// The first folder that could not be listed.
    pub problem: Option<String>,
    pub took: Duration,
}

/// Cached files of one folder.
struct Batch {
    /// With a slash at each end.
    folder: Arc<[u8]>,
    names: Vec<Box<[u8]>>,
}

/// A file that the ledger lacks. They are many at a first start, so they share their folders.
struct Stranger {
    folder: Arc<[u8]>,
    name: Box<[u8]>,
    found: Found,
}

#[derive(Default)]
struct Findings {
    summary: Summary,
    seen: PagedVec<bool>,
    strangers: Vec<Stranger>,
}

struct Scan<'a> {
    context: &'a Context,
    data_dir: &'a Path,
    plan: Plan,
    cancelled: &'a AtomicBool,
    /// The engine knows better than the walk of a file that was requested after this.
    start_tick: u64,
    findings: Mutex<Findings>,
}

/// `None` if it was cancelled.
pub fn run(context: &Context, data_dir: &Path, plan: Plan, cancelled: &AtomicBool) -> Option<Summary> {
    let (start, start_tick) = (Instant::now(), context.update_engine(|engine| engine.cache().tick)?);
    let scan = Scan {
        context,
        data_dir,
        plan,
        cancelled,
        start_tick,
        findings: Mutex::default(),
    };
    let (sender, batches) = mpsc::sync_channel(16);
    let batches = Arc::new(Mutex::new(batches));
    std::thread::scope(|scope| {
        for _ in 0..if plan.is_first { FIRST_WALK_THREADS } else { 1 } {
            let (batches, scan) = (batches.clone(), &scan);
            scope.spawn(move || {
                std::iter::from_fn(|| batches.lock().recv().ok()).try_for_each(|batch| scan.look(batch))
            });
        }
        // With no reader left, the walk must fail to send and not wait.
        drop(batches);
        scan.walk(sender);
    });
    let Findings {
        mut summary,
        seen,
        strangers,
    } = std::mem::take(&mut *scan.findings.lock());
    if plan.mends {
        summary.vanished = scan.drop_missing(&seen)?;
        summary.adopted = scan.adopt(strangers)?;
    }
    (!cancelled.load(Relaxed)).then(|| Summary {
        took: start.elapsed(),
        ..summary
    })
}

impl Scan<'_> {
    fn step<T>(&self, step: impl FnMut(&mut Engine) -> T) -> Option<T> {
        if self.cancelled.load(Relaxed) {
            None
        } else {
            self.context.update_engine(step)
        }
    }

    fn place(&self, key: &[u8], suffix: &str) -> PathBuf {
        std::ffi::OsString::from_vec([self.data_dir.as_os_str().as_bytes(), key, suffix.as_bytes()].concat()).into()
    }

    /// Links are followed, since `oss.space` keeps the data behind them. The file is sparse.
    fn bytes_on_disk(&self, key: &[u8]) -> Option<u64> {
        let info = self.place(key, "").metadata().ok().filter(|info| info.is_file())?;
        Some(info.len().min(info.blocks() * 512))
    }

    fn is_missing(&self, key: &[u8]) -> bool {
        let is_absent = |error: std::io::Error| matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory);
        ["", ".cinfo"]
            .iter()
            .any(|suffix| self.place(key, suffix).metadata().is_err_and(is_absent))
    }

    fn walk(&self, batches: mpsc::SyncSender<Batch>) -> Option<()> {
        let mut folders: Vec<Arc<[u8]>> = vec![b"/"[..].into()];
        while let Some(folder) = folders.pop().filter(|_| !self.cancelled.load(Relaxed)) {
            let (place, mut names) = (self.place(&folder, ""), Vec::new());
            let entries = std::fs::read_dir(&place).inspect_err(|error| {
                let was_emptied = error.kind() == ErrorKind::NotFound && folder.len() > 1;
                if !was_emptied && place.file_name() != Some(OsStr::new("lost+found")) {
                    let problem = || format!("cannot list {}: {error}", place.display());
                    self.findings.lock().summary.problem.get_or_insert_with(problem);
                }
            });
            for entry in entries.into_iter().flatten().map_while(Result::ok) {
                let name = entry.file_name().into_vec();
                if folder.len() == 1 && name == STATISTICS_FOLDER.as_bytes() {
                    continue;
                }
                if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                    folders.push([&folder, &name[..], b"/"].concat().into());
                } else if let Some(name) = name.strip_suffix(b".cinfo") {
                    names.push(name.into());
                }
                if names.len() == BATCH {
                    batches
                        .send(Batch {
                            folder: folder.clone(),
                            names: std::mem::take(&mut names),
                        })
                        .ok()?;
                }
            }
            if !names.is_empty() {
                batches.send(Batch { folder, names }).ok()?;
            }
        }
        Some(())
    }

    fn look(&self, Batch { folder, names }: Batch) -> Option<()> {
        let keys: Vec<Vec<u8>> = names.iter().map(|name| [&folder, &name[..]].concat()).collect();
        let held: Vec<_> = self.step(|engine| {
            let cache = engine.cache();
            let entry = |file| {
                Some((
                    file,
                    cache.ledger.resident().bytes(file)?,
                    cache.catalog.file(file).provisional,
                ))
            };
            keys.iter().map(|key| engine.find(key).and_then(entry)).collect()
        })?;
        let (mut on_disk, mut seen, mut strangers) = (FilesAndBytes::default(), Vec::new(), Vec::new());
        for ((name, key), held) in names.into_iter().zip(&keys).zip(held) {
            let Some(bytes) = self.bytes_on_disk(key) else { continue };
            on_disk = FilesAndBytes {
                files: on_disk.files + 1,
                bytes: on_disk.bytes + bytes,
            };
            match held {
                _ if !self.plan.mends => {}
                Some((file, held_bytes, is_guess)) => {
                    seen.push(file);
                    if is_guess || held_bytes != bytes {
                        self.step(|engine| self.resize(engine, key, bytes))?;
                    }
                }
                None => strangers.push(Stranger {
                    folder: folder.clone(),
                    name,
                    found: self.describe(key, bytes),
                }),
            }
        }
        let mut findings = self.findings.lock();
        findings.summary.on_disk.files += on_disk.files;
        findings.summary.on_disk.bytes += on_disk.bytes;
        seen.into_iter().for_each(|file| findings.seen.set(file, true));
        findings.strangers.append(&mut strangers);
        Some(())
    }

    /// A file whose `.cinfo` is damaged still takes space. With no history, it is the first to go.
    fn describe(&self, key: &[u8], bytes_on_disk: u64) -> Found {
        let now = self.context.clock.now();
        let found = Cinfo::read(&self.place(key, ".cinfo")).map(|info| Found {
            size: Some(info.file_size),
            bytes_on_disk,
            stored_at: (info.created as f64).min(now),
            last_time: (info.last_access() as f64).min(now),
            requests: info.access_count.try_into().unwrap_or(u32::MAX),
        });
        found.unwrap_or(Found {
            bytes_on_disk,
            ..Found::default()
        })
    }

    /// Whether the disk may still lag behind the ledger. What an earlier run of the server began will not go on.
    fn is_settling(&self, stats: &FileStats) -> bool {
        stats.last_tick > self.plan.stale_tick && self.context.clock.now() - stats.last_time < SETTLING_SECONDS
    }

    fn resize(&self, engine: &mut Engine, key: &[u8], bytes_on_disk: u64) {
        let Some(file) = engine
            .find(key)
            .filter(|&file| engine.cache().ledger.resident().contains(file))
        else {
            return;
        };
        let stats = engine.cache().catalog.file(file);
        let may_catch_up = bytes_on_disk < engine.cache().ledger.bytes(file) && self.is_settling(&stats);
        if stats.provisional && stats.last_tick <= self.plan.stale_tick {
            let close = Close {
                bytes_read: Some(0),
                bytes_on_disk: Some(bytes_on_disk),
                ..Close::default()
            };
            engine.close(file, Served::Stored, &close);
        } else if stats.last_tick <= self.start_tick && !may_catch_up {
            engine.adopt(
                key,
                &Found {
                    bytes_on_disk,
                    ..Found::default()
                },
            );
        }
    }

    /// A file that the walk did not meet leaves the ledger only if a second look does not find it either.
    fn drop_missing(&self, seen: &PagedVec<bool>) -> Option<FilesAndBytes> {
        let is_doubted = |engine: &Engine, file: FileId| {
            let cache = engine.cache();
            cache.ledger.resident().contains(file) && {
                let stats = cache.catalog.file(file);
                // The host reports a file that never comes to exist.
                let may_be_opening = stats.provisional || !self.plan.sees_closes;
                stats.last_tick <= self.start_tick && !(may_be_opening && self.is_settling(&stats))
            }
        };
        let mut vanished = FilesAndBytes::default();
        let highest = self.step(|engine| engine.cache().catalog.paths().highest())?;
        for first in (1..=highest).step_by(BATCH) {
            let doubted: Vec<Vec<u8>> = self.step(|engine| {
                let files = (first..=highest).take(BATCH).map(FileId);
                let files = files.filter(|&file| !seen.get(file) && is_doubted(engine, file));
                files.map(|file| engine.cache().catalog.paths().path(file)).collect()
            })?;
            for key in doubted.iter().filter(|key| self.is_missing(key)) {
                self.step(|engine| {
                    if let Some(file) = engine.find(key).filter(|&file| is_doubted(engine, file)) {
                        vanished.files += 1;
                        vanished.bytes += engine.cache().ledger.bytes(file);
                        engine.vanish(file);
                    }
                })?;
            }
        }
        Some(vanished)
    }

    fn adopt(&self, mut strangers: Vec<Stranger>) -> Option<u64> {
        strangers.sort_unstable_by(|a, b| b.found.last_time.total_cmp(&a.found.last_time));
        let mut adopted = 0;
        for group in strangers.chunks(ADOPTIONS) {
            let keys = group
                .iter()
                .map(|stranger| ([&stranger.folder, &stranger.name[..]].concat(), &stranger.found));
            // While evictions run, a stranger may be a victim that was about to be deleted.
            let keys: Vec<_> = keys
                .filter(|(key, _)| !(self.plan.evicts && self.is_missing(key)))
                .collect();
            self.step(|engine| {
                for (key, found) in &keys {
                    if engine
                        .find(key)
                        .is_none_or(|file| !engine.cache().ledger.resident().contains(file))
                    {
                        engine.adopt(key, found);
                        adopted += 1;
                    }
                }
            })?;
        }
        Some(adopted)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::Open;
    use crate::settings::Settings;

    const SIZE: u64 = 1 << 20;
    const WRITTEN: u64 = 4096;

    /// A stored file at the start of a walk.
    #[derive(Clone, Copy)]
    struct Case {
        seconds_old: f64,
        is_closed: bool,
        is_created: bool,
        sees_closes: bool,
        predates_start: bool,
    }

    const JUST_ADMITTED: Case = Case {
        seconds_old: 0.0,
        is_closed: false,
        is_created: false,
        sees_closes: true,
        predates_start: false,
    };

    fn ledger_after_a_walk(case: Case) -> u64 {
        let (context, dir) = (
            Context::new(None, Some(&Settings::default())),
            tempfile::tempdir().unwrap(),
        );
        context.engine.rebuild(|engine| {
            let (file, time) = (engine.resolve(b"/a").id, context.clock.now() - case.seconds_old);
            engine.open(
                file,
                &Open {
                    time,
                    size: Some(SIZE),
                    cached: Some(false),
                    stored: Some(true),
                },
            );
            if case.is_closed {
                engine.close(file, Served::Stored, &Close::default());
            }
        });
        if case.is_created {
            std::fs::write(dir.path().join("a"), [1; WRITTEN as usize]).unwrap();
            std::fs::write(dir.path().join("a.cinfo"), "").unwrap();
        }
        let plan = Plan {
            mends: true,
            is_first: true,
            sees_closes: case.sees_closes,
            evicts: false,
            stale_tick: case.predates_start.into(),
        };
        run(&context, dir.path(), plan, &AtomicBool::new(false)).unwrap();
        context.engine.read(|engine| engine.cache().ledger.resident().used())
    }

    #[test]
    fn a_file_that_xcache_has_yet_to_create_stays_in_the_ledger() {
        let without_wrapper = Case {
            is_closed: true,
            sees_closes: false,
            ..JUST_ADMITTED
        };
        for case in [JUST_ADMITTED, without_wrapper] {
            assert_eq!(ledger_after_a_walk(case), SIZE);
            assert_eq!(
                ledger_after_a_walk(Case {
                    seconds_old: 3600.0,
                    ..case
                }),
                0
            );
            assert_eq!(
                ledger_after_a_walk(Case {
                    predates_start: true,
                    ..case
                }),
                0
            );
        }
        assert_eq!(
            ledger_after_a_walk(Case {
                is_closed: true,
                ..JUST_ADMITTED
            }),
            0
        );
    }

    #[test]
    fn a_file_that_xcache_is_still_writing_keeps_its_bytes() {
        for sees_closes in [true, false] {
            let case = Case {
                is_closed: true,
                is_created: true,
                sees_closes,
                ..JUST_ADMITTED
            };
            assert_eq!(ledger_after_a_walk(case), SIZE);
            assert_eq!(
                ledger_after_a_walk(Case {
                    seconds_old: 3600.0,
                    ..case
                }),
                WRITTEN
            );
            assert_eq!(
                ledger_after_a_walk(Case {
                    predates_start: true,
                    ..case
                }),
                WRITTEN
            );
        }
    }
}
