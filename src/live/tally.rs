//! The counts that `status` shows and the state folder keeps. The field names are keys of both.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Tally {
    pub requests: u64,
    pub hits: u64,
    pub stored: u64,
    pub declined: u64,
    pub requested_bytes: u64,
    pub hit_bytes: u64,
    pub miss_bytes: u64,
    pub written_bytes: u64,
    pub origin_bytes: u64,
}

impl Tally {
    pub fn combine(self, other: Self, with: fn(u64, u64) -> u64) -> Self {
        Self {
            requests: with(self.requests, other.requests),
            hits: with(self.hits, other.hits),
            stored: with(self.stored, other.stored),
            declined: with(self.declined, other.declined),
            requested_bytes: with(self.requested_bytes, other.requested_bytes),
            hit_bytes: with(self.hit_bytes, other.hit_bytes),
            miss_bytes: with(self.miss_bytes, other.miss_bytes),
            written_bytes: with(self.written_bytes, other.written_bytes),
            origin_bytes: with(self.origin_bytes, other.origin_bytes),
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct FilesAndBytes {
    pub files: u64,
    pub bytes: u64,
}
