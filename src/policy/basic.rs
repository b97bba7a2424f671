//! What a stock XCache does.

use super::Agent;
use serde::{Deserialize, Serialize};

/// Stores every miss and evicts the least recently used file, which are the trait's defaults.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Stock;

impl Agent for Stock {}
