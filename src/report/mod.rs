//! Runs as people and programs read them.

pub mod answer;
pub mod csv;
pub mod html;
pub mod json;
mod model;
pub mod table;
pub mod words;

use crate::replay::metrics::{Figures, ratio};
use crate::replay::{CacheSize, Experiment, Run};
use answer::Answer;

/// The runs that were asked for, and those that were added to judge them by.
pub struct Results<'a> {
    pub experiment: &'a Experiment<'a>,
    pub asked: Vec<Run>,
    pub added: Vec<Run>,
    /// The label of the policy that others are compared with.
    pub baseline: &'static str,
    /// Whether sizes were given as disks and not as capacities.
    pub by_disk: bool,
}

impl Results<'_> {
    pub fn all(&self) -> impl Iterator<Item = &Run> + Clone {
        self.asked.iter().chain(&self.added)
    }

    pub fn find(&self, label: &str, size: CacheSize) -> Option<&Run> {
        self.all().find(|run| run.label() == label && run.spec.size == size)
    }

    /// In the order in which they were given.
    pub fn sizes(&self) -> Vec<CacheSize> {
        distinct(self.asked.iter().map(|run| run.spec.size))
    }

    /// The disk or the capacity, whichever the user gave.
    pub fn size_of(&self, size: CacheSize) -> u64 {
        if self.by_disk { size.disk } else { size.capacity }
    }

    /// One for each size at which a policy other than LRU ran beside the baseline.
    pub fn answers(&self) -> Vec<Answer<'_>> {
        self.sizes().into_iter().filter_map(|size| self.answer(size)).collect()
    }

    pub fn answer(&self, size: CacheSize) -> Option<Answer<'_>> {
        Some(Answer {
            run: answer::best(&self.asked, size)?,
            baseline: self.find(self.baseline, size)?,
        })
    }

    /// The config with which the plugin does what a run did.
    pub fn config(&self, run: &Run) -> serde_json::Value {
        // The capacity of several nodes together is not that of any one server.
        run.spec.config(self.by_disk || self.experiment.workload.is_split())
    }

    /// A figure as a multiple of the baseline's.
    pub fn against_baseline(&self, run: &Run, figure: impl Fn(&Figures) -> Option<f64>) -> Option<f64> {
        ratio(
            figure(&run.total)?,
            figure(&self.find(self.baseline, run.spec.size)?.total)?,
        )
    }
}

pub fn distinct<T: PartialEq>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut kept = Vec::new();
    for item in items {
        if !kept.contains(&item) {
            kept.push(item);
        }
    }
    kept
}
