//! Small pieces that several agents share.

use super::{Facts, Report};
use crate::config::Invalid;
use crate::learn::exploration::Schedule;
use crate::state::{CacheState, FileId};
use serde::{Deserialize, Serialize};

pub const MIB: f64 = (1 << 20) as f64;
pub const GIB: f64 = 1024.0 * MIB;

pub fn fact(label: impl ToString, value: impl ToString) -> (String, String) {
    (label.to_string(), value.to_string())
}

pub fn prefixed(prefix: &str, facts: Facts) -> impl Iterator<Item = (String, String)> {
    facts
        .into_iter()
        .map(move |(label, value)| (format!("{prefix}: {label}"), value))
}

pub fn validate_epsilon(section: &str, schedule: Schedule) -> Result<(), Invalid> {
    if schedule.floor <= schedule.start {
        return Ok(());
    }
    let problem = format!(
        "must be at least `epsilon_floor`, {}, not {}",
        schedule.floor, schedule.start
    );
    Err(Invalid::new(format!("{section}.epsilon_start"), problem))
}

/// The chance of the first of two actions, when a share `epsilon` of the choices is left to a coin.
pub fn epsilon_greedy(prefers_first: bool, epsilon: f64) -> f64 {
    if prefers_first {
        1.0 - epsilon / 2.0
    } else {
        epsilon / 2.0
    }
}

/// A pass over the candidates for eviction, made a piece at a time. If files leave meanwhile, a few others are
/// seen twice, but none that stays is missed.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Scan {
    left: u32,
}

impl Scan {
    pub fn new(cache: &CacheState) -> Self {
        Self {
            left: cache.ledger.candidates().len(),
        }
    }

    pub fn is_over(self) -> bool {
        self.left == 0
    }

    pub fn next_piece<'a>(&mut self, cache: &'a CacheState, files: u32) -> impl Iterator<Item = FileId> + use<'a> {
        let candidates = cache.ledger.candidates();
        let end = self.left.min(candidates.len());
        self.left = end.saturating_sub(files);
        (self.left..end).rev().map(|position| candidates.at(position))
    }
}

/// Pays for passes over the whole cache with evictions, so that a victim's cost does not grow with the cache.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Turnover {
    files_at_pass: u32,
    removed: u32,
}

impl Turnover {
    pub fn at_pass(cache: &CacheState) -> Self {
        Self {
            files_at_pass: cache.ledger.candidates().len(),
            removed: 0,
        }
    }

    pub fn count_removal(&mut self) {
        self.removed = self.removed.saturating_add(1);
    }

    /// Whether this share of the files of the latest pass has left since.
    pub fn has_reached(self, share: f64) -> bool {
        f64::from(self.removed) >= (share * f64::from(self.files_at_pass)).floor()
    }
}

/// Experience on its way to a trainer. What a busy trainer cannot take in time is dropped and counted.
#[derive(Debug, Serialize, Deserialize)]
pub struct Outbox<T> {
    items: Vec<T>,
    dropped: u64,
}

impl<T> Default for Outbox<T> {
    fn default() -> Self {
        Self {
            items: Vec::new(),
            dropped: 0,
        }
    }
}

impl<T> Outbox<T> {
    /// Small enough to be copied under the engine's lock.
    const CAPACITY: usize = 1 << 14;

    pub fn push(&mut self, item: T) {
        if self.items.len() < Self::CAPACITY {
            self.items.push(item);
        } else {
            self.dropped += 1;
        }
    }

    /// Does nothing until the trainer has emptied its inbox.
    pub fn deliver(&mut self, inbox: &mut Vec<T>) {
        if inbox.is_empty() {
            std::mem::swap(&mut self.items, inbox);
        }
    }

    pub fn dropped(&self) -> u64 {
        self.dropped
    }
}

/// How often an agent found NaN in what it had learned, and started afresh.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Recoveries {
    ever: u64,
    /// A restart clears the warning.
    #[serde(skip)]
    since_start: u64,
}

impl Recoveries {
    pub fn count(&mut self) {
        self.ever += 1;
        self.since_start += 1;
    }

    pub fn report(self, total: &'static str, what: &str, report: &mut Report) {
        report.totals.push((total, self.ever as f64));
        if self.since_start > 0 {
            report.troubles.push(format!(
                "the weights of {what} turned to NaN, so it started to learn afresh"
            ));
        }
    }
}
