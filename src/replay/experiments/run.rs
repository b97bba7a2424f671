//! The result of one policy at one size.

use super::spec::RunSpec;
use crate::policy::{Reason, Report};
use crate::replay::metrics::{Evictions, Figures, mean};
use crate::replay::simulate::{Named, UnknownReads};
use once_cell::sync::OnceCell;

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
    /// Set by `Experiment::repeat`.
    pub(super) repeats: OnceCell<Repeats>,
}

/// A run's totals when it is played again in other ways.
pub(super) struct Repeats {
    pub other_seeds: Vec<Figures>,
    pub other_reads: Option<(UnknownReads, Figures)>,
}

impl Run {
    pub fn label(&self) -> &str {
        &self.spec.policy.label
    }

    /// The run's own total comes first.
    pub fn totals_by_seed(&self) -> impl Iterator<Item = &Figures> {
        let others = self.repeats.get().into_iter().flat_map(|repeats| &repeats.other_seeds);
        std::iter::once(&self.total).chain(others)
    }

    /// The total under the opposite assumption on which blocks were read, if that can matter.
    pub fn with_other_reads(&self) -> Option<&(UnknownReads, Figures)> {
        self.repeats.get()?.other_reads.as_ref()
    }

    /// Whether a file ever had to go to make room.
    pub fn has_filled(&self) -> bool {
        let evicted: u64 = self.days.iter().map(|day| day.figures.counts.evicted).sum();
        evicted > self.evictions.by_reason[Reason::Rule as usize]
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
