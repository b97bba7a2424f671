//! What agents show of themselves in `status`, `explain` and `inspect`.

use super::events::Request;
use crate::state::CacheState;

/// None of these calls may change a decision.
pub trait Diagnostics {
    /// The reasons for the decision on a miss, and the file's standing for eviction.
    fn explain(&self, _cache: &CacheState, _request: &Request) -> Facts {
        Facts::new()
    }

    fn report(&self, _cache: &CacheState, _report: &mut Report) {}

    /// May wait for a training job.
    fn inspect(&self) -> Inspection {
        Inspection::default()
    }
}

/// An agent's figures for `status`, the metrics and replay's daily values.
#[derive(Clone, Debug, Default)]
pub struct Report {
    /// Values as of now, under snake_case names that no other agent of a policy uses: `addition_epsilon`.
    pub gauges: Vec<(&'static str, f64)>,
    /// Sums since the start: `addition_reward`, `training_steps`, `training_thinned`.
    pub totals: Vec<(&'static str, f64)>,
    /// Set while the agent leaves its decisions to LRU.
    pub lru_decides: bool,
    /// Who decides and why, in plain words, from an agent for which that can change.
    pub decider: Option<String>,
    pub troubles: Vec<String>,
}

impl Report {
    /// For a total that both agents of a policy may have.
    pub fn add_total(&mut self, name: &'static str, value: f64) {
        match self.totals.iter_mut().find(|(known, _)| *known == name) {
            Some((_, total)) => *total += value,
            None => self.totals.push((name, value)),
        }
    }
}

/// Lines of a label and a value.
pub type Facts = Vec<(String, String)>;

pub fn fact(label: impl ToString, value: impl ToString) -> (String, String) {
    (label.to_string(), value.to_string())
}

pub fn prefixed(prefix: &str, facts: Facts) -> impl Iterator<Item = (String, String)> {
    facts
        .into_iter()
        .map(move |(label, value)| (format!("{prefix}: {label}"), value))
}

/// What `inspect` prints of an agent.
#[derive(Clone, Debug, Default)]
pub struct Inspection {
    pub facts: Facts,
    pub tables: Vec<Table>,
}

#[derive(Clone, Debug, Default)]
pub struct Table {
    pub name: String,
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
}
