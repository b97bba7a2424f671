//! The engine in a server.
//!
//! The host's threads run `requests` and `evictor`. Everything slow is on the threads of `workers`.

mod access_log;
mod backlog;
mod books;
mod bounds;
mod change;
mod clock;
pub mod control;
mod core;
mod evictor;
mod files;
mod http;
mod inline;
mod keeper;
mod metrics;
mod pacer;
mod report;
mod requests;
mod saver;
mod scan;
mod shared;
mod source;
pub mod status;
mod store;
mod troubles;
mod visits;
mod workers;

pub use crate::engine::Outcome;
pub use source::ConfigSource;
#[cfg(feature = "cli")]
pub use {bounds::Bounds, keeper::describe};

use self::inline::Inline;
use self::workers::Server;
use crate::engine::{Close, Engine};
use std::path::Path;

pub struct Options {
    pub config: ConfigSource,
    /// No thread and no file: training runs inside the calls, by the caller's clock, as in replay.
    pub inline: bool,
}

/// What the host knows of one open of one file.
#[derive(Clone, Copy, Debug, Default)]
pub struct Access<'a> {
    pub path: &'a [u8],
    /// Unix seconds. A server goes by its own steady clock instead.
    pub time: f64,
    pub client: Option<u64>,
    pub size: Option<u64>,
    pub bytes_read: Option<u64>,
    pub bytes_on_disk: Option<u64>,
    pub duration: Option<f64>,
}

impl Access<'_> {
    fn as_close(&self) -> Close {
        let Self {
            size,
            bytes_read,
            bytes_on_disk,
            duration,
            ..
        } = *self;
        Close {
            size,
            bytes_read,
            bytes_on_disk,
            duration: duration.map(|seconds| seconds as f32),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HostTrouble {
    NoEviction,
    /// The host sees no closes, so each open stands for its close too.
    NoWrapper,
    Error,
    Panic,
}

/// The decision maker of one cache. Every method may be called from any thread.
pub struct Plugin(Kind);

enum Kind {
    Inline(Box<Inline>),
    Server(Server),
}

/// Both kinds have the same methods.
macro_rules! either {
    ($plugin:ident.$($call:tt)*) => {
        match &$plugin.0 {
            Kind::Inline(inline) => inline.$($call)*,
            Kind::Server(server) => server.core.$($call)*,
        }
    };
}

impl Plugin {
    /// A config that cannot be used is logged, and leaves a stock cache.
    pub fn new(options: Options) -> Self {
        Self(match options.inline {
            true => Kind::Inline(Box::new(Inline::new(&options.config))),
            false => Kind::Server(Server::start(options.config)),
        })
    }

    pub fn config_ok(&self) -> bool {
        either!(self.config_ok())
    }

    pub fn attach(&self, data_dir: &Path, xrootd_config: Option<&Path>) {
        if let Kind::Server(server) = &self.0 {
            server.core.attach(data_dir, xrootd_config);
        }
    }

    pub fn needs_size(&self, miss: &Access) -> bool {
        either!(self.needs_size(miss.path))
    }

    pub fn should_store(&self, miss: &Access) -> bool {
        either!(self.open(miss, false))
    }

    pub fn on_hit(&self, hit: &Access) {
        either!(self.open(hit, true));
    }

    pub fn on_update(&self, news: &Access) {
        either!(self.update(news));
    }

    pub fn on_close(&self, access: &Access) {
        either!(self.close(access));
    }

    pub fn choose_evictions(&self, now: f64) -> Vec<Vec<u8>> {
        match &self.0 {
            Kind::Inline(inline) => inline.choose_evictions(now),
            Kind::Server(server) => server.core.choose_evictions(),
        }
    }

    pub fn report_eviction(&self, path: &[u8], outcome: Outcome, _now: f64) {
        either!(self.report_eviction(path, outcome));
    }

    pub fn report_trouble(&self, trouble: HostTrouble, detail: &str) {
        either!(self.report_trouble(trouble, detail));
    }
}

/// Whether the host should ask the origin for a missed file's size.
fn lacks_size(engine: &Engine, path: &[u8]) -> bool {
    /// In a cache this small, one file may be larger than all of it, and storing that would evict every other.
    const SMALL_CACHE: u64 = 16 << 30;
    let matters = engine.needs_size() || engine.cache().limits.low_bytes < SMALL_CACHE;
    matters
        && engine
            .find(path)
            .is_none_or(|file| engine.cache().catalog.file(file).size().is_none())
}
