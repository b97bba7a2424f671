//! The keys that only a running server uses. They stand at the top level of the config.

use super::{Invalid, Span};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::path::PathBuf;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Mode {
    Enforce,
    Observe,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct ServerConfig {
    /// `enforce` decides. `observe` leaves a stock cache, and reports what it would have gained.
    pub mode: Mode,
    /// The folder for checkpoints.
    pub state_dir: PathBuf,
    /// The time between checkpoints, which is the most learning that a crash can lose.
    pub checkpoint_interval: Span,
}

impl Default for ServerConfig {
    fn default() -> Self {
        Self { mode: Mode::Enforce, state_dir: "/var/lib/xcache-rl".into(), checkpoint_interval: Span::seconds(300) }
    }
}

impl ServerConfig {
    /// Checks what a `#[schemars(range)]` cannot say.
    pub fn validate(&self) -> Result<(), Invalid> {
        Ok(())
    }
}
