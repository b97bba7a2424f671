//! SCDL and SCDL2 (Tedeschi 2022, sections 4.2 and 4.3): Q-learning over binned states.

mod addition;
mod config;
mod eviction;
mod learner;
mod rewards;

pub use addition::{Scdl, Scdl2};
pub use config::{Scdl2Config, ScdlConfig};
pub use eviction::{ScdlEviction, Trigger};
