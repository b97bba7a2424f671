//! Spreads evictions over time, so that a sweep leaves the disk to the readers.

use crate::config::server::Pacing;
use crate::live::tally::FilesAndBytes;

/// How much unused time may be saved up. It covers the gap between two of the evictor's calls.
const BURST_SECONDS: f64 = 0.25;

#[derive(Default)]
pub struct RateLimit {
    /// The time by which the evictions so far are paid for.
    paid_until: f64,
    /// The files and bytes that have been stored in all.
    inflow: FilesAndBytes,
    /// What has been stored during this sweep and not yet made up for. It goes at once, or the disk could fill.
    owed: FilesAndBytes,
}

impl RateLimit {
    pub fn allows(&self, now: f64) -> bool {
        self.paid_until <= now || self.owed != FilesAndBytes::default()
    }

    pub fn note_inflow(&mut self, files: u64, bytes: u64) {
        let before = std::mem::replace(&mut self.inflow, FilesAndBytes { files, bytes });
        // The first figures are those of a loaded state, and no news.
        if before != FilesAndBytes::default() {
            self.owed.files = self.owed.files.saturating_add(files.saturating_sub(before.files));
            self.owed.bytes = self.owed.bytes.saturating_add(bytes.saturating_sub(before.bytes));
        }
    }

    /// For when nothing is due.
    pub fn forget_inflow(&mut self) {
        self.owed = FilesAndBytes::default();
    }

    pub fn spend(&mut self, bytes: u64, pacing: &Pacing, now: f64) {
        if self.owed != FilesAndBytes::default() {
            self.owed.files = self.owed.files.saturating_sub(1);
            self.owed.bytes = self.owed.bytes.saturating_sub(bytes);
            return;
        }
        let cost = f64::max(
            1.0 / f64::from(pacing.files_per_second),
            bytes as f64 / pacing.bytes_per_second.0 as f64,
        );
        self.paid_until = self.paid_until.max(now - BURST_SECONDS) + cost;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Size;

    fn evictions_in_ten_seconds(bytes: u64) -> u32 {
        let mut rate_limit = RateLimit::default();
        let mut count = 0;
        for step in 0..=200 {
            let now = 1000.0 + f64::from(step) * 0.05;
            while rate_limit.allows(now) {
                rate_limit.spend(
                    bytes,
                    &Pacing {
                        files_per_second: 64,
                        bytes_per_second: Size(1024),
                    },
                    now,
                );
                count += 1;
            }
        }
        count
    }

    #[test]
    fn what_is_stored_during_a_sweep_is_made_up_for_at_once() {
        let mut rate_limit = RateLimit::default();
        let slow = Pacing {
            files_per_second: 1,
            bytes_per_second: Size(1024),
        };
        rate_limit.note_inflow(1000, 100_000);
        rate_limit.note_inflow(1002, 100_500);
        let evictions = std::iter::from_fn(|| rate_limit.allows(10.0).then(|| rate_limit.spend(100, &slow, 10.0)));
        assert_eq!(evictions.count(), 5 + 1);
    }

    #[test]
    fn the_tighter_of_the_two_rates_holds() {
        assert_eq!([1, 512, 1 << 20].map(evictions_in_ten_seconds), [640 + 17, 20 + 1, 1]);
    }
}
