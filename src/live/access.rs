//! What the host tells the plugin, in a server and inline alike.

use crate::engine::{Close, Engine};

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
    pub open_id: Option<u64>,
    pub application: Option<u64>,
    pub wish: super::Wish,
    /// Since the open's previous report.
    pub ranges: Option<&'a [super::ByteRange]>,
    pub origin_bytes: Option<u64>,
    pub waited: Option<f64>,
}

impl Access<'_> {
    pub(super) fn as_close(&self) -> Close {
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

/// Whether the host should ask the origin for a missed file's size.
pub fn lacks_size(engine: &Engine, path: &[u8]) -> bool {
    /// In a cache this small, one file may be larger than all of it, and storing that would evict every other.
    const SMALL_CACHE: u64 = 16 << 30;
    let matters = engine.needs_size() || engine.cache().limits.low_bytes < SMALL_CACHE;
    matters
        && engine
            .find(path)
            .is_none_or(|file| engine.cache().catalog.file(file).size().is_none())
}
