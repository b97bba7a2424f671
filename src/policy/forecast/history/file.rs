//! The history of one file.

use super::{NEVER, QUICK};
use crate::policy::forecast::numbers::{Bf16, decayed};
use crate::state::DatasetId;
use serde::{Deserialize, Serialize};

/// The time constants of a file's two decaying counts of requests.
const DECAY_TURNS: [f32; 2] = [0.125, 8.0];

/// Who made a request. Clients and applications are hashed into the slots of `Groups`, and 0 means unknown.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Requester {
    pub client: u16,
    pub application: u16,
    /// How many other clients had the file open.
    pub other_opens: u8,
    /// Whether the same client made the file's previous request.
    pub is_repeating: bool,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct FileHistory {
    /// The time of the latest request.
    pub last: f64,
    /// From the first request to the latest.
    pub lifetime: f32,
    pub heat: [f32; 2],
    pub dataset: DatasetId,
    /// The dataset's count of requests at this file's latest. It also tells one request of the file from the next.
    pub stamp: u32,
    /// The number of the newest sample that waits for the file's next request, or 0.
    pub sample: u32,
    /// Between requests, the latest first.
    pub gaps: [Bf16; 2],
    /// Zero while unknown.
    pub size: Bf16,
    /// The bytes that a request reads for each byte on disk. Zero while unknown.
    pub read_share: Bf16,
    pub requests: u16,
    /// Requests in the latest visit.
    pub run: u16,
    /// Runs of requests with gaps below `QUICK`.
    pub visits: u16,
    pub requester: Requester,
    /// Whether the ghost declined the latest request.
    pub was_declined: bool,
    /// False for the blank entry of a file that the history has not met.
    pub is_known: bool,
}

impl FileHistory {
    /// The decaying counts of requests: a short one and a long one.
    #[inline]
    pub fn heat(&self, now: f64) -> [f32; 2] {
        decayed(self.heat, (now - self.last) as f32, DECAY_TURNS)
    }

    /// Counts a request, and returns the gap since the previous one.
    #[inline]
    pub(super) fn count(&mut self, now: f64) -> f32 {
        let mut gap = NEVER;
        if self.requests > 0 {
            gap = (now - self.last) as f32;
            self.lifetime += gap;
        }
        self.gaps = [Bf16::new(gap), self.gaps[0]];
        self.run = if gap < QUICK { self.run.saturating_add(1) } else { 1 };
        self.visits = self.visits.saturating_add(u16::from(gap >= QUICK));
        let [short, long] = self.heat(now);
        self.heat = [short + 1.0, long + 1.0];
        self.last = now;
        self.requests = self.requests.saturating_add(1);
        gap
    }
}
