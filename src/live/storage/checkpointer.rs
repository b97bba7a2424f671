//! Writes checkpoints on a thread of their own, since a busy disk can take long over an `fsync`.

use super::state_dir::{HostState, StateDir, unwritable};
use crate::live::alerts::Trouble;
use crate::live::context::Context;
use crate::live::limits::ConfiguredLimits;
use crate::panics::guarded;
use parking_lot::{Mutex, MutexGuard};
use std::io;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

/// The longest wait before work on a disk that failed is tried again.
pub const RETRY_SECONDS: f64 = 10.0;

/// What the supervisor wants saved beside the engine.
#[derive(Clone, Copy)]
pub struct Enforced {
    pub approved: Option<ConfiguredLimits>,
    pub foreign_bytes: u64,
}

pub struct Checkpointer {
    store: Arc<Mutex<StateDir>>,
    /// It returns the seconds that it took.
    thread: Option<JoinHandle<f64>>,
    /// The uptime at which the last checkpoint began.
    began: f64,
    took: f64,
}

impl Checkpointer {
    pub fn new(store: StateDir, context: &Context) -> Self {
        Self {
            store: Arc::new(Mutex::new(store)),
            thread: None,
            began: context.clock.uptime(),
            took: 0.0,
        }
    }

    pub fn store(&self) -> MutexGuard<'_, StateDir> {
        self.store.lock()
    }

    pub fn is_due(&mut self, context: &Context, interval: Duration) -> bool {
        if self.thread.as_ref().is_some_and(|thread| !thread.is_finished()) {
            return false;
        }
        self.wait();
        let failed = context.alerts.is_active(Trouble::StateUnwritable);
        let interval = if failed {
            interval.as_secs_f64().min(RETRY_SECONDS)
        } else {
            interval.as_secs_f64()
        };
        // Nothing is evicted during a checkpoint, so slow ones must leave the engine half of the time.
        context.clock.uptime() - self.began >= interval.max(2.0 * self.took)
    }

    /// Freezes the engine before it returns, so that the `HostState` fits it.
    pub fn start(&mut self, context: &Arc<Context>, enforced: Enforced) {
        self.began = context.clock.uptime();
        let Some(engine) = context.engine.snapshot() else {
            return;
        };
        let host = HostState {
            observe_counters: context.observe_counters.lock().clone(),
            approved: enforced.approved,
            foreign_bytes: enforced.foreign_bytes,
        };
        let store = self.store.clone();
        let began = self.began;
        let worker = context.clone();
        let thread = std::thread::Builder::new()
            .name("xcrl-checkpoint".into())
            .spawn(move || {
                let context = worker;
                let mut store = store.lock();
                let saved = guarded(|| store.save(engine, &host)).unwrap_or_else(|cause| Err(io::Error::other(cause)));
                let saved = saved.map_err(|error| unwritable(store.dir(), &error));
                if let Some(bytes) = context.alerts.track(Trouble::StateUnwritable, saved) {
                    let mut housekeeping = context.housekeeping.lock();
                    housekeeping.checkpoints += 1;
                    housekeeping.checkpoint_bytes += bytes;
                    housekeeping.checkpointed_at = Some(began);
                }
                context.clock.uptime() - began
            });
        let problem = |error| {
            context
                .alerts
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
