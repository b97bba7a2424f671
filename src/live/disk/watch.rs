//! What the looks at the disk share with each other, with the request path and with the evictor.

use super::cache_dir::{CacheDir, OnDisk};
use super::entry::{Correction, Entry, State};
use super::history::History;
use crate::live::access::Access;
use crate::live::alerts::Trouble;
use crate::live::context::{Context, Role};
use crate::live::request::RequestPath;
use parking_lot::Mutex;
use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// How long after an open XCache may still be creating the file.
const CREATING_SECONDS: f64 = 20.0;
/// How long after a request XCache may still be emptying its write queue.
const WRITING_SECONDS: f64 = 45.0;
/// What does not fit in a queue is left to the audit and the next walk.
pub const MAX_QUEUED: usize = 100_000;

pub struct DiskWatch {
    pub(super) context: Arc<Context>,
    pub(super) requests: Arc<RequestPath>,
    /// A request up to this tick came before the server started, so no write of it is still to come.
    stale_tick: AtomicU64,
    /// The keys that `recent` has yet to take.
    written: Mutex<Vec<Box<[u8]>>>,
    remnants: Mutex<BTreeSet<Vec<u8>>>,
    /// The key at which the disk last failed, while that lasts.
    faulty: Mutex<Option<Vec<u8>>>,
    /// What the first walk found, until the trainer takes it.
    pub history: Mutex<Option<History>>,
}

impl DiskWatch {
    pub fn new(context: Arc<Context>, requests: Arc<RequestPath>) -> Self {
        Self {
            context,
            requests,
            stale_tick: 0.into(),
            written: Mutex::default(),
            remnants: Mutex::default(),
            faulty: Mutex::default(),
            history: Mutex::default(),
        }
    }

    pub fn set_stale_tick(&self, tick: u64) {
        self.stale_tick.store(tick, Relaxed);
    }

    /// XCache is about to create the file, or may still be writing it.
    pub fn expect_writes(&self, key: &[u8]) {
        if matches!(self.context.role(), Role::Deciding | Role::Following) {
            let key = key.into();
            let mut written = self.written.lock();
            if written.len() < MAX_QUEUED {
                written.push(key);
            }
        }
    }

    /// Only a file that is partly on the disk can grow after its close.
    pub fn closed(&self, close: &Access) {
        if close
            .bytes_on_disk
            .is_some_and(|bytes| close.size.is_none_or(|size| bytes < size))
        {
            self.expect_writes(close.path);
        }
    }

    pub(super) fn take_written(&self) -> Vec<Box<[u8]>> {
        std::mem::take(&mut self.written.lock())
    }

    /// Whether evictions are paused until a walk of the disk has ended.
    pub fn is_in_doubt(&self) -> bool {
        self.context.alerts.is_active(Trouble::Ledger)
    }

    /// The key of a remnant that is still one, for the host to delete.
    pub fn take_remnant(&self) -> Option<Vec<u8>> {
        let dir = self.dir()?;
        std::iter::from_fn(|| self.remnants.lock().pop_first()).find(|key| matches!(dir.look(key), OnDisk::Remnant))
    }

    pub fn remove_empty_folders(&self, key: &[u8]) {
        if let Some(dir) = self.dir() {
            dir.remove_empty_folders(key);
        }
    }

    /// `None` until the host has said where the cache is.
    pub(super) fn dir(&self) -> Option<CacheDir<'_>> {
        self.context.site.get().map(|site| CacheDir(&site.data_dir))
    }

    /// Looks at a file, and notes a remnant or an error.
    pub(super) fn look(&self, dir: CacheDir, key: &[u8]) -> OnDisk {
        let on_disk = dir.look(key);
        self.note(key, &on_disk);
        on_disk
    }

    pub(super) fn note(&self, key: &[u8], on_disk: &OnDisk) {
        match on_disk {
            OnDisk::Remnant => {
                let mut remnants = self.remnants.lock();
                if remnants.len() < MAX_QUEUED {
                    remnants.insert(key.into());
                }
            }
            OnDisk::Unreadable(problem) => self.report_fault(key, problem),
            OnDisk::Present(_) | OnDisk::Missing => {}
        }
    }

    pub(super) fn report_fault(&self, key: &[u8], problem: &str) {
        *self.faulty.lock() = Some(key.into());
        self.context.alerts.raise(Trouble::Disk, problem);
    }

    /// Ends the `disk` trouble once the place that failed works again.
    pub(super) fn recheck_fault(&self, dir: CacheDir) {
        let Some(key) = self.faulty.lock().clone() else { return };
        if !matches!(dir.look(&key), OnDisk::Unreadable(_)) && dir.check_writable(&key).is_ok() {
            *self.faulty.lock() = None;
            self.context.alerts.clear(Trouble::Disk);
        }
    }

    /// What the ledger must do to agree with the disk, given that the disk may lag behind a recent request.
    pub(super) fn correction(&self, state: &State, on_disk: &OnDisk) -> Option<Correction> {
        let is_stale = state.last_tick <= self.stale_tick.load(Relaxed);
        let is_within = |seconds| !is_stale && self.context.clock.now() - state.last_time < seconds;
        match on_disk {
            OnDisk::Unreadable(_) => None,
            OnDisk::Missing | OnDisk::Remnant => {
                let may_be_opening = state.is_open || !self.requests.sees_closes();
                (!(may_be_opening && is_within(CREATING_SECONDS))).then_some(Correction::Remove)
            }
            // The host reports on an open file itself.
            OnDisk::Present(_) if state.is_open => None,
            OnDisk::Present(data) if data.bytes > state.bytes => Some(Correction::Grow(data.bytes)),
            OnDisk::Present(data) => {
                (data.bytes < state.bytes && !is_within(WRITING_SECONDS)).then_some(Correction::Resize(data.bytes))
            }
        }
    }

    /// Makes the ledger agree with a look at one file. Returns whether the file has left it.
    pub(super) fn follow(&self, entry: &Entry, on_disk: &OnDisk) -> bool {
        // Only a walk knows which name of a hard link is charged for it.
        if matches!(on_disk, OnDisk::Present(data) if data.is_hard_linked) {
            return false;
        }
        self.correction(&entry.state, on_disk)
            .is_some_and(|correction| entry.correct(&self.context, correction) && correction == Correction::Remove)
    }
}
