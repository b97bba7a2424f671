//! Hands victims to the host, and takes back what became of them.

use super::rate_limit::RateLimit;
use crate::config::server::Pacing;
use crate::engine::{Engine, Outcome, Step, Victim};
use crate::live::context::{Context, Role};
use crate::live::disk::{Clearance, DiskWatch, LastCheck};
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
    /// The deleted files whose folders may now be empty.
    deleted: Vec<Vec<u8>>,
}

/// What the engine's limits and rules may delete for now.
#[derive(Clone, Copy, PartialEq)]
enum Sweeps {
    Paused,
    /// A sample of the ledger must be checked against the disk before any that is due.
    Unchecked,
    Checked,
}

#[derive(Default)]
struct Batch {
    /// The files that an admin named.
    ordered: Vec<Vec<u8>>,
    swept: Vec<(Vec<u8>, Victim)>,
    needs_check: bool,
}

pub struct Evictor {
    context: Arc<Context>,
    disk: Arc<DiskWatch>,
    /// Held throughout a choice, also while that waits for the disk.
    choosing: Mutex<LastCheck>,
    state: Mutex<State>,
    /// Whether the engine's limits may be enforced.
    enabled: AtomicBool,
}

impl Evictor {
    pub fn new(context: Arc<Context>, disk: Arc<DiskWatch>) -> Self {
        Self {
            context,
            choosing: Mutex::new(LastCheck::new(disk.clone())),
            disk,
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

    /// The keys that the host is to delete now.
    pub fn choose_evictions(&self) -> Vec<Vec<u8>> {
        let Some(settings) = self.context.settings() else {
            return Vec::new();
        };
        let pacing = &settings.config().server.pacing;
        let mut check = self.choosing.lock();
        // Not in `report_eviction`, during which the host keeps opens of the file waiting.
        let deleted = std::mem::take(&mut self.state.lock().deleted);
        deleted.iter().for_each(|key| self.disk.remove_empty_folders(key));

        let mut batch = Batch::default();
        self.fill(&mut batch, self.sweeps(&check), pacing);
        if batch.needs_check {
            check.check_sample();
            self.fill(&mut batch, self.sweeps(&check), pacing);
        }
        let clearances = check.check_victims(batch.swept.iter().map(|(key, victim)| (&key[..], victim.file.id)));
        let mut keys = batch.ordered;
        for ((key, _), clearance) in batch.swept.into_iter().zip(clearances) {
            match clearance {
                Clearance::Delete => keys.push(key),
                Clearance::Duplicate => self.report_eviction(&key, Outcome::Gone),
                Clearance::Spare => self.report_eviction(&key, Outcome::Busy),
            }
        }
        if keys.is_empty() && self.context.role() == Role::Deciding {
            keys.extend(self.disk.take_remnant());
        }
        keys
    }

    pub fn report_eviction(&self, path: &[u8], outcome: Outcome) {
        // Held until the engine has heard, so that `status` sees the victim as either under way or evicted.
        let mut state = self.state.lock();
        let (victim, order) = state.chosen.remove(path).unzip();
        if victim.is_some() || matches!(self.context.role(), Role::Deciding | Role::Following) {
            self.context.engine.post(path, Event::Settle(victim, outcome));
            if outcome == Outcome::Removed || (outcome == Outcome::Gone && victim.is_some()) {
                state.deleted.push(path.into());
            }
        }
        if let Some(Order { path, reply }) = order.flatten() {
            _ = reply.send((path, outcome));
        }
    }

    /// Makes the evictions that are due in the virtual cache of observe mode.
    pub fn evict_virtually(&self) {
        let is_observing = || self.context.role() == Role::Observing;
        if !is_observing() {
            return;
        }
        self.context.engine.repeat(|engine| {
            // Asked again under the engine's lock, since the mode may have changed.
            if !is_observing() {
                return false;
            }
            let step = engine.next_eviction(self.context.clock.now());
            if let Step::Victim(victim) = step {
                engine.settle(&victim, Outcome::Removed);
            }
            step != Step::Idle
        });
    }

    fn sweeps(&self, check: &LastCheck) -> Sweeps {
        if self.disk.is_in_doubt() {
            Sweeps::Paused
        } else if check.is_valid() {
            Sweeps::Checked
        } else {
            Sweeps::Unchecked
        }
    }

    /// Takes victims from the engine until the batch is full, the rate limit is reached or nothing is due.
    fn fill(&self, batch: &mut Batch, sweeps: Sweeps, pacing: &Pacing) {
        let Context { engine, clock, .. } = &*self.context;
        let mut state = self.state.lock();
        let start = Instant::now();
        if let Some(counters) = engine.read_present(|engine| *engine.counters()) {
            state
                .rate_limit
                .note_inflow(counters.stored, counters.traffic.written_bytes);
        }
        engine.repeat(|engine| {
            let is_full = batch.ordered.len() + batch.swept.len() >= BATCH;
            if is_full || start.elapsed() >= PATIENCE || !state.rate_limit.allows(clock.uptime()) {
                return false;
            }
            let order = state.orders.pop_front();
            let step = match &order {
                Some(order) => self.obey(engine, order),
                None => self.sweep(engine, sweeps, &mut batch.needs_check),
            };
            match (step, order) {
                (Step::Victim(victim), order) => {
                    let key = engine.path_of(victim.file.id);
                    state.rate_limit.spend(victim.bytes, pacing, clock.uptime());
                    match order {
                        Some(_) => batch.ordered.push(key.clone()),
                        None => batch.swept.push((key.clone(), victim)),
                    }
                    state.chosen.insert(key, (victim, order));
                }
                (_, Some(Order { path, reply })) => {
                    let is_open = engine
                        .find(&path)
                        .is_some_and(|file| engine.is_open(file) && engine.is_cached(file));
                    _ = reply.send((path, if is_open { Outcome::Busy } else { Outcome::Gone }));
                }
                (Step::Working, None) => {}
                (Step::Idle, None) => {
                    if !batch.needs_check {
                        state.rate_limit.forget_inflow();
                    }
                    return false;
                }
            }
            true
        });
    }

    /// The role is read under the engine's lock, here and in `sweep`, so that no victim comes from a virtual cache.
    fn obey(&self, engine: &mut Engine, order: &Order) -> Step {
        let is_real = matches!(self.context.role(), Role::Deciding | Role::Following);
        let file = engine.find(&order.path).filter(|_| is_real);
        file.and_then(|file| engine.evict(file))
            .map_or(Step::Idle, Step::Victim)
    }

    fn sweep(&self, engine: &mut Engine, sweeps: Sweeps, needs_check: &mut bool) -> Step {
        if sweeps == Sweeps::Paused || self.context.role() != Role::Deciding || !self.is_enabled() {
            return Step::Idle;
        }
        *needs_check = sweeps == Sweeps::Unchecked && engine.has_evictions_due();
        if *needs_check {
            Step::Idle
        } else {
            engine.next_eviction(self.context.clock.now())
        }
    }
}
