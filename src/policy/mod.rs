//! Agents, and the named policies that pair an addition agent with an eviction agent.

mod agent;
mod baselines;
mod basic;
mod dqn;
mod forecast;
mod forest;
mod parts;
mod ranking;
mod section;
mod tabular;
#[cfg(test)]
mod tests;
mod weights;
mod windows;

pub use agent::*;
pub use basic::Stock;

use crate::config::{Invalid, Span};
use baselines::{ByDataset, CoinFlip, Order, Ranked, S3Fifo, TwoLru, Within};
use dqn::Dqn;
use forest::{ForestEviction, Task};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::time::Duration;
use tabular::{Trigger, Version};
use weights::{Family, Weights};

/// How long Tedeschi 2022 keeps the statistics of a file that is not cached.
const PUBLISHED_EXPIRY: Duration = Span::days(7).0;

macro_rules! any_agent {
    ($($variant:ident($agent:ty),)*) => {
        /// Any agent, in a form that a checkpoint can hold.
        #[derive(Serialize, Deserialize)]
        pub enum AnyAgent {
            $($variant(Box<$agent>),)*
        }

        impl AnyAgent {
            pub fn get(&self) -> &dyn Agent {
                match self { $(Self::$variant(agent) => &**agent,)* }
            }

            pub fn get_mut(&mut self) -> &mut dyn Agent {
                match self { $(Self::$variant(agent) => &mut **agent,)* }
            }
        }

        $(impl From<$agent> for AnyAgent {
            fn from(agent: $agent) -> Self {
                Self::$variant(Box::new(agent))
            }
        })*
    };
}

// Checkpoints hold a variant's position: add new ones at the end.
any_agent! {
    Stock(basic::Stock),
    Forecast(forecast::Forecast),
    CoinFlip(CoinFlip),
    TwoLru(TwoLru),
    Ranked(Ranked),
    S3Fifo(S3Fifo),
    Weights(Weights),
    TabularAddition(tabular::Addition),
    TabularEviction(tabular::Eviction),
    Dqn(Dqn),
    Forest(ForestEviction),
    ByDataset(ByDataset),
}

/// An agent as the config names it. One that a policy names in both roles is made once.
pub struct AgentKind {
    pub name: &'static str,
    pub roles: Roles,
    /// Makes the agent from a seed.
    pub make: fn(u64) -> AnyAgent,
}

const ADDS: Roles = Roles {
    adds: true,
    evicts: false,
};
const EVICTS: Roles = Roles {
    adds: false,
    evicts: true,
};
const BOTH: Roles = Roles {
    adds: true,
    evicts: true,
};

const fn kind(name: &'static str, roles: Roles, make: fn(u64) -> AnyAgent) -> AgentKind {
    AgentKind { name, roles, make }
}

pub const AGENTS: &[AgentKind] = &[
    kind("forecast", BOTH, |seed| forecast::Forecast::new(seed).into()),
    kind("always", ADDS, |_| Stock.into()),
    kind("coin-flip", ADDS, |_| CoinFlip::default().into()),
    kind("2-lru", ADDS, |_| TwoLru::default().into()),
    kind("weight-additive", ADDS, |_| Weights::new(Family::Additive).into()),
    kind("weight-exponential", ADDS, |_| Weights::new(Family::Exponential).into()),
    kind("weight-multiplicative", ADDS, |_| {
        Weights::new(Family::Multiplicative).into()
    }),
    kind("weight-xcache", ADDS, |_| Weights::new(Family::Xcache).into()),
    kind("scdl", ADDS, |_| tabular::Addition::new(Version::Scdl).into()),
    kind("scdl2", ADDS, |_| tabular::Addition::new(Version::Scdl2).into()),
    kind("dqn", BOTH, |seed| Dqn::new(seed).into()),
    kind("lru", EVICTS, |_| Stock.into()),
    kind("lfu", EVICTS, |_| Ranked::new(Order::FewestRequests).into()),
    kind("size-big", EVICTS, |_| Ranked::new(Order::Biggest).into()),
    kind("size-small", EVICTS, |_| Ranked::new(Order::Smallest).into()),
    kind("s3-fifo", EVICTS, |_| S3Fifo::default().into()),
    kind("scdl2-on-free", EVICTS, |seed| {
        tabular::Eviction::new(Trigger::OnFree, seed).into()
    }),
    kind("scdl2-on-day-end", EVICTS, |seed| {
        tabular::Eviction::new(Trigger::DayEnd, seed).into()
    }),
    kind("scdl2-on-k", EVICTS, |seed| {
        tabular::Eviction::new(Trigger::EveryK, seed).into()
    }),
    kind("dataset-evict-lru", EVICTS, |_| {
        ByDataset::new(Within::LeastRecent).into()
    }),
    kind("dataset-evict-mru", EVICTS, |_| {
        ByDataset::new(Within::MostRecent).into()
    }),
    kind("forest-classifier", EVICTS, |seed| {
        ForestEviction::new(Task::Classifier, seed).into()
    }),
    kind("forest-regressor", EVICTS, |seed| {
        ForestEviction::new(Task::Regressor, seed).into()
    }),
];

pub struct Preset {
    pub name: &'static str,
    pub addition: &'static str,
    pub eviction: &'static str,
}

impl Preset {
    /// A policy that is named after its addition agent, and evicts by LRU.
    const fn adding(name: &'static str) -> Self {
        Self {
            name,
            addition: name,
            eviction: "lru",
        }
    }

    /// A policy that is named after its eviction agent, and stores every miss.
    const fn evicting(name: &'static str) -> Self {
        Self {
            name,
            addition: "always",
            eviction: name,
        }
    }
}

pub const PRESETS: &[Preset] = &[
    Preset {
        addition: "forecast",
        ..Preset::evicting("forecast")
    },
    Preset::evicting("lru"),
    Preset::evicting("lfu"),
    Preset::evicting("size-big"),
    Preset::evicting("size-small"),
    Preset::adding("coin-flip"),
    Preset::adding("2-lru"),
    Preset::evicting("s3-fifo"),
    Preset::adding("weight-additive"),
    Preset::adding("weight-exponential"),
    Preset::adding("weight-multiplicative"),
    Preset::adding("weight-xcache"),
    Preset::adding("scdl"),
    Preset::adding("scdl2"),
    Preset {
        addition: "scdl2",
        ..Preset::evicting("scdl2-on-free")
    },
    Preset {
        addition: "scdl2",
        ..Preset::evicting("scdl2-on-day-end")
    },
    Preset {
        addition: "scdl2",
        ..Preset::evicting("scdl2-on-k")
    },
    Preset {
        addition: "dqn",
        ..Preset::evicting("dqn")
    },
    Preset::evicting("dataset-evict-lru"),
    Preset::evicting("dataset-evict-mru"),
    Preset::evicting("forest-classifier"),
    Preset::evicting("forest-regressor"),
];

/// The agents' sections. They stand at the top level of the config.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct AgentsConfig {
    /// The default policy.
    pub forecast: forecast::ForecastConfig,
    /// The agent `coin-flip`.
    pub coin_flip: baselines::CoinFlipConfig,
    /// The agent `2-lru`.
    pub two_lru: baselines::TwoLruConfig,
    /// The agent `s3-fifo`.
    pub s3_fifo: baselines::S3FifoConfig,
    /// The weight functions. `weight-xcache` has no alpha, beta or gamma.
    pub weight: weights::WeightConfig,
    /// The agent `scdl`.
    pub scdl: tabular::ScdlConfig,
    /// The agents of `scdl2` and its siblings.
    pub scdl2: tabular::Scdl2Config,
    /// The agents of `dqn`.
    pub dqn: dqn::DqnConfig,
    /// The agents `forest-classifier` and `forest-regressor`.
    pub forest: forest::ForestConfig,
}

impl AgentsConfig {
    /// Checks what a `#[schemars(range)]` cannot say.
    pub fn validate(&self) -> Result<(), Invalid> {
        self.scdl.validate()?;
        self.scdl2.validate()?;
        self.dqn.validate()?;
        self.forest.validate()
    }
}
