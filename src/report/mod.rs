//! Runs as people and programs read them.

pub mod csv;
pub mod html;
pub mod json;
pub mod table;
pub mod words;

use crate::replay::metrics::{Figures, ratio};
use crate::replay::{Room, Run, Study};

/// The runs that were asked for, and those that were added to judge them by.
pub struct Results<'a> {
    pub study: &'a Study<'a>,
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

    pub fn find(&self, label: &str, room: Room) -> Option<&Run> {
        self.all().find(|run| run.label() == label && run.plan.room == room)
    }

    /// In the order in which they were given.
    pub fn rooms(&self) -> Vec<Room> {
        distinct(self.asked.iter().map(|run| run.plan.room))
    }

    /// The size that the user knows a room by.
    pub fn size_of(&self, room: Room) -> u64 {
        if self.by_disk { room.disk } else { room.capacity }
    }

    /// A figure as a multiple of the baseline's.
    pub fn against_baseline(&self, run: &Run, figure: impl Fn(&Figures) -> Option<f64>) -> Option<f64> {
        ratio(
            figure(&run.total)?,
            figure(&self.find(self.baseline, run.plan.room)?.total)?,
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
