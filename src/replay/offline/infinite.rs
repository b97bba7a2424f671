//! A cache that stores every miss and never evicts.

use crate::collections::prefetch;
use crate::replay::simulate::{Cache, Demand, Distance, Outcome, entry};
use crate::state::Served;
use crate::trace::Request;

#[derive(Default)]
pub struct Infinite {
    held: Vec<Option<u64>>,
    used: u64,
}

impl Cache for Infinite {
    #[inline]
    fn serve(&mut self, demand: Demand, _: &Request) -> Outcome {
        let held = entry(&mut self.held, demand.file);
        let stored = Outcome {
            served: Served::Stored,
            ..Outcome::default()
        };
        let outcome = if held.is_some() { Outcome::hit(demand) } else { stored };
        let bytes = held.get_or_insert(0);
        let written = demand.footprint.saturating_sub(*bytes);
        *bytes += written;
        self.used += written;
        Outcome { written, ..outcome }
    }

    #[inline]
    fn prefetch(&self, demand: Demand, _: &Request, distance: Distance) {
        if let (Some(held), Distance::Far) = (self.held.get(demand.file as usize), distance) {
            prefetch(held);
        }
    }

    fn holds(&self, demand: Demand, _: &Request) -> bool {
        self.held.get(demand.file as usize).is_some_and(Option::is_some)
    }

    fn used(&self) -> u64 {
        self.used
    }
}
