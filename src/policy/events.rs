//! What the engine tells agents about requests and about the cache's contents.

use crate::state::{FileId, FileStats};
use serde::{Deserialize, Serialize};

/// One open of a file by one client.
#[derive(Clone, Copy, Debug, Default)]
pub struct Request {
    /// `FileId::UNSEEN` when a decision is asked for on a file that is not tracked. Its dataset may then be 0 too.
    pub file: FileId,
    /// With this request counted. `served` still describes the previous request.
    pub stats: FileStats,
    /// The file's size, or the mean size if it is unknown.
    pub size: u64,
    /// Since the file's previous request, unless this is the first or the statistics expired.
    pub gap: Option<Gap>,
    /// A site rule, or its size, keeps the file out of the cache. Set for `Agent::requested` only.
    pub excluded: bool,
    /// A hash of the client's name, or 0 if it is unknown.
    pub client: u64,
    /// A hash of the name of the client's application, or 0 if it is unknown.
    pub application: u64,
    /// How many other clients have the file open.
    pub other_opens: u32,
    /// Whether the shadow LRU holds the file. False while the shadow does not run.
    pub shadow_hit: bool,
    /// The bytes that storing the file is expected to fetch.
    pub expected_footprint: u64,
}

#[derive(Clone, Copy, Debug)]
pub struct Gap {
    /// Counted in requests for any file.
    pub ticks: u64,
    pub seconds: f64,
}

/// What an agent wants to know again when an open ends. Opens of one file overlap, so this cannot be kept with the
/// file. An agent gets the default for an open that began before the agent did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct OpenTag(pub u64);

/// What one cache did to serve some reads.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Bytes {
    /// Read from the disk, with no fetch for this open.
    pub hit: u64,
    pub written: u64,
    /// Fetched from the origin, whether stored or not.
    pub origin: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Transferred {
    /// By the client.
    pub read: u64,
    pub real: Bytes,
    /// Zero while the shadow LRU does not run.
    pub shadow: Bytes,
}

impl Bytes {
    fn add(&mut self, more: &Self) {
        self.hit = self.hit.saturating_add(more.hit);
        self.written = self.written.saturating_add(more.written);
        self.origin = self.origin.saturating_add(more.origin);
    }
}

impl Transferred {
    pub fn add(&mut self, more: &Self) {
        self.read = self.read.saturating_add(more.read);
        self.real.add(&more.real);
        self.shadow.add(&more.shadow);
    }
}

/// The end of an open, or a report on a long one.
#[derive(Clone, Copy, Debug)]
pub struct Closed {
    pub file: FileId,
    /// Since the previous report on this open.
    pub transferred: Transferred,
    /// Since the open.
    pub total: Transferred,
    /// What the file takes on disk, or would take had it been stored.
    pub footprint: u64,
    /// True once for each request, at its end. A request that was taken to be over may still bring further reports.
    pub is_last: bool,
}

/// A request from before the plugin was switched on, as a `.cinfo` file records it.
#[derive(Clone, Copy, Debug)]
pub struct PastRequest {
    pub file: FileId,
    pub size: u64,
    pub bytes_read: u64,
    /// Whether the disk still holds every request of that time. Of earlier times it holds only the requests for files
    /// that came back, which would mislead a model.
    pub complete: bool,
}

/// How a file became a candidate for eviction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arrival {
    /// The request that the agent has just seen stored the file.
    Stored,
    /// The file was on the disk before the engine or this agent knew of it.
    Found,
    /// The file's eviction failed, or its pin ended.
    Returned,
    /// The file left with `Departure::InUse`, and its last open has ended.
    Released,
}

/// Why a file is no longer a candidate for eviction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Departure {
    Evicted(Reason),
    Pinned,
    /// A client has opened the file, which stays cached. If the file is deleted or pinned before its last close, the
    /// agent is not told.
    InUse,
}

/// Why a file left the cache.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Reason {
    /// The eviction agent chose it.
    Policy,
    /// The agent freed too little, and LRU finished the sweep.
    Fallback,
    /// A site rule dropped it for its age.
    Rule,
    /// An admin asked for it.
    Admin,
    /// Something else deleted it.
    Vanished,
}

impl Reason {
    pub const ALL: [Self; 5] = [Self::Policy, Self::Fallback, Self::Rule, Self::Admin, Self::Vanished];

    pub fn name(self) -> &'static str {
        ["policy", "fallback", "rule", "admin", "vanished"][self as usize]
    }
}
