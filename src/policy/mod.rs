//! Agents, and the named policies that pair an addition agent with an eviction agent.
//!
//! `traits` has the contract with the engine, and `registry` the table of all agents.

mod baselines;
mod config;
mod diagnostics;
mod dqn;
mod events;
mod forecast;
mod forest;
mod instance;
mod registry;
mod scdl;
mod support;
#[cfg(test)]
mod tests;
mod traits;
mod weights;

pub use config::AgentsConfig;
pub use diagnostics::{Diagnostics, Facts, Inspection, Report, Table};
pub use events::*;
pub use instance::{AgentKind, AnyAgent};
pub use registry::{AGENTS, presets};
pub use traits::*;
