//! What replay asks of a simulated cache, whether the engine runs it or knowledge of the future does.

use crate::policy::Report;
use crate::replay::metrics::Evictions;
use crate::state::Served;
use crate::trace::Request;

/// A request in the terms that replay counts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Demand {
    /// Numbered from zero within one node, by first request.
    pub file: u32,
    /// The bytes that count as hit or missed.
    pub read: u64,
    /// The bytes that the file takes if it is stored.
    pub footprint: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Outcome {
    pub served: Served,
    pub written: u64,
    pub deleted: u64,
    pub evicted_files: u64,
    /// The part of `written` that belongs to files other than the one requested.
    pub prefetched: u64,
    /// The part of the read that came from the disk. A file that is only partly there has less than all.
    pub hit_bytes: u64,
}

impl Outcome {
    pub fn hit(demand: Demand) -> Self {
        Self {
            served: Served::Hit,
            hit_bytes: demand.read,
            ..Self::default()
        }
    }
}

/// How soon a request comes. Each step fetches what the one before has led to.
#[derive(Clone, Copy, PartialEq)]
pub enum Distance {
    Far,
    Near,
    Next,
}

pub trait Cache: Send {
    fn serve(&mut self, demand: Demand, request: &Request) -> Outcome;

    /// Closes the opens that have ended by `time`, and gives what that wrote and deleted. `None` if there were none.
    fn advance(&mut self, _time: f64) -> Option<Outcome> {
        None
    }

    /// Gives an error that came up while serving.
    fn check(&mut self) -> anyhow::Result<()> {
        Ok(())
    }

    /// Tells of a request shortly before it comes, for the sake of speed alone.
    fn prefetch(&self, _demand: Demand, _request: &Request, _lead: Distance) {}

    /// Whether `serve` would hit.
    fn holds(&self, demand: Demand, request: &Request) -> bool;

    /// Comes in place of `serve` for a request that was redirected.
    fn skip(&mut self) {}

    fn used(&self) -> u64;

    /// Names the files that cross the network as one with this file.
    fn load_unit(&self, file: u32) -> u32 {
        file
    }

    fn report(&self) -> Report {
        Report::default()
    }

    fn evictions(&self) -> Option<&Evictions> {
        None
    }
}

/// The entry of a file in a table that grows as files appear.
#[inline]
pub fn entry<T: Clone + Default>(table: &mut Vec<T>, file: u32) -> &mut T {
    let index = file as usize;
    if index >= table.len() {
        table.resize(index + 1, T::default());
    }
    &mut table[index]
}
