//! Building blocks that several agents use.

mod epsilon;
mod outbox;
pub mod pending_rewards;
mod recoveries;
mod scan;
mod section;

pub use epsilon::{epsilon_greedy, validate_epsilon};
pub use outbox::Outbox;
pub use recoveries::Recoveries;
pub use scan::{Scan, Turnover};
pub(super) use section::section;

pub use super::diagnostics::{fact, prefixed};

use crate::config::Span;
use std::time::Duration;

pub const MIB: f64 = (1 << 20) as f64;
pub const GIB: f64 = 1024.0 * MIB;

/// How long Tedeschi 2022 keeps the statistics of a file that is not cached.
pub const PUBLISHED_EXPIRY: Duration = Span::days(7).0;
