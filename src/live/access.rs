//! What the host tells the plugin.

use crate::engine::{Engine, Open, Progress};
use crate::state::ByteRange;

/// What the host knows of one open of one file.
#[derive(Clone, Copy, Debug, Default)]
pub struct Access<'a> {
    pub path: &'a [u8],
    /// Unix seconds. A server goes by its own steady clock instead.
    pub time: f64,
    pub open_id: Option<u64>,
    pub client: Option<u64>,
    pub application: Option<u64>,
    pub wish: Wish,
    pub size: Option<u64>,
    pub bytes_read: Option<u64>,
    /// Since the open's previous report.
    pub ranges: Option<&'a [ByteRange]>,
    pub bytes_on_disk: Option<u64>,
    pub origin_bytes: Option<u64>,
    pub duration: Option<f64>,
    pub waited: Option<f64>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Wish {
    #[default]
    None,
    Prestage,
    Store,
    NoStore,
}

/// Which wishes and declines the site and its host allow.
#[derive(Clone, Copy)]
pub struct Permissions {
    pub store_requests: bool,
    pub declines: bool,
}

impl<'a> Access<'a> {
    /// What tells the open from its file's others. A host with no ids has one open for each client.
    pub(super) fn id(&self) -> u64 {
        self.open_id.or(self.client).unwrap_or(0)
    }

    pub(super) fn as_open(&self, time: f64, allowed: Permissions) -> Open {
        Open {
            time,
            size: self.size,
            wish: match self.wish {
                _ if !allowed.declines => Some(true),
                Wish::Prestage => Some(true),
                Wish::Store => allowed.store_requests.then_some(true),
                Wish::NoStore => Some(false),
                Wish::None => None,
            },
            bytes_on_disk: self.bytes_on_disk,
            client: self.client,
            application: self.application,
            ..Open::default()
        }
    }

    pub(super) fn as_progress(&self, time: f64) -> Progress<'a> {
        Progress {
            time,
            size: self.size,
            bytes_read: self.bytes_read,
            ranges: self.ranges,
            bytes_on_disk: self.bytes_on_disk,
            origin_bytes: self.origin_bytes,
            waited: self.waited,
            duration: self.duration.map(|seconds| seconds as f32),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HostTrouble {
    NoEviction,
    /// The host sees no closes, so each open stands for its close too.
    NoWrapper,
    UnsafeDeclines,
    Error,
    Panic,
}

/// Whether the host should ask the origin for a missed file's size.
pub(super) fn lacks_size(engine: &Engine, path: &[u8]) -> bool {
    /// In a cache this small, one file may be larger than all of it, and storing that would evict every other.
    const SMALL_CACHE: u64 = 16 << 30;
    let matters = engine.needs_size() || engine.cache().limits.low_bytes < SMALL_CACHE;
    matters
        && engine
            .find(path)
            .is_none_or(|file| engine.cache().catalog.file(file).size().is_none())
}
