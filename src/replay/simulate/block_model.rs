//! How the simulated XCache fetches files: its blocks and its prefetch, and where those settings come from.

use crate::engine::BlockLayout;
use crate::trace::{Log, Request};
use crate::xrootd::XrootdConfig;
use anyhow::{Result, anyhow};

/// The requests that are looked at to learn what the log does not state.
const SAMPLE: usize = 200_000;
/// Bytes a second, beyond any link.
const FASTEST_PREFETCH: f64 = 1e12;

/// What is assumed of a partial read when the log does not say where in the file it was.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum UnknownReads {
    /// Every open reads from the start of the file, which gives the most hits.
    #[default]
    SamePart,
    /// Every open goes on where the one before it stopped, which gives the fewest.
    DifferentParts,
}

impl UnknownReads {
    pub fn opposite(self) -> Self {
        match self {
            Self::SamePart => Self::DifferentParts,
            Self::DifferentParts => Self::SamePart,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::SamePart => "same",
            Self::DifferentParts => "different",
        }
    }
}

/// What the user has set. It comes ahead of the log.
#[derive(Clone, Copy, Debug, Default)]
pub struct BlockSettings {
    pub block_size: Option<u64>,
    pub prefetch: Option<u32>,
    /// Bytes a second for one file.
    pub prefetch_rate: Option<f64>,
    pub unknown_reads: UnknownReads,
}

/// Where the number of prefetched blocks comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    User,
    Log,
    Pelican,
    XCache,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct BlockModel {
    pub layout: BlockLayout,
    pub source: Source,
    pub unknown_reads: UnknownReads,
    /// Whether `unknown_reads` can change a result.
    pub depends_on_assumption: bool,
}

impl BlockModel {
    /// There is none for a log that tells only of instant reads of whole files.
    pub fn of(log: &Log, settings: BlockSettings) -> Result<Option<Self>> {
        let details = log.details();
        if !(details.has_bytes_read || details.has_durations || details.has_ranges) {
            return Ok(None);
        }
        let stock = XrootdConfig::default();
        let default_block_size = stock.block_size().map_err(|why| anyhow!(why))?;
        let block_size = settings.block_size.or(details.block_size).unwrap_or(default_block_size);
        let sample = Sample::of(log, details.block_size.unwrap_or(block_size))?;
        let (prefetch, source) = match (settings.prefetch, details.prefetch) {
            (Some(blocks), _) => (blocks, Source::User),
            (None, Some(blocks)) => (blocks, Source::Log),
            _ if sample.shows_no_prefetch() => (0, Source::Log),
            _ if details.is_osdf => (0, Source::Pelican),
            _ => (stock.prefetch().map_err(|why| anyhow!(why))?, Source::XCache),
        };
        // A cache that did not prefetch tells nothing of how fast it would.
        let has_prefetched = details
            .prefetch
            .map_or(!sample.shows_no_prefetch(), |blocks| blocks > 0);
        let window = u64::from(details.prefetch.unwrap_or(prefetch)) * sample.block_size;
        let fitted_rate = || has_prefetched.then(|| sample.prefetch_rate(window)).flatten();
        let prefetch_rate = settings.prefetch_rate.or_else(fitted_rate).filter(|_| prefetch > 0);
        let is_unsampled = log.summary().requests > SAMPLE as u64 && details.has_bytes_read && !details.has_ranges;
        let has_holes = prefetch == 0 || prefetch_rate.is_some();
        Ok(Some(Self {
            layout: BlockLayout {
                block_size,
                prefetch,
                prefetch_rate,
            },
            source,
            unknown_reads: settings.unknown_reads,
            depends_on_assumption: has_holes && (sample.has_unknown_reads || is_unsampled),
        }))
    }

    /// Whether a stored file is all there at once, as the policies that know the future take it to be.
    pub fn stores_whole_files(&self) -> bool {
        self.layout.prefetch > 0 && self.layout.prefetch_rate.is_none()
    }
}

/// A file's first request, which read a part of it, and what the live cache then held.
struct FirstRead {
    size: f64,
    /// In whole blocks.
    demanded: f64,
    seconds: f64,
    on_disk: f64,
}

struct Sample {
    block_size: u64,
    first_reads: Vec<FirstRead>,
    has_unknown_reads: bool,
}

impl Sample {
    fn of(log: &Log, block_size: u64) -> Result<Self> {
        let mut sample = Self {
            block_size,
            first_reads: Vec::new(),
            has_unknown_reads: false,
        };
        let mut files = 0;
        let mut ranges = Vec::new();
        for request in log.requests().take(SAMPLE) {
            let (file, request) = request?;
            let Request {
                size,
                bytes_read,
                bytes_on_disk,
                duration,
                ..
            } = request;
            let is_first = file == files;
            files += u32::from(is_first);
            let size = size.unwrap_or_else(|| log.file_size(file));
            let Some(read) = bytes_read.filter(|&read| read < size) else {
                continue;
            };
            sample.has_unknown_reads |= request.ranges.is_none() && read > 0;
            let Some(on_disk) = bytes_on_disk.filter(|&bytes| is_first && bytes > 0) else {
                continue;
            };
            let mut demanded = read.next_multiple_of(block_size);
            if let Some(id) = request.ranges {
                ranges.clear();
                log.ranges(id, &mut ranges)?;
                let spans = ranges
                    .iter()
                    .map(|range| (range.offset % block_size + range.length.min(size)).next_multiple_of(block_size));
                demanded = spans.fold(0, u64::saturating_add);
            }
            sample.first_reads.push(FirstRead {
                size: size as f64,
                demanded: demanded.min(size) as f64,
                seconds: duration.unwrap_or(0.0).max(0.0).into(),
                on_disk: on_disk.min(size) as f64,
            });
        }
        Ok(sample)
    }

    fn on_disk(&self) -> f64 {
        self.first_reads.iter().map(|read| read.on_disk).sum()
    }

    /// What the files would take if prefetch brought `window` bytes at once and then `rate` bytes a second.
    fn predicted(&self, window: u64, rate: f64) -> f64 {
        let bytes = |read: &FirstRead| read.size.min(read.demanded + window as f64 + rate * read.seconds);
        self.first_reads.iter().map(bytes).sum()
    }

    fn are_whole(&self) -> bool {
        self.on_disk() >= 0.98 * self.first_reads.iter().map(|read| read.size).sum::<f64>()
    }

    /// A read that is not aligned takes a block more than its length.
    fn shows_no_prefetch(&self) -> bool {
        !self.are_whole() && self.on_disk() <= self.predicted(self.block_size, 0.0)
    }

    /// The rate that explains what the files took. There is none if they were whole, or if no rate does.
    fn prefetch_rate(&self, window: u64) -> Option<f64> {
        let on_disk = self.on_disk();
        if self.are_whole() || self.predicted(window, FASTEST_PREFETCH) < on_disk {
            return None;
        }
        let mut too_slow = 0.0;
        let mut enough = FASTEST_PREFETCH;
        while enough - too_slow > 1.0 {
            let middle = f64::midpoint(too_slow, enough);
            if self.predicted(window, middle) < on_disk {
                too_slow = middle;
            } else {
                enough = middle;
            }
        }
        Some(too_slow.round())
    }
}
