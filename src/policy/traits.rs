//! The contract between the engine and an agent.
//!
//! Every agent is an [`Agent`] and [`Configured`], and has one or both of [`Admission`] and [`Eviction`].
//!
//! - **Bounded work.** Every method but `configure`, `inspect`, `Trainer::train` and those that save or load runs under
//!   the lock that opens need, and must stay far below a millisecond whatever the cache's size. Per-file state goes in
//!   a `PagedVec`, and a sweep answers `Pick::Working` until it has a victim.
//! - **State.** A checkpoint holds the agent's serde form. The config is `#[serde(skip)]` and comes through `configure`.
//!   The state holds no `String`, whose stored length the decoder would trust.
//! - **Determinism.** Nothing but the seed and the calls may shape a result.
//! - **Overlap.** A file may be opened again before its earlier opens end. What belongs to one open goes in its
//!   `OpenTag`.

use super::diagnostics::Diagnostics;
use super::events::{Arrival, Closed, Departure, OpenTag, PastRequest, Request};
use crate::checkpoint::Encode;
use crate::state::{CacheState, DatasetId, FileId, Served};
use std::any::Any;
use std::sync::Arc;
use std::time::Duration;

/// Which decisions are an agent's to make.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Roles {
    pub adds: bool,
    pub evicts: bool,
}

/// What an agent asks of the engine.
#[derive(Clone, Copy, Debug, Default)]
pub struct Needs {
    /// How long an uncached file's statistics should last, unless the config says.
    pub statistics_expiry: Option<Duration>,
    /// The memory that the agent takes however few files are tracked. It counts towards `statistics.max_memory`.
    pub buffer_bytes: u64,
    /// Whether the agent reads the shadow LRU, which replay otherwise leaves out.
    pub shadow: bool,
}

/// An agent's section of the config.
pub trait Configured {
    /// `()` for an agent that has no keys.
    type Config;

    /// Comes before any other call, again after a checkpoint is loaded, and whenever the config changes.
    fn configure(&mut self, config: &Self::Config, roles: Roles);
}

/// The events that every agent sees, whichever decisions it makes.
pub trait Agent: Any + Trainable + Diagnostics + Encode + Send + Sync {
    fn needs(&self) -> Needs {
        Needs::default()
    }

    /// A request was served. The catalog and the shadow count it; `today` and the ledger do not yet.
    /// A site rule may have overruled the agent. The tag comes back with each `closed` of this open.
    fn requested(&mut self, _cache: &CacheState, _request: &Request, _served: Served) -> OpenTag {
        OpenTag::default()
    }

    /// The ledger has the file's real bytes by now.
    fn closed(&mut self, _cache: &CacheState, _closed: &Closed, _tag: OpenTag) {}

    /// The id of an uncached file, and perhaps that of its dataset, is about to be reused.
    /// The agent must drop whatever it keeps under them.
    fn forgot(&mut self, cache: &CacheState, file: FileId, dataset: Option<DatasetId>);

    /// `cache.today` still holds the day that ended.
    fn day_ended(&mut self, _cache: &CacheState) {}

    /// The state was trained elsewhere, and now starts with an empty ledger.
    fn state_moved(&mut self, _cache: &CacheState) {}

    /// At a first start, each request that the disk records, the oldest first. Live requests may come in between.
    fn found_history(&mut self, _cache: &CacheState, _request: &PastRequest) {}

    /// A request for the file is about to come, so the agent may load its entry into the processor's cache.
    fn prefetch(&self, _file: FileId) {}

    fn prefetch_dataset(&self, _dataset: DatasetId) {}
}

/// Decides whether a missed file is stored: the papers' addition agent.
pub trait Admission: Agent {
    /// Whether the file's size can change the decision. Finding it out costs a round trip.
    fn needs_size(&self) -> bool;

    /// The probability of storing the file, exploration included; the engine draws the lot.
    /// `cache` does not count this request yet.
    fn admit_probability(&self, cache: &CacheState, request: &Request) -> f64;

    /// As `admit_probability`, for a miss whose `requested` comes next. The agent may keep what it has worked out.
    fn decide(&mut self, cache: &CacheState, request: &Request) -> f64 {
        self.admit_probability(cache, request)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pick {
    /// The engine removes the file at once, or passes over it if it is no candidate.
    Victim(FileId),
    /// Some bounded work is done: ask again.
    Working,
    /// The agent has no more victims in this sweep.
    Done,
}

/// Runs two pieces of work that do not depend on each other, in any order or at once.
pub type Join = fn(&mut (dyn FnMut() + Send), &mut (dyn FnMut() + Send));

/// Decides which cached files go. An agent that has both roles gets `added` and `removed` in either.
pub trait Eviction: Agent {
    /// The file is now among the ledger's candidates. A new agent gets this for each file that is already cached.
    fn added(&mut self, cache: &CacheState, file: FileId, arrival: Arrival);

    /// The file, which takes or took `bytes`, is no longer among the ledger's candidates.
    fn removed(&mut self, cache: &CacheState, file: FileId, bytes: u64, departure: Departure);

    /// The first call after `sweep_ended` starts a sweep. Requests may be served between any two calls.
    fn next_victim(&mut self, cache: &CacheState) -> Pick;

    /// Comes after `Pick::Done`, or when the low watermark cuts a sweep short, perhaps before its first `next_victim`.
    fn sweep_ended(&mut self, _cache: &CacheState) {}

    /// Asks for a sweep although the high watermark is not crossed. It must be false after `sweep_ended`.
    fn wants_sweep(&self, _cache: &CacheState) -> bool {
        false
    }

    /// The papers' rule: a sweep runs until `Pick::Done`, even below the low watermark, and is repeated
    /// while the cache is above the high one. LRU steps in only if many sweeps in a row free nothing.
    fn sweeps_unbounded(&self) -> bool {
        false
    }

    /// Offered by a host that serves no request during a sweep, so that `next_victim` need not bound its work.
    /// Using `join` must not change a result.
    fn offer_join(&mut self, _join: Join) {}
}

/// Learning that is too slow for the engine's lock. The host decides where it runs. An agent keeps its trainer behind
/// a mutex, and does not wait for that in any call that must be bounded.
pub trait Trainer: Send + Sync {
    fn train(&self);
}

/// The duties of an agent that learns. Any other implements [`LearnsNothing`] in its place.
pub trait Trainable {
    /// Takes over what the trainer has learned, gives it new experience, and returns it if it has work.
    /// Replay calls this after every request and a server many times a second, so experience that waits
    /// for the trainer must be bounded, and counted as `training_thinned` when it is dropped.
    fn training_job(&mut self, cache: &CacheState) -> Option<Arc<dyn Trainer>>;

    /// Whether `training_job` would return a job, from an agent that leaves its trainer alone until then.
    /// Replay may then let the previous job run beside the requests.
    fn training_is_due(&self) -> Option<bool> {
        None
    }

    /// Drops all that is kept under the id of a file or a dataset, and keeps what was learned. An agent that the config
    /// no longer names hears of no events, so its ids go stale. Returns whether the agent is still worth keeping.
    fn forget_files(&mut self) -> bool;

    /// Turns the weights to NaN, for the tests of recovery.
    #[cfg(debug_assertions)]
    fn poison(&mut self) {}
}

/// Marks an agent whose whole state is about files. It starts afresh when a config returns to it.
pub trait LearnsNothing {}

impl<T: LearnsNothing> Trainable for T {
    fn training_job(&mut self, _cache: &CacheState) -> Option<Arc<dyn Trainer>> {
        None
    }

    fn forget_files(&mut self) -> bool {
        false
    }
}
