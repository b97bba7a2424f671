//! The engine in a server.
//!
//! The host's threads run `request` and `eviction`. Everything slow is on the threads that `threads` starts.
//! `context` holds what these parts share, and gives the order of the locks.

mod access;
mod alerts;
mod clock;
mod context;
pub mod control;
mod disk;
mod eviction;
mod inline;
mod limits;
mod lock;
mod observe_mode;
mod request;
pub mod status;
mod storage;
mod supervisor;
mod tally;
mod threads;
mod trainer;

pub use crate::engine::Outcome;
pub use crate::state::ByteRange;
pub use access::{Access, HostTrouble, Wish};
pub use supervisor::ConfigSource;
#[cfg(feature = "cli")]
pub use {limits::ConfiguredLimits, supervisor::describe};

use self::inline::Inline;
use self::threads::Server;
use crate::engine::BlockLayout;
use crate::xrootd::Version;
use std::path::Path;

pub struct Options {
    pub config: ConfigSource,
    /// No thread and no file: training runs inside the calls, by the caller's clock, as in replay.
    pub inline: bool,
}

/// The decision maker of one cache. Every method may be called from any thread.
pub struct Plugin(Kind);

enum Kind {
    Inline(Box<Inline>),
    Server(Server),
}

/// `Inline` and `RequestPath` have the same methods for opens and closes.
macro_rules! either {
    ($plugin:ident.$($call:tt)*) => {
        match &$plugin.0 {
            Kind::Inline(inline) => inline.$($call)*,
            Kind::Server(server) => server.requests.$($call)*,
        }
    };
}

impl Plugin {
    /// A config that cannot be used is logged, and leaves a stock cache.
    pub fn new(options: Options) -> Self {
        Self(if options.inline {
            Kind::Inline(Box::new(Inline::new(&options.config)))
        } else {
            Kind::Server(Server::start(options.config))
        })
    }

    pub fn config_ok(&self) -> bool {
        match &self.0 {
            Kind::Inline(inline) => inline.config_ok(),
            Kind::Server(server) => server.context.config_ok(),
        }
    }

    pub fn attach(&self, data_dir: &Path, xrootd_config: Option<&Path>) {
        if let Kind::Server(server) = &self.0 {
            server.context.attach(data_dir, xrootd_config);
            // Without the server's config, what XCache fetches is learned from the disk.
            let site = server.context.site.get().filter(|_| xrootd_config.is_some());
            if let Some(Ok(xrootd)) = site.map(|site| &site.xrootd)
                && let (Ok(block_size), Ok(prefetch)) = (xrootd.block_size(), xrootd.prefetch())
            {
                self.set_block_layout(block_size, prefetch);
            }
        }
    }

    pub fn set_xrootd_version(&self, version: Version) {
        if let Kind::Server(server) = &self.0 {
            server.context.xrootd_version.get_or_init(|| version);
        }
    }

    pub fn set_block_layout(&self, block_size: u64, prefetch: u32) {
        let layout = BlockLayout {
            block_size,
            prefetch,
            prefetch_rate: None,
        };
        either!(self.set_block_layout(layout));
    }

    pub fn block_layout(&self) -> Option<BlockLayout> {
        either!(self.block_layout())
    }

    pub fn read_ahead_memory(&self) -> u64 {
        either!(self.read_ahead_memory())
    }

    pub fn needs_size(&self, miss: &Access) -> bool {
        either!(self.needs_size(miss.path))
    }

    pub fn should_store(&self, miss: &Access) -> bool {
        let stores = either!(self.open(miss, false));
        if stores && let Kind::Server(server) = &self.0 {
            server.disk.expect_writes(miss.path);
        }
        stores
    }

    pub fn on_hit(&self, hit: &Access) {
        either!(self.open(hit, true));
    }

    pub fn on_update(&self, news: &Access) {
        either!(self.update(news));
    }

    pub fn store_after_all(&self, open: &Access) -> bool {
        let stores = either!(self.store_after_all(open));
        if stores && let Kind::Server(server) = &self.0 {
            server.disk.expect_writes(open.path);
        }
        stores
    }

    pub fn on_not_stored(&self, open: &Access) {
        either!(self.store_refused(open));
    }

    pub fn on_progress(&self, open: &Access) {
        either!(self.progress(open, false));
    }

    pub fn on_close(&self, access: &Access) {
        either!(self.progress(access, true));
        if let Kind::Server(server) = &self.0 {
            server.disk.closed(access);
        }
    }

    pub fn choose_evictions(&self, now: f64) -> Vec<Vec<u8>> {
        match &self.0 {
            Kind::Inline(inline) => inline.choose_evictions(now),
            Kind::Server(server) => server.evictor.choose_evictions(),
        }
    }

    pub fn report_eviction(&self, path: &[u8], outcome: Outcome, _now: f64) {
        match &self.0 {
            Kind::Inline(inline) => inline.report_eviction(path, outcome),
            Kind::Server(server) => server.evictor.report_eviction(path, outcome),
        }
    }

    pub fn report_trouble(&self, trouble: HostTrouble, detail: &str) {
        either!(self.report_trouble(trouble, detail));
    }
}
