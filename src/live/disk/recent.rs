//! Follows the files that XCache may still be writing.
//!
//! One write queue serves all files, so a closed file's bytes can stand still for a while and then grow.

use super::cache_dir::{CacheDir, OnDisk};
use super::entry::{BATCH, Entry};
use super::watch::{DiskWatch, MAX_QUEUED};
use crate::engine::Found;
use std::collections::HashMap;

const SHORTEST_PAUSE: f64 = 0.5;
const LONGEST_PAUSE: f64 = 12.0;
/// A file that has not changed for this long is left to the audit.
const QUIET_SECONDS: f64 = 120.0;

/// Times are uptimes.
struct Followed {
    due: f64,
    changed: f64,
    bytes: u64,
}

#[derive(Default)]
pub struct RecentWrites(HashMap<Box<[u8]>, Followed>);

impl RecentWrites {
    /// Looks at the files whose turn it is at the uptime `now`.
    pub fn check(&mut self, watch: &DiskWatch, dir: CacheDir, now: f64) {
        for key in watch.take_written().into_iter().take(MAX_QUEUED - self.0.len()) {
            self.0.insert(
                key,
                Followed {
                    due: now,
                    changed: now,
                    bytes: 0,
                },
            );
        }
        let due: Vec<_> = self.0.extract_if(|_, followed| followed.due <= now).collect();
        let mut due = due.into_iter().peekable();
        while due.peek().is_some() {
            let batch: Vec<_> = due.by_ref().take(BATCH).collect();
            let entries = watch.context.update_engine(|engine| {
                let entries = batch.iter().map(|(key, _)| Entry::of(engine, engine.find(key)?));
                entries.collect::<Vec<_>>()
            });
            for ((key, mut followed), entry) in batch.into_iter().zip(entries.unwrap_or_default()) {
                let Some(bytes) = look(watch, dir, &key, entry, followed.bytes > 0) else {
                    continue;
                };
                if bytes != followed.bytes {
                    followed.bytes = bytes;
                    followed.changed = now;
                }
                let quiet = now - followed.changed;
                if quiet < QUIET_SECONDS {
                    followed.due = now + quiet.clamp(SHORTEST_PAUSE, LONGEST_PAUSE);
                    self.0.insert(key, followed);
                }
            }
        }
    }
}

/// Corrects the ledger, and returns the file's bytes if it needs another look.
fn look(watch: &DiskWatch, dir: CacheDir, key: &[u8], entry: Option<Entry>, was_found: bool) -> Option<u64> {
    let on_disk = watch.look(dir, key);
    if on_disk.is_gone()
        && let Err(problem) = dir.check_writable(key)
    {
        watch.report_fault(key, &problem);
    }
    let Some(entry) = entry else {
        // A store that failed may have got as far as its folders.
        if on_disk.is_gone() {
            dir.remove_empty_folders(key);
        }
        return if was_found { None } else { adopt(watch, key, &on_disk) };
    };
    watch.follow(&entry, &on_disk);
    match on_disk {
        // An open file reports its own bytes, and its close brings it back here.
        OnDisk::Present(_) if entry.state.is_open => None,
        OnDisk::Present(data) if data.bytes == entry.state.bytes && Some(data.bytes) == entry.state.size => None,
        OnDisk::Present(data) => Some(data.bytes),
        _ => Some(0),
    }
}

/// For a file that XCache created after the ledger had given it up. Should it be a victim, the next look drops it again.
fn adopt(watch: &DiskWatch, key: &[u8], on_disk: &OnDisk) -> Option<u64> {
    let OnDisk::Present(data) = on_disk else { return None };
    let now = watch.context.clock.now();
    let found = Found {
        bytes_on_disk: data.bytes,
        stored_at: now,
        last_time: now,
        ..Found::default()
    };
    watch.context.update_engine(|engine| {
        if !engine.find(key).is_some_and(|file| engine.is_cached(file)) {
            engine.adopt(key, &found);
        }
    });
    Some(data.bytes)
}
