//! Whether a miss is stored.

use super::Forecast;
use super::config::DEFAULT_WRITE_PRICE;
use super::history::Snapshot;
use super::model::Prediction;
use crate::learn::simd::vectorised;
use crate::policy::support::epsilon_greedy;
use crate::policy::{Admission, Request};
use crate::state::CacheState;

/// What the policy makes of one request.
#[derive(Clone, Copy)]
pub struct Judgement {
    /// With the request counted.
    pub snapshot: Snapshot,
    /// Whether the ghost has the file, or would store it.
    pub is_wanted: bool,
}

impl Forecast {
    #[inline]
    pub(super) fn after(&self, cache: &CacheState, request: &Request) -> Snapshot {
        vectorised(
            #[inline(always)]
            || self.history.after(cache, request),
        )
    }

    #[inline]
    pub(super) fn judge(&self, cache: &CacheState, request: &Request) -> Judgement {
        let snapshot = self.after(cache, request);
        let is_wanted = self.ghost.contains(request.file)
            || self.ghost.has_room_for(cache, request.expected_footprint)
            || self.earns_its_write(cache, &snapshot);
        Judgement { snapshot, is_wanted }
    }

    pub(super) fn predict(&self, cache: &CacheState, file: &Snapshot) -> Prediction {
        let worth = self.hit_value(cache).worth(file);
        self.sampler.model.predict(&self.history, file, worth)
    }

    /// `write_price`, lowered while the ghost is behind. The part above the default is paid out of the ghost's lead, or
    /// a high price would only hand the cache to LRU, which writes most of all.
    pub(super) fn write_price(&self) -> f64 {
        let most = DEFAULT_WRITE_PRICE + self.guard.affordable_surcharge(&self.config);
        self.config.write_price.min(most) * self.guard.price_share(&self.config)
    }

    /// The cost of space falls with the price, so that a ghost that is behind comes to store every miss.
    pub(super) fn asked_space_cost(&self) -> f32 {
        self.space_cost * self.guard.price_share(&self.config) as f32
    }

    pub(super) fn budget_price(&self, time: f64) -> f64 {
        self.config.write_budget.map_or(0.0, |_| self.budget.price(time))
    }

    fn earns_its_write(&self, cache: &CacheState, file: &Snapshot) -> bool {
        if self.guard.price_share(&self.config) == 0.0 {
            // A ghost that is far behind stores every miss, as LRU does.
            true
        } else if self.has_learned {
            self.gain(cache, file) > self.write_price()
        } else {
            self.hit_value(cache).rule_admits(file)
        }
    }

    fn gain(&self, cache: &CacheState, file: &Snapshot) -> f64 {
        f64::from(self.predict(cache, file).gain(self.asked_space_cost()))
    }

    /// The budget holds even while LRU decides.
    fn probability(&self, cache: &CacheState, request: &Request, judgement: &Judgement) -> f64 {
        let budget_price = self.budget_price(request.stats.last_time);
        if budget_price == f64::INFINITY {
            return 0.0;
        }
        if !self.trusted && budget_price == 0.0 {
            return 1.0;
        }
        let is_wanted = judgement.is_wanted || !self.trusted;
        let is_affordable = || budget_price == 0.0 || self.gain(cache, &judgement.snapshot) > budget_price;
        epsilon_greedy(is_wanted && is_affordable(), self.config.epsilon)
    }
}

impl Admission for Forecast {
    fn needs_size(&self) -> bool {
        false
    }

    fn admit_probability(&self, cache: &CacheState, request: &Request) -> f64 {
        self.probability(cache, request, &self.judge(cache, request))
    }

    fn decide(&mut self, cache: &CacheState, request: &Request) -> f64 {
        let judgement = self.judge(cache, request);
        self.decided = Some(judgement);
        self.probability(cache, request, &judgement)
    }
}
