//! Hands victims to the host at a pace, and takes back what became of them.

use super::rate_limit::RateLimit;
use crate::engine::{Engine, Outcome, Step, Victim};
use crate::live::context::{Context, Role};
use crate::live::lock::Event;
use crate::live::tally::FilesAndBytes;
use parking_lot::Mutex;
use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::Sender;
use std::time::{Duration, Instant};

/// Small, because a victim is out of the ledger from its choice to its deletion.
const BATCH: usize = 32;
/// How long one call may spend on an agent that is slow to choose.
const PATIENCE: Duration = Duration::from_millis(100);

/// An admin's wish to see a file deleted now.
pub struct Order {
    pub path: Vec<u8>,
    pub reply: Sender<(Vec<u8>, Outcome)>,
}

#[derive(Default)]
struct State {
    rate_limit: RateLimit,
    orders: VecDeque<Order>,
    /// The victims whose outcome has not been reported.
    chosen: HashMap<Vec<u8>, (Victim, Option<Order>)>,
}

pub struct Evictor {
    context: Arc<Context>,
    state: Mutex<State>,
    /// Whether the engine's limits may be enforced.
    enabled: AtomicBool,
}

impl Evictor {
    pub fn new(context: Arc<Context>) -> Self {
        Self {
            context,
            state: Mutex::default(),
            enabled: false.into(),
        }
    }

    pub fn enable(&self, enabled: bool) {
        self.enabled.store(enabled, Relaxed);
    }

    pub fn is_enabled(&self) -> bool {
        self.enabled.load(Relaxed)
    }

    pub fn order(&self, orders: impl IntoIterator<Item = Order>) {
        self.state.lock().orders.extend(orders);
    }

    /// Gives `look` the victims that have left the ledger and are still on the disk. None comes or goes meanwhile.
    pub fn with_victims<T>(&self, look: impl FnOnce(FilesAndBytes) -> T) -> T {
        let state = self.state.lock();
        look(FilesAndBytes {
            files: state.chosen.len() as u64,
            bytes: state.chosen.values().map(|(victim, _)| victim.bytes).sum(),
        })
    }

    pub fn choose_evictions(&self) -> Vec<Vec<u8>> {
        let mut paths = Vec::new();
        let Some(settings) = self.context.settings() else {
            return paths;
        };
        let (mut state, start) = (self.state.lock(), Instant::now());
        if let Some(counters) = self.context.engine.read_present(|engine| *engine.counters()) {
            state
                .rate_limit
                .note_inflow(counters.stored, counters.traffic.written_bytes);
        }
        self.context.engine.repeat(|engine| {
            if paths.len() >= BATCH
                || start.elapsed() >= PATIENCE
                || !state.rate_limit.allows(self.context.clock.uptime())
            {
                return false;
            }
            let order = state.orders.pop_front();
            match (self.step(engine, order.as_ref()), order) {
                (Step::Victim(victim), order) => {
                    let path = engine.cache().catalog.paths().path(victim.file.id);
                    state.rate_limit.spend(
                        victim.bytes,
                        &settings.config().server.pacing,
                        self.context.clock.uptime(),
                    );
                    state.chosen.insert(path.clone(), (victim, order));
                    paths.push(path);
                }
                (_, Some(Order { path, reply })) => _ = reply.send((path, Outcome::Gone)),
                (Step::Working, None) => {}
                (Step::Idle, None) => {
                    state.rate_limit.forget_inflow();
                    return false;
                }
            }
            true
        });
        paths
    }

    pub fn report_eviction(&self, path: &[u8], outcome: Outcome) {
        // Held until the engine has heard, so that `status` sees the victim as either under way or evicted.
        let mut state = self.state.lock();
        let (victim, order) = state.chosen.remove(path).unzip();
        if victim.is_some() || matches!(self.context.role(), Role::Deciding | Role::Following) {
            self.context.engine.post(path, Event::Settle(victim, outcome));
        }
        if let Some(Order { path, reply }) = order.flatten() {
            _ = reply.send((path, outcome));
        }
    }

    /// Makes the evictions that are due in the virtual cache of observe mode.
    pub fn evict_virtually(&self) {
        let step = |engine: &mut Engine| {
            let step = if self.context.role() == Role::Observing {
                engine.next_eviction(self.context.clock.now())
            } else {
                Step::Idle
            };
            if let Step::Victim(victim) = step {
                engine.settle(&victim, Outcome::Removed);
            }
            step != Step::Idle
        };
        if self.context.role() == Role::Observing {
            self.context.engine.repeat(step);
        }
    }

    /// The role is read under the engine's lock, so that no victim comes from a virtual cache.
    fn step(&self, engine: &mut Engine, order: Option<&Order>) -> Step {
        match (self.context.role(), order) {
            (Role::Deciding | Role::Following, Some(order)) => engine
                .find(&order.path)
                .and_then(|file| engine.evict(file))
                .map_or(Step::Idle, Step::Victim),
            (Role::Deciding, None) if self.is_enabled() => engine.next_eviction(self.context.clock.now()),
            _ => Step::Idle,
        }
    }
}
