//! Holds the policy's agents, passes events to them, and keeps their panics from the engine.

mod lifecycle;
mod parked;
mod slot;

use crate::panics::guarded;
use crate::policy::{Admission, Agent, Arrival, Closed, Departure, Eviction, Join, Needs, OpenTag};
use crate::policy::{PastRequest, Pick, Report, Request, Trainer};
use crate::state::{CacheState, DatasetId, FileId, Served};
use parked::Parked;
use slot::Slot;
use std::sync::Arc;

/// What the agents want back when an open ends.
#[derive(Clone, Copy, Debug, Default)]
pub struct OpenTags {
    /// The `Agents::generation` that gave the tags.
    generation: u32,
    tags: [OpenTag; 2],
}

#[derive(Default)]
pub struct Agents {
    /// The addition agent, and then the eviction agent unless that is the same.
    slots: Vec<Slot>,
    /// The agents of earlier policies, from the one that has been unused longest.
    parked: Vec<Parked>,
    /// Rises when the slots get other agents, to which the tags of earlier opens mean nothing.
    generation: u32,
    /// What could not be restored. It is reported until the next restart.
    losses: Vec<String>,
    #[cfg(debug_assertions)]
    pub panic_next: bool,
}

impl Agents {
    pub fn addition(&self) -> &dyn Admission {
        self.slots[0].agent().admission()
    }

    pub fn eviction(&self) -> &dyn Eviction {
        self.slots[self.slots.len() - 1].agent().eviction()
    }

    pub fn active(&self) -> impl Iterator<Item = &dyn Agent> {
        self.slots.iter().map(|slot| slot.agent().get())
    }

    /// Of all agents together. Parked agents count as buffers.
    pub fn needs(&self) -> Needs {
        let mut all = Needs {
            buffer_bytes: self.parked_bytes(),
            ..Needs::default()
        };
        for needs in self.active().map(Agent::needs) {
            all.statistics_expiry = all.statistics_expiry.max(needs.statistics_expiry);
            all.buffer_bytes += needs.buffer_bytes;
            all.shadow |= needs.shadow;
        }
        all
    }

    /// For calls that only fetch memory, and so cannot fail.
    #[inline]
    pub fn prefetch(&self, call: impl Fn(&dyn Agent)) {
        for slot in self.slots.iter().filter(|slot| !slot.is_lru()) {
            call(slot.agent().get());
        }
    }

    /// The probability of storing a miss.
    #[inline]
    pub fn decide(&mut self, cache: &CacheState, request: &Request) -> f64 {
        #[cfg(debug_assertions)]
        if std::mem::take(&mut self.panic_next) {
            self.slots[0].call(|_| panic!("a panic was asked for"));
        }
        let decide = |agent: &mut dyn Admission| agent.decide(cache, request);
        self.slots[0].call(|agent| agent.with_admission(decide)).unwrap_or(1.0)
    }

    #[inline]
    pub fn requested(&mut self, cache: &CacheState, request: &Request, served: Served) -> OpenTags {
        let mut tags = [OpenTag::default(); 2];
        for (slot, tag) in self.slots.iter_mut().zip(&mut tags) {
            *tag = slot.notify(|agent| agent.requested(cache, request, served));
        }
        OpenTags {
            generation: self.generation,
            tags,
        }
    }

    #[inline]
    pub fn closed(&mut self, cache: &CacheState, closed: &Closed, tags: OpenTags) {
        let tags = if tags.generation == self.generation {
            tags
        } else {
            OpenTags::default()
        };
        for (slot, tag) in self.slots.iter_mut().zip(tags.tags) {
            slot.notify(|agent| agent.closed(cache, closed, tag));
        }
    }

    #[inline]
    pub fn added(&mut self, cache: &CacheState, file: FileId, arrival: Arrival) {
        self.notify_evictors(|agent| agent.added(cache, file, arrival));
    }

    #[inline]
    pub fn removed(&mut self, cache: &CacheState, file: FileId, bytes: u64, departure: Departure) {
        self.notify_evictors(|agent| agent.removed(cache, file, bytes, departure));
    }

    pub fn forgot(&mut self, cache: &CacheState, file: FileId, dataset: Option<DatasetId>) {
        self.notify(|agent| agent.forgot(cache, file, dataset));
    }

    pub fn day_ended(&mut self, cache: &CacheState) {
        self.notify(|agent| agent.day_ended(cache));
    }

    pub fn state_moved(&mut self, cache: &CacheState) {
        self.notify(|agent| agent.state_moved(cache));
    }

    pub fn found_history(&mut self, cache: &CacheState, request: &PastRequest) {
        self.notify(|agent| agent.found_history(cache, request));
    }

    #[inline]
    pub fn wants_sweep(&mut self, cache: &CacheState) -> bool {
        self.ask_evictor(|agent| agent.wants_sweep(cache)) == Some(true)
    }

    #[inline]
    pub fn sweeps_unbounded(&mut self) -> bool {
        self.ask_evictor(|agent| agent.sweeps_unbounded()) == Some(true)
    }

    #[inline]
    pub fn next_victim(&mut self, cache: &CacheState) -> Pick {
        self.ask_evictor(|agent| agent.next_victim(cache)).unwrap_or(Pick::Done)
    }

    #[inline]
    pub fn sweep_ended(&mut self, cache: &CacheState) {
        self.ask_evictor(|agent| agent.sweep_ended(cache));
    }

    pub fn offer_join(&mut self, join: Join) {
        self.ask_evictor(|agent| agent.offer_join(join));
    }

    /// Hands each job that is due to `take`. A panic in `take` counts against the job's agent.
    #[inline]
    pub fn training_jobs(&mut self, cache: &CacheState, mut take: impl FnMut(Arc<dyn Trainer>)) {
        self.notify(|agent| {
            if let Some(job) = agent.training_job(cache) {
                take(job);
            }
        });
    }

    /// Only a policy of one agent can say.
    #[inline]
    pub fn training_is_due(&self) -> Option<bool> {
        match &self.slots[..] {
            [only] => only.agent().get().training_is_due(),
            _ => None,
        }
    }

    #[cfg(debug_assertions)]
    pub fn poison(&mut self) {
        self.notify(|agent| agent.poison());
    }

    pub fn abandon(&mut self, cause: &str) {
        for slot in &mut self.slots {
            slot.fail(cause);
        }
    }

    pub fn report(&self, cache: &CacheState) -> Report {
        let mut report = Report::default();
        for agent in self.active() {
            if let Err(cause) = guarded(|| agent.report(cache, &mut report)) {
                report.troubles.push(format!("an agent cannot report: {cause}"));
            }
        }
        for failure in self.slots.iter().filter_map(Slot::failure) {
            report.lru_decides = true;
            report.decider = Some(failure.clone());
            report.troubles.push(failure);
        }
        report.troubles.extend_from_slice(&self.losses);
        report
    }

    fn parked_bytes(&self) -> u64 {
        self.parked.iter().map(Parked::bytes).sum()
    }

    #[inline]
    fn notify(&mut self, mut call: impl FnMut(&mut dyn Agent)) {
        for slot in &mut self.slots {
            slot.notify(&mut call);
        }
    }

    #[inline]
    fn notify_evictors(&mut self, mut call: impl FnMut(&mut dyn Eviction)) {
        for slot in self.slots.iter_mut().filter(|slot| !slot.is_lru()) {
            slot.call(|agent| agent.with_eviction(&mut call));
        }
    }

    /// `None` if the agent panicked.
    #[inline]
    fn ask_evictor<T>(&mut self, call: impl FnOnce(&mut dyn Eviction) -> T) -> Option<T> {
        self.slots.last_mut()?.call(|agent| agent.with_eviction(call))
    }
}
