//! Runs as people and programs read them.

pub mod csv;
pub mod html;
pub mod json;
pub mod table;
pub mod words;

use crate::replay::metrics::{Figures, ratio};
use crate::replay::{CacheSize, Experiment, Run};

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
