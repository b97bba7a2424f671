//! A request that lasts: its open, its reports and its close, while others use the same file.

use super::Engine;
use super::counters::CacheKind;
use super::opens::{Fetching, OpenFile, OpenRequest, Phase, Reported};
use super::request::{Counted, Open};
use super::transfer::News;
use crate::policy::{Arrival, Closed, Reason, Transferred};
use crate::state::{ByteRange, FileId, Served};

/// Of one file. Further bursts count as several requests, which keeps the search for a client's request short.
const MOST_PAUSED: usize = 256;

/// What the host knows of an open that goes on, or that has just ended.
#[derive(Clone, Copy, Debug, Default)]
pub struct Progress<'a> {
    /// Unix seconds.
    pub time: f64,
    pub size: Option<u64>,
    /// Since the open. Left out, it is what the ranges add up to. With neither, a close has read the whole file.
    pub bytes_read: Option<u64>,
    /// Since the open's previous report.
    pub ranges: Option<&'a [ByteRange]>,
    /// As measured on the real disk. If it never is, the engine simulates XCache.
    pub bytes_on_disk: Option<u64>,
    /// What a declined open has taken from the origin. Left out, what it has read.
    pub origin_bytes: Option<u64>,
    /// The seconds that the client has waited since the open.
    pub waited: Option<f64>,
    /// At a close, the seconds since the open.
    pub duration: Option<f32>,
}

impl Progress<'_> {
    pub fn with_ranges(self, ranges: Option<&[ByteRange]>) -> Progress<'_> {
        Progress {
            time: self.time,
            size: self.size,
            bytes_read: self.bytes_read,
            ranges,
            bytes_on_disk: self.bytes_on_disk,
            origin_bytes: self.origin_bytes,
            waited: self.waited,
            duration: self.duration,
        }
    }
}

impl Engine {
    /// Counts an open of a file that `resolve` has just given, and decides on a miss. `id` tells the open from the
    /// file's others. The traffic that it returns is what prefetch has brought since the file was last heard of.
    pub fn open_request(&mut self, file: FileId, id: u64, open: &Open) -> (Served, Transferred) {
        self.set_time(open.time);
        self.observes = open.observed.is_some();
        self.end_overdue_requests(open.time, 2);
        self.tell_of_overtaken_pauses(open.time);
        if self.is_ignored(file) {
            return (self.open_ignored(file, open), Transferred::default());
        }
        self.with_record(file, |engine, record| {
            let mut transferred = engine.catch_up(record, open);
            let resumed = engine.resume(record, id, open);
            let index = resumed.unwrap_or_else(|| engine.begin(record, id, open));
            record.opens += 1;
            engine.cache.open_files.insert(file);
            let served = record.requests[index].share(CacheKind::Managed).served;
            if open.has_no_close {
                record.requests[index].has_no_close = true;
                // Only a file that is being stored has news to wait for: its size.
                if served != Served::Stored || engine.cache.catalog.file(file).size().is_some() {
                    transferred.add(&engine.close_unseen(record, index, None));
                }
            }
            (served, transferred)
        })
    }

    pub fn report_progress(&mut self, file: FileId, id: u64, progress: &Progress) -> Transferred {
        self.with_request(file, id, progress, |engine, record, index| {
            let (index, transferred) = engine.count_reads(record, index, progress, false);
            engine.tell_agents(record, index, false);
            transferred
        })
    }

    pub fn close_request(&mut self, file: FileId, id: u64, progress: &Progress) -> Transferred {
        self.with_request(file, id, progress, |engine, record, index| {
            engine.close_in(record, index, progress)
        })
    }

    /// Takes news of a file's size or of its bytes on the real disk. Growth counts as written.
    pub fn update(&mut self, file: FileId, size: Option<u64>, bytes_on_disk: Option<u64>) -> Transferred {
        self.learn_size(file, size);
        if self.is_ignored(file) {
            if let Some(bytes) = bytes_on_disk {
                self.set_charge(self.disk(), file, bytes);
            }
            return Transferred::default();
        }
        self.with_record(file, |engine, record| {
            if let Some(index) = record.requests.iter().position(|request| request.has_no_close) {
                return engine.close_unseen(record, index, bytes_on_disk);
            }
            let news = News {
                time: engine.cache.time,
                is_size_alone: bytes_on_disk.is_none(),
                bytes_on_disk,
                ..News::default()
            };
            let transferred = engine.transfer(record, &news);
            if record.opens == 0 {
                record.measured = None;
            }
            transferred
        })
    }

    /// Takes the decline of an open back, unless a rule or the client forbids that. `None` if the open is unknown.
    pub fn store_after_all(&mut self, file: FileId, id: u64) -> Option<bool> {
        self.with_record(file, |engine, record| {
            let index = record.position(id)?;
            let may_store = record.requests[index].may_store;
            if may_store {
                engine.take_decline_back(record, index);
            }
            Some(may_store)
        })
    }

    /// For an open that was to store its file, when something else has refused that.
    pub fn store_refused(&mut self, file: FileId, id: u64) {
        self.with_record(file, |engine, record| {
            if let Some(index) = record.position(id) {
                engine.counters.stores_refused += 1;
                engine.cancel_store(record, index);
            }
        });
    }

    /// A stock cache would have failed to store the file too, so it leaves every cache that this open put it in.
    fn cancel_store(&mut self, record: &mut OpenFile, index: usize) {
        let file = record.file;
        record.requests[index].may_store = false;
        record.requests[index].may_continue = false;
        for kind in CacheKind::ALL {
            let share = record.requests[index].share_mut(kind);
            if share.served != Served::Stored {
                continue;
            }
            share.served = Served::Declined;
            match kind {
                _ if record.is_used(kind) => {}
                CacheKind::Managed => {
                    self.leave(file, Reason::Vanished);
                    self.remember_outcome(file, Served::Declined);
                }
                CacheKind::Shadow => self.cache.shadow.remove(file),
                CacheKind::Observed => _ = self.observed.remove(file),
            }
        }
    }

    pub(super) fn with_record<T>(&mut self, file: FileId, call: impl FnOnce(&mut Self, &mut OpenFile) -> T) -> T {
        let mut record = self.opens.take(file);
        let result = call(self, &mut record);
        self.opens.put_back(record);
        result
    }

    /// An open that the engine does not know, such as one from before a reset, can still tell of its file.
    fn with_request(
        &mut self,
        file: FileId,
        id: u64,
        progress: &Progress,
        call: impl FnOnce(&mut Self, &mut OpenFile, usize) -> Transferred,
    ) -> Transferred {
        match self.opens.get(file).and_then(|record| record.position(id)) {
            Some(index) => self.with_record(file, |engine, record| call(engine, record, index)),
            None => self.update(file, progress.size, progress.bytes_on_disk),
        }
    }

    /// Brings the file up to date before a new open, for which all that is on the disk by now is a hit.
    fn catch_up(&mut self, record: &mut OpenFile, open: &Open) -> Transferred {
        let (file, disk) = (record.file, self.disk());
        let was_cached = self.charge(disk, file).is_some();
        // XCache makes the file a moment after the decision, and a second open may come in between.
        let is_being_made = record.is_new && self.charge(disk, file) == Some(record.fetching[disk as usize].room);
        let is_cached = open.observed.or(open.cached).unwrap_or(was_cached) || is_being_made;
        if is_cached != was_cached {
            record.fetching[disk as usize] = Fetching::default();
            record.measured = None;
            self.correct(disk, file, is_cached, open.bytes_on_disk.or(open.size));
        }
        let bytes_on_disk = open.bytes_on_disk.filter(|_| is_cached && !open.has_no_close);
        if bytes_on_disk.is_none() && record.opens == 0 {
            return Transferred::default();
        }
        self.learn_size(file, open.size);
        let news = News {
            time: open.time,
            bytes_on_disk,
            ..News::default()
        };
        self.transfer(record, &news)
    }

    /// Counts a new request, and returns its position.
    pub(super) fn begin(&mut self, record: &mut OpenFile, id: u64, open: &Open) -> usize {
        let file = record.file;
        let Counted {
            served,
            shadow,
            room,
            tags,
            may_store,
        } = self.count_open(file, open, Some(record.opens));
        let observed = match self.observed.contains(file) {
            _ if !self.observes => Served::Declined,
            true => Served::Hit,
            false => Served::Stored,
        };
        if self.observes {
            self.counters.observed.count_request(observed == Served::Hit);
        }
        if observed == Served::Stored {
            self.observed.set(file, room);
        }
        let index = record.add(id);
        for (kind, served) in CacheKind::ALL.into_iter().zip([served, shadow, observed]) {
            record.requests[index].share_mut(kind).served = served;
            if served == Served::Stored {
                self.start_copy(record, kind, room);
            }
        }
        let disk = self.disk();
        let held = self.charge(disk, file).unwrap_or(0);
        let request = &mut record.requests[index];
        request.held_at_open = held.saturating_sub(record.fetching[disk as usize].room);
        request.client = open.client;
        request.application = open.application;
        request.opened = open.time;
        request.last_heard = open.time;
        request.opens = 1;
        request.may_continue = open.client.is_some();
        request.may_store = may_store;
        request.tags = tags;
        self.opens.requests += 1;
        index
    }

    fn start_copy(&mut self, record: &mut OpenFile, kind: CacheKind, room: u64) {
        self.blocks[kind as usize].remove(record.file);
        record.fetching[kind as usize] = Fetching {
            room,
            prefetched_until: None,
        };
        if kind == self.disk() {
            record.is_new = true;
            record.read = 0;
            record.measured = None;
        }
    }

    pub(super) fn take_decline_back(&mut self, record: &mut OpenFile, index: usize) {
        let (file, request) = (record.file, &mut record.requests[index]);
        if request.share(CacheKind::Managed).uses_cache() {
            return;
        }
        request.share_mut(CacheKind::Managed).served = Served::Stored;
        self.counters.declines_taken_back += 1;
        if !self.cache.ledger.resident().contains(file) {
            let stats = self.cache.catalog.file(file);
            let room = self.room_for(self.cache.catalog.size_or_typical(&stats));
            self.remember_outcome(file, Served::Stored);
            // The agents have seen other requests since this one.
            self.enter(file, room, Arrival::Found);
            self.start_copy(record, CacheKind::Managed, room);
            self.reapply_rule(file);
        }
    }

    /// Returns the request's position, which changes if the reads show that it is a new one.
    fn count_reads(
        &mut self,
        record: &mut OpenFile,
        mut index: usize,
        progress: &Progress,
        closes: bool,
    ) -> (usize, Transferred) {
        let file = record.file;
        self.learn_size(file, progress.size);
        let reported = record.requests[index].reported;
        let in_ranges = progress.ranges.map(|ranges| {
            let bytes = ranges.iter().map(|range| range.bytes);
            bytes.fold(reported.read, u64::saturating_add)
        });
        let whole_file = || {
            let stats = self.cache.catalog.file(file);
            let size = stats.size().or(progress.bytes_on_disk);
            size.unwrap_or_else(|| self.cache.catalog.size_or_typical(&stats))
        };
        let total = progress.bytes_read.or(in_ranges);
        let total = total.or_else(|| (closes && reported.read == 0).then(whole_file));
        let read = total.unwrap_or(0).saturating_sub(reported.read);
        if record.requests[index].phase == Phase::Resumed && (read > 0 || closes) {
            index = self.confirm_or_split(record, index, progress.ranges);
        }

        let news = News {
            time: progress.time,
            request: Some(index),
            is_size_alone: false,
            read,
            ranges: progress.ranges,
            bytes_on_disk: progress.bytes_on_disk,
            bypassed: progress.origin_bytes.map(|bytes| bytes.saturating_sub(reported.origin)),
        };
        let transferred = self.transfer(record, &news);
        let request = &mut record.requests[index];
        if let Some(waited) = progress.waited {
            let served = request.share(self.disk()).served;
            self.counters.waits[served as usize].add(waited - reported.waited, read);
        }
        request.last_heard = progress.time;
        request.reported = Reported {
            read: reported.read + read,
            origin: progress.origin_bytes.unwrap_or(0).max(reported.origin),
            waited: progress.waited.unwrap_or(0.0).max(reported.waited),
        };
        let may_pause = self.burst_window > 0.0 && request.may_continue;
        if let Some(ranges) = progress.ranges.filter(|_| may_pause || self.finished.is_some()) {
            let ends = closes && !self.reads_a_part(file, request);
            if !ends || self.finished.is_some() {
                request.has_ranges = true;
                request.add_ranges(ranges, self.fetches.block_size());
            }
        }
        (index, transferred)
    }

    fn close_in(&mut self, record: &mut OpenFile, index: usize, progress: &Progress) -> Transferred {
        let file = record.file;
        // An open that failed, as for a file that the origin lacks, has told nothing of the file.
        if progress.bytes_read == Some(0) && progress.size.is_none() && progress.bytes_on_disk.is_none() {
            self.cancel_store(record, index);
        }
        let (index, transferred) = self.count_reads(record, index, progress, true);
        if let Some(duration) = progress.duration {
            let mut stats = self.cache.catalog.file(file);
            stats.duration = duration;
            self.cache.catalog.update(file, stats);
        }
        let request = &record.requests[index];
        let goes_on = self.burst_window > 0.0 && request.may_continue && self.reads_a_part(file, request);
        self.release(record, index);
        if goes_on && record.paused() <= MOST_PAUSED {
            self.pause(record, index);
        } else {
            self.finish(record, index);
        }
        transferred
    }

    /// Stands in for a close that the host cannot see. The whole file is taken to be read.
    pub(super) fn close_unseen(&mut self, record: &mut OpenFile, index: usize, bytes: Option<u64>) -> Transferred {
        record.requests[index].may_continue = false;
        record.requests[index].has_no_close = true;
        let progress = Progress {
            time: self.cache.time,
            // What is on the disk at the open is only a floor, unless the size is unknown.
            bytes_on_disk: bytes.filter(|_| self.cache.catalog.file(record.file).size().is_none()),
            ..Progress::default()
        };
        self.close_in(record, index, &progress)
    }

    /// Whoever has read a whole file and opens it again is reusing it.
    fn reads_a_part(&self, file: FileId, request: &OpenRequest) -> bool {
        let size = self.cache.catalog.file(file).size();
        size.is_none_or(|size| request.reported.read < size)
    }

    /// Ends an open's hold on its file.
    pub(super) fn release(&mut self, record: &mut OpenFile, index: usize) {
        let (file, disk) = (record.file, self.disk());
        record.requests[index].phase = Phase::Paused;
        record.opens -= 1;
        if record.opens == 0 {
            self.cache.open_files.remove(file);
            self.unpark(file);
        }
        for kind in CacheKind::ALL {
            if !record.requests[index].share(kind).uses_cache() {
                continue;
            }
            match kind {
                // The time of a close that was not seen says nothing of the file's last use.
                _ if record.requests[index].has_no_close => {}
                CacheKind::Managed => self.cache.ledger.touch(file),
                CacheKind::Shadow => self.cache.shadow.touch(file),
                CacheKind::Observed => {}
            }
            if !record.is_used(kind) {
                let room = std::mem::take(&mut record.fetching[kind as usize]).room;
                let bytes = self.charge(kind, file).unwrap_or(0).saturating_sub(room);
                self.set_charge(kind, file, bytes);
                if kind == disk {
                    self.learn_from_disk(record, index, bytes);
                }
            }
        }
    }

    /// Runs when the last open that uses the real disk has closed.
    fn learn_from_disk(&mut self, record: &mut OpenFile, index: usize, bytes: u64) {
        let (read, is_new) = (std::mem::take(&mut record.read), std::mem::take(&mut record.is_new));
        let size = self.cache.catalog.file(record.file).size();
        let (Some(measured), Some(size)) = (record.measured.take(), size) else {
            return;
        };
        if is_new {
            self.fetches.learn_overfetch(size, read, bytes);
        }
        let finished = self.blocks[self.disk() as usize].is_full(record.file, size, bytes);
        let seconds = record.requests[index].last_heard - measured.since;
        if self.fetches.may_prefetch() && seconds > 0.0 {
            self.fetches.learn_prefetch_rate(measured.prefetched, seconds, finished);
        }
    }

    pub(super) fn tell_agents(&mut self, record: &mut OpenFile, index: usize, is_last: bool) {
        let (file, request) = (record.file, &mut record.requests[index]);
        let size = self.cache.catalog.size_or_typical(&self.cache.catalog.file(file));
        let seconds = request.last_heard - request.opened;
        // The shadow knows which blocks were read. Without a layout it is no better than the estimate.
        let in_shadow = || self.fetches.layout.and(self.charge(CacheKind::Shadow, file));
        let footprint = self.charge(CacheKind::Managed, file).or_else(in_shadow);
        let closed = Closed {
            file,
            transferred: std::mem::take(&mut request.untold),
            total: request.total,
            footprint: footprint.unwrap_or_else(|| self.fetches.footprint(size, request.total.read, seconds)),
            is_last: is_last && !request.is_told_over,
        };
        request.is_told_over |= is_last;
        self.agents.closed(&self.cache, &closed, request.tags);
    }

    fn remember_outcome(&mut self, file: FileId, served: Served) {
        let mut stats = self.cache.catalog.file(file);
        stats.served = served;
        self.cache.catalog.update(file, stats);
    }

    /// A newer size replaces a remembered one, and may put the file under another rule.
    fn learn_size(&mut self, file: FileId, size: Option<u64>) {
        let mut stats = self.cache.catalog.file(file);
        if size.is_some() && size != stats.size() {
            stats.learn_size(size);
            self.cache.catalog.update(file, stats);
            self.reapply_rule(file);
        }
    }
}
