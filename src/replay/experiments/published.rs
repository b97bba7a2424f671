//! The experiment of Tedeschi 2022, Table 1: its rules, its rows and its figures.

use super::spec::PolicySpec;
use crate::settings::Edit;
use crate::settings::Settings;
use anyhow::Result;

pub const TIB: u64 = 1 << 40;
pub const CAPACITIES: [u64; 4] = [100 * TIB, 200 * TIB, 500 * TIB, 1000 * TIB];
/// Inferred: the authors' infinite cache writes about 18.4 TiB a day.
pub const UNIQUE_BYTES: u64 = 6700 * TIB;
/// The sweep period of one `dqn` row at each capacity. The other row has it in proportion to the capacity.
const FIXED_K: u64 = 50_000;

/// Score, Throughput and Cost.
pub type Figures = [f64; 3];

/// By capacity. `dqn` with the fixed period is first, and with the growing one second.
const TABLE: [(&str, [Figures; 4]); 11] = [
    (
        "dqn",
        [
            [0.34, 0.40, 1.19],
            [0.35, 0.41, 1.16],
            [0.31, 0.47, 1.51],
            [0.34, 0.41, 1.21],
        ],
    ),
    (
        "dqn",
        [
            [0.34, 0.40, 1.19],
            [0.41, 0.45, 1.12],
            [0.54, 0.53, 0.99],
            [0.69, 0.60, 0.86],
        ],
    ),
    (
        "scdl",
        [
            [0.26, 0.45, 1.74],
            [0.33, 0.55, 1.65],
            [0.51, 0.72, 1.41],
            [0.71, 0.83, 1.17],
        ],
    ),
    (
        "scdl2",
        [
            [0.25, 0.45, 1.82],
            [0.32, 0.54, 1.65],
            [0.53, 0.69, 1.30],
            [0.78, 0.80, 1.01],
        ],
    ),
    (
        "scdl2-on-free",
        [
            [0.22, 0.41, 1.87],
            [0.28, 0.48, 1.73],
            [0.39, 0.60, 1.55],
            [0.55, 0.70, 1.27],
        ],
    ),
    (
        "scdl2-on-day-end",
        [
            [0.20, 0.39, 1.93],
            [0.25, 0.45, 1.83],
            [0.28, 0.49, 1.75],
            [0.30, 0.53, 1.78],
        ],
    ),
    (
        "scdl2-on-k",
        [
            [0.17, 0.34, 2.04],
            [0.17, 0.35, 2.04],
            [0.17, 0.36, 2.04],
            [0.18, 0.36, 2.04],
        ],
    ),
    (
        "lru",
        [
            [0.19, 0.50, 2.66],
            [0.24, 0.59, 2.40],
            [0.39, 0.74, 1.90],
            [0.59, 0.86, 1.45],
        ],
    ),
    (
        "lfu",
        [
            [0.15, 0.43, 2.86],
            [0.20, 0.52, 2.58],
            [0.32, 0.67, 2.11],
            [0.48, 0.80, 1.65],
        ],
    ),
    (
        "size-big",
        [
            [0.12, 0.37, 3.05],
            [0.15, 0.42, 2.89],
            [0.22, 0.54, 2.52],
            [0.33, 0.68, 2.07],
        ],
    ),
    (
        "size-small",
        [
            [0.11, 0.36, 3.09],
            [0.13, 0.39, 2.98],
            [0.18, 0.48, 2.70],
            [0.26, 0.59, 2.32],
        ],
    ),
];

/// Where the published rules differ from our safe defaults.
pub fn rules() -> Vec<Edit> {
    let mut rules = vec![
        Edit::new("watermarks.low", 0.75),
        Edit::new("watermarks.high", 0.95),
        Edit::new("scdl.link_gbit", 10),
        Edit::new("scdl2.eviction.unbounded_sweeps", true),
        Edit::new("scdl2.eviction.k", 8192),
        Edit::new("dqn.unbounded_sweeps", true),
        Edit::new("dqn.fit_size_unit", false),
    ];
    for agent in ["scdl", "scdl2.addition", "scdl2.eviction"] {
        rules.extend([
            Edit::new(&format!("{agent}.h_window"), 0),
            Edit::new(&format!("{agent}.learn_edges"), "never"),
        ]);
    }
    rules
}

/// The table's policies, and the coin flip, which shows how much Score comes of merely writing less.
pub fn policies() -> impl Iterator<Item = &'static str> {
    TABLE[1..].iter().map(|(policy, _)| *policy).chain(["coin-flip"])
}

pub struct Row {
    pub name: &'static str,
    pub policy: PolicySpec,
    pub published: Option<Figures>,
}

/// The rows of one capacity. `column` is the paper's capacity that it stands for, if any.
pub fn rows(settings: &Settings, column: Option<usize>) -> Result<Vec<Row>> {
    let growing_k = column
        .map(|column| FIXED_K * (CAPACITIES[column] / CAPACITIES[0]))
        .filter(|&k| k != FIXED_K);
    let table = TABLE
        .iter()
        .map(|(policy, figures)| (*policy, column.map(|column| figures[column])));
    let mut rows = Vec::new();
    for (index, (name, published)) in table.chain([("coin-flip", None)]).enumerate() {
        let mut policy = PolicySpec::parse(name, settings)?;
        if name == "dqn" {
            let Some(k) = [Some(FIXED_K), growing_k][index] else {
                continue;
            };
            policy = policy.edited(&[Edit::new("dqn.k", k)])?;
        } else if name.starts_with("scdl2-") {
            // The authors explore ten times longer when there is an eviction agent.
            policy.settings = policy
                .settings
                .edited(&[Edit::new("scdl2.addition.epsilon_decay", 1e-5)])?;
        }
        rows.push(Row {
            name,
            policy,
            published,
        });
    }
    Ok(rows)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_published_score_is_its_throughput_over_its_cost() {
        for (policy, [score, throughput, cost]) in TABLE.iter().flat_map(|(policy, row)| row.map(|of| (policy, of))) {
            assert!((score - throughput / cost).abs() < 0.013, "{policy}");
        }
    }

    #[test]
    fn dqn_has_a_second_row_above_the_smallest_capacity() {
        let settings = Settings::default().edited(&rules()).unwrap();
        let periods = |column| {
            let rows = rows(&settings, column)
                .unwrap()
                .into_iter()
                .filter(|row| row.name == "dqn");
            rows.map(|row| row.policy.label).collect::<Vec<_>>()
        };
        assert_eq!([periods(None), periods(Some(0))], [["dqn:dqn.k=50000"]; 2]);
        assert_eq!(periods(Some(2)), ["dqn:dqn.k=50000", "dqn:dqn.k=250000"]);
    }
}
