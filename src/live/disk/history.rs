//! The requests that the `.cinfo` files record, from which a policy learns at the first start.

use crate::collections::PagedVec;
use crate::engine::Engine;
use crate::policy::PastRequest;
use crate::state::FileKey;
use crate::xrootd::cinfo::Cinfo;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// The newest are kept, in 64 MiB.
const MAX_RECORDS: usize = 1 << 21;
/// XCache's purge spares the odd file, so one in this many may be older than the time for which it keeps files.
const SPARED_ONE_IN: usize = 100;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Record {
    /// Unix seconds.
    time: i64,
    /// The file's number in the `Collector`.
    file: u32,
    size: u64,
    bytes_read: u64,
}

/// Gathers records during a walk, when the files have no place in the engine yet.
pub struct Collector {
    /// Unix seconds. The engine has seen the later requests itself.
    until: i64,
    limit: usize,
    records: BinaryHeap<Reverse<Record>>,
    /// By the files' numbers.
    last_accesses: Vec<i64>,
    files: PagedVec<Option<FileKey>>,
}

impl Collector {
    pub fn new(until: f64) -> Self {
        Self {
            until: until as i64,
            limit: MAX_RECORDS,
            records: BinaryHeap::new(),
            last_accesses: Vec::new(),
            files: PagedVec::default(),
        }
    }

    /// Returns the number by which `identify` is to name the file.
    pub fn add(&mut self, info: &Cinfo) -> u32 {
        let file = self.last_accesses.len() as u32;
        self.last_accesses.push(info.last_access());
        for access in info
            .accesses
            .iter()
            .filter(|access| (1..=self.until).contains(&access.attach))
        {
            let bytes = [access.bytes_hit, access.bytes_missed, access.bytes_bypassed];
            let bytes_read = bytes.into_iter().fold(0, u64::saturating_add) / (u64::from(access.merged) + 1);
            let record = Reverse(Record {
                time: access.attach,
                file,
                size: info.file_size,
                bytes_read,
            });
            if self.records.len() < self.limit {
                self.records.push(record);
            } else if let Some(mut oldest) = self.records.peek_mut().filter(|oldest| oldest.0 < record.0) {
                *oldest = record;
            }
        }
        file
    }

    pub fn identify(&mut self, number: u32, file: FileKey) {
        self.files.set(number, Some(file));
    }

    pub fn finish(mut self) -> History {
        let spared = self.last_accesses.len() / SPARED_ONE_IN;
        let complete_since = if self.last_accesses.is_empty() {
            0
        } else {
            *self.last_accesses.select_nth_unstable(spared).1
        };
        let mut records = self.records.into_vec();
        records.sort_unstable();
        History {
            records,
            files: self.files,
            complete_since,
        }
    }
}

pub struct History {
    /// From the newest.
    records: Vec<Reverse<Record>>,
    files: PagedVec<Option<FileKey>>,
    /// Unix seconds. Every file that was requested since then is still on the disk.
    complete_since: i64,
}

impl History {
    pub fn remaining(&self) -> usize {
        self.records.len()
    }

    /// Tells the agents of the oldest request that is left. Returns false if there is none.
    pub fn feed(&mut self, engine: &mut Engine) -> bool {
        if let Some(request) = self.next_request(engine) {
            engine.found_history(&request);
        }
        !self.records.is_empty()
    }

    /// `None` also for a file that the engine has forgotten since the walk.
    fn next_request(&mut self, engine: &Engine) -> Option<PastRequest> {
        let Reverse(record) = self.records.pop()?;
        let file = self.files.get(record.file).filter(|&file| engine.is_current(file))?;
        Some(PastRequest {
            file: file.id,
            size: record.size,
            bytes_read: record.bytes_read,
            complete: record.time >= self.complete_since,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::settings::Settings;
    use crate::xrootd::cinfo::Access;

    #[test]
    fn the_newest_requests_from_before_the_start_come_in_the_order_of_their_times() {
        let mut engine = Engine::new(&Settings::default(), 1000);
        let mut collector = Collector {
            limit: 4,
            ..Collector::new(100.0)
        };
        let mut files = Vec::new();
        for (path, times) in [(b"/a", [10, 30, 50]), (b"/b", [20, 60, 101])] {
            let access = |attach| Access {
                attach,
                detach: attach,
                bytes_hit: 6,
                bytes_missed: 2,
                merged: 1,
                ..Access::default()
            };
            let number = collector.add(&Cinfo {
                accesses: times.map(access).into(),
                ..Cinfo::default()
            });
            let file = engine.resolve(path);
            collector.identify(number, file);
            files.push(file.id);
        }
        let mut history = collector.finish();
        let requests: Vec<_> = std::iter::from_fn(|| history.next_request(&engine))
            .map(|request| (request.file, request.bytes_read, request.complete))
            .collect();
        let [a, b] = files[..] else { unreachable!() };
        assert_eq!(requests, [(b, 4, false), (a, 4, false), (a, 4, true), (b, 4, true)]);
    }
}
