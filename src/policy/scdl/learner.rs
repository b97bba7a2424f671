//! A Q-table with its bins and its ε: what the addition and the eviction agent have in common.

use super::config::{LearnEdges, Learning};
use crate::learn::bins::{Grid, quantile_edges};
use crate::learn::exploration::{Exploration, Reset};
use crate::learn::q_table::{QTable, Rates};
use crate::policy::support::{MIB, Recoveries, fact};
use crate::policy::{Facts, Inspection, Request, Table};
use crate::state::CacheState;
use serde::{Deserialize, Serialize};

/// Edges are learned from at most this many requests, spread over the sample, so that sorting them is quick.
const MAX_SAMPLE: u64 = 2000;
/// Edges are unfit when one bin takes this share of the requests.
const CROWDED: f64 = 0.9;

/// Size, request count and gap. The gap of a first request lies above every edge.
pub fn file_features(request: &Request) -> [f64; 3] {
    let gap = request.gap.map_or(f64::INFINITY, |gap| gap.ticks as f64);
    [request.size as f64 / MIB, request.stats.requests.into(), gap]
}

/// Occupancy and the day's hit rate, in percent.
pub fn cache_features(cache: &CacheState) -> [f64; 2] {
    [100.0 * cache.occupancy(), 100.0 * cache.today.hit_ratio()]
}

/// A method returns `true` when it has changed the states or started over. Its caller must then drop the decisions that
/// wait for a reward.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Learner {
    /// The edges as the config gave them, to notice a change.
    configured: (Grid, LearnEdges),
    pub grid: Grid,
    pub table: QTable,
    pub exploration: Exploration,
    pub recoveries: Recoveries,
    requests_seen: u64,
    /// `None` once the edges are final.
    sample: Option<Vec<[f64; 3]>>,
    #[serde(skip)]
    config: Learning,
}

impl Learner {
    #[must_use]
    pub fn configure(&mut self, config: Learning, actions: usize) -> bool {
        let configured = (config.grid.clone(), config.learn_edges);
        let changed = self.configured != configured;
        if changed {
            *self = Self {
                grid: config.grid.clone(),
                table: QTable::new(config.grid.states(), actions),
                sample: (config.learn_edges != LearnEdges::Never).then(Vec::new),
                configured,
                ..Self::default()
            };
        }
        self.config = config;
        changed
    }

    pub fn epsilon(&self) -> f64 {
        self.exploration.epsilon(self.config.schedule)
    }

    /// The next state is the same one: a decision does not change what the next file looks like.
    pub fn reward(&mut self, state: u32, action: usize, reward: f32) {
        self.update(state, action, reward, self.config.rates);
    }

    /// For a decision whose window ended with no request for its file.
    pub fn reward_on_expiry(&mut self, state: u32, action: usize, reward: f32) {
        let rates = Rates {
            learning: self.config.rates.learning * self.config.window_weight,
            ..self.config.rates
        };
        self.update(state, action, reward, rates);
    }

    fn update(&mut self, state: u32, action: usize, reward: f32, rates: Rates) {
        self.recover_from_nan(state as usize);
        self.table.update(state as usize, action, reward, state as usize, rates);
        self.exploration.record(reward);
    }

    pub fn is_finite(&self, state: usize) -> bool {
        self.table.values(state).iter().all(|value| value.is_finite())
    }

    /// Starts afresh if the state's values are NaN or infinite.
    pub fn recover_from_nan(&mut self, state: usize) {
        if !self.is_finite(state) {
            self.start_afresh();
            self.recoveries.count();
        }
    }

    fn start_afresh(&mut self) {
        self.table = QTable::new(self.grid.states(), self.table.values(0).len());
        self.exploration.restart();
    }

    #[must_use]
    pub fn day_ended(&mut self) -> bool {
        self.exploration
            .review(self.config.schedule, self.config.reset_after_days)
            == Some(Reset::Full)
    }

    /// Samples the first requests, and then fits the edges to them.
    #[must_use]
    pub fn sample_for_edges(&mut self, request: &Request) -> bool {
        let Some(sample) = self.sample.as_mut().filter(|_| request.size > 0) else {
            return false;
        };
        self.requests_seen += 1;
        // Requests are chosen by a hash and not at a fixed stride, which could match a period of the workload.
        let scrambled = self.requests_seen.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32;
        if scrambled.is_multiple_of(self.config.edge_sample.div_ceil(MAX_SAMPLE)) {
            sample.push(file_features(request));
        }
        let Some(sample) = self.sample.take_if(|_| self.requests_seen >= self.config.edge_sample) else {
            return false;
        };
        let features = match self.config.learn_edges {
            LearnEdges::Always => 3,
            _ => usize::from(self.sizes_share_a_bin(&sample)),
        };
        let before = self.grid.clone();
        for (feature, edges) in self.grid.edges.iter_mut().enumerate().take(features) {
            let values: Vec<f64> = sample
                .iter()
                .map(|row| row[feature])
                .filter(|value| value.is_finite())
                .collect();
            let longest = values.iter().copied().reduce(f64::max);
            // The last edge of the gaps keeps first requests apart from all others.
            let last = edges
                .last()
                .filter(|_| feature == 2)
                .map(|&edge| edge.max(longest.unwrap_or(edge)));
            *edges = quantile_edges(values, edges.len() + usize::from(last.is_none()));
            edges.extend(last);
        }
        if self.grid != before {
            self.start_afresh();
        }
        self.grid != before
    }

    fn sizes_share_a_bin(&self, sample: &[[f64; 3]]) -> bool {
        let mut counts = vec![0_u32; self.grid.edges[0].len() + 1];
        sample.iter().for_each(|row| counts[self.grid.state(&row[..1])] += 1);
        counts
            .into_iter()
            .any(|count| f64::from(count) >= CROWDED * sample.len() as f64)
    }

    /// The bins of a state, each as a half-open interval.
    fn bins(&self, state: usize) -> impl Iterator<Item = String> {
        self.grid.bounds(state).into_iter().map(|bounds| match bounds {
            (None, None) => "any".into(),
            (None, Some(upper)) => format!("up to {upper}"),
            (Some(lower), Some(upper)) => format!("{lower} to {upper}"),
            (Some(lower), None) => format!("above {lower}"),
        })
    }

    pub fn explain(&self, state: usize, features: &[&str], actions: &[&str]) -> Facts {
        let bins = features
            .iter()
            .zip(self.bins(state))
            .map(|(name, bin)| fact(format!("bin of {name}"), bin));
        let values = actions.iter().zip(self.table.values(state));
        let mut facts: Facts = bins
            .chain(values.map(|(name, value)| fact(format!("Q({name})"), value)))
            .collect();
        facts.push(fact("rewards in this state", self.table.updates(state)));
        facts.push(fact("epsilon", format!("{:.3}", self.epsilon())));
        facts
    }

    /// The table has a row for each state that was ever rewarded.
    pub fn inspect(&self, name: &str, features: &[&str], actions: &[&str]) -> Inspection {
        let visited: Vec<usize> = (0..self.table.states())
            .filter(|&state| self.table.updates(state) > 0)
            .collect();
        let coverage = 100.0 * visited.len() as f64 / self.table.states().max(1) as f64;
        let mut facts = vec![
            fact("states", self.table.states()),
            fact("coverage", format!("{} states, {coverage:.1} %", visited.len())),
            fact("epsilon", format!("{:.3}", self.epsilon())),
            fact("epsilon resets", self.exploration.resets()),
            fact("sum of rewards", format!("{:.1}", self.exploration.reward_sum())),
        ];
        for (action, name) in actions.iter().enumerate() {
            let states = visited
                .iter()
                .filter(|&&state| self.table.best_action(state) == action)
                .count();
            facts.push(fact(format!("states whose greedy action is {name}"), states));
        }
        let edges = features.iter().zip(&self.grid.edges);
        facts.extend(edges.map(|(name, edges)| fact(format!("edges of {name}"), format!("{edges:?}"))));

        let mut header: Vec<String> = features.iter().map(ToString::to_string).collect();
        header.extend(actions.iter().map(|action| format!("q_{action}")));
        header.extend(["greedy_action".into(), "rewards".into()]);
        let row = |&state: &usize| {
            let values = self.table.values(state).iter().map(f32::to_string);
            let summary = [
                actions[self.table.best_action(state)].to_string(),
                self.table.updates(state).to_string(),
            ];
            self.bins(state).chain(values).chain(summary).collect()
        };
        Inspection {
            facts,
            tables: vec![Table {
                name: name.into(),
                header,
                rows: visited.iter().map(row).collect(),
            }],
        }
    }
}
