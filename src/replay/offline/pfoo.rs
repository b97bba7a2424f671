//! The bounds PFOO-L and PFOO-L.Bytes (Chuchuk 2024, 3.4).
//!
//! A hit needs its file kept since the previous request, which takes an area of bytes times requests. A cache has
//! an area of capacity times requests to give. Spending it on the best intervals, wherever they overlap, gets at
//! least the hits of any cache that fetches on demand.

use super::{Future, NEVER};
use crate::replay::simulate::{Cache, Demand, Outcome};
use crate::state::Served;
use crate::trace::Request;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Goal {
    Hits,
    HitBytes,
}

#[derive(Clone, Copy)]
pub(super) struct Interval {
    start: u32,
    steps: u32,
    bytes: u64,
    /// Area for each unit of gain.
    price: f64,
}

/// Plays the chosen intervals back as a cache, so that the bound has daily values like any policy.
pub struct Pfoo {
    /// By step: whether the file stays until its next request.
    keeps: Vec<bool>,
    /// The step that ends the first interval that did not fit, and the bytes of it that did.
    fraction: Option<(usize, u64)>,
    step: usize,
    held: Vec<Option<u64>>,
    used: u64,
}

impl Pfoo {
    pub fn new(future: &Future, capacity: u64, goal: Goal) -> Self {
        let mut area_left = (future.steps.len() - future.uncounted) as u128 * u128::from(capacity);
        let mut keeps = vec![false; future.steps.len()];
        let mut fraction = None;
        for interval in future.best_first[goal as usize].get_or_init(|| best_first(future, goal)) {
            let area = u128::from(interval.bytes) * u128::from(interval.steps);
            if area > area_left {
                let end = future.steps[interval.start as usize].next as usize;
                let read = future.steps[end].demand.read;
                let bytes = (read as f64 * area_left as f64 / area as f64) as u64;
                fraction = (goal == Goal::HitBytes).then_some((end, bytes.min(read)));
                break;
            }
            area_left -= area;
            keeps[interval.start as usize] = true;
        }
        Self {
            keeps,
            fraction,
            step: 0,
            held: vec![None; future.files.len()],
            used: 0,
        }
    }
}

/// Only hits after the warm-up count, and only the area that they take after it.
fn best_first(future: &Future, goal: Goal) -> Vec<Interval> {
    // A file whose size changes may be held at any size that it has had.
    let mut smallest = vec![u64::MAX; future.files.len()];
    let mut intervals = Vec::new();
    for (step, start) in future.steps.iter().zip(0_u32..) {
        let bytes = &mut smallest[step.demand.file as usize];
        *bytes = step.demand.footprint.min(*bytes);
        if step.next == NEVER || (step.next as usize) < future.uncounted {
            continue;
        }
        let steps = step.next - start.max(future.uncounted.saturating_sub(1) as u32);
        let gain = if goal == Goal::Hits {
            1
        } else {
            future.steps[step.next as usize].demand.read
        };
        let price = if *bytes == 0 {
            0.0
        } else {
            *bytes as f64 / gain as f64 * f64::from(steps)
        };
        intervals.push(Interval {
            start,
            steps,
            bytes: *bytes,
            price,
        });
    }
    intervals.sort_unstable_by_key(|interval| (interval.price.to_bits(), interval.start));
    intervals
}

impl Cache for Pfoo {
    fn serve(&mut self, demand: Demand, _: &Request) -> Outcome {
        let held = &mut self.held[demand.file as usize];
        let mut outcome = Outcome::default();
        match (*held, self.keeps[self.step]) {
            (Some(_), true) => outcome = Outcome::hit(demand),
            (Some(bytes), false) => {
                outcome = Outcome {
                    deleted: bytes,
                    evicted_files: 1,
                    ..Outcome::hit(demand)
                };
                *held = None;
            }
            (None, true) => {
                outcome.served = Served::Stored;
                outcome.written = demand.footprint;
                *held = Some(demand.footprint);
            }
            (None, false) => {}
        }
        outcome.hit_bytes += self
            .fraction
            .filter(|&(step, _)| step == self.step)
            .map_or(0, |(_, bytes)| bytes);
        self.used = self.used + outcome.written - outcome.deleted;
        self.step += 1;
        outcome
    }

    fn holds(&self, demand: Demand, _: &Request) -> bool {
        self.held[demand.file as usize].is_some()
    }

    fn used(&self) -> u64 {
        self.used
    }
}
