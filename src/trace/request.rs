//! What a log says of one open.

use std::num::NonZeroU64;

/// The year 2200, in Unix seconds. Each unit's times up to then lie below the next unit's from 1973 on.
pub const LATEST: u64 = 7_258_118_400;
/// Of one file, or one request.
pub const MAX_BYTES: u64 = 1 << 50;
/// Of a path or a label. The plugin takes no longer path, and no file system has one.
pub const MAX_NAME: usize = 8192;

/// One open of one file. Paths are bytes, as XRootD's are.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Request<'a> {
    /// Of the open, in Unix seconds.
    pub time: f64,
    pub path: &'a [u8],
    pub size: Option<u64>,
    pub bytes_read: Option<u64>,
    /// What the file took on the cache's disk. Only the plugin's own access log gives it.
    pub bytes_on_disk: Option<u64>,
    /// Seconds from open to close.
    pub duration: Option<f32>,
    /// The parts of the file that were read.
    pub ranges: Option<RangesId>,
    pub dataset: Option<&'a [u8]>,
    pub data_type: Option<&'a [u8]>,
    pub site: Option<&'a [u8]>,
    /// A CRC32C of the client's name, since a log can have as many clients as requests.
    pub client: Option<u32>,
    pub application: Option<&'a [u8]>,
    pub job: Option<JobTimes>,
}

/// A part of a file, and how much was read within it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ByteRange {
    pub offset: u64,
    pub length: u64,
    pub bytes_read: u64,
}

impl ByteRange {
    /// Whether no sum over these ranges can overflow.
    pub(super) fn are_possible(ranges: &[Self]) -> bool {
        let read = ranges.iter().fold(0, |sum, range| range.bytes_read.saturating_add(sum));
        read <= MAX_BYTES
            && ranges
                .iter()
                .all(|range| range.offset.saturating_add(range.length) <= MAX_BYTES)
    }
}

/// Stands for the byte ranges of one request, which `Log::ranges` fetches. Most walks of a log do not need them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RangesId(pub(super) NonZeroU64);

/// The times from which CPU efficiency is worked out.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct JobTimes {
    pub cpu: f32,
    pub io: f32,
    /// Whether the job read from its own site's storage.
    pub local: bool,
}
