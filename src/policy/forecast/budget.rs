//! Keeps writes within a number of bytes a day.

use crate::state::DAY;
use serde::{Deserialize, Serialize};

/// Unspent budget is saved for this long.
const SAVED_DAYS: f64 = 1.0;

#[derive(Default, Serialize, Deserialize)]
pub struct Budget {
    /// Days of budget that were spent before they were earned. Negative for savings.
    debt: f64,
    /// Unix seconds.
    time: f64,
}

impl Budget {
    pub fn spend(&mut self, bytes: u64, per_day: u64, time: f64) {
        self.debt = self.debt_at(time) + bytes as f64 / per_day.max(1) as f64;
        self.time = time;
    }

    /// The price that the debt sets. It reaches 1 at a day's debt, and then nothing more is stored.
    pub fn price(&self, time: f64) -> f64 {
        match self.debt_at(time) {
            1.0.. => f64::INFINITY,
            debt => debt.max(0.0),
        }
    }

    fn debt_at(&self, time: f64) -> f64 {
        let days = if self.time > 0.0 {
            (time - self.time).max(0.0) / DAY
        } else {
            0.0
        };
        (self.debt - days).max(-SAVED_DAYS)
    }
}
