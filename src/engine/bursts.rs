//! When a request is over. An HTTP client opens a file once for each range, so a request may outlive a close.

use super::Engine;
use super::counters::CacheKind;
use super::opens::{OpenFile, OpenRequest, Phase, Reported};
use super::request::Open;
use crate::policy::Bytes;
use crate::state::{ByteRange, DAY, FileId, FileStats, Served};

/// A client that keeps coming back is using the file anew, and must keep it from ageing.
const LONGEST_BURST: f64 = 600.0;
/// An open that has been silent for this long has lost its close.
const LONGEST_SILENCE: f64 = 7.0 * DAY;
/// How long an open that will have no close waits for its file's size.
const SIZE_WAIT: f64 = 60.0;
/// A file's requests are looked at no more often, since a hot file has many.
const CHECK_SECONDS: f64 = 0.25;
/// Beyond this, which is about 200 MB, requests are ended early.
const MOST_REQUESTS: usize = 1 << 18;
/// A probe for a file's size or type reads no more than this.
const PROBE_BYTES: u64 = 1024;
const MOST_FINISHED_BYTES: usize = 32 << 20;
/// The agents wait for a paused request only until this share of the cache's files has been requested.
const OVERTAKING_SHARE: f64 = 1.0 / 16.0;

/// A close after which its client may go on.
#[derive(Clone, Copy, Debug)]
pub struct Pause {
    file: FileId,
    tick: u64,
    time: f64,
}

/// A request that is over, as the real disk served it.
#[derive(Clone, Debug)]
pub struct FinishedRequest {
    pub path: Vec<u8>,
    /// Unix seconds.
    pub opened: f64,
    pub duration: f64,
    pub served: Served,
    pub size: Option<u64>,
    pub read: u64,
    pub ranges: Option<Vec<ByteRange>>,
    pub bytes: Bytes,
    pub bytes_on_disk: Option<u64>,
    pub client: Option<u64>,
    pub application: Option<u64>,
}

/// The requests that wait for the host's access log.
#[derive(Debug, Default)]
pub struct FinishedRequests {
    pub requests: Vec<FinishedRequest>,
    /// Left out, because the host did not collect the others in time.
    pub dropped: u64,
    memory: usize,
}

impl Engine {
    /// Opens by one client that are at most `seconds` apart are one request. It is 0 unless set.
    pub fn set_burst_window(&mut self, seconds: f64) {
        self.burst_window = seconds;
    }

    /// Whether `take_finished` is to give the requests.
    pub fn keep_finished(&mut self, keeps: bool) {
        self.finished = keeps.then(|| self.finished.take().unwrap_or_default());
    }

    pub fn take_finished(&mut self) -> FinishedRequests {
        self.finished.as_mut().map(std::mem::take).unwrap_or_default()
    }

    /// How many steps `end_overdue_requests` needs to look at every request.
    pub fn overdue_steps(&self) -> usize {
        self.opens.turn_length()
    }

    /// Ends the requests that nothing more will be heard of, in the next `steps` files. At an infinite `time`, all are.
    pub fn end_overdue_requests(&mut self, time: f64, steps: usize) {
        for _ in 0..steps {
            if self.opens.requests == 0 {
                return;
            }
            let (window, is_crowded) = (self.burst_window, self.opens.requests > MOST_REQUESTS);
            let is_overdue = |request: &OpenRequest| {
                let patience = match request.phase {
                    Phase::Paused => window,
                    _ if request.has_no_close => SIZE_WAIT,
                    _ => LONGEST_SILENCE,
                };
                is_crowded || time - request.last_heard >= patience
            };
            let Some(record) = self.opens.next_in_turn() else {
                continue;
            };
            if (time - record.checked_at).abs() < CHECK_SECONDS {
                continue;
            }
            record.checked_at = time;
            if !record.requests.iter().any(is_overdue) {
                continue;
            }
            let file = record.file;
            self.with_record(file, |engine, record| {
                // From the end, since ending a request moves the last one into its place.
                for index in (0..record.requests.len()).rev() {
                    if is_overdue(&record.requests[index]) {
                        engine.end_early(record, index);
                    }
                }
            });
        }
    }

    fn end_early(&mut self, record: &mut OpenFile, index: usize) {
        let request = &record.requests[index];
        // With nothing measured, the file is taken to be stored whole, as if its host had no closes to give.
        if request.phase == Phase::Open && request.total.read == 0 && record.measured.is_none() {
            self.close_unseen(record, index, None);
            return;
        }
        if request.is_open() {
            record.requests[index].has_no_close = true;
            self.release(record, index);
        }
        self.finish(record, index);
    }

    pub(super) fn pause(&mut self, record: &mut OpenFile, index: usize) {
        self.tell_agents(record, index, false);
        let request = &mut record.requests[index];
        request.closed_tick = self.cache.tick;
        if !request.is_told_over {
            self.pauses.push_back(Pause {
                file: record.file,
                tick: self.cache.tick,
                time: request.last_heard,
            });
        }
    }

    /// A small and busy cache can turn over within `burst_window`. Its agents would learn of each request when its file
    /// had long gone, so they are told of the end early. The request itself may still go on.
    pub(super) fn tell_of_overtaken_pauses(&mut self, time: f64) {
        // More than the one pause that an open can add.
        for _ in 0..4 {
            let Some(&pause) = self.pauses.front() else { return };
            let typical_size = self.cache.catalog.size_or_typical(&FileStats::default());
            let requested = (self.cache.tick - pause.tick) as f64 * typical_size as f64;
            let is_overtaken = requested > OVERTAKING_SHARE * self.cache.limits.capacity as f64;
            if !is_overtaken && time - pause.time < self.burst_window {
                return;
            }
            self.pauses.pop_front();
            if !is_overtaken || !self.opens.contains(pause.file) {
                continue;
            }
            self.with_record(pause.file, |engine, record| {
                for index in 0..record.requests.len() {
                    let request = &record.requests[index];
                    if !request.is_open() && !request.is_told_over && request.closed_tick <= pause.tick {
                        engine.tell_agents(record, index, true);
                    }
                }
            });
        }
    }

    /// Continues the client's paused request, if it has one, and returns its position.
    pub(super) fn resume(&mut self, record: &mut OpenFile, id: u64, open: &Open) -> Option<usize> {
        if record.paused() == 0 {
            return None;
        }
        let disk = self.disk();
        let is_cached = self.charge(disk, record.file).is_some();
        let index = record.requests.iter().position(|request| {
            request.phase == Phase::Paused
                && request.client == open.client
                && request.share(disk).uses_cache() == is_cached
                && open.time - request.last_heard < self.burst_window
                && open.time - request.opened < LONGEST_BURST
        })?;
        record.ids[index] = id;
        let request = &mut record.requests[index];
        request.phase = Phase::Resumed;
        request.opens += 1;
        request.reported = Reported::default();
        request.paused_at = request.last_heard;
        request.last_heard = open.time;
        // Each range of a declined file costs an open at the origin, which no read-ahead can spare.
        let reads_ranges = request.total.read > PROBE_BYTES || request.opens > 2;
        let is_wanted = open.wish.unwrap_or(reads_ranges) && request.may_store;
        if open.stored.unwrap_or(is_wanted) {
            self.take_decline_back(record, index);
        }
        Some(index)
    }

    /// Clients behind one address look alike, but one client does not read the same bytes twice.
    /// Returns the position of the request that the reads belong to.
    pub(super) fn confirm_or_split(
        &mut self,
        record: &mut OpenFile,
        index: usize,
        ranges: Option<&[ByteRange]>,
    ) -> usize {
        let request = &mut record.requests[index];
        request.phase = Phase::Open;
        if !ranges.is_some_and(|ranges| request.repeats(ranges, PROBE_BYTES)) {
            self.counters.merged_opens += 1;
            return index;
        }
        let was_declined = !request.share(CacheKind::Managed).uses_cache();
        let open = Open {
            time: request.last_heard,
            stored: Some(!was_declined),
            client: request.client,
            application: request.application,
            ..Open::default()
        };
        let (id, may_store, reported) = (record.ids[index], request.may_store, request.reported);
        request.last_heard = request.paused_at;
        self.finish(record, index);

        record.opens -= 1;
        let index = self.begin(record, id, &open);
        record.opens += 1;
        let request = &mut record.requests[index];
        request.may_store = may_store;
        request.reported = reported;
        if was_declined {
            request.share_mut(CacheKind::Managed).served = Served::Declined;
            // The next client behind this address gets a decision of its own.
            request.may_continue = false;
        }
        index
    }

    pub(super) fn finish(&mut self, record: &mut OpenFile, index: usize) {
        self.tell_agents(record, index, true);
        self.learn_from_request(record, index);
        self.keep_for_access_log(record, index);
        record.remove(index);
        self.opens.requests -= 1;
    }

    fn learn_from_request(&mut self, record: &OpenFile, index: usize) {
        let request = &record.requests[index];
        let share = request.share(self.disk());
        if let Some(size) = self.cache.catalog.file(record.file).size() {
            self.fetches.learn_read_share(size, request.total.read);
            if request.is_counted_from_disk && share.served == Served::Hit {
                self.fetches
                    .learn_novelty(size, request.held_at_open, request.total.read, share.fetched);
            }
        }
    }

    fn keep_for_access_log(&mut self, record: &mut OpenFile, index: usize) {
        let (file, disk) = (record.file, self.disk());
        let room = record.fetching[disk as usize].room;
        let charge = self.charge(disk, file);
        let Some(finished) = &mut self.finished else { return };
        let request = &mut record.requests[index];
        let share = *request.share(disk);
        let charge = charge.filter(|_| share.uses_cache());
        if finished.memory > MOST_FINISHED_BYTES {
            finished.dropped += 1;
            return;
        }
        let path = self.cache.catalog.paths().path(file);
        finished.memory += size_of::<FinishedRequest>() + path.len() + size_of_val(&request.ranges[..]);
        finished.requests.push(FinishedRequest {
            path,
            opened: request.opened,
            duration: (request.last_heard - request.opened).max(0.0),
            served: share.served,
            size: self.cache.catalog.file(file).size(),
            read: request.total.read,
            bytes: Bytes {
                hit: share.hit,
                written: request.disk_written,
                origin: request.disk_origin,
            },
            bytes_on_disk: charge.map(|bytes| bytes.saturating_sub(room)),
            client: request.client,
            application: request.application,
            ranges: request.has_ranges.then(|| std::mem::take(&mut request.ranges)),
        });
    }
}
