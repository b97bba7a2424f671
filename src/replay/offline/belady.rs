//! Stores every miss, and evicts the file whose next request is furthest away.

use super::Future;
use crate::replay::simulate::{Cache, Demand, Outcome};
use crate::state::{Limits, Served};
use crate::trace::Request;
use std::collections::BTreeSet;

pub struct Belady<'a> {
    future: &'a Future,
    limits: Limits,
    step: usize,
    /// The next request and the number of each cached file.
    by_next_request: BTreeSet<(u32, u32)>,
    held: Vec<Option<u64>>,
    used: u64,
}

impl<'a> Belady<'a> {
    pub fn new(future: &'a Future, limits: Limits) -> Self {
        Self {
            future,
            limits,
            step: 0,
            by_next_request: BTreeSet::new(),
            held: vec![None; future.files.len()],
            used: 0,
        }
    }

    fn sweep(&mut self, outcome: &mut Outcome) {
        while self.used > self.limits.low_bytes
            && let Some((_, victim)) = self.by_next_request.pop_last()
        {
            let bytes = self.held[victim as usize].take().unwrap_or(0);
            self.used -= bytes;
            outcome.deleted += bytes;
            outcome.evicted_files += 1;
        }
    }
}

impl Cache for Belady<'_> {
    fn serve(&mut self, demand: Demand, _: &Request) -> Outcome {
        let Demand { file, footprint, .. } = demand;
        let now = self.step as u32;
        let next = self.future.steps[self.step].next;
        self.step += 1;
        let mut outcome = Outcome::default();
        if self.by_next_request.remove(&(now, file)) {
            outcome = Outcome::hit(demand);
        } else if footprint <= self.limits.low_bytes {
            outcome.served = Served::Stored;
            outcome.written = footprint;
            self.held[file as usize] = Some(footprint);
            self.used += footprint;
        } else {
            return outcome;
        }
        // The file that is being read is not yet in the order, and so is no victim.
        if self.used > self.limits.high_bytes {
            self.sweep(&mut outcome);
        }
        self.by_next_request.insert((next, file));
        outcome
    }

    fn holds(&self, demand: Demand, _: &Request) -> bool {
        self.held[demand.file as usize].is_some()
    }

    fn skip(&mut self) {
        self.step += 1;
    }

    fn used(&self) -> u64 {
        self.used
    }
}
