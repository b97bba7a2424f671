//! Requests from before the plugin was switched on.

use super::Engine;
use crate::policy::PastRequest;

impl Engine {
    /// Lets the agents learn from a past request. Give them oldest first. Nothing is counted, stored or evicted.
    pub fn found_history(&mut self, request: &PastRequest) {
        self.agents.found_history(&self.cache, request);
    }
}
