//! The count of an agent's restarts after NaN.

use crate::policy::Report;
use serde::{Deserialize, Serialize};

/// How often an agent found NaN in what it had learned, and started afresh.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Recoveries {
    ever: u64,
    /// A restart clears the warning.
    #[serde(skip)]
    since_start: u64,
}

impl Recoveries {
    pub fn count(&mut self) {
        self.ever += 1;
        self.since_start += 1;
    }

    pub fn report(self, total: &'static str, what: &str, report: &mut Report) {
        report.totals.push((total, self.ever as f64));
        if self.since_start > 0 {
            report.troubles.push(format!(
                "the weights of {what} turned to NaN, so it started to learn afresh"
            ));
        }
    }
}
