//! Dataset LRU (Chuchuk 2024, 3.6): a miss fetches the whole dataset, and whole datasets are evicted.

use super::Future;
use crate::replay::simulate::{Cache, Demand, Outcome, entry};
use crate::state::{Limits, Served};
use crate::trace::Request;
use std::collections::BTreeMap;

/// A dataset or, if that is too large to store, one of its files.
#[derive(Clone, Copy, Default)]
struct Unit {
    bytes: u64,
    files: u64,
    /// Set while it is cached.
    last_request: Option<u64>,
}

pub struct DatasetLru<'a> {
    future: &'a Future,
    limits: Limits,
    /// A unit has the number of its first file.
    unit_of_file: Vec<u32>,
    units: Vec<Unit>,
    by_last_request: BTreeMap<u64, u32>,
    requests: u64,
    used: u64,
}

impl<'a> DatasetLru<'a> {
    pub fn new(future: &'a Future, limits: Limits) -> Self {
        let mut dataset_bytes: Vec<u64> = Vec::new();
        future
            .files
            .iter()
            .for_each(|file| *entry(&mut dataset_bytes, file.dataset) += file.largest);
        let mut first_files = vec![None; dataset_bytes.len()];
        let mut units = vec![Unit::default(); future.files.len()];
        let unit_of_file = future.files.iter().zip(0..).map(|(file, number)| {
            let fits = dataset_bytes[file.dataset as usize] <= limits.low_bytes;
            let unit = if fits {
                *first_files[file.dataset as usize].get_or_insert(number)
            } else {
                number
            };
            units[unit as usize].bytes += file.largest;
            units[unit as usize].files += 1;
            unit
        });
        let unit_of_file = unit_of_file.collect();
        Self {
            future,
            limits,
            unit_of_file,
            units,
            by_last_request: BTreeMap::new(),
            requests: 0,
            used: 0,
        }
    }

    fn sweep(&mut self, outcome: &mut Outcome) {
        while self.used > self.limits.low_bytes
            && let Some((_, victim)) = self.by_last_request.pop_first()
        {
            let victim = &mut self.units[victim as usize];
            victim.last_request = None;
            self.used -= victim.bytes;
            outcome.deleted += victim.bytes;
            outcome.evicted_files += victim.files;
        }
    }
}

impl Cache for DatasetLru<'_> {
    fn serve(&mut self, demand: Demand, _: &Request) -> Outcome {
        let number = self.load_unit(demand.file);
        let unit = &mut self.units[number as usize];
        let mut outcome = Outcome::default();
        if unit.bytes > self.limits.low_bytes {
            return outcome;
        }
        self.requests += 1;
        if let Some(before) = unit.last_request.replace(self.requests) {
            self.by_last_request.remove(&before);
            outcome = Outcome::hit(demand);
        } else {
            let prefetched = unit.bytes - self.future.files[demand.file as usize].largest;
            outcome = Outcome {
                served: Served::Stored,
                written: unit.bytes,
                prefetched,
                ..outcome
            };
            self.used += unit.bytes;
        }
        self.by_last_request.insert(self.requests, number);
        if self.used > self.limits.high_bytes {
            self.sweep(&mut outcome);
        }
        outcome
    }

    fn holds(&self, demand: Demand, _: &Request) -> bool {
        self.units[self.load_unit(demand.file) as usize].last_request.is_some()
    }

    fn used(&self) -> u64 {
        self.used
    }

    fn load_unit(&self, file: u32) -> u32 {
        self.unit_of_file[file as usize]
    }
}
