//! The caches and bounds that know the whole log in advance, and so exist in replay only.

mod belady;
mod dataset_lru;
mod infinite;
mod infinite_blocks;
mod osa;
mod pfoo;

pub use belady::Belady;
pub use dataset_lru::DatasetLru;
pub use infinite::Infinite;
pub use infinite_blocks::InfiniteBlocks;
pub use osa::StaticAllocation;
pub use pfoo::{Goal, Pfoo};

use super::simulate::{Demand, Workload, entry};
use crate::state::Naming;
use crate::trace::{Interner, Request};
use anyhow::{Result, ensure};
use once_cell::sync::OnceCell;

const NEVER: u32 = u32::MAX;

/// All requests of one node.
#[derive(Default)]
pub struct Future {
    steps: Vec<Step>,
    files: Vec<File>,
    /// The steps that belong to the warm-up.
    uncounted: usize,
    /// By `Goal`.
    best_first: [OnceCell<Vec<pfoo::Interval>>; 2],
}

#[derive(Clone, Copy)]
struct Step {
    demand: Demand,
    /// The step of the file's next request.
    next: u32,
}

#[derive(Clone, Copy, Default)]
struct File {
    requests: u32,
    last_step: u32,
    largest: u64,
    dataset: u32,
}

impl Future {
    /// One for each node. The first `uncounted` requests of the log are the warm-up.
    pub fn of(workload: &Workload, naming: &Naming, uncounted: u64) -> Result<Vec<Self>> {
        let requests = workload.requests;
        ensure!(
            requests < NEVER.into(),
            "policies that know the future take fewer than {NEVER} requests"
        );
        let mut futures: Vec<Self> = workload.nodes.iter().map(|_| Self::default()).collect();
        let mut datasets = Interner::default();
        let mut seen = 0;
        let mut note = |(file, request): &(u32, Request)| {
            let (node, demand) = workload.route(*file, request);
            let future = &mut futures[node];
            let step = future.steps.len() as u32;
            let file = entry(&mut future.files, demand.file);
            if file.requests > 0 {
                future.steps[file.last_step as usize].next = step;
            } else {
                let name = request
                    .dataset
                    .map_or_else(|| naming.labels(request.path).dataset, Into::into);
                file.dataset = datasets.intern(&name);
            }
            let largest = file.largest.max(demand.footprint);
            *file = File {
                requests: file.requests + 1,
                last_step: step,
                largest,
                ..*file
            };
            future.steps.push(Step { demand, next: NEVER });
            future.uncounted += usize::from(seen < uncounted);
            seen += 1;
        };
        workload.for_each_group(|group| group.iter().for_each(&mut note))?;
        Ok(futures)
    }
}
