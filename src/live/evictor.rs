//! Hands victims to the host at a pace, and takes back what became of them.

use super::Access;
use super::change::Change;
use super::core::{Core, Role};
use super::pacer::Pacer;
use super::status::Removed;
use crate::engine::{Engine, Outcome, Step, Victim};
use std::collections::{HashMap, VecDeque};
use std::sync::atomic::Ordering::Relaxed;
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
pub struct Evictor {
    pacer: Pacer,
    pub orders: VecDeque<Order>,
    /// The victims whose outcome has not been reported.
    chosen: HashMap<Vec<u8>, (Victim, Option<Order>)>,
}

impl Evictor {
    /// The victims that have left the ledger and are still on the disk.
    pub fn under_way(&self) -> Removed {
        Removed {
            files: self.chosen.len() as u64,
            bytes: self.chosen.values().map(|(victim, _)| victim.bytes).sum(),
        }
    }
}

impl Core {
    pub fn choose_evictions(&self) -> Vec<Vec<u8>> {
        let mut paths = Vec::new();
        let Some(settings) = self.settings() else { return paths };
        let (mut evictor, start) = (self.evictor.lock(), Instant::now());
        if let Some(counters) = self.shared.read_present(|engine| *engine.counters()) {
            evictor
                .pacer
                .note_inflow(counters.stored, counters.traffic.written_bytes);
        }
        self.shared.repeat(|engine| {
            if paths.len() >= BATCH || start.elapsed() >= PATIENCE || !evictor.pacer.allows(self.clock.uptime()) {
                return false;
            }
            let order = evictor.orders.pop_front();
            match (self.step(engine, order.as_ref()), order) {
                (Step::Victim(victim), order) => {
                    let path = engine.cache().catalog.paths().path(victim.file.id);
                    evictor
                        .pacer
                        .spend(victim.bytes, &settings.config().server.pacing, self.clock.uptime());
                    evictor.chosen.insert(path.clone(), (victim, order));
                    paths.push(path);
                }
                (_, Some(Order { path, reply })) => _ = reply.send((path, Outcome::Gone)),
                (Step::Working, None) => {}
                (Step::Idle, None) => {
                    evictor.pacer.forget_inflow();
                    return false;
                }
            }
            true
        });
        paths
    }

    pub fn report_eviction(&self, path: &[u8], outcome: Outcome) {
        self.stop_waiting_for_size(&Access {
            path,
            ..Access::default()
        });
        // Held until the engine has heard, so that `status` sees the victim as either under way or evicted.
        let mut evictor = self.evictor.lock();
        let (victim, order) = evictor.chosen.remove(path).unzip();
        if victim.is_some() || matches!(self.role(), Role::Deciding | Role::Following) {
            self.shared.post(path, Change::Settle(victim, outcome));
        }
        if let Some(Order { path, reply }) = order.flatten() {
            _ = reply.send((path, outcome));
        }
    }

    /// Makes the evictions that are due in the virtual cache of observe mode.
    pub fn evict_virtually(&self) {
        let step = |engine: &mut Engine| {
            let step = if self.role() == Role::Observing {
                engine.next_eviction(self.clock.now())
            } else {
                Step::Idle
            };
            if let Step::Victim(victim) = step {
                engine.settle(&victim, Outcome::Removed);
            }
            step != Step::Idle
        };
        if self.role() == Role::Observing {
            self.shared.repeat(step);
        }
    }

    /// The role is read under the engine's lock, so that no victim comes from a virtual cache.
    fn step(&self, engine: &mut Engine, order: Option<&Order>) -> Step {
        match (self.role(), order) {
            (Role::Deciding | Role::Following, Some(order)) => engine
                .find(&order.path)
                .and_then(|file| engine.evict(file))
                .map_or(Step::Idle, Step::Victim),
            (Role::Deciding, None) if self.evicts.load(Relaxed) => engine.next_eviction(self.clock.now()),
            _ => Step::Idle,
        }
    }
}
