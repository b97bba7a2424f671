//! Optimal static allocation (Chuchuk 2024, 3.2.1): the most requested files are there from the start, and stay.

use super::Future;
use crate::replay::simulate::{Cache, Demand, Outcome};
use crate::state::Limits;
use crate::trace::Request;
use std::cmp::Reverse;

pub struct StaticAllocation {
    chosen: Vec<bool>,
    used: u64,
    /// The first request is charged with the filling.
    unwritten: u64,
}

impl StaticAllocation {
    pub fn new(future: &Future, limits: Limits) -> Self {
        let mut ranking: Vec<_> = future.files.iter().enumerate().collect();
        ranking.sort_by_key(|(_, file)| (Reverse(file.requests), file.largest));
        let mut chosen = vec![false; ranking.len()];
        let mut used = 0;
        for (number, file) in ranking {
            if file.largest <= limits.low_bytes.min(limits.high_bytes - used) {
                chosen[number] = true;
                used += file.largest;
            }
        }
        Self {
            chosen,
            used,
            unwritten: used,
        }
    }
}

impl Cache for StaticAllocation {
    fn serve(&mut self, demand: Demand, request: &Request) -> Outcome {
        let outcome = if self.holds(demand, request) {
            Outcome::hit(demand)
        } else {
            Outcome::default()
        };
        let written = std::mem::take(&mut self.unwritten);
        Outcome {
            written,
            prefetched: written,
            ..outcome
        }
    }

    fn holds(&self, demand: Demand, _: &Request) -> bool {
        self.chosen[demand.file as usize]
    }

    fn used(&self) -> u64 {
        self.used
    }
}
