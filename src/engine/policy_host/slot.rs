//! An agent in use, behind a guard against its panics.

use crate::panics::guarded;
use crate::policy::{Agent, AgentKind, AnyAgent};

pub struct Slot {
    pub kind: &'static AgentKind,
    agent: AnyAgent,
    /// Why LRU stands in for the agent.
    failed_because: Option<String>,
}

impl Slot {
    pub fn new(kind: &'static AgentKind, agent: AnyAgent) -> Self {
        Self {
            kind,
            agent,
            failed_because: None,
        }
    }

    #[inline]
    pub fn agent(&self) -> &AnyAgent {
        &self.agent
    }

    /// LRU keeps no state, so it can be spared the events.
    #[inline]
    pub fn is_lru(&self) -> bool {
        matches!(self.agent, AnyAgent::Lru(_))
    }

    pub fn has_failed(&self) -> bool {
        self.failed_because.is_some()
    }

    pub fn failure(&self) -> Option<String> {
        let cause = self.failed_because.as_ref()?;
        Some(format!(
            "LRU stands in for the agent `{}`, because {cause}",
            self.kind.name
        ))
    }

    /// `None` if the agent panicked.
    #[inline]
    pub fn call<T>(&mut self, call: impl FnOnce(&mut AnyAgent) -> T) -> Option<T> {
        match guarded(|| call(&mut self.agent)) {
            Ok(answer) => Some(answer),
            Err(cause) => {
                self.fail(&format!("it panicked: {cause}"));
                None
            }
        }
    }

    #[inline]
    pub fn notify<T: Default>(&mut self, call: impl FnOnce(&mut dyn Agent) -> T) -> T {
        if self.is_lru() {
            return T::default();
        }
        self.call(|agent| call(agent.get_mut())).unwrap_or_default()
    }

    /// A panic may have left the agent's state in any shape, so none of it is kept.
    #[cold]
    pub fn fail(&mut self, cause: &str) {
        self.agent = AnyAgent::default();
        self.failed_because.get_or_insert_with(|| cause.into());
    }
}
