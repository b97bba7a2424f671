//! Writes checkpoints on a thread of their own, since a busy disk can take long over an `fsync`.

use super::bounds::Bounds;
use super::core::Core;
use super::store::{Note, Store, unwritable};
use super::troubles::Trouble;
use crate::panics::guarded;
use parking_lot::{Mutex, MutexGuard};
use std::io;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

/// The longest wait before work on a disk that failed is tried again.
pub const RETRY_SECONDS: f64 = 10.0;

pub struct Saver {
    store: Arc<Mutex<Store>>,
    /// It returns the seconds that it took.
    thread: Option<JoinHandle<f64>>,
    /// The uptime at which the last checkpoint began.
    began: f64,
    took: f64,
}

impl Saver {
    pub fn new(store: Store, core: &Core) -> Self {
        Self {
            store: Arc::new(Mutex::new(store)),
            thread: None,
            began: core.clock.uptime(),
            took: 0.0,
        }
    }

    pub fn store(&self) -> MutexGuard<'_, Store> {
        self.store.lock()
    }

    pub fn is_due(&mut self, core: &Core, interval: Duration) -> bool {
        if self.thread.as_ref().is_some_and(|thread| !thread.is_finished()) {
            return false;
        }
        self.wait();
        let failed = core.troubles.is_active(Trouble::StateUnwritable);
        let interval = if failed {
            interval.as_secs_f64().min(RETRY_SECONDS)
        } else {
            interval.as_secs_f64()
        };
        // Nothing is evicted during a checkpoint, so slow ones must leave the engine half of the time.
        core.clock.uptime() - self.began >= interval.max(2.0 * self.took)
    }

    /// Freezes the engine before it returns, so that the note fits the state.
    pub fn start(&mut self, core: &Arc<Core>, approved: Option<Bounds>, foreign_bytes: u64) {
        self.began = core.clock.uptime();
        let Some(engine) = core.shared.snapshot() else { return };
        let note = Note {
            books: core.books.lock().clone(),
            approved,
            foreign_bytes,
        };
        let (store, began, worker) = (self.store.clone(), self.began, core.clone());
        let thread = std::thread::Builder::new()
            .name("xcrl-checkpoint".into())
            .spawn(move || {
                let (core, mut store) = (worker, store.lock());
                let saved = guarded(|| store.save(engine, &note)).unwrap_or_else(|cause| Err(io::Error::other(cause)));
                let saved = saved.map_err(|error| unwritable(store.dir(), &error));
                if core.troubles.track(Trouble::StateUnwritable, saved).is_some() {
                    let mut progress = core.progress.lock();
                    (progress.checkpoints, progress.checkpointed_at) = (progress.checkpoints + 1, Some(began));
                }
                core.clock.uptime() - began
            });
        let problem = |error| {
            core.troubles
                .raise(Trouble::Server, format!("cannot start a checkpoint: {error}"))
        };
        self.thread = thread.map_err(problem).ok();
    }

    pub fn wait(&mut self) {
        if let Some(thread) = self.thread.take() {
            self.took = thread.join().unwrap_or_default();
        }
    }
}
