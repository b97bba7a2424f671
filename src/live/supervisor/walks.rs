//! Starts the walks of the disk when they are due, and takes in what they found.

use crate::config::Size;
use crate::config::server::{Mode, ServerConfig};
use crate::live::alerts::Trouble;
use crate::live::context::Context;
use crate::live::disk::DiskWatch;
use crate::live::disk::reconcile::{self, Plan, Summary};
use crate::live::storage::checkpointer::RETRY_SECONDS;
use crate::live::tally::FilesAndBytes;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::JoinHandle;

/// A walk for a ledger in doubt waits this many times as long as the last walk took, and at least so many seconds.
const REST_FACTOR: f64 = 10.0;
const REST_SECONDS: f64 = 5.0;

/// What the ledger holds.
#[derive(Clone, Copy, PartialEq)]
pub enum Ledger {
    /// Nothing of the disk yet. Even a virtual cache starts from the disk's contents.
    New,
    /// What the virtual cache of observe mode left, which the disk may never have had.
    LeftByObserveMode,
    /// The contents of the cache that the engine runs.
    InUse,
}

struct Walk {
    thread: JoinHandle<Option<Summary>>,
    cancelled: Arc<AtomicBool>,
}

pub struct WalkScheduler {
    context: Arc<Context>,
    watch: Arc<DiskWatch>,
    ledger: Ledger,
    /// Whether the policy starts from nothing, and has not been given the history of the disk.
    lacks_history: bool,
    walk: Option<Walk>,
    /// The uptime at which the last walk ended.
    walked_at: f64,
}

impl WalkScheduler {
    pub fn new(context: Arc<Context>, watch: Arc<DiskWatch>) -> Self {
        Self {
            context,
            watch,
            ledger: Ledger::New,
            lacks_history: true,
            walk: None,
            walked_at: 0.0,
        }
    }

    /// For a ledger that was just loaded, whose requests ended at `tick`.
    pub fn ledger_loaded(&mut self, ledger: Ledger, tick: u64) {
        self.watch.set_stale_tick(tick);
        self.ledger = ledger;
        self.lacks_history = false;
        self.context.housekeeping.lock().scanned = false;
    }

    pub fn mode_changed(&mut self, mode: Mode) {
        if mode == Mode::Enforce {
            self.ledger = Ledger::LeftByObserveMode;
        }
        self.context.housekeeping.lock().scanned = false;
    }

    pub fn start_if_due(&mut self, server: &ServerConfig, evicts: bool) {
        if self.walk.is_some() || self.context.site.get().is_none() {
            return;
        }
        let housekeeping = self.context.housekeeping.lock().clone();
        let interval = server.reconcile_interval.0.as_secs_f64();
        let is_in_doubt = self.watch.is_in_doubt();
        let rest = if !housekeeping.scanned {
            0.0
        } else if is_in_doubt {
            let took = housekeeping.last_scan_seconds.unwrap_or(0.0);
            interval.min(REST_SECONDS.max(REST_FACTOR * took))
        } else {
            interval
        };
        if self.context.clock.uptime() >= self.walked_at + rest {
            self.start(Plan {
                corrects: server.mode == Mode::Enforce || self.ledger == Ledger::New,
                is_urgent: !housekeeping.scanned || is_in_doubt,
                evicts,
                gathers_history: self.lacks_history,
            });
        }
    }

    fn start(&mut self, plan: Plan) {
        let cancelled = Arc::new(AtomicBool::new(false));
        let flag = cancelled.clone();
        let watch = self.watch.clone();
        let work = move || reconcile::run(&watch, plan, &flag);
        match std::thread::Builder::new().name("xcrl-scan".into()).spawn(work) {
            Ok(thread) => self.walk = Some(Walk { thread, cancelled }),
            Err(error) => self
                .context
                .alerts
                .raise(Trouble::Scan, format!("cannot start a thread: {error}")),
        }
    }

    /// If a walk has just ended, returns what it found on the disk.
    pub fn finish(&mut self) -> Option<FilesAndBytes> {
        let walk = self.walk.take_if(|walk| walk.thread.is_finished())?;
        let alerts = &self.context.alerts;
        self.walked_at = self.context.clock.uptime();
        let Ok(Some(summary)) = walk.thread.join() else {
            self.walked_at += RETRY_SECONDS;
            alerts.raise(Trouble::Scan, "the walk of the disk broke off, and will be tried again");
            return None;
        };
        alerts.track(Trouble::Scan, summary.problem.as_ref().map_or(Ok(()), Err));
        let mut observed = self.context.observe_counters.lock();
        observed.observed_contents = summary.on_disk;
        if std::mem::replace(&mut self.ledger, Ledger::InUse) == Ledger::LeftByObserveMode {
            observed.disown_vanished(summary.vanished);
        }
        drop(observed);

        let mut housekeeping = self.context.housekeeping.lock();
        housekeeping.last_scan_seconds = Some(summary.took.as_secs_f64());
        let is_first = !std::mem::replace(&mut housekeeping.scanned, true);
        drop(housekeeping);
        if is_first || summary.adopted + summary.vanished.files > 0 {
            tracing::info!(
                "found {} files, {}, in {:.1?}: {} new to the ledger, {} gone",
                summary.on_disk.files,
                Size(summary.on_disk.bytes),
                summary.took,
                summary.adopted,
                summary.vanished.files
            );
        }
        alerts.clear(Trouble::Ledger);
        if std::mem::take(&mut self.lacks_history) {
            *self.watch.history.lock() = summary.history.filter(|history| history.remaining() > 0);
        }
        Some(summary.on_disk)
    }

    pub fn cancel(&mut self) {
        if let Some(walk) = self.walk.take() {
            walk.cancelled.store(true, Relaxed);
            _ = walk.thread.join();
        }
    }
}
