//! Agents, and the named policies that pair an addition agent with an eviction agent.

mod agent;
mod basic;

pub use agent::*;
pub use basic::Stock;

use crate::config::Invalid;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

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
}

/// An agent as the config names it. One that a policy names in both roles is made once.
pub struct AgentKind {
    pub name: &'static str,
    pub roles: Roles,
    /// Makes the agent from a seed.
    pub make: fn(u64) -> AnyAgent,
}

const ADDS: Roles = Roles { adds: true, evicts: false };
const EVICTS: Roles = Roles { adds: false, evicts: true };

pub const AGENTS: &[AgentKind] = &[
    AgentKind { name: "always", roles: ADDS, make: |_| basic::Stock.into() },
    AgentKind { name: "lru", roles: EVICTS, make: |_| basic::Stock.into() },
];

pub struct Preset {
    pub name: &'static str,
    pub addition: &'static str,
    pub eviction: &'static str,
}

pub const DEFAULT_POLICY: &str = "lru";

pub const PRESETS: &[Preset] = &[Preset { name: "lru", addition: "always", eviction: "lru" }];

/// The agents' sections. They stand at the top level of the config.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct AgentsConfig {}

impl AgentsConfig {
    /// Checks what a `#[schemars(range)]` cannot say.
    pub fn validate(&self) -> Result<(), Invalid> {
        Ok(())
    }
}
