//! The result of one policy at one size.

use super::spec::RunSpec;
use crate::policy::Report;
use crate::replay::metrics::{Evictions, Figures, mean};
use crate::replay::simulate::Named;

/// A day, in UTC, that had requests.
pub struct Day {
    /// Unix seconds.
    pub start: f64,
    pub figures: Figures,
    pub used_bytes: u64,
    /// Gauges at the day's end, and what the day added to each total.
    pub agents: Named,
    pub lru_decides: bool,
}

pub struct Run {
    pub spec: RunSpec,
    /// After the warm-up.
    pub total: Figures,
    pub nodes: Vec<Figures>,
    pub days: Vec<Day>,
    pub(super) counted_days: usize,
    pub used_bytes: u64,
    /// At the end.
    pub report: Report,
    pub evictions: Evictions,
}

impl Run {
    pub fn label(&self) -> &str {
        &self.spec.policy.label
    }

    pub fn is_bound(&self) -> bool {
        self.spec.policy.kind.is_bound()
    }

    /// Over the days after the warm-up on which the measure is defined.
    pub fn daily_mean(&self, measure: impl Fn(&Figures) -> Option<f64>) -> Option<f64> {
        mean(
            self.days[self.days.len() - self.counted_days..]
                .iter()
                .map(|day| measure(&day.figures)),
        )
    }
}
