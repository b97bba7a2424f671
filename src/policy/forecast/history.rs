//! What `forecast` remembers of files, of their datasets, and of datasets with like names. Times are in turns.

use crate::collections::PagedVec;
use crate::learn::simd::{each, fast_exp};
use crate::policy::Request;
use crate::state::{CacheState, DAY, DatasetId, FileId, FileStats};
use serde::{Deserialize, Serialize};

/// A shorter gap continues a file's visit, or a dataset's session.
const QUICK: f32 = 0.25;
const INSTANT: f32 = 1.0 / 32.0;
/// Stands for a gap that has not been seen.
const NEVER: f32 = 256.0;
/// The turns over which a file's two counts fade.
const FILE_FADES: [f32; 2] = [0.125, 8.0];
/// The same for a dataset: four counts of requests, one of visits, one of returns and two of sessions.
const DATASET_FADES: [f32; 8] = [1.0 / 64.0, 0.125, 1.0, 8.0, 64.0, 16.0, 16.0, 64.0];
/// Families that share a slot blur into the mean, which is harmless.
const FAMILY_SLOTS: u32 = 4096;

/// The upper half of an `f32`: within 0.4 %, which is enough for a network's input.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Rough(u16);

impl Rough {
    fn new(value: f32) -> Self {
        Self(((value.min(1e30).to_bits() + 0x8000) >> 16) as u16)
    }

    #[inline(always)]
    pub fn get(self) -> f32 {
        f32::from_bits(u32::from(self.0) << 16)
    }
}

/// Within 0.09 of `log2`, for positive numbers. The same on every system, and cheap.
#[inline(always)]
pub fn rough_log2(value: f32) -> f32 {
    value.to_bits() as i32 as f32 / (1 << 23) as f32 - 127.0
}

#[inline(always)]
fn faded<const N: usize>(counts: [f32; N], idle: f32, fades: [f32; N]) -> [f32; N] {
    each(
        #[inline(always)]
        |index| counts[index] * fast_exp((idle * (-1.0 / fades[index])).max(-20.0)),
    )
}

/// Where a file's latest request stands.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Stage {
    #[default]
    Unknown,
    Open,
    Closed,
}

/// What the latest request tells the guard.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Trial {
    #[default]
    Uncounted,
    Real,
    GhostHit,
    GhostMiss,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct FileHistory {
    pub last: f64,
    /// From the first request to the last.
    pub lifetime: f32,
    heat: [f32; 2],
    pub dataset: DatasetId,
    /// The dataset's count of requests at this file's latest. It also tells one request of the file from the next.
    pub stamp: u32,
    /// The newest sample that waits for the next request, or 0.
    pub sample: u32,
    /// The latest first.
    pub gaps: [Rough; 2],
    /// Zero while unknown.
    pub size: Rough,
    /// Bytes read by a request for each byte on disk. Zero while unknown.
    usage: Rough,
    pub requests: u16,
    /// Requests in the latest visit.
    pub run: u16,
    pub visits: u16,
    pub stage: Stage,
    pub trial: Trial,
}

impl FileHistory {
    #[inline(always)]
    pub fn heat(&self, now: f64) -> [f32; 2] {
        faded(self.heat, (now - self.last) as f32, FILE_FADES)
    }
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct DatasetHistory {
    pub first: f64,
    pub last: f64,
    pub session_start: f64,
    heat: [f32; 8],
    pub files: u32,
    pub requests: u32,
    pub visits: u32,
    /// Sessions after the first.
    pub returns: u32,
    pub session_requests: u32,
    pub session_repeats: u32,
    /// Requests since the last quick repeat.
    pub fresh: u32,
    /// The gap before the latest session.
    pub pause: f32,
    /// Moving shares of the requests that were quick repeats, and instant ones.
    pub quick: [f32; 3],
    pub instant: [f32; 2],
    /// The share of quick repeats in the previous session, and its moving mean over sessions.
    pub past_repeats: [f32; 2],
    /// The moving share of requests that were for a known file.
    pub known: f32,
    /// Moving means of the logarithm of a file's gap, and of the dataset's.
    pub file_gap: f32,
    pub pace: f32,
    usage: f32,
    family: u32,
}

impl DatasetHistory {
    #[inline(always)]
    pub fn heat(&self, now: f64) -> [f32; 8] {
        faded(self.heat, (now - self.last) as f32, DATASET_FADES)
    }

    #[inline(always)]
    fn count(&mut self, now: f64, file_gap: f32, known: bool) {
        let (idle, quick) = ((now - self.last) as f32, file_gap < QUICK);
        let new_session = self.requests == 0 || idle > QUICK;
        if new_session && self.requests > 0 {
            (self.returns, self.pause) = (self.returns.saturating_add(1), idle);
            let repeats = self.session_repeats as f32 / self.session_requests.max(1) as f32;
            let mean = self.past_repeats[1];
            self.past_repeats = [repeats, mean + (repeats - mean) * (1.0 / self.returns as f32).max(0.2)];
        }
        if new_session {
            (self.session_start, self.session_requests, self.session_repeats) = (now, 0, 0);
        }
        self.session_requests = self.session_requests.saturating_add(1);
        self.session_repeats = self.session_repeats.saturating_add(u32::from(quick));
        self.visits = self.visits.saturating_add(u32::from(!quick));
        self.fresh = if quick { 0 } else { self.fresh.saturating_add(1) };

        let plain_mean = 1.0 / (self.requests as f32 + 1.0);
        // The offset keeps a mean that only falls from turning denormal.
        let blend = |mean: &mut f32, value: f32, weight: f32| *mean += (value + 1e-9 - *mean) * weight.max(plain_mean);
        for (mean, weight) in self.quick.iter_mut().zip([0.25, 0.05, 0.0]) {
            blend(mean, f32::from(quick), weight);
        }
        for (mean, weight) in self.instant.iter_mut().zip([0.25, 0.05]) {
            blend(mean, f32::from(file_gap < INSTANT), weight);
        }
        blend(&mut self.known, f32::from(known), 0.1);
        blend(&mut self.file_gap, rough_log2(file_gap + 1e-4), 0.1);
        blend(&mut self.pace, rough_log2(idle + 1e-5), 0.2);

        let (visit, session) = (f32::from(!quick), f32::from(new_session));
        let added = [1.0, 1.0, 1.0, 1.0, visit, f32::from(known && !quick), session, session];
        let heat = self.heat(now);
        self.heat = each(|index| heat[index] + added[index] + 1e-9);
        // Past the top, the count goes on changing, because it stamps the files.
        (self.last, self.requests) = (now, self.requests.checked_add(1).unwrap_or(1 << 31));
    }
}

/// Datasets whose names differ only in digits.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Family {
    datasets: u32,
    returns: u32,
}

impl Family {
    fn add(&mut self, datasets: bool, returns: bool) {
        self.datasets = self.datasets.saturating_add(u32::from(datasets));
        self.returns = self.returns.saturating_add(u32::from(returns));
    }
}

/// A file and its dataset at one moment.
#[derive(Clone, Copy)]
pub struct Subject {
    pub now: f64,
    pub file: FileHistory,
    pub dataset: DatasetHistory,
}

/// A moving mean that starts as a plain one.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Ratio {
    above: f64,
    below: f64,
}

impl Ratio {
    fn add(&mut self, above: f64, below: f64) {
        const KEPT: f64 = 0.9999;
        (self.above, self.below) = (self.above * KEPT + above, self.below * KEPT + below);
    }

    #[inline(always)]
    fn or(self, otherwise: f64) -> f64 {
        if self.below > 1e-6 {
            self.above / self.below
        } else {
            otherwise
        }
    }
}

#[derive(Default, Serialize, Deserialize)]
pub struct History {
    now: f64,
    files: PagedVec<FileHistory>,
    datasets: PagedVec<DatasetHistory>,
    families: PagedVec<Family>,
    all: Family,
    log_size: Ratio,
    /// Bytes on disk for each byte of size, and bytes read for each byte on disk.
    fill: Ratio,
    usage: Ratio,
}

impl History {
    pub fn forget_files(&mut self) {
        self.files = PagedVec::default();
        self.datasets = PagedVec::default();
    }

    pub fn now(&self) -> f64 {
        self.now
    }

    #[inline(always)]
    pub fn file(&self, file: FileId) -> FileHistory {
        self.files.get(file)
    }

    #[inline]
    pub fn file_mut(&mut self, file: FileId) -> &mut FileHistory {
        self.files.get_mut(file)
    }

    #[inline(always)]
    pub fn subject(&self, file: FileId) -> Subject {
        let file = self.files.get(file);
        Subject {
            now: self.now,
            file,
            dataset: self.datasets.get(file.dataset),
        }
    }

    #[inline(always)]
    pub fn prefetch(&self, file: FileId) {
        self.files.prefetch(file);
    }

    #[inline(always)]
    pub fn prefetch_dataset(&self, dataset: DatasetId) {
        self.datasets.prefetch(dataset);
    }

    /// The bytes that a file of this size is likely to take.
    pub fn footprint(&self, size: u64) -> f64 {
        size as f64 * self.fill.or(1.0).clamp(0.01, 1.0)
    }

    /// What a request would make of its file and dataset. A first request's size is left out, so that no open has to
    /// ask the origin for it.
    #[inline(always)]
    pub fn after(&self, cache: &CacheState, request: &Request) -> Subject {
        let by_bytes = self.footprint(request.size) / cache.limits.capacity.max(1) as f64;
        let now = self.now + by_bytes.max(1.0 / cache.limits.high_files as f64).min(1.0);
        let mut subject = self.met(cache, request.file, &request.stats, now);
        let file = &mut subject.file;
        let (known, idle) = (file.requests > 0, (now - file.last) as f32);
        let gap = if known { idle } else { NEVER };
        file.gaps = [Rough::new(gap), file.gaps[0]];
        file.lifetime += if known { idle } else { 0.0 };
        file.run = if gap < QUICK { file.run.saturating_add(1) } else { 1 };
        file.visits = file.visits.saturating_add(u16::from(gap >= QUICK));
        let [short, long] = file.heat(now);
        file.heat = [short + 1.0, long + 1.0];
        subject.dataset.count(now, gap, known);
        (file.last, file.requests, file.stamp) = (now, file.requests.saturating_add(1), subject.dataset.requests);
        file.stage = Stage::Open;
        subject
    }

    /// Keeps what `after` gave.
    #[inline(always)]
    pub fn keep(&mut self, file: FileId, subject: &Subject) {
        let before = std::mem::replace(self.datasets.get_mut(subject.file.dataset), subject.dataset);
        let (is_new, returned) = (before.files == 0, before.returns != subject.dataset.returns);
        if is_new || returned {
            self.families.get_mut(subject.dataset.family).add(is_new, returned);
            self.all.add(is_new, returned);
        }
        self.files.set(file, subject.file);
        self.now = subject.now;
    }

    /// Meets a file that is on the disk with no request seen. What the disk says of its past stands in for its gaps,
    /// and the network learns what that is worth.
    pub fn inherit(&mut self, cache: &CacheState, file: FileId) {
        if self.files.get(file).stage == Stage::Unknown {
            let stats = cache.catalog.file(file);
            let mut subject = self.met(cache, file, &stats, self.now);
            let idle_days = ((cache.time - stats.last_time) / DAY).max(0.0) as f32;
            subject.file.gaps = [Rough::new(idle_days), Rough::new(1.0 / stats.requests.max(1) as f32)];
            (subject.file.size, subject.file.stage) = (Rough::new(stats.marked_size as f32), Stage::Closed);
            self.keep(file, &subject);
        }
    }

    /// Learns how much of the file a request read, and how much of it the disk holds.
    #[inline]
    pub fn close(&mut self, id: FileId, size: Option<u64>, read: u64, footprint: u64) {
        let file = self.files.get_mut(id);
        let first_close = std::mem::replace(&mut file.stage, Stage::Closed) == Stage::Open;
        if let Some(size) = size {
            if file.size.get() == 0.0 {
                self.log_size.add(f64::from(rough_log2(size as f32 + 1.0)), 1.0);
            }
            file.size = Rough::new(size as f32 + 1.0);
            self.fill.add(footprint as f64, size as f64);
        }
        if footprint == 0 {
            return;
        }
        self.usage
            .add(read as f64, if first_close { footprint as f64 } else { 0.0 });
        let usage = (read as f32 / footprint as f32).max(1e-6);
        // The later closes of a burst add to the request that its first close counted.
        let blend = |mean: f32, weight: f32| match (mean > 0.0, first_close) {
            (false, _) => usage,
            (true, true) => mean + (usage - mean) * weight,
            (true, false) => mean + usage * weight,
        };
        file.usage = Rough::new(blend(file.usage.get(), 0.5));
        let dataset = self.datasets.get_mut(file.dataset);
        dataset.usage = blend(dataset.usage, 0.1);
    }

    pub fn forget(&mut self, file: FileId, dataset: Option<DatasetId>) {
        self.files.take(file);
        if let Some(dataset) = dataset {
            self.datasets.take(dataset);
        }
    }

    /// What a hit on the file is worth for each byte that it takes, as a multiple of a typical hit.
    #[inline(always)]
    pub fn worth(&self, subject: &Subject) -> f32 {
        let typical = self.usage.or(1.0).max(1e-6) as f32;
        let siblings = if subject.dataset.usage > 0.0 {
            subject.dataset.usage
        } else {
            typical
        };
        let own = subject.file.usage.get();
        (if own > 0.0 {
            0.75 * own + 0.25 * siblings
        } else {
            siblings
        } / typical)
            .min(64.0)
    }

    /// The logarithm of the file's size against that of a typical file, or 0.
    #[inline(always)]
    pub fn relative_size(&self, file: &FileHistory) -> f32 {
        if file.size.get() > 0.0 {
            rough_log2(file.size.get()) - self.log_size.or(30.0) as f32
        } else {
            0.0
        }
    }

    /// How often datasets with like names are returned to, as a multiple of all.
    #[inline(always)]
    pub fn family_appeal(&self, dataset: &DatasetHistory) -> f32 {
        const PRIOR: f32 = 20.0;
        let family = self.families.get(dataset.family);
        let expected = family.datasets as f32 * self.all.returns as f32 / self.all.datasets.max(1) as f32;
        (family.returns as f32 + PRIOR) / (expected + PRIOR)
    }

    /// The file and its dataset, each begun if it is new.
    #[inline(always)]
    fn met(&self, cache: &CacheState, file: FileId, stats: &FileStats, now: f64) -> Subject {
        let (mut file, mut dataset) = (self.files.get(file), self.datasets.get(stats.dataset));
        if dataset.files == 0 {
            let family = family_of(cache, stats.dataset);
            dataset = DatasetHistory {
                first: now,
                last: now,
                session_start: now,
                pause: NEVER,
                family,
                ..dataset
            };
        }
        if file.stage == Stage::Unknown {
            file = FileHistory {
                last: now,
                dataset: stats.dataset,
                gaps: [Rough::new(NEVER); 2],
                ..file
            };
            dataset.files = dataset.files.saturating_add(1);
        }
        Subject { now, file, dataset }
    }
}

#[cold]
fn family_of(cache: &CacheState, dataset: DatasetId) -> u32 {
    let name = if dataset.0 == 0 {
        &[]
    } else {
        cache.catalog.dataset_name(dataset)
    };
    let letters = name.split(u8::is_ascii_digit).filter(|run| !run.is_empty());
    letters.fold(0, crc32c::crc32c_append) % FAMILY_SLOTS
}
