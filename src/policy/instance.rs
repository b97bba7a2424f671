//! Hides an agent's type from the engine: how one is made, loaded, configured and called.

use super::baselines::Lru;
use super::config::AgentsConfig;
use super::traits::{Admission, Agent, Configured, Eviction, Roles};
use crate::checkpoint::{DecodeError, Decoder, Versioned};
use std::any::Any;

pub trait AdmissionAndEviction: Admission + Eviction {}

impl<A: Admission + Eviction> AdmissionAndEviction for A {}

pub enum AnyAgent {
    /// A variant of its own, so that the compiler can drop its empty calls.
    Lru(Lru),
    Admission(Box<dyn Admission>),
    Eviction(Box<dyn Eviction>),
    Both(Box<dyn AdmissionAndEviction>),
}

impl Default for AnyAgent {
    fn default() -> Self {
        Self::Lru(Lru)
    }
}

impl AnyAgent {
    #[inline]
    pub fn get(&self) -> &dyn Agent {
        match self {
            Self::Lru(agent) => agent,
            Self::Admission(agent) => &**agent,
            Self::Eviction(agent) => &**agent,
            Self::Both(agent) => &**agent,
        }
    }

    #[inline]
    pub fn get_mut(&mut self) -> &mut dyn Agent {
        match self {
            Self::Lru(agent) => agent,
            Self::Admission(agent) => &mut **agent,
            Self::Eviction(agent) => &mut **agent,
            Self::Both(agent) => &mut **agent,
        }
    }

    /// An agent without this role stands for storing every miss.
    pub fn admission(&self) -> &dyn Admission {
        match self {
            Self::Admission(agent) => &**agent,
            Self::Both(agent) => &**agent,
            Self::Lru(_) | Self::Eviction(_) => &Lru,
        }
    }

    /// An agent without this role stands for LRU.
    pub fn eviction(&self) -> &dyn Eviction {
        match self {
            Self::Eviction(agent) => &**agent,
            Self::Both(agent) => &**agent,
            Self::Lru(_) | Self::Admission(_) => &Lru,
        }
    }

    #[inline]
    pub fn with_admission<T>(&mut self, call: impl FnOnce(&mut dyn Admission) -> T) -> T {
        match self {
            Self::Admission(agent) => call(&mut **agent),
            Self::Both(agent) => call(&mut **agent),
            Self::Lru(_) | Self::Eviction(_) => call(&mut Lru),
        }
    }

    #[inline]
    pub fn with_eviction<T>(&mut self, call: impl FnOnce(&mut dyn Eviction) -> T) -> T {
        match self {
            Self::Eviction(agent) => call(&mut **agent),
            Self::Both(agent) => call(&mut **agent),
            Self::Lru(_) | Self::Admission(_) => call(&mut Lru),
        }
    }
}

/// A row of the registry: an agent as the config names it. One that a policy names in both roles is made once.
pub struct AgentKind {
    pub name: &'static str,
    /// The addition agent and the eviction agent of the policy that has this agent's name, if there is one.
    pub(super) policy: Option<[&'static str; 2]>,
    pub roles: Roles,
    /// Makes the agent from a seed.
    pub make: fn(u64) -> AnyAgent,
    /// Reads the agent from a section of the given version.
    pub load: fn(u32, &mut Decoder) -> Result<AnyAgent, DecodeError>,
    /// Hands an agent of this kind its section of the config.
    pub configure: fn(&mut AnyAgent, &AgentsConfig, Roles),
}

/// `_make` only tells the compiler which type the row is for.
pub(super) fn load<A: Versioned>(_make: fn(u64) -> A, version: u32, input: &mut Decoder) -> Result<A, DecodeError> {
    input.decode_version(version)
}

/// Does nothing for the LRU that stands in for a failed agent.
pub(super) fn configure<A: Configured + Agent>(
    _make: fn(u64) -> A,
    agent: &mut AnyAgent,
    config: &A::Config,
    roles: Roles,
) {
    let agent: &mut dyn Any = agent.get_mut();
    if let Some(agent) = agent.downcast_mut::<A>() {
        agent.configure(config, roles);
    }
}
