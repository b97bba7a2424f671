//! The history of one dataset. A session is a run of requests for its files with gaps below `QUICK`.

use super::QUICK;
use crate::learn::simd::each;
use crate::policy::forecast::numbers::{decayed, rough_log2};
use serde::{Deserialize, Serialize};

/// A file that is requested again within so many turns is an instant repeat.
const INSTANT: f32 = 1.0 / 32.0;
/// The time constants of the counts in `DatasetHeat`, in the order of its fields.
const DECAY_TURNS: [f32; 8] = [1.0 / 64.0, 0.125, 1.0, 8.0, 64.0, 16.0, 16.0, 64.0];

/// A dataset's decaying counts.
pub struct DatasetHeat {
    /// Over 1/64, 1/8, 1 and 8 turns.
    pub requests: [f32; 4],
    pub visits: f32,
    /// Visits to files that had been visited before.
    pub revisits: f32,
    /// Over 16 and 64 turns.
    pub sessions: [f32; 2],
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct DatasetHistory {
    pub first: f64,
    pub last: f64,
    pub session_start: f64,
    pub heat: [f32; 8],
    pub files: u32,
    pub requests: u32,
    pub visits: u32,
    /// Sessions after the first.
    pub returns: u32,
    pub session_requests: u32,
    pub session_repeats: u32,
    /// Requests since the latest quick repeat.
    pub since_repeat: u32,
    /// The gap before the latest session.
    pub pause: f32,
    /// Moving shares of the requests that were quick repeats: over about 4 requests, 20, and all.
    pub quick: [f32; 3],
    /// The same for instant repeats.
    pub instant: [f32; 2],
    /// The share of quick repeats in the previous session, and its moving mean over sessions.
    pub past_repeats: [f32; 2],
    /// The moving share of the requests that were for a file requested before.
    pub seen_before: f32,
    /// Moving means of the logarithm of a file's gap, and of the dataset's.
    pub file_gap: f32,
    pub pace: f32,
    /// The moving mean of its files' `read_share`. Zero while unknown.
    pub read_share: f32,
    pub family: u32,
    /// The moving mean of the sizes of its files. Zero while unknown.
    pub file_size: f32,
}

impl DatasetHistory {
    #[inline]
    pub fn heat(&self, now: f64) -> DatasetHeat {
        let [requests @ .., visits, revisits, sessions, older_sessions] = self.decayed_heat(now);
        DatasetHeat {
            requests,
            visits,
            revisits,
            sessions: [sessions, older_sessions],
        }
    }

    /// Counts a request for a file whose previous request was `file_gap` ago.
    #[inline]
    pub(super) fn count(&mut self, now: f64, file_gap: f32, seen_before: bool) {
        let idle = (now - self.last) as f32;
        let quick = file_gap < QUICK;
        let new_session = self.requests == 0 || idle > QUICK;
        if new_session {
            self.start_session(now, idle);
        }
        self.session_requests = self.session_requests.saturating_add(1);
        self.session_repeats = self.session_repeats.saturating_add(u32::from(quick));
        self.visits = self.visits.saturating_add(u32::from(!quick));
        self.since_repeat = if quick { 0 } else { self.since_repeat.saturating_add(1) };

        let plain_mean = 1.0 / (self.requests as f32 + 1.0);
        // The offset keeps a mean that only falls from turning denormal.
        let blend = |mean: &mut f32, value: f32, weight: f32| *mean += (value + 1e-9 - *mean) * weight.max(plain_mean);
        for (mean, weight) in self.quick.iter_mut().zip([0.25, 0.05, 0.0]) {
            blend(mean, f32::from(quick), weight);
        }
        for (mean, weight) in self.instant.iter_mut().zip([0.25, 0.05]) {
            blend(mean, f32::from(file_gap < INSTANT), weight);
        }
        blend(&mut self.seen_before, f32::from(seen_before), 0.1);
        blend(&mut self.file_gap, rough_log2(file_gap + 1e-4), 0.1);
        blend(&mut self.pace, rough_log2(idle + 1e-5), 0.2);

        let visit = f32::from(!quick);
        let revisit = f32::from(seen_before && !quick);
        let session = f32::from(new_session);
        let added = [1.0, 1.0, 1.0, 1.0, visit, revisit, session, session];
        let heat = self.decayed_heat(now);
        self.heat = each(|index| heat[index] + added[index] + 1e-9);
        self.last = now;
        // Past the top, the count goes on changing, because it stamps the files.
        self.requests = self.requests.checked_add(1).unwrap_or(1 << 31);
    }

    fn start_session(&mut self, now: f64, pause: f32) {
        if self.requests > 0 {
            self.returns = self.returns.saturating_add(1);
            self.pause = pause;
            let repeats = self.session_repeats as f32 / self.session_requests.max(1) as f32;
            let mean = self.past_repeats[1];
            self.past_repeats = [repeats, mean + (repeats - mean) * (1.0 / self.returns as f32).max(0.2)];
        }
        self.session_start = now;
        self.session_requests = 0;
        self.session_repeats = 0;
    }

    #[inline]
    fn decayed_heat(&self, now: f64) -> [f32; 8] {
        decayed(self.heat, (now - self.last) as f32, DECAY_TURNS)
    }
}
