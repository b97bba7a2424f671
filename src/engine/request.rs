//! A request, from its open to its close.

use super::Engine;
use crate::config::{Action, Rule};
use crate::policy::{Arrival, Bytes, Closed, Gap, Request, Transferred};
use crate::state::{FileId, FileStats, Served, Shadowed};
use rand::Rng;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default)]
pub struct Open {
    /// Unix seconds.
    pub time: f64,
    pub size: Option<u64>,
    /// Whether the file is on the disk, if the host knows better than the ledger.
    pub cached: Option<bool>,
    /// Whether a miss is stored, if that has been settled without the engine.
    pub stored: Option<bool>,
}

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

/// How much XCache stores beyond what is read, by whole blocks and prefetch. It prices files that were declined.
#[derive(Default, Serialize, Deserialize)]
pub struct Fill {
    unread: f64,
    unread_yet_stored: f64,
}

impl Fill {
    /// Follows about the last thousand files.
    const KEPT: f64 = 0.999;

    fn learn(&mut self, size: u64, read: u64, on_disk: u64) {
        self.unread = self.unread * Self::KEPT + size.saturating_sub(read) as f64;
        self.unread_yet_stored = self.unread_yet_stored * Self::KEPT + on_disk.min(size).saturating_sub(read) as f64;
    }

    fn footprint(&self, size: u64, read: u64) -> u64 {
        let left_out = if self.unread > 0.0 {
            1.0 - self.unread_yet_stored / self.unread
        } else {
            0.0
        };
        size.saturating_sub((size.saturating_sub(read) as f64 * left_out) as u64)
    }
}

/// Why a miss is stored or not.
pub(super) enum Verdict {
    TooLarge,
    Ruled(bool),
    AgentDecides,
}

impl Engine {
    /// Counts a request for a file that `resolve` has just given, and decides on a miss.
    pub fn open(&mut self, file: FileId, open: &Open) -> Served {
        self.set_time(open.time);
        let mut hit = self.cache.ledger.resident().contains(file);
        if open.cached.is_some_and(|cached| cached != hit) {
            hit = !hit;
            self.correct(file, hit, open.size);
        }
        let mut request = self.request(file, self.cache.catalog.file(file), open.size, open.time);
        let rule = self.rule_for(file, request.stats.size()).cloned();
        let verdict = self.verdict(&request, rule.as_ref());
        request.excluded = matches!(verdict, Verdict::TooLarge | Verdict::Ruled(false));
        let served = match hit {
            true => Served::Hit,
            false if open.stored.unwrap_or_else(|| self.admits(&request, verdict)) => Served::Stored,
            false => Served::Declined,
        };

        self.cache.tick += 1;
        if self.shadow_runs {
            request.stats.shadow = self.cache.shadow.request(file, request.size, &self.cache.limits);
            self.counters
                .shadow
                .count_request(request.stats.shadow == Shadowed::Hit);
        }
        let provisional = request.stats.provisional || served == Served::Stored;
        self.cache.catalog.update(
            file,
            FileStats {
                served,
                provisional,
                ..request.stats
            },
        );
        self.latest_open = (file, self.agents.requested(&self.cache, &request, served));
        self.count(&request, served);
        match served {
            Served::Hit => self.cache.ledger.touch(file),
            Served::Stored => self.enter(file, request.size, Arrival::Stored),
            Served::Declined => self.remembered.touch(file),
        }
        if let (Some(rule), true) = (rule, served != Served::Declined) {
            self.mark(file, Some(&rule), open.time);
        }
        served
    }

    /// Counts the bytes of a request that `open` answered with `served`. A burst may close several times.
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
                let bytes = close
                    .bytes_on_disk
                    .unwrap_or(if stats.provisional { size } else { held });
                written = bytes.saturating_sub(if stats.provisional { 0 } else { held });
                if stats.provisional && close.bytes_on_disk.is_some() {
                    self.fill.learn(size, read, bytes);
                }
                if bytes != held {
                    self.cache.ledger.resize(file, bytes);
                }
                bytes
            }
            None => close.bytes_on_disk.unwrap_or_else(|| self.fill.footprint(size, read)),
        };
        // What a hit on a partly cached file adds to the disk came from the origin.
        let hit_bytes = if served == Served::Hit {
            read.saturating_sub(written)
        } else {
            0
        };
        self.counters.traffic.count_bytes(read, hit_bytes, written);
        self.cache.today.count_bytes(read, hit_bytes, written);

        let mut shadow = Bytes::default();
        if self.shadow_runs {
            let shadow_written = self.close_in_shadow(file, &mut stats, footprint, close.bytes_on_disk.is_some());
            let shadow_hit_bytes = if stats.shadow == Shadowed::Hit {
                read.saturating_sub(shadow_written)
            } else {
                0
            };
            self.counters.shadow.count_bytes(read, shadow_hit_bytes, shadow_written);
            shadow = Bytes {
                hit: shadow_hit_bytes,
                written: shadow_written,
                origin: shadow_written.max(read - shadow_hit_bytes),
            };
        }
        self.cache.catalog.update(
            file,
            FileStats {
                provisional: false,
                ..stats
            },
        );
        let real = Bytes {
            hit: hit_bytes,
            written,
            origin: written.max(read - hit_bytes),
        };
        let closed = Closed {
            file,
            transferred: Transferred { read, real, shadow },
            footprint,
            is_last: true,
        };
        let (latest, tags) = self.latest_open;
        self.agents.closed(
            &self.cache,
            &closed,
            if latest == file { tags } else { Default::default() },
        );
        if size_is_news {
            self.remark(file);
        }
    }

    /// The request as agents see it, before the cache counts it.
    #[inline(always)]
    pub(super) fn request(&self, file: FileId, mut stats: FileStats, size: Option<u64>, time: f64) -> Request {
        let seconds = (time - stats.last_time).max(0.0);
        if seconds > self.expiry && !self.cache.ledger.resident().contains(file) {
            stats.requests = 0;
        }
        let tick = self.cache.tick + 1;
        let gap = (stats.requests > 0).then(|| Gap {
            ticks: tick - stats.last_tick,
            seconds,
        });
        stats.learn_size(size);
        (stats.requests, stats.last_tick, stats.last_time) = (stats.requests.saturating_add(1), tick, time);
        let size = self.cache.catalog.size_or_typical(&stats);
        Request {
            file,
            stats,
            size,
            gap,
            shadow_hit: self.shadow_runs && self.cache.shadow.resident().contains(file),
            expected_footprint: size,
            ..Request::default()
        }
    }

    #[inline(always)]
    pub(super) fn verdict(&self, request: &Request, rule: Option<&Rule>) -> Verdict {
        match rule.map(|rule| rule.action) {
            _ if request
                .stats
                .size()
                .is_some_and(|size| size > self.cache.limits.low_bytes) =>
            {
                Verdict::TooLarge
            }
            Some(Action::AlwaysStore | Action::Pin) => Verdict::Ruled(true),
            Some(Action::NeverStore) => Verdict::Ruled(false),
            Some(Action::Drop) | None => Verdict::AgentDecides,
        }
    }

    #[inline(always)]
    fn admits(&mut self, request: &Request, verdict: Verdict) -> bool {
        match verdict {
            Verdict::TooLarge => false,
            Verdict::Ruled(store) => store,
            Verdict::AgentDecides => {
                let chance = self.agents.decide(&self.cache, request);
                let declines = chance <= 0.0 || (chance < 1.0 && self.random.random::<f64>() >= chance);
                !declines
            }
        }
    }

    #[inline(always)]
    fn count(&mut self, request: &Request, served: Served) {
        let (counters, hit) = (&mut self.counters, served == Served::Hit);
        counters.traffic.count_request(hit);
        self.cache.today.count_request(hit);
        counters.stored += u64::from(served == Served::Stored);
        counters.declined += u64::from(served == Served::Declined);
        if !hit && request.gap.is_some() {
            match request.stats.served {
                Served::Declined => counters.misses_after_decline += 1,
                Served::Hit | Served::Stored => counters.misses_after_delete += 1,
            }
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
