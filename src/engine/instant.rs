//! The papers' model of a request: it is closed before the next is opened, and knows no blocks.

use super::Engine;
use super::counters::CacheKind;
use super::request::Open;
use crate::policy::{Bytes, Closed, Transferred};
use crate::state::{FileId, FileStats, Served, Shadowed};

#[derive(Clone, Copy, Debug, Default)]
pub struct Close {
    pub size: Option<u64>,
    /// Left out, the whole file.
    pub bytes_read: Option<u64>,
    /// Left out, a stored file takes its whole size, and a hit changes nothing.
    pub bytes_on_disk: Option<u64>,
    /// Seconds since the open.
    pub duration: Option<f32>,
}

impl Engine {
    /// Counts a request for a file that `resolve` has just given, and decides on a miss.
    pub fn open(&mut self, file: FileId, open: &Open) -> Served {
        self.set_time(open.time);
        let is_resident = self.cache.ledger.resident().contains(file);
        if open.cached == Some(!is_resident) {
            self.correct(CacheKind::Managed, file, !is_resident, open.size);
        }
        let counted = self.count_open(file, open, None);
        self.latest_open = (file, counted.tags);
        counted.served
    }

    /// Counts the bytes of the request that `open` has just answered with `served`.
    pub fn close(&mut self, file: FileId, served: Served, close: &Close) {
        let mut stats = self.cache.catalog.file(file);
        let size_is_news = close.size.is_some() && close.size != stats.size();
        stats.learn_size(close.size);
        stats.duration = close.duration.unwrap_or(stats.duration);
        let size = stats.size().or(close.bytes_on_disk.max(close.bytes_read));
        let size = size.unwrap_or_else(|| self.cache.catalog.size_or_typical(&stats));
        let read = close.bytes_read.unwrap_or(size);

        let mut written = 0;
        let footprint = match self.cache.ledger.resident().bytes(file) {
            Some(held) => {
                let unmeasured = if stats.provisional { size } else { held };
                let bytes = close.bytes_on_disk.unwrap_or(unmeasured);
                written = bytes.saturating_sub(if stats.provisional { 0 } else { held });
                if stats.provisional && close.bytes_on_disk.is_some() {
                    self.fetches.learn_overfetch(size, read, bytes);
                }
                if bytes != held {
                    self.cache.ledger.resize(file, bytes);
                }
                bytes
            }
            None => close
                .bytes_on_disk
                .unwrap_or_else(|| self.fetches.footprint(size, read, f64::INFINITY)),
        };
        let real = traffic(served == Served::Hit, read, written);
        self.counters.count_bytes(CacheKind::Managed, read, real);
        self.cache.today.count_bytes(read, real.hit, written);

        let mut shadow = Bytes::default();
        if self.shadow_runs {
            let written = self.close_in_shadow(file, &mut stats, footprint, close.bytes_on_disk.is_some());
            shadow = traffic(stats.shadow == Shadowed::Hit, read, written);
            self.counters.count_bytes(CacheKind::Shadow, read, shadow);
        }
        stats.provisional = false;
        self.cache.catalog.update(file, stats);
        let transferred = Transferred { read, real, shadow };
        let closed = Closed {
            file,
            transferred,
            total: transferred,
            footprint,
            is_last: true,
        };
        let (latest, tags) = self.latest_open;
        let tags = if latest == file { tags } else { Default::default() };
        self.agents.closed(&self.cache, &closed, tags);
        if size_is_news {
            self.reapply_rule(file);
        }
    }

    /// Returns the bytes that the shadow wrote.
    fn close_in_shadow(&mut self, file: FileId, stats: &mut FileStats, footprint: u64, measured: bool) -> u64 {
        let shadow = &mut self.cache.shadow;
        if stats.shadow == Shadowed::Storing {
            stats.shadow = Shadowed::Missed;
            return shadow.resize(file, footprint).map_or(0, |_| footprint);
        }
        let grown = shadow
            .resident()
            .bytes(file)
            .filter(|&held| measured && footprint > held);
        grown
            .and_then(|_| shadow.resize(file, footprint))
            .map_or(0, |held| footprint - held)
    }
}

/// What a hit on a partly cached file adds to the disk came from the origin.
#[inline]
fn traffic(is_hit: bool, read: u64, written: u64) -> Bytes {
    let hit = if is_hit { read.saturating_sub(written) } else { 0 };
    Bytes {
        hit,
        written,
        origin: written.max(read - hit),
    }
}
