//! ε-greedy exploration.

use crate::config::Invalid;
use crate::learn::exploration::Schedule;

pub fn validate_epsilon(section: &str, schedule: Schedule) -> Result<(), Invalid> {
    if schedule.floor <= schedule.start {
        return Ok(());
    }
    let problem = format!(
        "must be at least `epsilon_floor`, {}, not {}",
        schedule.floor, schedule.start
    );
    Err(Invalid::new(format!("{section}.epsilon_start"), problem))
}

/// The chance of the first of two actions, when a share `epsilon` of the choices is left to a coin.
pub fn epsilon_greedy(prefers_first: bool, epsilon: f64) -> f64 {
    if prefers_first {
        1.0 - epsilon / 2.0
    } else {
        epsilon / 2.0
    }
}
