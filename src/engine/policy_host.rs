//! Holds the agents, and keeps their panics from the engine.

use crate::panics::guarded;
use crate::policy::{Agent, AnyAgent, Arrival, Inspection, Report, Roles, Stock};
use crate::settings::Settings;
use crate::state::CacheState;
use serde::{Deserialize, Serialize};
use std::time::Duration;

#[derive(Serialize, Deserialize)]
struct Slot {
    /// Empty once the agent has failed and `Stock` stands in for it.
    name: Vec<u8>,
    roles: Roles,
    agent: AnyAgent,
}

/// The policy's agents, and the parked ones of earlier policies.
#[derive(Default, Serialize, Deserialize)]
pub struct Agents {
    slots: Vec<Slot>,
    addition: usize,
    eviction: usize,
    #[serde(skip)]
    failures: Vec<String>,
    #[cfg(debug_assertions)]
    #[serde(skip)]
    pub panic_next: bool,
}

impl Agents {
    /// Returns whether the eviction agent is now another.
    pub fn configure(&mut self, settings: &Settings, cache: &CacheState) -> bool {
        let kinds = settings.agents();
        let same_evictor = self
            .slots
            .get(self.eviction)
            .is_some_and(|slot| slot.name == kinds[1].name.as_bytes());
        if !same_evictor && self.eviction < self.slots.len() {
            self.tell_evictor(|agent| agent.sweep_ended(cache));
        }
        self.slots.retain(|slot| !slot.name.is_empty());
        self.failures.clear();
        let known = self.slots.len();
        let seed = settings.config().cache.seed;
        [self.addition, self.eviction] = kinds.map(|kind| {
            self.slots
                .iter()
                .position(|slot| slot.name == kind.name.as_bytes())
                .unwrap_or_else(|| {
                    // Two agents with one seed would explore in step.
                    let agent = (kind.make)(seed ^ u64::from(crc32c::crc32c(kind.name.as_bytes())) << 32);
                    self.slots.push(Slot {
                        name: kind.name.into(),
                        roles: kind.roles,
                        agent,
                    });
                    self.slots.len() - 1
                })
        });
        for index in 0..self.slots.len() {
            let roles = Roles {
                adds: index == self.addition,
                evicts: index == self.eviction,
            };
            if roles != Roles::default() {
                self.slots[index].roles = roles;
            }
            let roles = self.slots[index].roles;
            self.tell(index, |agent| {
                agent.configure(settings.config(), roles);
                if index >= known {
                    cache
                        .ledger
                        .order()
                        .iter()
                        .for_each(|file| agent.added(cache, file, Arrival::Found));
                }
            });
        }
        !same_evictor
    }

    pub fn addition(&self) -> &dyn Agent {
        self.slots[self.addition].agent.get()
    }

    pub fn eviction(&self) -> &dyn Agent {
        self.slots[self.eviction].agent.get()
    }

    pub fn active(&self) -> impl Iterator<Item = &dyn Agent> {
        self.active_slots().map(|index| self.slots[index].agent.get())
    }

    pub fn any(&self, holds: impl Fn(&dyn Agent) -> bool) -> bool {
        self.active().any(holds)
    }

    pub fn statistics_expiry(&self) -> Option<Duration> {
        self.active().filter_map(|agent| agent.statistics_expiry()).max()
    }

    /// For calls that only fetch memory, and so cannot fail.
    #[inline(always)]
    pub fn prefetch(&self, call: impl Fn(&dyn Agent)) {
        for index in self.active_slots() {
            match &self.slots[index].agent {
                AnyAgent::Stock(_) => {}
                agent => call(agent.get()),
            }
        }
    }

    /// `None` if the agent panicked.
    #[inline]
    pub fn tell_adder<T>(&mut self, call: impl FnOnce(&mut dyn Agent) -> T) -> Option<T> {
        self.tell(self.addition, call)
    }

    #[inline(always)]
    pub fn tell_evictor<T>(&mut self, call: impl FnOnce(&mut dyn Agent) -> T) -> Option<T> {
        self.tell(self.eviction, call)
    }

    #[inline(always)]
    pub fn tell_active(&mut self, mut call: impl FnMut(&mut dyn Agent)) {
        for index in self.active_slots() {
            self.tell(index, &mut call);
        }
    }

    #[inline(always)]
    pub fn tell_all(&mut self, mut call: impl FnMut(&mut dyn Agent)) {
        for index in 0..self.slots.len() {
            self.tell(index, &mut call);
        }
    }

    pub fn abandon(&mut self, cause: &str) {
        for index in self.active_slots() {
            self.fail(index, cause);
        }
    }

    pub fn report(&self, cache: &CacheState) -> Report {
        let mut report = Report::default();
        for agent in self.active() {
            if let Err(cause) = guarded(|| agent.report(cache, &mut report)) {
                report.troubles.push(format!("an agent cannot report: {cause}"));
            }
        }
        report.lru_decides |= self.active_slots().any(|index| self.slots[index].name.is_empty());
        report.troubles.extend(self.failures.iter().cloned());
        report
    }

    pub fn inspect(&self) -> Vec<(String, Inspection)> {
        let named = self.slots.iter().filter(|slot| !slot.name.is_empty());
        named
            .map(|slot| {
                (
                    String::from_utf8_lossy(&slot.name).into_owned(),
                    slot.agent.get().inspect(),
                )
            })
            .collect()
    }

    #[inline]
    fn active_slots(&self) -> impl Iterator<Item = usize> + use<> {
        [self.addition, self.eviction]
            .into_iter()
            .take(if self.addition == self.eviction { 1 } else { 2 })
    }

    #[inline(always)]
    fn tell<T>(&mut self, index: usize, call: impl FnOnce(&mut dyn Agent) -> T) -> Option<T> {
        let outcome = guarded(|| {
            #[cfg(debug_assertions)]
            assert!(
                index != self.addition || !std::mem::take(&mut self.panic_next),
                "a panic was asked for"
            );
            match &mut self.slots[index].agent {
                // Spelled out, so that a stock policy's empty calls cost nothing.
                AnyAgent::Stock(stock) => call(&mut **stock),
                agent => call(agent.get_mut()),
            }
        });
        outcome
            .map_err(|cause| self.fail(index, &format!("it panicked: {cause}")))
            .ok()
    }

    /// A panic may have left the agent's state in any shape, so none of it is kept.
    #[cold]
    fn fail(&mut self, index: usize, cause: &str) {
        let slot = &mut self.slots[index];
        slot.agent = Stock.into();
        let name = std::mem::take(&mut slot.name);
        if !name.is_empty() {
            self.failures.push(format!(
                "LRU stands in for the agent `{}`, because {cause}",
                name.escape_ascii()
            ));
        }
    }
}
