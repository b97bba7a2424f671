//! The one pass over the requests, and what it keeps of each file, dataset, site and day.

use super::curve::requested_bytes;
use super::distribution::{Tally, grown};
use super::edges::{DAY, HOUR, RATES, SHARES, SPANS};
use crate::state::Naming;
use crate::trace::{Interner, Log, Request};
use anyhow::Result;
use serde::Serialize;
use std::collections::HashSet;

/// A dataset that rests for this long is then visited anew.
const PAUSE_BETWEEN_VISITS: f64 = DAY;
const PROGRESS_STEP: u64 = 1 << 16;

pub struct File {
    pub requests: u64,
    pub requested_bytes: u64,
    pub first_time: f64,
    pub last_time: f64,
    /// The most that one request read, if the log tells.
    pub most_read: Option<u64>,
    pub dataset: u32,
    data_type: u32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Volume {
    pub requests: u64,
    pub requested_bytes: u64,
    pub files: u64,
    pub unique_bytes: u64,
}

impl Volume {
    pub(super) fn add(&mut self, bytes: u64, new_file_size: Option<u64>) {
        self.requests += 1;
        self.requested_bytes += bytes;
        self.files += u64::from(new_file_size.is_some());
        self.unique_bytes += new_file_size.unwrap_or(0);
    }

    pub(super) fn with_file(self, (file, size): (&File, u64)) -> Self {
        Self {
            requests: self.requests + file.requests,
            requested_bytes: self.requested_bytes + file.requested_bytes,
            files: self.files + 1,
            unique_bytes: self.unique_bytes + size,
        }
    }
}

/// Volumes by name.
#[derive(Default)]
pub struct Groups {
    pub names: Interner,
    pub volumes: Vec<Volume>,
}

impl Groups {
    fn add(&mut self, group: u32, bytes: u64, new_file_size: Option<u64>) {
        grown(&mut self.volumes, group as usize).add(bytes, new_file_size);
    }
}

#[derive(Default)]
pub struct Visits {
    pub count: u64,
    /// The distinct files of each visit, summed.
    pub files: u64,
    latest_start: f64,
    last_time: f64,
}

/// Bytes a second, over each window of a fixed length that holds a request.
pub struct Rate {
    seconds: f64,
    window: Option<(u64, u64)>,
    pub tally: Tally,
}

impl Rate {
    fn new(seconds: f64) -> Self {
        Self {
            seconds,
            window: None,
            tally: Tally::new(RATES),
        }
    }

    fn add(&mut self, time: f64, bytes: u64) {
        let number = (time / self.seconds) as u64;
        if self.window.is_some_and(|(open, _)| open != number) {
            self.close();
        }
        self.window.get_or_insert((number, 0)).1 += bytes;
    }

    fn close(&mut self) {
        if let Some((_, bytes)) = self.window.take() {
            self.tally.add(bytes as f64 / self.seconds);
        }
    }
}

pub struct Walk {
    pub files: Vec<File>,
    pub datasets: Groups,
    pub data_types: Groups,
    pub sites: Groups,
    /// The days since 1970 that have requests.
    pub days: Vec<(u64, Volume)>,
    pub gaps: Tally,
    pub durations: Tally,
    pub shares_read: Tally,
    /// By the second, by the hour and by the day.
    pub rates: [Rate; 3],
    /// By dataset.
    pub visits: Vec<Visits>,
    files_at_sites: HashSet<(u32, u32), ahash::RandomState>,
}

impl Walk {
    pub fn over(log: &Log, naming: &Naming, whole_file: bool, progress: &dyn Fn(u64)) -> Result<Self> {
        let mut walk = Self {
            files: Vec::with_capacity(log.summary().files as usize),
            datasets: Groups::default(),
            data_types: Groups::default(),
            sites: Groups::default(),
            days: Vec::new(),
            gaps: Tally::new(SPANS),
            durations: Tally::new(SPANS),
            shares_read: Tally::new(SHARES),
            rates: [1.0, HOUR, DAY].map(Rate::new),
            visits: Vec::new(),
            files_at_sites: HashSet::default(),
        };
        let mut done = 0;
        log.for_each(|file, request| {
            if file as usize == walk.files.len() {
                walk.add_file(request, naming);
            }
            walk.add(
                file,
                log.file_size(file),
                requested_bytes(log, file, request, whole_file),
                request,
            );
            done += 1;
            if done % PROGRESS_STEP == 0 {
                progress(PROGRESS_STEP);
            }
            Ok(())
        })?;
        walk.rates.iter_mut().for_each(Rate::close);
        Ok(walk)
    }

    /// A file keeps the dataset and the type of its first request.
    fn add_file(&mut self, request: &Request, naming: &Naming) {
        let labels = naming.labels(request.path);
        self.files.push(File {
            requests: 0,
            requested_bytes: 0,
            first_time: request.time,
            last_time: request.time,
            most_read: None,
            dataset: self.datasets.names.intern(request.dataset.unwrap_or(&labels.dataset)),
            data_type: self
                .data_types
                .names
                .intern(request.data_type.unwrap_or(labels.data_type)),
        });
    }

    fn add(&mut self, number: u32, size: u64, bytes: u64, request: &Request) {
        let file = &mut self.files[number as usize];
        let time = request.time;
        let previous = (file.requests > 0).then_some(file.last_time);
        file.requests += 1;
        file.requested_bytes += bytes;
        file.last_time = time;
        file.most_read = file
            .most_read
            .max(request.bytes_read.filter(|_| request.size.is_some()));
        if let Some(previous) = previous {
            self.gaps.add(time - previous);
        }
        if let Some(duration) = request.duration {
            self.durations.add(duration.into());
        }
        if let (Some(read), Some(size @ 1..)) = (request.bytes_read, request.size) {
            self.shares_read.add((read as f64 / size as f64).min(1.0));
        }
        self.rates.iter_mut().for_each(|rate| rate.add(time, bytes));

        let size_if = |is_new: bool| is_new.then_some(size);
        self.datasets.add(file.dataset, bytes, size_if(previous.is_none()));
        self.data_types.add(file.data_type, bytes, size_if(previous.is_none()));
        if let Some(site) = request.site {
            let site = self.sites.names.intern(site);
            self.sites
                .add(site, bytes, size_if(self.files_at_sites.insert((site, number))));
        }
        let day = (time / DAY) as u64;
        if self.days.last().is_none_or(|(last, _)| *last != day) {
            self.days.push((day, Volume::default()));
        }
        if let Some((_, volume)) = self.days.last_mut() {
            volume.add(
                bytes,
                size_if(previous.is_none_or(|previous| (previous / DAY) as u64 != day)),
            );
        }

        let visits = grown(&mut self.visits, file.dataset as usize);
        if visits.count == 0 || time - visits.last_time >= PAUSE_BETWEEN_VISITS {
            visits.latest_start = time;
            visits.count += 1;
        }
        visits.last_time = time;
        visits.files += u64::from(previous.is_none_or(|previous| previous < visits.latest_start));
    }
}
