//! A grid search over a policy's parameters.

use super::experiment::Experiment;
use super::run::Run;
use super::spec::{CacheSize, PolicySpec};
use crate::replay::metrics::Figures;
use crate::settings::Edit;
use anyhow::{Result, ensure};
use serde_json::{Value, json};
use std::str::FromStr;

const MAX_CANDIDATES: usize = 100_000;

/// A config key and the values to try.
#[derive(Clone, Debug)]
pub struct Axis(Vec<Edit>);

impl Axis {
    fn new(key: &str, values: Value) -> Self {
        Self(
            values
                .as_array()
                .into_iter()
                .flatten()
                .map(|value| Edit::new(key, value.clone()))
                .collect(),
        )
    }
}

impl FromStr for Axis {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (key, values) = text
            .split_once('=')
            .ok_or("expected KEY=VALUE,VALUE, such as weight.beta=0,0.5,1")?;
        values
            .split(',')
            .map(|value| format!("{key}={value}").parse())
            .collect::<Result<_, _>>()
            .map(Self)
    }
}

/// What is searched when the user names no keys.
pub fn default_axes(policy: &PolicySpec) -> Vec<Axis> {
    let [addition, eviction] = policy.settings.agents().map(|agent| agent.name);
    let mut axes = axes_of(addition);
    axes.extend(if eviction == addition {
        Vec::new()
    } else {
        axes_of(eviction)
    });
    axes
}

fn axes_of(agent: &str) -> Vec<Axis> {
    let q_learning = |section: &str| {
        vec![
            Axis::new(&format!("{section}.learning_rate"), json!([0.1, 0.5, 0.9])),
            Axis::new(&format!("{section}.epsilon_decay"), json!([1e-5, 1e-4, 1e-3])),
            Axis::new(&format!("{section}.h_window"), json!([10_000, 100_000, 1_000_000])),
        ]
    };
    // Tracolli's grid.
    let exponents = |key| Axis::new(key, json!([0, 0.33, 0.5, 0.67, 1, 2, 4, 8, 16, 32, 64]));
    match agent {
        "forecast" => vec![Axis::new(
            "forecast.write_price",
            json!([0, 0.05, 0.1, 0.15, 0.25, 0.4, 0.6, 1]),
        )],
        "weight-additive" | "weight-exponential" | "weight-multiplicative" => {
            ["weight.alpha", "weight.beta", "weight.gamma"].map(exponents).to_vec()
        }
        "weight-xcache" => {
            vec![
                Axis::new("weight.history", json!([2, 8, 32])),
                Axis::new("weight.threshold", json!(["mean", "median"])),
            ]
        }
        "scdl" => q_learning("scdl"),
        "scdl2" => q_learning("scdl2.addition"),
        "scdl2-on-free" | "scdl2-on-day-end" => vec![Axis::new("scdl2.eviction.epsilon_decay", json!([1e-5, 1e-3]))],
        "scdl2-on-k" => vec![Axis::new("scdl2.eviction.k", json!([1024, 8192, 65_536]))],
        "dqn" => vec![
            Axis::new("dqn.k", json!([10_000, 50_000, 250_000])),
            Axis::new("dqn.addition.epsilon_decay", json!([3e-7, 3e-5])),
            Axis::new("dqn.eviction.epsilon_decay", json!([5e-7, 5e-5])),
        ],
        "forest-classifier" | "forest-regressor" => {
            vec![
                Axis::new("forest.horizon", json!(["1d", "5d", "15d"])),
                Axis::new("forest.max_depth", json!([5, 10, 15])),
            ]
        }
        "coin-flip" => vec![Axis::new("coin_flip.store_share", json!([0.1, 0.25, 0.5, 0.75, 0.9]))],
        "2-lru" => vec![Axis::new("two_lru.first_layer", json!([0.25, 0.5, 1, 2, 4]))],
        "s3-fifo" => vec![
            Axis::new("s3_fifo.small_share", json!([0.02, 0.1, 0.3])),
            Axis::new("s3_fifo.hits_to_promote", json!([1, 2])),
        ],
        _ => Vec::new(),
    }
}

/// The policy as it is, then every point of the grid.
pub fn candidates(policy: &PolicySpec, axes: &[Axis]) -> Result<Vec<PolicySpec>> {
    let points = axes
        .iter()
        .fold(1_usize, |points, axis| points.saturating_mul(axis.0.len()));
    ensure!(
        points <= MAX_CANDIDATES,
        "the grid has more than the limit of {MAX_CANDIDATES} points"
    );
    let point = |mut index: usize| {
        let digit = |Axis(edits): &Axis| {
            let edit = edits[index % edits.len()].clone();
            index /= edits.len();
            edit
        };
        policy.edited(&axes.iter().map(digit).collect::<Vec<_>>())
    };
    std::iter::once(Ok(policy.clone()))
        .chain((0..points).map(point))
        .collect()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Objective {
    /// The most hit bytes
    Hits,
    /// The fewest written bytes that keep LRU's hit bytes
    Writes,
    /// The most hit bytes less written bytes, which is Tracolli's Throughput
    Net,
    /// The highest Score of Tedeschi 2022, which rewards writing less even when hits fall
    Score,
}

impl Objective {
    /// Whether `run` is better than `other` with every seed.
    pub fn prefers(self, run: &Run, other: &Run, baseline: &Run) -> bool {
        let merit = |of| self.merit(of, &baseline.total);
        // A policy that draws no random numbers has one total, which stands for every seed.
        let others = other.totals_by_seed().chain(std::iter::repeat(&other.total));
        run.totals_by_seed()
            .zip(others)
            .all(|(ours, theirs)| merit(ours) > merit(theirs))
    }

    /// Higher is better, and the second number breaks a tie.
    fn merit(self, of: &Figures, baseline: &Figures) -> (f64, f64) {
        match self {
            Self::Hits => (of.hit_bytes(), -of.written_bytes()),
            Self::Writes => (of.hit_bytes().min(baseline.hit_bytes()), -of.written_bytes()),
            Self::Net => (of.hit_bytes() - of.written_bytes(), of.hit_bytes()),
            Self::Score => (of.score().unwrap_or(0.0), of.hit_bytes()),
        }
    }
}

pub struct Ranking {
    pub baseline: Figures,
    /// From the best. Equals keep their order, so the policy stays as it is unless a change helps.
    pub candidates: Vec<(PolicySpec, Figures)>,
}

pub fn rank(
    experiment: &Experiment,
    size: CacheSize,
    candidates: Vec<PolicySpec>,
    baseline: &PolicySpec,
    by: Objective,
) -> Result<Ranking> {
    let specs: Vec<_> = std::iter::once(baseline)
        .chain(&candidates)
        .map(|policy| policy.spec(size))
        .collect();
    let mut totals = experiment.run_for(&specs, |run| run.total)?;
    let baseline = totals.remove(0);
    let mut candidates: Vec<_> = candidates.into_iter().zip(totals).collect();
    candidates.sort_by(|(_, a), (_, b)| {
        let (a, b) = (by.merit(a, &baseline), by.merit(b, &baseline));
        b.0.total_cmp(&a.0).then(b.1.total_cmp(&a.1))
    });
    Ok(Ranking { baseline, candidates })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::policy::presets;
    use crate::settings::Settings;

    #[test]
    fn every_default_grid_is_valid_and_the_weight_functions_have_the_published_one() {
        for preset in presets() {
            let policy = PolicySpec::parse(preset.name, &Settings::default()).unwrap();
            let axes = default_axes(&policy);
            for edit in axes.iter().flat_map(|axis| &axis.0) {
                assert!(policy.edited(std::slice::from_ref(edit)).is_ok(), "{edit}");
            }
            if preset.name == "weight-additive" {
                assert_eq!(candidates(&policy, &axes).unwrap().len(), 1 + 11 * 11 * 11);
            }
        }
    }
}
