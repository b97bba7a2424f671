//! Compares the model's hit bytes with the shadow LRU's, and so settles who decides.

use super::config::{DEFAULT_MAX_HIT_LOSS, ForecastConfig};
use serde::{Deserialize, Serialize};

/// The spans of the short tally and the long one, as multiples of `guard_turns`.
const LATELY: f64 = 1.0 / 64.0;
const LONG_RUN: f64 = 4.0;
/// A slump is a loss of this share of LRU's hits lately, of this many capacities, by this many standard errors.
const SLUMP_SHARE: f64 = 0.5;
const SLUMP_CAPACITIES: f64 = 0.02;
const SLUMP_EVIDENCE: f64 = 4.0;
/// What a slump is taken to cost in the end, as a multiple of what it has cost lately.
const SLUMP_SEQUEL: f64 = 3.0;
const PRICE_PER_LEAD: f64 = 4.0;

/// Fading sums, in capacities.
#[derive(Default, Serialize, Deserialize)]
struct Tally {
    ahead: f64,
    variance: f64,
    lru_hits: f64,
}

impl Tally {
    #[inline]
    fn fade(&mut self, share: f64) {
        let kept = 1.0 / (1.0 + share);
        // The floors keep the sums from turning denormal, and a lone hit long ago from counting as proof.
        self.ahead = if self.ahead.abs() > 1e-30 {
            self.ahead * kept
        } else {
            0.0
        };
        (self.variance, self.lru_hits) = (
            (self.variance * kept * kept).max(1e-24),
            (self.lru_hits * kept).max(1e-12),
        );
    }

    #[inline]
    fn count(&mut self, hits: f64, lru_hits: f64) {
        let gain = hits - lru_hits;
        self.ahead += gain;
        self.variance += gain * gain;
        self.lru_hits += lru_hits;
    }

    #[inline]
    fn evidence(&self) -> f64 {
        self.ahead / self.variance.max(1e-24).sqrt()
    }
}

#[derive(Default, Serialize, Deserialize)]
pub struct Guard {
    /// The model's cache, real or ghost, over `guard_turns` and over the last part of a turn.
    model: Tally,
    lately: Tally,
    /// The real cache, over a longer time. A ghost's lead is no gain that the site has had.
    real: Tally,
}

impl Guard {
    #[inline]
    pub fn fade(&mut self, turns: f64, config: &ForecastConfig) {
        let share = turns / config.guard_turns;
        self.model.fade(share);
        self.lately.fade(share / LATELY);
        self.real.fade(share / LONG_RUN);
    }

    /// Takes a request's hit bytes, in capacities.
    #[inline]
    pub fn count(&mut self, model_hits: f64, real_hits: f64, lru_hits: f64) {
        self.model.count(model_hits, lru_hits);
        self.lately.count(model_hits, lru_hits);
        self.real.count(real_hits, lru_hits);
    }

    /// The model's hits over LRU's, less one.
    #[inline]
    pub fn lead(&self) -> f64 {
        self.model.ahead / self.model.lru_hits.max(1e-12)
    }

    /// The lead in standard errors.
    pub fn evidence(&self) -> f64 {
        self.model.evidence()
    }

    /// The share of the write price that is asked: all of it unless the model is behind.
    #[inline]
    pub fn health(&self, config: &ForecastConfig) -> f64 {
        (1.0 + self.lead() / config.max_hit_loss).clamp(0.0, 1.0)
    }

    /// The price beyond the default that the lead can pay for. A greater `max_hit_loss` counts as lead.
    #[inline]
    pub fn surplus(&self, config: &ForecastConfig) -> f64 {
        ((self.lead() + config.max_hit_loss - DEFAULT_MAX_HIT_LOSS) * PRICE_PER_LEAD).max(0.0)
    }

    #[inline]
    pub fn approves(&self, config: &ForecastConfig) -> bool {
        self.evidence() > config.proof && self.lately.ahead >= 0.0
    }

    /// Losses go on for a while after LRU takes over, because what was declined is still missing. So a slump that
    /// the site's gains so far could not cover ends the model's turn before the deficit is reached.
    #[inline]
    pub fn objects(&self, config: &ForecastConfig) -> bool {
        let Self { lately, real, .. } = self;
        let slumps = lately.ahead < -(SLUMP_SHARE * lately.lru_hits).max(SLUMP_CAPACITIES)
            && lately.evidence() < -SLUMP_EVIDENCE;
        let cover = real.ahead + config.max_hit_loss * real.lru_hits;
        self.lead() < -config.max_hit_loss || (slumps && cover + SLUMP_SEQUEL * lately.ahead < 0.0)
    }
}
