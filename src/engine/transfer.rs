//! Turns reads, and news from the disk, into hits, writes and bytes from the origin.
//!
//! A hit is a byte whose block was on the disk at the open, or was fetched by another open. Each cache has its own copy
//! of a file. The copy on the real disk is as large as the host measures it. A copy that was the same before an event,
//! and got the same reads, is the same after it. Any other copy grows as `FetchModel` says.

use super::Engine;
use super::counters::CacheKind;
use super::opens::{Measured, OpenFile};
use crate::policy::{Bytes, Transferred};
use crate::state::{BlockMap, ByteRange, FileId, Grid, Served};

/// Room is kept for what prefetch brings in this many seconds.
const ROOM_SECONDS: f64 = 10.0;

/// What has happened to a file since it was last heard of.
#[derive(Clone, Copy, Default)]
pub(super) struct News<'a> {
    pub time: f64,
    /// The position of the request that reports, if any does.
    pub request: Option<usize>,
    /// The host has told the file's size, and nothing else.
    pub is_size_alone: bool,
    pub read: u64,
    pub ranges: Option<&'a [ByteRange]>,
    pub bytes_on_disk: Option<u64>,
    /// What a declined request really took from the origin.
    pub bypassed: Option<u64>,
}

/// What one cache holds of a file.
#[derive(Clone, Copy, PartialEq)]
struct Replica {
    bytes: u64,
    /// `None` once every block is there.
    blocks: Option<BlockMap>,
}

/// One event's effect on one cache.
#[derive(Clone, Copy)]
struct Effect {
    before: Replica,
    after: Replica,
    hit: u64,
}

impl Engine {
    /// Counts the news in every cache, and returns what it added.
    pub(super) fn transfer(&mut self, record: &mut OpenFile, news: &News) -> Transferred {
        let has_news = news.read > 0 || news.bytes_on_disk.is_some() || news.bypassed.is_some();
        // Once a file has been read, every cache that may still prefetch it keeps room for that.
        let is_fetched = || record.read > 0 && record.fetching.iter().all(|fetching| fetching.room == 0);
        if !has_news && (!self.fetches.may_prefetch() || is_fetched()) {
            return Transferred::default();
        }
        let file = record.file;
        let stats = self.cache.catalog.file(file);
        let guess = news
            .bytes_on_disk
            .unwrap_or(0)
            .max(record.read.saturating_add(news.read));
        let size = stats.size().or(Some(guess).filter(|&guess| guess > 0));
        let size = size.unwrap_or_else(|| self.cache.catalog.size_or_typical(&stats));
        let grid = Grid::new(file, size, self.fetches.block_size());
        let news = &News {
            // Blocks cannot be placed in a file of unknown size.
            ranges: news.ranges.filter(|_| stats.size().is_some()),
            ..*news
        };
        record.read = record.read.saturating_add(news.read);

        let disk = self.disk();
        let is_measured = news.bytes_on_disk.is_some() || record.measured.is_some();
        let on_disk = self.replica(disk, record, &grid).filter(|_| is_measured);
        let on_disk = on_disk.map(|replica| self.measure(record, replica, &grid, news));
        let mut added = [Bytes::default(); CacheKind::ALL.len()];
        for kind in CacheKind::ALL {
            if !self.runs(kind) {
                continue;
            }
            let effect = match (on_disk, self.replica(kind, record, &grid)) {
                (Some(effect), _) if kind == disk => Some(effect),
                (Some(effect), Some(replica)) if is_in_step(record, news, [kind, disk], replica, &effect) => {
                    Some(follow(record, news, [kind, disk], &effect, &grid))
                }
                (_, Some(replica)) => Some(self.simulate(kind, record, replica, &grid, news)),
                (_, None) => None,
            };
            added[kind as usize] = self.settle_effect(kind, record, effect, &grid, news);
        }
        self.credit(record, news, added)
    }

    /// The cache that is on the real disk.
    pub(super) fn disk(&self) -> CacheKind {
        if self.observes {
            CacheKind::Observed
        } else {
            CacheKind::Managed
        }
    }

    fn runs(&self, kind: CacheKind) -> bool {
        match kind {
            CacheKind::Managed => true,
            CacheKind::Shadow => self.shadow_runs,
            CacheKind::Observed => self.observes,
        }
    }

    /// What a cache charges for a file, room included.
    pub(super) fn charge(&self, kind: CacheKind, file: FileId) -> Option<u64> {
        match kind {
            CacheKind::Managed => self.cache.ledger.resident().bytes(file),
            CacheKind::Shadow => self.cache.shadow.resident().bytes(file),
            CacheKind::Observed => self.observed.bytes(file),
        }
    }

    fn replica(&self, kind: CacheKind, record: &OpenFile, grid: &Grid) -> Option<Replica> {
        let (file, maps) = (record.file, &self.blocks[kind as usize]);
        let room = record.fetching[kind as usize].room;
        let bytes = self.charge(kind, file)?.saturating_sub(room);
        let blocks = (!maps.is_full(file, grid.size(), bytes)).then(|| maps.get(file, grid, bytes));
        Some(Replica { bytes, blocks })
    }

    /// For the copy on the real disk.
    fn measure(&mut self, record: &mut OpenFile, before: Replica, grid: &Grid, news: &News) -> Effect {
        let kind = self.disk();
        let mut after = before;
        let hit = read_blocks(kind, record, &mut after.blocks, grid, news);
        // Reports on an open file come from several threads, so a smaller figure is an older one.
        let floor = record.measured.filter(|_| record.opens > 0).map_or(0, |_| before.bytes);
        after.bytes = news.bytes_on_disk.map_or(before.bytes, |bytes| bytes.max(floor));
        let measured = record.measured.get_or_insert(Measured {
            since: news.time,
            prefetched: 0,
        });
        // Without prefetch, unexplained bytes are reads that other opens have yet to report.
        let is_explained = self.fetches.may_prefetch() || (record.opens == 0 && after.bytes >= grid.size());
        if let Some(blocks) = after.blocks.as_mut().filter(|_| is_explained) {
            let demanded = *blocks;
            grid.fill(blocks, after.bytes);
            let prefetched = blocks.without(&demanded);
            measured.prefetched += grid.bytes(&prefetched);
            if let Some(index) = record.prefetcher(kind) {
                record.requests[index].share_mut(kind).own_blocks.extend(&prefetched);
            }
        }
        let growth = after.bytes.saturating_sub(before.bytes);
        let has_news = growth > 0 || hit.is_none();
        if let Some(index) = has_news.then(|| fetcher(kind, record, news)).flatten() {
            record.requests[index].share_mut(kind).fetched += growth;
            record.requests[index].is_counted_from_disk |= hit.is_none();
        }
        let hit = hit.unwrap_or_else(|| hits_by_count(kind, record, news, None));
        Effect { before, after, hit }
    }

    /// For a copy that is on no disk.
    fn simulate(&self, kind: CacheKind, record: &mut OpenFile, before: Replica, grid: &Grid, news: &News) -> Effect {
        let mut after = before;
        let waits = self.fetches.layout.is_some() && self.awaits_measurement(kind, news);
        let prefetcher = before.blocks.filter(|_| !waits).and_then(|_| record.prefetcher(kind));
        // Another open's prefetch has had the time up to these reads.
        if prefetcher != news.request {
            self.simulate_prefetch(kind, record, prefetcher, &mut after, grid, news.time);
        }
        let unread = after.blocks;
        let hit = read_blocks(kind, record, &mut after.blocks, grid, news);
        if let (Some(index), Some(unread), Some(blocks)) = (user(kind, record, news), unread, &mut after.blocks) {
            let request = &mut record.requests[index];
            let read = request.total.read.saturating_add(news.read);
            let share = request.share_mut(kind);
            let missing = grid.size().saturating_sub(after.bytes);
            let demanded = match hit {
                Some(_) => grid.bytes(&blocks.without(&unread)),
                None => {
                    let held = after.bytes.saturating_sub(share.fetched);
                    let demanded = self.fetches.demanded(grid.size(), held, read);
                    demanded.saturating_sub(share.fetched)
                }
            };
            share.fetched += demanded.min(missing);
            after.bytes += demanded.min(missing);
            if hit.is_none() {
                grid.fill(blocks, after.bytes);
            }
        }
        if prefetcher == news.request {
            self.simulate_prefetch(kind, record, prefetcher, &mut after, grid, news.time);
        }
        let hit = hit.unwrap_or_else(|| hits_by_count(kind, record, news, Some(grid.size())));
        Effect { before, after, hit }
    }

    /// Only a host that measures its disk sends a size alone, or a declined open's bytes from the origin. A guess at
    /// the prefetch could run ahead of its first measurement, and the difference would be counted as written twice.
    fn awaits_measurement(&self, kind: CacheKind, news: &News) -> bool {
        news.is_size_alone || (kind == self.disk() && news.bypassed.is_some())
    }

    fn simulate_prefetch(
        &self,
        kind: CacheKind,
        record: &mut OpenFile,
        prefetcher: Option<usize>,
        replica: &mut Replica,
        grid: &Grid,
        time: f64,
    ) {
        let (Some(index), Some(blocks)) = (prefetcher, &mut replica.blocks) else {
            return;
        };
        let request = &mut record.requests[index];
        let until = record.fetching[kind as usize].prefetched_until.replace(time);
        let seconds = time - until.unwrap_or(request.last_heard);
        let missing = grid.size().saturating_sub(replica.bytes);
        let prefetched = self.fetches.prefetched(missing, seconds, until.is_none());
        if prefetched > 0 {
            replica.bytes += prefetched;
            let demanded = *blocks;
            grid.fill(blocks, replica.bytes);
            let share = request.share_mut(kind);
            share.own_blocks.extend(&blocks.without(&demanded));
            share.fetched += prefetched;
        }
    }

    /// Stores the new copy and its charge, and returns the cache's traffic.
    fn settle_effect(
        &mut self,
        kind: CacheKind,
        record: &mut OpenFile,
        effect: Option<Effect>,
        grid: &Grid,
        news: &News,
    ) -> Bytes {
        let is_cached = effect.is_some() && user(kind, record, news).is_some();
        let bypassed = news.bypassed.filter(|_| kind == self.disk());
        let bypassed = if is_cached { 0 } else { bypassed.unwrap_or(news.read) };
        let Some(Effect { before, after, hit }) = effect else {
            return Bytes {
                origin: bypassed,
                ..Bytes::default()
            };
        };
        let (file, maps) = (record.file, &mut self.blocks[kind as usize]);
        match after.blocks {
            _ if self.cache.catalog.file(file).size().is_none() => {}
            Some(blocks) => maps.set(file, grid, &blocks),
            None if before.bytes != after.bytes => maps.set_full(file),
            None => {}
        }
        let holes = after.blocks.filter(|blocks| !grid.is_full(blocks));
        let room = match holes.filter(|_| record.is_used(kind)) {
            Some(blocks) => {
                let expected = grid.bytes(&blocks).max(after.bytes);
                expected - after.bytes + self.room_for(grid.size().saturating_sub(expected))
            }
            None => 0,
        };
        record.fetching[kind as usize].room = room;
        self.set_charge(kind, file, after.bytes.saturating_add(room));
        let written = after.bytes.saturating_sub(before.bytes);
        Bytes {
            hit,
            written,
            origin: written.saturating_add(bypassed),
        }
    }

    /// The room to keep for a file that is open and lacks `missing` bytes.
    pub(super) fn room_for(&self, missing: u64) -> u64 {
        self.fetches.prefetched(missing, ROOM_SECONDS, true)
    }

    pub(super) fn set_charge(&mut self, kind: CacheKind, file: FileId, bytes: u64) {
        let Some(before) = self.charge(kind, file).filter(|&before| before != bytes) else {
            return;
        };
        match kind {
            CacheKind::Managed => {
                self.cache.ledger.resize(file, bytes);
                // A pinned file may have outgrown `max_pinned`.
                if bytes > before && self.cache.ledger.is_pinned(file) {
                    self.reapply_rule(file);
                }
            }
            CacheKind::Shadow => {
                self.cache.shadow.resize(file, bytes);
                if bytes > before {
                    let (open, limits) = (&self.cache.open_files, &self.cache.limits);
                    self.cache
                        .shadow
                        .sweep(limits, |other| other == file || open.contains(other));
                }
            }
            CacheKind::Observed => self.observed.set(file, bytes),
        }
    }

    /// Adds the traffic to the counters and to the requests that caused it.
    fn credit(&mut self, record: &mut OpenFile, news: &News, added: [Bytes; CacheKind::ALL.len()]) -> Transferred {
        for kind in CacheKind::ALL {
            if self.runs(kind) {
                self.counters.count_bytes(kind, news.read, added[kind as usize]);
            }
        }
        let [real, shadow, _] = added;
        self.cache.today.count_bytes(news.read, real.hit, real.written);
        let transferred = Transferred {
            read: news.read,
            real,
            shadow,
        };
        if news.request.is_none() && added == [Bytes::default(); 3] {
            return transferred;
        }
        let disk = self.disk();
        let index = news.request.or_else(|| record.latest_user(disk));
        let index = index.or_else(|| record.latest_user(CacheKind::Shadow));
        // Writes that land after a close belong to a request that is paused.
        let paused = || {
            record
                .requests
                .iter()
                .rposition(|request| request.share(disk).uses_cache())
        };
        if let Some(index) = index.or_else(paused) {
            let request = &mut record.requests[index];
            request.total.add(&transferred);
            request.untold.add(&transferred);
            request.disk_written += added[disk as usize].written;
            request.disk_origin = request.disk_origin.saturating_add(added[disk as usize].origin);
            for (share, added) in request.shares.iter_mut().zip(added) {
                share.hit = share.hit.saturating_add(added.hit);
            }
        }
        transferred
    }
}

/// The reporting request, if its reads go through the cache.
fn user(kind: CacheKind, record: &OpenFile, news: &News) -> Option<usize> {
    news.request
        .filter(|&index| record.requests[index].share(kind).uses_cache())
}

/// The request that most likely made the file grow.
fn fetcher(kind: CacheKind, record: &OpenFile, news: &News) -> Option<usize> {
    user(kind, record, news).or_else(|| record.latest_user(kind))
}

/// Fetches the blocks that the reads lack, and returns their hit bytes. `None` if the ranges are unknown.
fn read_blocks(
    kind: CacheKind,
    record: &mut OpenFile,
    blocks: &mut Option<BlockMap>,
    grid: &Grid,
    news: &News,
) -> Option<u64> {
    let Some(index) = user(kind, record, news) else {
        return Some(0);
    };
    let ranges = news.ranges?;
    let own = &mut record.requests[index].share_mut(kind).own_blocks;
    if blocks.is_none() && own.is_empty() {
        return Some(news.read);
    }
    let held = blocks.unwrap_or_else(|| grid.full());
    let (touched, share) = grid.read(ranges, &held.without(own));
    own.extend(&touched.without(&held));
    if let Some(blocks) = blocks {
        blocks.extend(&touched);
    }
    Some(((news.read as f64 * share).round() as u64).min(news.read))
}

/// Without ranges, a request's hits are what it read less what it fetched. `size` is given for a simulated copy.
fn hits_by_count(kind: CacheKind, record: &OpenFile, news: &News, size: Option<u64>) -> u64 {
    let Some(request) = user(kind, record, news).map(|index| &record.requests[index]) else {
        return 0;
    };
    let (share, read) = (request.share(kind), request.total.read.saturating_add(news.read));
    // On a real disk, the writes of a new file may still be on their way.
    let from_disk = match share.served {
        Served::Hit => read,
        _ => read.min(size.unwrap_or(0)),
    };
    let hits = from_disk.saturating_sub(share.fetched);
    hits.saturating_sub(share.hit).min(news.read)
}

/// Whether a simulated copy was the same as the one on the disk, and the same requests use both.
fn is_in_step(record: &OpenFile, news: &News, kinds: [CacheKind; 2], replica: Replica, on_disk: &Effect) -> bool {
    let [users, disk_users] = kinds.map(|kind| {
        let prefetcher = replica.blocks.and_then(|_| record.prefetcher(kind));
        (user(kind, record, news), prefetcher)
    });
    replica == on_disk.before && users == disk_users
}

/// Gives a copy that is in step what happened on the disk.
fn follow(record: &mut OpenFile, news: &News, [kind, disk]: [CacheKind; 2], on_disk: &Effect, grid: &Grid) -> Effect {
    let mut blocks = on_disk.before.blocks;
    let hit = read_blocks(kind, record, &mut blocks, grid, news);
    if let (Some(demanded), Some(after)) = (blocks, on_disk.after.blocks)
        && let Some(index) = record.prefetcher(kind)
    {
        let own = &mut record.requests[index].share_mut(kind).own_blocks;
        own.extend(&after.without(&demanded));
    }
    let growth = on_disk.after.bytes.saturating_sub(on_disk.before.bytes);
    if let Some(index) = (growth > 0).then(|| fetcher(disk, record, news)).flatten() {
        record.requests[index].share_mut(kind).fetched += growth;
    }
    Effect {
        hit: hit.unwrap_or_else(|| hits_by_count(kind, record, news, None)),
        ..*on_disk
    }
}
