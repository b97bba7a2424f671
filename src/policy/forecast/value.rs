//! What a hit is worth, and how a file is judged before the network has learned.

use super::history::{History, Snapshot};
use crate::state::Limits;

/// Beyond this, noise in a tiny chance of return would decide.
const MAX_WORTH: f32 = 256.0;

/// Values hits by the bytes that they serve and by the round trip that they save.
#[derive(Clone, Copy)]
pub struct HitValue {
    read_share: f32,
    size: f32,
    /// A round trip, as a share of the bytes of a typical hit.
    round_trip: f32,
    /// Under a limit on files, a smaller file takes as much of the cache as one of this size.
    least_size: f32,
}

impl HitValue {
    pub fn new(history: &History, limits: &Limits, round_trip: f64) -> Self {
        Self {
            read_share: history.typical_read_share() as f32,
            size: history.typical.size.or(1.0).max(1.0) as f32,
            round_trip: round_trip as f32,
            least_size: (limits.capacity as f32 / limits.high_files as f32).max(1.0),
        }
    }

    /// What a hit on the file is worth for each byte that the file takes, as a multiple of a typical hit.
    #[inline]
    pub fn worth(&self, file: &Snapshot) -> f32 {
        let bytes = file.read_share(self.read_share) / self.read_share;
        let round_trip = self.round_trip * self.relative_smallness(file);
        ((bytes + round_trip) / (1.0 + self.round_trip)).min(MAX_WORTH)
    }

    /// How many times the file fits into a typical one.
    #[inline]
    fn relative_smallness(&self, file: &Snapshot) -> f32 {
        self.size.max(self.least_size) / file.size(self.size).max(self.least_size)
    }

    /// The simple rule stores a file at its second request within two turns, and a small file at once.
    pub fn rule_admits(&self, file: &Snapshot) -> bool {
        (file.file.requests > 1 && file.file.gaps[0].get() < 2.0) || self.relative_smallness(file) > 10.0
    }

    /// The simple rule expects as many hits a turn as the file has had requests over the last eight.
    #[inline]
    pub fn rule_score(&self, file: &Snapshot) -> f32 {
        let [_, requests] = file.file.heat(file.now);
        // For a file that was found on the disk, the first gap holds the days since its last use.
        let found = 0.5 / (1.0 + file.file.gaps[0].get());
        let requests = if file.file.requests == 0 { found } else { requests };
        requests / 8.0 * self.worth(file)
    }
}
