//! The contract between the engine and an agent.
//!
//! - **Bounded work.** Every method but `configure`, `inspect` and `Trainer::train` runs under the lock
//!   that opens need, and must stay far below a millisecond whatever the cache's size. Per-file state goes
//!   in a `PagedVec`, and a sweep answers `Pick::Working` until it has a victim.
//! - **State.** All of it is serde-derived and is what a checkpoint holds; the config is `#[serde(skip)]`
//!   and comes through `configure`. It holds no `String`, whose stored length the decoder would trust.
//! - **Determinism.** Nothing but the seed and the calls may shape a result.
//! - **Parking.** An agent that the config no longer names keeps its learning. It goes on getting `added`,
//!   `removed` and `forgot`, and nothing else. A new agent gets `added` for each file already cached.
//!   Its roles may change at any `configure`, so it heeds these three calls whatever they are.

use crate::settings::Config;
use crate::state::{CacheState, DatasetId, FileId, FileStats, Served};
use serde::{Deserialize, Serialize};
use std::sync::Arc;
use std::time::Duration;

/// Which decisions are an agent's to make.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Roles {
    pub adds: bool,
    pub evicts: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Request {
    /// `FileId::UNSEEN` when advice is hashed on a file that is not tracked. Its dataset may then be 0 too.
    pub file: FileId,
    /// With this request counted. `served` still tells of the previous one.
    pub stats: FileStats,
    /// The size, or the mean size if it is unknown.
    pub size: u64,
    /// Since the previous request, unless this is the first or the statistics expired.
    pub gap: Option<Gap>,
    /// A site rule, or its size, keeps the file out of the cache. Set for `requested` only.
    pub barred: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Gap {
    pub ticks: u64,
    pub seconds: f64,
}

/// The end of a request. A client's burst may end several times.
#[derive(Clone, Copy, Debug)]
pub struct Closed {
    pub file: FileId,
    pub bytes_read: u64,
    /// The part of `bytes_read` that was on the disk.
    pub hit_bytes: u64,
    /// The part that the shadow LRU would have had.
    pub shadow_hit_bytes: u64,
    pub written_bytes: u64,
    /// What the file takes on disk, or would take had it been stored.
    pub footprint: u64,
}

/// How a file became a candidate for eviction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arrival {
    /// The request that the agent has just seen stored it.
    Stored,
    /// It was on the disk before the engine or this agent knew of it.
    Found,
    /// Its eviction failed, or its pin ended.
    Returned,
}

/// Why a file is no longer a candidate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Departure {
    Evicted(Reason),
    Pinned,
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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pick {
    /// The engine removes it at once, and passes over a file that is no candidate.
    Victim(FileId),
    /// Some bounded work is done: ask again.
    Working,
    /// The agent has nothing more to give in this sweep.
    Done,
}

/// Learning that is too slow for the engine's lock. A server runs it on a thread of its own, and replay
/// straight after the request. An agent keeps it as an `Arc<Mutex<_>>` and never waits for that lock,
/// except in `inspect`.
pub trait Trainer: Send + Sync {
    fn train(&self);
}

/// An agent's figures for `status`, the metrics and replay's daily values.
#[derive(Clone, Debug, Default)]
pub struct Report {
    /// Values as of now, under snake_case names that no other agent of a policy uses: `addition_epsilon`.
    pub gauges: Vec<(&'static str, f64)>,
    /// Sums since the start: `addition_reward`, `training_steps`, `training_thinned`.
    pub totals: Vec<(&'static str, f64)>,
    /// Set while the agent leaves its decisions to LRU.
    pub lru_decides: bool,
    pub troubles: Vec<String>,
}

impl Report {
    /// For a total that both agents of a policy may have.
    pub fn add_total(&mut self, name: &'static str, value: f64) {
        match self.totals.iter_mut().find(|(known, _)| *known == name) {
            Some((_, total)) => *total += value,
            None => self.totals.push((name, value)),
        }
    }
}

/// Lines of a label and a value.
pub type Facts = Vec<(String, String)>;

/// What `inspect` prints of an agent.
#[derive(Clone, Debug, Default)]
pub struct Inspection {
    pub facts: Facts,
    pub tables: Vec<Table>,
}

#[derive(Clone, Debug, Default)]
pub struct Table {
    pub name: String,
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

/// An addition agent, an eviction agent, or both. The defaults store everything and evict by LRU.
pub trait Agent: Send + Sync {
    /// Comes before any other call, again after a checkpoint is loaded, and whenever the config changes.
    fn configure(&mut self, _config: &Config, _roles: Roles) {}

    /// How long an uncached file's statistics should last, unless the config says.
    fn statistics_expiry(&self) -> Option<Duration> {
        None
    }

    /// The memory that it takes however few files are tracked, which counts towards `statistics.max_memory`.
    fn buffer_bytes(&self) -> u64 {
        0
    }

    /// Whether the agent reads the shadow LRU, which replay otherwise leaves out.
    fn needs_shadow(&self) -> bool {
        false
    }

    /// Whether a missed file's size can change `advise`. Finding it out costs a round trip.
    fn needs_size(&self) -> bool {
        false
    }

    /// The chance with which to store a missed file, exploration included; the engine draws the lot.
    /// `cache` does not count this request yet.
    fn advise(&self, _cache: &CacheState, _request: &Request) -> f64 {
        1.0
    }

    /// As `advise`, for a miss of which `requested` is told next. The agent may keep what it has worked out.
    fn decide(&mut self, cache: &CacheState, request: &Request) -> f64 {
        self.advise(cache, request)
    }

    /// A request for this file is about to come, so the agent may start to fetch its entry.
    fn prefetch(&self, _file: FileId) {}

    fn prefetch_dataset(&self, _dataset: DatasetId) {}

    /// The reasons behind `advise` and the file's standing for eviction.
    fn explain(&self, _cache: &CacheState, _request: &Request) -> Facts {
        Facts::new()
    }

    /// A request was served. The catalog and the shadow count it; `today` and the ledger do not yet.
    /// A site rule may have overruled the advice.
    fn requested(&mut self, _cache: &CacheState, _request: &Request, _served: Served) {}

    /// The ledger has the file's real bytes by now.
    fn closed(&mut self, _cache: &CacheState, _closed: &Closed) {}

    /// The file is now among the ledger's candidates.
    fn added(&mut self, _cache: &CacheState, _file: FileId, _arrival: Arrival) {}

    /// The file, which took `bytes`, is no longer among the ledger's candidates.
    fn removed(&mut self, _cache: &CacheState, _file: FileId, _bytes: u64, _departure: Departure) {}

    /// The number of an uncached file, and perhaps that of its dataset, is about to mean another.
    fn forgot(&mut self, _cache: &CacheState, _file: FileId, _dataset: Option<DatasetId>) {}

    /// `cache.today` still holds the day that ended.
    fn day_ended(&mut self, _cache: &CacheState) {}

    /// Asks for a sweep although the high watermark is not crossed. It must be false after `sweep_ended`.
    fn wants_sweep(&self, _cache: &CacheState) -> bool {
        false
    }

    /// The papers' rule: a sweep runs until `Pick::Done`, even below the low watermark, and is repeated
    /// while the cache is above the high one. LRU steps in only if many sweeps in a row free nothing.
    fn sweeps_unbounded(&self) -> bool {
        false
    }

    /// The first call after `sweep_ended` starts a sweep. Requests may be served between any two calls.
    #[inline]
    fn pick(&mut self, cache: &CacheState) -> Pick {
        let mut files = cache.ledger.order().iter();
        let victim = files.next().map_or(Pick::Done, Pick::Victim);
        files.take(1).for_each(|next| cache.prefetch(next));
        victim
    }

    /// After `Pick::Done`, or when the low watermark cuts a sweep short, perhaps before its first `pick`.
    fn sweep_ended(&mut self, _cache: &CacheState) {}

    /// Takes over what the trainer has learned, gives it new experience, and returns it if it has work.
    /// Replay calls this after every request and a server many times a second, so experience that waits
    /// for it must be bounded, and counted as `training_thinned` when it is dropped.
    fn training(&mut self, _cache: &CacheState) -> Option<Arc<dyn Trainer>> {
        None
    }

    /// For an agent that trains in spells: whether the next `training` starts one. Until then it does not look at its
    /// trainer, so replay may leave the last spell running.
    fn starts_a_spell(&self) -> Option<bool> {
        None
    }

    fn report(&self, _cache: &CacheState, _report: &mut Report) {}

    fn inspect(&self) -> Inspection {
        Inspection::default()
    }

    /// Turns the weights to NaN, for the tests of recovery.
    #[cfg(debug_assertions)]
    fn poison(&mut self) {}
}
