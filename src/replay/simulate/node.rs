//! One simulated cache with its link, and the counting of what they do.

use super::cache::{Cache, Demand, Distance, Outcome, entry};
use super::link::{Link, Network};
use crate::collections::prefetch;
use crate::replay::metrics::Counts;
use crate::state::Served;
use crate::trace::Request;

/// What became of a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decision {
    Served(Served),
    /// The file was still loading.
    Delayed,
    Redirected,
}

impl Decision {
    pub fn name(self) -> &'static str {
        match self {
            Self::Served(served) => served.name(),
            Self::Delayed => "delayed",
            Self::Redirected => "redirected",
        }
    }
}

/// What the latest request of a file left behind, which is the cause of a later miss.
#[derive(Clone, Copy, Default, PartialEq)]
enum Past {
    #[default]
    Unseen,
    Cached,
    Declined,
    Redirected,
}

pub struct Node<C> {
    pub cache: C,
    pub capacity: u64,
    /// Since it was last taken.
    pub counts: Counts,
    link: Option<Box<Link>>,
    pasts: Vec<Past>,
    /// Bytes that were counted as deleted but came back, to be set against the next deletions.
    taken_back: u64,
}

impl<C: Cache> Node<C> {
    pub fn new(cache: C, capacity: u64, network: Option<Network>) -> Self {
        Self {
            cache,
            capacity,
            counts: Counts::default(),
            link: network.map(|network| Box::new(Link::new(network))),
            taken_back: 0,
            pasts: Vec::new(),
        }
    }

    #[inline]
    pub fn prefetch(&self, demand: Demand, request: &Request, distance: Distance) {
        if let (Some(past), Distance::Far) = (self.pasts.get(demand.file as usize), distance) {
            prefetch(past);
        }
        self.cache.prefetch(demand, request, distance);
    }

    #[inline]
    pub fn serve(&mut self, demand: Demand, request: &Request) -> Decision {
        self.advance(request.time);
        let decision = match self.link.take() {
            None => {
                let outcome = self.cache.serve(demand, request);
                self.count_outcome(&outcome, fetched(demand, &outcome));
                Decision::Served(outcome.served)
            }
            Some(mut link) => {
                let decision = self.serve_over(&mut link, demand, request);
                let (bytes, loads) = link.queue(request.time);
                self.counts.queued_bytes += bytes;
                self.counts.queued_loads += loads as f64;
                self.counts.peak_queued_bytes = self.counts.peak_queued_bytes.max(bytes);
                self.link = Some(link);
                decision
            }
        };
        self.count_request(demand, decision);
        if let Some(job) = request.job {
            self.counts.count_job(job, decision == Decision::Served(Served::Hit));
        }
        decision
    }

    /// Counts what was prefetched and evicted as the opens up to `time` were closed.
    #[inline]
    pub fn advance(&mut self, time: f64) {
        let Some(outcome) = self.cache.advance(time) else {
            return;
        };
        if let Some(link) = self.link.as_mut().filter(|_| time.is_finite()) {
            link.advance(time);
            link.fetch(outcome.written, None, time);
        }
        self.count_outcome(&outcome, outcome.written);
    }

    fn serve_over(&mut self, link: &mut Link, demand: Demand, request: &Request) -> Decision {
        link.advance(request.time);
        if link.redirects_misses() && !self.cache.holds(demand, request) {
            self.cache.skip();
            return Decision::Redirected;
        }
        let unit = self.cache.load_unit(demand.file);
        let mut outcome = self.cache.serve(demand, request);
        let is_loading = link.is_loading(unit, request.time);
        if is_loading {
            // If it was evicted before it arrived, it is taken back in, and neither deleted nor written twice.
            self.taken_back += outcome.written;
        }
        let undone = outcome.deleted.min(self.taken_back);
        outcome.deleted -= undone;
        self.taken_back -= undone;
        if is_loading {
            self.count_outcome(
                &Outcome {
                    hit_bytes: 0,
                    written: 0,
                    prefetched: 0,
                    ..outcome
                },
                0,
            );
            return Decision::Delayed;
        }
        let bytes = fetched(demand, &outcome);
        link.fetch(bytes, (outcome.served == Served::Stored).then_some(unit), request.time);
        self.count_outcome(&outcome, bytes);
        Decision::Served(outcome.served)
    }

    #[inline]
    fn count_outcome(&mut self, outcome: &Outcome, fetched: u64) {
        let counts = &mut self.counts;
        counts.written_bytes += u128::from(outcome.written);
        counts.deleted_bytes += u128::from(outcome.deleted);
        counts.prefetched_bytes += u128::from(outcome.prefetched);
        counts.fetched_bytes += u128::from(fetched);
        counts.evicted += outcome.evicted_files;
        counts.hit_bytes += outcome.hit_bytes;
    }

    #[inline]
    fn count_request(&mut self, demand: Demand, decision: Decision) {
        let counts = &mut self.counts;
        let free = self.capacity.saturating_sub(self.cache.used()) as f64;
        counts.samples += 1;
        counts.free_bytes += free;
        counts.free_bytes_squared += free * free;
        counts.requests += 1;
        counts.requested_bytes += demand.read;
        let past = entry(&mut self.pasts, demand.file);
        match decision {
            Decision::Served(Served::Hit) => {
                counts.hits += 1;
                *past = Past::Cached;
                return;
            }
            Decision::Served(Served::Stored) => counts.stored += 1,
            Decision::Served(Served::Declined) => counts.declined += 1,
            Decision::Delayed => {
                counts.delayed_hits += 1;
                counts.delayed_hit_bytes += demand.read;
            }
            Decision::Redirected => {
                counts.redirected += 1;
                counts.redirected_bytes += demand.read;
            }
        }
        match *past {
            Past::Unseen => {
                counts.first_misses += 1;
                counts.first_miss_bytes += demand.read;
            }
            Past::Cached if decision != Decision::Delayed => counts.misses_after_delete += 1,
            Past::Declined => counts.misses_after_decline += 1,
            Past::Cached | Past::Redirected => {}
        }
        *past = match decision {
            Decision::Served(Served::Declined) => Past::Declined,
            Decision::Redirected => Past::Redirected,
            Decision::Served(_) | Decision::Delayed => Past::Cached,
        };
    }
}

#[inline]
fn fetched(demand: Demand, outcome: &Outcome) -> u64 {
    let passed_through = if outcome.served == Served::Declined {
        demand.read
    } else {
        0
    };
    outcome.written + passed_through
}
