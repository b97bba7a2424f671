//! The decision on an open, which every kind of request shares.

use super::Engine;
use super::policy_host::OpenTags;
use crate::config::{Action, Rule};
use crate::policy::{Arrival, Gap, Request};
use crate::state::{FileId, FileStats, Served, Shadowed};
use rand::Rng;

#[derive(Clone, Copy, Debug, Default)]
pub struct Open {
    /// Unix seconds.
    pub time: f64,
    pub size: Option<u64>,
    /// Whether the file is on the disk, if the host knows better than the ledger.
    pub cached: Option<bool>,
    /// In observe mode, whether the file is on the disk. The ledger is then that of a virtual cache.
    pub observed: Option<bool>,
    /// Whether a miss is stored, if that has been settled without the engine.
    pub stored: Option<bool>,
    /// Whether the client wants a miss stored. A site rule comes ahead of that, and the agent after it.
    pub wish: Option<bool>,
    pub bytes_on_disk: Option<u64>,
    pub client: Option<u64>,
    pub application: Option<u64>,
    /// The host sees no closes, so the open stands for its close too.
    pub has_no_close: bool,
}

/// Who decides on a miss.
#[derive(Clone, Copy)]
pub(super) enum Authority {
    /// The file is too large for the cache.
    Size,
    Rule(bool),
    Client(bool),
    Agent,
}

/// An open that has been counted.
pub(super) struct Counted {
    pub served: Served,
    /// `Declined` while the shadow LRU does not run.
    pub shadow: Served,
    /// What a cache that stores the file is charged for it at first.
    pub room: u64,
    pub tags: OpenTags,
    /// False if a rule or the client forbids storing the file.
    pub may_store: bool,
}

impl Engine {
    /// Counts an open and decides on a miss. `other_opens` is left out for an instant request, which is charged the
    /// whole file.
    #[inline]
    pub(super) fn count_open(&mut self, file: FileId, open: &Open, other_opens: Option<u32>) -> Counted {
        let hit = self.cache.ledger.resident().contains(file);
        let mut request = self.request(file, self.cache.catalog.file(file), open);
        request.other_opens = other_opens.unwrap_or(0);
        let rule = self.rule_for(file, request.stats.size()).cloned();
        let authority = self.authority(&request, rule.as_ref(), open.wish);
        request.excluded = matches!(
            authority,
            Authority::Size | Authority::Rule(false) | Authority::Client(false)
        );
        let served = if hit {
            Served::Hit
        } else if open.stored.unwrap_or_else(|| self.admits(&request, authority)) {
            Served::Stored
        } else {
            Served::Declined
        };
        let room = match other_opens {
            Some(_) => self.room_for(request.size),
            None => request.size,
        };

        self.cache.tick += 1;
        let shadow = self.open_in_shadow(&mut request, room);
        let stats = FileStats {
            served,
            provisional: other_opens.is_none() && (request.stats.provisional || served == Served::Stored),
            ..request.stats
        };
        self.cache.catalog.update(file, stats);
        let tags = self.agents.requested(&self.cache, &request, served);
        self.count(served);
        match served {
            Served::Hit => self.cache.ledger.touch(file),
            Served::Stored => self.enter(file, room, Arrival::Stored),
            Served::Declined => self.uncached.touch(file),
        }
        if rule.is_some() && served != Served::Declined {
            self.apply_rule(file, rule.as_ref(), open.time);
        }
        Counted {
            served,
            shadow,
            room,
            tags,
            may_store: allows_store(rule.as_ref(), open.wish),
        }
    }

    /// The request as agents see it, before the cache counts it.
    #[inline]
    pub(super) fn request(&self, file: FileId, mut stats: FileStats, open: &Open) -> Request {
        let seconds = (open.time - stats.last_time).max(0.0);
        if seconds > self.expiry && !self.cache.ledger.resident().contains(file) {
            stats.requests = 0;
        }
        let tick = self.cache.tick + 1;
        let gap = (stats.requests > 0).then(|| Gap {
            ticks: tick - stats.last_tick,
            seconds,
        });
        stats.learn_size(open.size);
        stats.requests = stats.requests.saturating_add(1);
        stats.last_tick = tick;
        stats.last_time = open.time;
        let size = self.cache.catalog.size_or_typical(&stats);
        Request {
            file,
            stats,
            size,
            gap,
            client: open.client.unwrap_or(0),
            application: open.application.unwrap_or(0),
            shadow_hit: self.shadow_runs && self.cache.shadow.resident().contains(file),
            expected_footprint: self.fetches.expected_footprint(size),
            ..Request::default()
        }
    }

    #[inline]
    pub(super) fn authority(&self, request: &Request, rule: Option<&Rule>, wish: Option<bool>) -> Authority {
        let size = request.stats.size().unwrap_or(0);
        match rule.map(|rule| rule.action) {
            _ if size > self.cache.limits.low_bytes => Authority::Size,
            Some(Action::AlwaysStore | Action::Pin | Action::Ignore) => Authority::Rule(true),
            Some(Action::NeverStore) => Authority::Rule(false),
            Some(Action::Drop) | None => wish.map_or(Authority::Agent, Authority::Client),
        }
    }

    #[inline]
    fn admits(&mut self, request: &Request, authority: Authority) -> bool {
        match authority {
            Authority::Size => false,
            Authority::Rule(store) | Authority::Client(store) => store,
            Authority::Agent => {
                let chance = self.agents.decide(&self.cache, request);
                let declines = chance <= 0.0 || (chance < 1.0 && self.random.random::<f64>() >= chance);
                !declines
            }
        }
    }

    #[inline]
    fn open_in_shadow(&mut self, request: &mut Request, room: u64) -> Served {
        if !self.shadow_runs {
            return Served::Declined;
        }
        let (open_files, limits) = (&self.cache.open_files, &self.cache.limits);
        let is_open = |file| !open_files.is_empty() && open_files.contains(file);
        request.stats.shadow = self.cache.shadow.request_sparing(request.file, room, limits, is_open);
        let hit = request.stats.shadow == Shadowed::Hit;
        self.counters.shadow.count_request(hit);
        if hit { Served::Hit } else { Served::Stored }
    }

    #[inline]
    fn count(&mut self, served: Served) {
        let hit = served == Served::Hit;
        self.counters.traffic.count_request(hit);
        self.cache.today.count_request(hit);
        self.counters.stored += u64::from(served == Served::Stored);
        self.counters.declined += u64::from(served == Served::Declined);
    }
}

/// Whether a decline may be taken back.
pub(super) fn allows_store(rule: Option<&Rule>, wish: Option<bool>) -> bool {
    match rule.map(|rule| rule.action) {
        Some(Action::NeverStore) => false,
        Some(Action::AlwaysStore | Action::Pin | Action::Ignore) => true,
        Some(Action::Drop) | None => wish != Some(false),
    }
}
