//! What `forecast` remembers of files, datasets, clients and applications. Times are in turns.

mod dataset;
mod file;
mod groups;

pub use dataset::DatasetHistory;
pub use file::{FileHistory, Requester};
pub use groups::Groups;

use super::numbers::{Bf16, MovingRatio, rough_log2};
use crate::collections::PagedVec;
use crate::policy::Request;
use crate::state::{CacheState, DAY, DatasetId, FileId};
use serde::{Deserialize, Serialize};

/// A shorter gap continues a file's visit, or a dataset's session.
const QUICK: f32 = 0.25;
/// Stands for a gap that has not been seen.
const NEVER: f32 = 256.0;

/// A file and its dataset at one moment.
#[derive(Clone, Copy)]
pub struct Snapshot {
    pub now: f64,
    pub file: FileHistory,
    pub dataset: DatasetHistory,
}

/// Moving means over all files.
#[derive(Default, Serialize, Deserialize)]
pub struct Typical {
    pub log_size: MovingRatio,
    /// The bytes on disk for each byte of size.
    pub fill: MovingRatio,
    /// The bytes read for each byte on disk.
    pub read_share: MovingRatio,
    /// The size of a requested file.
    pub size: MovingRatio,
}

#[derive(Default, Serialize, Deserialize)]
pub struct History {
    pub now: f64,
    pub files: PagedVec<FileHistory>,
    pub datasets: PagedVec<DatasetHistory>,
    /// Their members are datasets, which return for a new session.
    pub families: Groups,
    /// Their members are requests, whose file may be requested again.
    pub clients: Groups,
    pub applications: Groups,
    pub typical: Typical,
}

impl History {
    #[inline]
    pub fn snapshot(&self, file: FileId) -> Snapshot {
        let file = self.files.get(file);
        Snapshot {
            now: self.now,
            file,
            dataset: self.datasets.get(file.dataset),
        }
    }

    /// The bytes that a file of this size is likely to take.
    pub fn footprint(&self, size: u64) -> f64 {
        size as f64 * self.typical.fill.or(1.0).clamp(0.01, 1.0)
    }

    /// What a request would make of its file and dataset. A first request's size is left out, so that no open has to
    /// ask the origin for it.
    #[inline]
    pub fn after(&self, cache: &CacheState, request: &Request) -> Snapshot {
        let by_bytes = self.footprint(request.size) / cache.limits.capacity.max(1) as f64;
        let now = self.now + by_bytes.max(1.0 / cache.limits.high_files as f64).min(1.0);
        let mut snapshot = self.met(cache, request.file, request.stats.dataset, now);
        let Snapshot { file, dataset, .. } = &mut snapshot;
        let seen_before = file.requests > 0;
        let gap = file.count(now);
        dataset.count(now, gap, seen_before);
        file.stamp = dataset.requests;
        let client = groups::slot_of(request.client);
        file.requester = Requester {
            client,
            application: groups::slot_of(request.application),
            other_opens: request.other_opens.min(u8::MAX.into()) as u8,
            is_repeating: client != 0 && client == file.requester.client,
        };
        snapshot
    }

    /// Keeps what `after` gave.
    #[inline]
    pub fn keep(&mut self, file: FileId, snapshot: &Snapshot) {
        let before = std::mem::replace(self.datasets.get_mut(snapshot.file.dataset), snapshot.dataset);
        let is_new = before.files == 0;
        let returned = before.returns != snapshot.dataset.returns;
        if is_new || returned {
            self.families.count(snapshot.dataset.family, is_new, returned);
        }
        let previous = std::mem::replace(self.files.get_mut(file), snapshot.file).requester;
        let latest = snapshot.file.requester;
        count_requester(&mut self.clients, previous.client, latest.client);
        count_requester(&mut self.applications, previous.application, latest.application);
        self.now = snapshot.now;
    }

    /// Meets a file that is on the disk with no request seen. What the disk says of its past stands in for its gaps,
    /// and the network learns what that is worth.
    pub fn inherit(&mut self, cache: &CacheState, file: FileId) {
        if self.files.get(file).is_known {
            return;
        }
        let stats = cache.catalog.file(file);
        let mut snapshot = self.met(cache, file, stats.dataset, self.now);
        let idle_days = ((cache.time - stats.last_time) / DAY).max(0.0) as f32;
        snapshot.file.gaps = [Bf16::new(idle_days), Bf16::new(1.0 / stats.requests.max(1) as f32)];
        snapshot.file.size = Bf16::new(stats.size().map_or(0.0, |size| size as f32 + 1.0));
        self.keep(file, &snapshot);
    }

    /// Learns from a finished request how much of the file it read, and how much of the file a disk holds.
    #[inline]
    pub fn close(&mut self, id: FileId, size: Option<u64>, read: u64, footprint: u64) {
        let file = self.files.get_mut(id);
        let dataset = self.datasets.get_mut(file.dataset);
        if let Some(size) = size {
            let marked_size = size as f32 + 1.0;
            if file.size.get() == 0.0 {
                self.typical.log_size.add(f64::from(rough_log2(marked_size)), 1.0);
                let weight = (1.0 / dataset.files as f32).clamp(0.1, 1.0);
                blend(&mut dataset.file_size, marked_size, weight);
            }
            file.size = Bf16::new(marked_size);
            self.typical.fill.add(footprint as f64, size as f64);
            self.typical.size.add(size as f64, 1.0);
        }
        if footprint > 0 {
            self.typical.read_share.add(read as f64, footprint as f64);
            let share = (read as f32 / footprint as f32).max(1e-6);
            let mut own = file.read_share.get();
            blend(&mut own, share, 0.5);
            file.read_share = Bf16::new(own);
            blend(&mut dataset.read_share, share, 0.1);
        }
    }

    pub fn forget(&mut self, file: FileId, dataset: Option<DatasetId>) {
        self.files.take(file);
        if let Some(dataset) = dataset {
            self.datasets.take(dataset);
        }
    }

    pub fn forget_files(&mut self) {
        self.files = PagedVec::default();
        self.datasets = PagedVec::default();
    }

    /// The bytes that a request reads for each byte on disk, over all files.
    #[inline]
    pub fn typical_read_share(&self) -> f64 {
        self.typical.read_share.or(1.0).max(1e-6)
    }

    /// The file and its dataset, each begun if it is new.
    #[inline]
    fn met(&self, cache: &CacheState, file: FileId, dataset_id: DatasetId, now: f64) -> Snapshot {
        let mut file = self.files.get(file);
        let mut dataset = self.datasets.get(dataset_id);
        if dataset.files == 0 {
            dataset = DatasetHistory {
                first: now,
                last: now,
                session_start: now,
                pause: NEVER,
                family: groups::family_of(cache, dataset_id),
                ..dataset
            };
        }
        if !file.is_known {
            file = FileHistory {
                last: now,
                dataset: dataset_id,
                gaps: [Bf16::new(NEVER); 2],
                is_known: true,
                ..file
            };
            dataset.files = dataset.files.saturating_add(1);
        }
        Snapshot { now, file, dataset }
    }
}

impl Snapshot {
    /// The bytes that a request reads for each byte on disk: mostly the file's own figure, else its siblings'.
    #[inline]
    pub fn read_share(&self, typical: f32) -> f32 {
        let siblings = self.dataset.read_share;
        let siblings = if siblings > 0.0 { siblings } else { typical };
        let own = self.file.read_share.get();
        if own > 0.0 {
            0.75 * own + 0.25 * siblings
        } else {
            siblings
        }
    }

    /// The file's size, else that of its siblings, else `typical`.
    #[inline]
    pub fn size(&self, typical: f32) -> f32 {
        let known = [self.file.size.get(), self.dataset.file_size];
        known.into_iter().find(|&size| size > 0.0).unwrap_or(typical)
    }
}

/// Credits the file's previous requester with a return, and counts the new request.
#[inline]
fn count_requester(groups: &mut Groups, previous: u16, latest: u16) {
    if previous != 0 {
        groups.count(previous.into(), false, true);
    }
    if latest != 0 {
        groups.count(latest.into(), true, false);
    }
}

/// Moves a mean towards a value. A mean of zero is unknown, and takes the value.
#[inline]
fn blend(mean: &mut f32, value: f32, weight: f32) {
    *mean += (value - *mean) * if *mean > 0.0 { weight } else { 1.0 };
}
