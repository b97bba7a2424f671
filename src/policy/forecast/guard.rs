//! Compares the model's hit bytes with the shadow LRU's, over the recent past.

use super::config::ForecastConfig;
use serde::{Deserialize, Serialize};

/// Fading sums, in capacities.
#[derive(Default, Serialize, Deserialize)]
pub struct Guard {
    ahead: f64,
    variance: f64,
    lru_hits: f64,
}

impl Guard {
    #[inline]
    pub fn fade(&mut self, turns: f64, config: &ForecastConfig) {
        let kept = 1.0 / (1.0 + turns / config.guard_turns);
        // The floors keep the sums from turning denormal, and a lone hit long ago from counting as proof.
        self.ahead = if self.ahead.abs() > 1e-30 { self.ahead * kept } else { 0.0 };
        (self.variance, self.lru_hits) = ((self.variance * kept * kept).max(1e-24), (self.lru_hits * kept).max(1e-12));
    }

    #[inline]
    pub fn count(&mut self, model_hits: f64, lru_hits: f64) {
        let gain = model_hits - lru_hits;
        self.ahead += gain;
        self.variance += gain * gain;
        self.lru_hits += lru_hits;
    }

    /// The model's hits over LRU's, less one.
    #[inline]
    pub fn lead(&self) -> f64 {
        self.ahead / self.lru_hits.max(1e-12)
    }

    /// The lead in standard errors.
    #[inline]
    pub fn evidence(&self) -> f64 {
        self.ahead / self.variance.max(1e-24).sqrt()
    }

    /// The share of the write price that is asked: all of it unless the model is behind.
    #[inline]
    pub fn health(&self, config: &ForecastConfig) -> f64 {
        (1.0 + self.lead() / config.max_hit_loss).clamp(0.0, 1.0)
    }
}
