//! The keys of the tabular agents. The defaults are the authors' for the Italian region.

use crate::config::Invalid;
use crate::learn::bins::Grid;
use crate::learn::exploration::Schedule;
use crate::learn::q_table::Rates;
use crate::policy::support::{section, validate_epsilon};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

const MAX_EDGES: usize = 15;
const MAX_STATES: usize = 1 << 20;

const OCCUPANCY_EDGES: [f64; 4] = [50.0, 75.0, 90.0, 95.0];
const SHARE_EDGES: [f64; 5] = [5.0, 10.0, 25.0, 50.0, 75.0];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum LearnEdges {
    Never,
    #[default]
    IfUnfit,
    Always,
}

/// What every tabular agent takes from its section.
#[derive(Clone, Debug, Default)]
pub struct Learning {
    pub rates: Rates,
    pub schedule: Schedule,
    pub reset_after_days: u32,
    pub h_window: u64,
    pub window_weight: f32,
    pub learn_edges: LearnEdges,
    pub edge_sample: u64,
    /// Size, request count and gap come first.
    pub grid: Grid,
    pub edge_keys: Vec<&'static str>,
}

impl Learning {
    fn validate(&self, section: &str) -> Result<(), Invalid> {
        for (key, edges) in self.edge_keys.iter().zip(&self.grid.edges) {
            if edges.len() > MAX_EDGES || !edges.is_sorted_by(|a, b| a < b) || edges.iter().any(|&edge| edge < 0.0) {
                let problem = format!("must be up to {MAX_EDGES} rising numbers, none of them negative");
                return Err(Invalid::new(format!("{section}.{key}"), problem));
            }
        }
        let states = self.grid.states();
        if states > MAX_STATES {
            return Err(Invalid::new(
                section,
                format!("has edges for {states} states; the limit is {MAX_STATES}"),
            ));
        }
        validate_epsilon(section, self.schedule)
    }
}

/// The agents share these keys, and differ in their defaults, in the cache's features and in keys of their own.
macro_rules! tabular_section {
    (
        $name:ident { epsilon_decay: $decay:expr, h_window: $window:expr, window_weight: $weight:expr }
        features { $($(#[$feature_note:meta])* $feature:ident = $edges:expr,)* }
        $($own:tt)*
    ) => {
        section! {
            $name {
                /// How far a reward moves a Q-value.
                #[schemars(range(max = 1), extend("exclusiveMinimum" = 0))]
                learning_rate: f64 = 0.9,
                /// The weight of later rewards.
                #[schemars(range(min = 0), extend("exclusiveMaximum" = 1))]
                discount: f64 = 0.5,
                /// The share of random decisions at the start.
                #[schemars(range(min = 0, max = 1))]
                epsilon_start: f64 = 1.0,
                /// The share of random decisions in the end.
                #[schemars(range(min = 0, max = 1))]
                epsilon_floor: f64 = 0.1,
                /// The rate at which ε approaches its floor, for each reward.
                #[schemars(range(min = 0, max = 1))]
                epsilon_decay: f64 = $decay,
                /// ε is raised again once the sum of rewards has fallen on so many days in a row. 0 never raises it.
                #[schemars(range(max = 3650))]
                epsilon_reset_days: u32 = 8,
                /// The requests after which a decision that is still unpaid is settled. 0 is the published rule:
                /// it stays unpaid.
                #[schemars(range(max = 1_000_000_000))]
                h_window: u64 = $window,
                /// The share of the learning rate with which such a settlement counts.
                #[schemars(range(max = 1), extend("exclusiveMinimum" = 0))]
                window_weight: f64 = $weight,
                /// `always` replaces the edges of size, count and gap by quantiles of the first requests. `if-unfit`
                /// replaces those of size if nine in ten of the requests fall into one bin. `never` keeps them.
                learn_edges: LearnEdges = LearnEdges::IfUnfit,
                /// How many requests the edges are learned from.
                #[schemars(range(min = 10, max = 1_000_000_000))]
                edge_sample: u64 = 10_000,
                /// Inclusive upper edges of the bins of size, in MiB. Changing any edges starts a fresh table.
                size_edges: Vec<f64> = vec![2301.0, 2716.0, 3256.0, 3665.0, 3942.0, 5371.0],
                /// Edges for the file's number of requests.
                count_edges: Vec<f64> = vec![1.0, 2.0, 6.0],
                /// Edges for the requests since the file's last one.
                gap_edges: Vec<f64> = vec![41.0, 200.0, 937.0, 6318.0, 32_899.0, 122_540.0],
                $($(#[$feature_note])* $feature: Vec<f64> = $edges.to_vec(),)*
                $($own)*
            }
        }

        impl $name {
            pub fn learning(&self) -> Learning {
                let edges = [&self.size_edges, &self.count_edges, &self.gap_edges, $(&self.$feature),*];
                Learning {
                    rates: Rates { learning: self.learning_rate as f32, discount: self.discount as f32 },
                    schedule: Schedule { start: self.epsilon_start, floor: self.epsilon_floor, decay: self.epsilon_decay },
                    reset_after_days: self.epsilon_reset_days,
                    h_window: self.h_window,
                    window_weight: self.window_weight as f32,
                    learn_edges: self.learn_edges,
                    edge_sample: self.edge_sample,
                    grid: Grid { edges: edges.into_iter().cloned().collect() },
                    edge_keys: vec!["size_edges", "count_edges", "gap_edges", $(stringify!($feature)),*],
                }
            }
        }
    };
}

tabular_section! {
    ScdlConfig { epsilon_decay: 1e-5, h_window: 100_000, window_weight: 0.1 }
    features {
        /// Edges for the cache's occupancy, in percent. Tedeschi 2022 has none; Tracolli has 50, 75, 90 and 95.
        occupancy_edges = [],
        /// Edges for the day's hit rate, in percent. Tedeschi 2022 has none; Tracolli has 5, 10, 25, 50 and 75.
        hit_rate_edges = [],
    }
    /// Storing is punished while the day's writes are above this share of its reads.
    #[schemars(range(min = 0, max = 1))]
    max_write_share: f64 = 0.5,
    /// Declining is punished while the day's writes are below this share of its reads.
    #[schemars(range(min = 0, max = 1))]
    min_write_share: f64 = 0.1,
    /// Both are punished while the day's misses are above this share of its reads.
    #[schemars(range(min = 0, max = 1))]
    max_miss_share: f64 = 0.5,
    /// The link to the origin, in Gbit/s. Left out, the link counts as idle. The authors take 10.
    #[schemars(extend("exclusiveMinimum" = 0))]
    link_gbit: Option<f64> = None,
    /// Storing is punished once the day's misses have used this share of what the link carries in a day.
    #[schemars(range(min = 0, max = 1))]
    max_link_share: f64 = 0.75,
    /// Declining is punished until the day's misses have used this share of it.
    #[schemars(range(min = 0, max = 1))]
    min_link_share: f64 = 0.5,
}

tabular_section! {
    Scdl2AdditionConfig { epsilon_decay: 1e-4, h_window: 100_000, window_weight: 1.0 }
    features {
        /// Edges for the cache's occupancy, in percent.
        occupancy_edges = OCCUPANCY_EDGES,
        /// Edges for the day's hit rate, in percent.
        hit_rate_edges = SHARE_EDGES,
    }
}

tabular_section! {
    Scdl2EvictionConfig { epsilon_decay: 1e-5, h_window: 200_000, window_weight: 0.1 }
    features {
        /// Edges for a category's share of the capacity, in percent.
        category_edges = SHARE_EDGES,
        /// Edges for the cache's occupancy, in percent.
        occupancy_edges = OCCUPANCY_EDGES,
        /// Edges for the day's hit rate, in percent.
        hit_rate_edges = SHARE_EDGES,
    }
    /// The requests between the sweeps of `scdl2-on-k`.
    #[schemars(range(min = 1))]
    k: u64 = 8192,
    /// What keeping a category loses, and deleting from one gains, when a call at the high watermark frees too little.
    #[schemars(range(min = 0, max = 1000))]
    shortfall_penalty: f64 = 1.0,
    /// A call passes over the whole cache, so the next waits until this share of the files has been evicted.
    /// Meanwhile the last call's victims go, and then LRU's. Unbounded sweeps never wait.
    #[schemars(range(min = 0, max = 1))]
    min_turnover: f64 = 0.02,
    /// The published rule: sweeps ignore the low watermark and LRU does not finish them. Unsafe in a live cache.
    unbounded_sweeps: bool = false,
}

section! {
    Scdl2Config {
        /// The addition agent of `scdl2` and its siblings.
        addition: Scdl2AdditionConfig = Scdl2AdditionConfig::default(),
        /// The eviction agent of `scdl2-on-free`, `scdl2-on-day-end` and `scdl2-on-k`.
        eviction: Scdl2EvictionConfig = Scdl2EvictionConfig::default(),
    }
}

impl ScdlConfig {
    pub fn validate(&self) -> Result<(), Invalid> {
        self.learning().validate("scdl")
    }
}

impl Scdl2Config {
    pub fn validate(&self) -> Result<(), Invalid> {
        self.addition.learning().validate("scdl2.addition")?;
        self.eviction.learning().validate("scdl2.eviction")
    }
}
