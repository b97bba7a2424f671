//! The requests that are in progress, each with what belongs to it alone.

use super::counters::CacheKind;
use super::policy_host::OpenTags;
use crate::collections::PagedVec;
use crate::policy::Transferred;
use crate::state::{BlockMap, ByteRange, FileId, Ledger, Served};
use serde::{Deserialize, Serialize};

/// A request's share in one cache.
#[derive(Clone, Copy, Debug, Default)]
pub struct Share {
    pub served: Served,
    /// The blocks that this request fetched or prefetched, which are no hits for it.
    pub own_blocks: BlockMap,
    /// The bytes of those blocks.
    pub fetched: u64,
    pub hit: u64,
}

impl Share {
    pub fn uses_cache(&self) -> bool {
        self.served != Served::Declined
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Phase {
    #[default]
    Open,
    /// Closed, but its client may continue it with another open.
    Paused,
    /// Opened again. Its first reads will show whether that was the same client after all.
    Resumed,
}

/// One open of a file, or one client's burst of opens.
#[derive(Clone, Debug, Default)]
pub struct OpenRequest {
    pub client: Option<u64>,
    pub application: Option<u64>,
    pub phase: Phase,
    /// Unix seconds of the first open, and of the latest news.
    pub opened: f64,
    pub last_heard: f64,
    /// The time of the close before the current open.
    pub paused_at: f64,
    /// The cache's tick at the latest close.
    pub closed_tick: u64,
    /// The agents have heard of its end, which may be before it is over.
    pub is_told_over: bool,
    /// The host sees no closes.
    pub has_no_close: bool,
    /// Its hits came from what the disk grew by, for want of ranges.
    pub is_counted_from_disk: bool,
    /// How many opens the burst has had.
    pub opens: u32,
    /// Whether a further open may continue it.
    pub may_continue: bool,
    /// False if a rule or the client forbids storing the file.
    pub may_store: bool,
    pub tags: OpenTags,
    /// By `CacheKind`.
    pub shares: [Share; CacheKind::ALL.len()],
    pub total: Transferred,
    /// The part of `total` that the agents have yet to hear of.
    pub untold: Transferred,
    /// The host's running totals for the current open, as last reported.
    pub reported: Reported,
    /// Kept for the access log, and to tell a continued request from a repeated one.
    pub ranges: Vec<ByteRange>,
    pub has_ranges: bool,
    /// What the real disk held of the file at the open.
    pub held_at_open: u64,
    /// The bytes that were written to the real disk for this request, and taken from the origin for it.
    pub disk_written: u64,
    pub disk_origin: u64,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Reported {
    pub read: u64,
    pub origin: u64,
    pub waited: f64,
}

impl OpenRequest {
    pub fn is_open(&self) -> bool {
        self.phase != Phase::Paused
    }

    pub fn share(&self, kind: CacheKind) -> &Share {
        &self.shares[kind as usize]
    }

    pub fn share_mut(&mut self, kind: CacheKind) -> &mut Share {
        &mut self.shares[kind as usize]
    }

    /// Whether most of `ranges` has been read by this request before.
    /// A probe of at most `probe_bytes` is read again by the download that follows it, which does not count.
    pub fn repeats(&self, ranges: &[ByteRange], probe_bytes: u64) -> bool {
        let repeated = |new: &ByteRange| {
            let first = self.ranges.partition_point(|old| old.end() <= new.offset);
            let overlapping = self.ranges[first..].iter().take_while(|old| old.offset < new.end());
            let overlap: u64 = overlapping
                .map(|old| old.end().min(new.end()) - old.offset.max(new.offset))
                .sum();
            new.bytes as f64 * overlap as f64 / new.length.max(1) as f64
        };
        let again: f64 = ranges.iter().map(repeated).sum();
        let all: f64 = ranges.iter().map(|range| range.bytes as f64).sum();
        again > all / 2.0 && (again > probe_bytes as f64 || again >= all)
    }

    /// Keeps the ranges sorted and apart. When there are too many, the closest are joined.
    pub fn add_ranges(&mut self, ranges: &[ByteRange], block_size: u64) {
        const MOST_RANGES: usize = 2048;
        self.ranges.extend(ranges.iter().filter(|range| range.length > 0));
        self.ranges.sort_by_key(|range| range.offset);
        let mut gap = 0;
        loop {
            self.ranges.dedup_by(|next, range| {
                let is_close = next.offset <= range.end().saturating_add(gap);
                if is_close {
                    range.length = range.end().max(next.end()) - range.offset;
                    range.bytes = range.bytes.saturating_add(next.bytes);
                }
                is_close
            });
            if self.ranges.len() <= MOST_RANGES {
                return;
            }
            // A gap below one block hides no whole block.
            gap = gap.saturating_mul(2).max(block_size - 1).max(1);
        }
    }
}

/// An open file in one cache.
#[derive(Clone, Copy, Debug, Default)]
pub struct Fetching {
    /// The part of the file's charge that is kept for bytes on their way.
    pub room: u64,
    /// The time up to which prefetch has been simulated, once it has started.
    pub prefetched_until: Option<f64>,
}

#[derive(Debug, Default)]
pub struct OpenFile {
    pub file: FileId,
    pub requests: Vec<OpenRequest>,
    /// The host's number for each request's current open. They lie apart, since a hot file has thousands to search.
    pub ids: Vec<u64>,
    /// When the requests were last checked for being over.
    pub checked_at: f64,
    /// How many of the requests are not paused.
    pub opens: u32,
    /// By `CacheKind`.
    pub fetching: [Fetching; CacheKind::ALL.len()],
    /// What the host has measured since the file was opened.
    pub measured: Option<Measured>,
    /// What has been read since the file was opened.
    pub read: u64,
    /// Whether one of its opens began to store it.
    pub is_new: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Measured {
    pub since: f64,
    /// The bytes that arrived although no read asked for them.
    pub prefetched: u64,
}

impl OpenFile {
    /// The part of the ledger's charge that is not on the disk yet.
    pub fn room(&self) -> u64 {
        self.fetching[CacheKind::Managed as usize].room
    }

    /// Returns the position of a blank request. A request is large, so it is filled in where it lies.
    pub fn add(&mut self, id: u64) -> usize {
        self.ids.push(id);
        self.requests.resize_with(self.ids.len(), OpenRequest::default);
        self.ids.len() - 1
    }

    /// The last request takes the position of the one that is removed.
    pub fn remove(&mut self, index: usize) {
        self.ids.swap_remove(index);
        let last = self.ids.len();
        if index != last {
            self.requests.swap(index, last);
        }
        self.requests.truncate(last);
    }

    pub fn paused(&self) -> usize {
        self.requests.len() - self.opens as usize
    }

    /// The open with the host's number `id`. Of several, the oldest.
    pub fn position(&self, id: u64) -> Option<usize> {
        let same = (0..self.ids.len()).filter(|&index| self.ids[index] == id && self.requests[index].is_open());
        same.min_by(|&a, &b| self.requests[a].opened.total_cmp(&self.requests[b].opened))
    }

    /// Whether any open reads through a cache.
    pub fn is_used(&self, kind: CacheKind) -> bool {
        self.users(kind).next().is_some()
    }

    /// The open on whose behalf a cache prefetches, which is the oldest.
    pub fn prefetcher(&self, kind: CacheKind) -> Option<usize> {
        let oldest = self.users(kind).min_by(|a, b| a.1.opened.total_cmp(&b.1.opened));
        oldest.map(|(index, _)| index)
    }

    /// The latest open that can make the file grow.
    pub fn latest_user(&self, kind: CacheKind) -> Option<usize> {
        let latest = self.users(kind).max_by(|a, b| a.1.opened.total_cmp(&b.1.opened));
        latest.map(|(index, _)| index)
    }

    fn users(&self, kind: CacheKind) -> impl Iterator<Item = (usize, &OpenRequest)> {
        let requests = self.requests.iter().enumerate();
        requests.filter(move |(_, request)| request.is_open() && request.share(kind).uses_cache())
    }
}

/// What a restart must undo for a file that was open.
#[derive(Serialize, Deserialize)]
pub struct SavedOpenFile {
    pub file: FileId,
    pub is_parked: bool,
    /// In the ledger and in the shadow LRU.
    pub room: [u64; 2],
}

/// The files that have requests in progress. Their records are reused, so that an open allocates nothing.
#[derive(Debug, Default)]
pub struct OpenFiles {
    /// A position in `records` plus one.
    slots: PagedVec<u32>,
    /// Empty while the record is lent out.
    records: Vec<Option<Box<OpenFile>>>,
    free: Vec<u32>,
    /// Where the search for requests that are over goes on.
    cursor: usize,
    pub requests: usize,
}

impl OpenFiles {
    #[inline]
    pub fn contains(&self, file: FileId) -> bool {
        self.requests > 0 && self.slots.get(file) != 0
    }

    pub fn get(&self, file: FileId) -> Option<&OpenFile> {
        let slot = self.slots.get(file).checked_sub(1)?;
        self.records[slot as usize].as_deref()
    }

    /// Lends out the file's record, which is blank if it has no requests. `put_back` must follow.
    pub fn take(&mut self, file: FileId) -> Box<OpenFile> {
        let slot = self.slots.get(file).checked_sub(1).or_else(|| self.free.pop());
        let slot = slot.unwrap_or_else(|| {
            self.records.push(None);
            self.records.len() as u32 - 1
        });
        self.slots.set(file, slot + 1);
        let mut record = self.records[slot as usize].take().unwrap_or_default();
        record.file = file;
        record
    }

    pub fn put_back(&mut self, mut record: Box<OpenFile>) {
        let slot = self.slots.get(record.file) - 1;
        if record.requests.is_empty() {
            self.slots.take(record.file);
            self.free.push(slot);
            record.requests.shrink_to(4);
            record.ids.shrink_to(4);
            *record = OpenFile {
                requests: std::mem::take(&mut record.requests),
                ids: std::mem::take(&mut record.ids),
                ..OpenFile::default()
            };
        }
        self.records[slot as usize] = Some(record);
    }

    pub fn saved(&self, ledger: &Ledger) -> Vec<SavedOpenFile> {
        let open = self.records.iter().flatten().filter(|record| record.opens > 0);
        open.map(|record| SavedOpenFile {
            file: record.file,
            is_parked: ledger.is_parked(record.file),
            room: [CacheKind::Managed, CacheKind::Shadow].map(|kind| record.fetching[kind as usize].room),
        })
        .collect()
    }

    /// The number of `next_in_turn` calls that visit every file.
    pub fn turn_length(&self) -> usize {
        self.records.len()
    }

    pub fn next_in_turn(&mut self) -> Option<&mut OpenFile> {
        self.cursor = (self.cursor + 1).checked_rem(self.records.len())?;
        self.records[self.cursor]
            .as_deref_mut()
            .filter(|record| !record.requests.is_empty())
    }
}
