//! What a running plugin tells of itself. The field names are the keys of `status --json`.

use crate::config::server::Mode;
use crate::engine::Wait;
use crate::live::alerts::TroubleReport;
use crate::live::tally::{FilesAndBytes, Tally};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Status {
    pub running: bool,
    /// Null without a valid config, like the mode.
    pub policy: Option<String>,
    pub mode: Option<Mode>,
    pub deciding: Decider,
    /// Which part of the policy decides and why, in words.
    #[serde(default)]
    pub decider: Option<String>,
    /// False while the shim cannot make a decline safe, and the admin has not allowed one anyway.
    #[serde(default = "yes")]
    pub may_decline: bool,
    #[serde(flatten)]
    pub figures: Figures,
    /// The agents' values as of now.
    pub learning: BTreeMap<String, Option<f64>>,
    /// The agents' sums since they began.
    pub learning_totals: BTreeMap<String, Option<f64>>,
    /// The state is being loaded, and the cache is a stock one meanwhile.
    pub loading: bool,
    /// The ledger has not been compared with the disk yet.
    pub scanning: bool,
    /// Evictions are due or under way.
    pub evicting: bool,
    pub last_scan_seconds: Option<f64>,
    /// The most CPU time for which background work has held the lock that opens need.
    pub longest_lock_seconds: f64,
    /// Written since the server started.
    pub checkpoints: u64,
    /// What those wrote to the state folder.
    #[serde(default)]
    pub checkpoint_written_bytes: u64,
    pub checkpoint_age_seconds: Option<f64>,
    pub checkpoint_interval_seconds: Option<f64>,
    pub troubles: Vec<TroubleReport>,
    /// How often each trouble has arisen since the server started.
    pub errors: BTreeMap<String, u64>,
    pub time: f64,
    pub uptime_seconds: f64,
    pub version: String,
    pub host: String,
    pub pid: u32,
    pub config: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Decider {
    Policy,
    /// The policy has not earned trust, has fallen behind, or has failed.
    Lru,
    /// XCache alone: in observe mode, without a valid config, while the state loads, and before a first go-ahead.
    Stock,
}

/// The figures that add up over several nodes. They tell of the real cache, in either mode.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Figures {
    #[serde(flatten)]
    pub served: Tally,
    pub evicted: u64,
    pub evicted_bytes: u64,
    /// With `vanished`, which `evicted` leaves out.
    pub evictions: BTreeMap<String, FilesAndBytes>,
    pub used_bytes: u64,
    pub capacity_bytes: u64,
    pub pinned_bytes: u64,
    pub files: u64,
    pub tracked_files: u64,
    /// Opens that continued a client's burst, since the server started.
    pub merged_opens: u64,
    /// Declined requests that stored their file after all, because they would have been slow.
    pub declines_taken_back: u64,
    /// Misses that were to be stored, and that something else refused.
    pub stores_refused: u64,
    pub waits: Waits,
    /// The cache that the plugin ran: the real one, or in observe mode the virtual one.
    pub ours: Tally,
    /// An LRU of the same capacity that saw the same requests.
    pub shadow_lru: Tally,
    /// What `shadow_lru` wrote, less what `ours` did.
    pub writes_saved_bytes: i64,
    pub observed: Observed,
}

/// The time that clients spent in opens and reads, by how the request was served.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Waits {
    pub hit: Wait,
    pub stored: Wait,
    pub declined: Wait,
}

impl Waits {
    pub fn by_outcome(&self) -> [(&'static str, Wait); 3] {
        [("hit", self.hit), ("stored", self.stored), ("declined", self.declined)]
    }
}

fn yes() -> bool {
    true
}

/// The requests that came in observe mode, as the real cache and the virtual one served them.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Observed {
    pub real: Tally,
    pub r#virtual: Tally,
    pub virtual_evicted: u64,
    pub virtual_used_bytes: u64,
}

impl Status {
    /// For the metrics address, which anyone may ask: messages can hold paths.
    pub fn without_paths(mut self) -> Self {
        self.config = None;
        self.troubles
            .iter_mut()
            .for_each(|trouble| trouble.message = "run `xcache-rl status` on the node".into());
        self
    }
}

pub fn host_name() -> String {
    rustix::system::uname().nodename().to_string_lossy().into_owned()
}
