//! Opens and closes, on the server's own threads: no I/O, and no lock that is held for long.

use super::Access;
use super::access_log::Entry;
use super::change::Change;
use super::core::{Core, Role};
use super::visits::{Key, Visit};
use crate::engine::Open;
use crate::state::Served;
use std::sync::atomic::Ordering::Relaxed;

impl Core {
    pub fn needs_size(&self, path: &[u8]) -> bool {
        // An engine that is away may come back with a use for the size.
        let lacks = || {
            self.shared
                .read_present(|engine| super::lacks_size(engine, path))
                .unwrap_or(true)
        };
        matches!(self.role(), Role::Deciding | Role::Observing) && lacks()
    }

    /// Returns whether the file is to be on the disk.
    pub fn open(&self, access: &Access, cached: bool) -> bool {
        let role = self.role();
        if role == Role::Off {
            return true;
        }
        let (key, now) = (self.visits.key(access.path, access.client), self.clock.now());
        let visit = match self.visits.take(key) {
            Some(burst) if self.visits.may_continue(&burst, now) && cached == (burst.real != Served::Declined) => {
                self.merged_opens.fetch_add(1, Relaxed);
                Visit { closed: None, ..burst }
            }
            earlier => {
                if let Some(earlier) = earlier {
                    self.cut_short(earlier, access);
                }
                self.begin(access, cached, role, now)
            }
        };
        let is_kept = visit.real != Served::Declined;
        // With no close to come, only a file being stored has news to wait for: its size.
        if self.sees_closes.load(Relaxed) || (visit.real == Served::Stored && access.size.is_none()) {
            self.keep(key, visit);
        } else {
            self.close_unseen(visit, access);
        }
        is_kept
    }

    pub fn update(&self, news: &Access) {
        if self.role() == Role::Off {
            return;
        }
        let Access {
            size, bytes_on_disk, ..
        } = *news;
        self.shared.post(news.path, Change::Update { size, bytes_on_disk });
        self.stop_waiting_for_size(news);
    }

    pub fn close(&self, access: &Access) {
        if self.role() == Role::Off {
            return;
        }
        let key = self.visits.key(access.path, access.client);
        let Some(mut visit) = self.visits.take(key) else {
            return self.shared.post(access.path, Change::StrayClose(access.as_close()));
        };
        self.shared
            .close(access.path, visit.ticket, visit.engine, &access.as_close());
        self.account(&mut visit, access);
        // Whoever has read a whole file and opens it again is reusing it.
        let read_a_part = access
            .bytes_read
            .is_some_and(|read| access.size.is_none_or(|size| read < size));
        if read_a_part && access.client.is_some() {
            self.keep(
                key,
                Visit {
                    closed: Some(self.clock.now()),
                    ..visit
                },
            );
        } else {
            self.end(visit);
        }
    }

    /// Closes a stored file for a host that sees no closes, now that no more will be heard of it.
    pub fn stop_waiting_for_size(&self, access: &Access) {
        if !self.sees_closes.load(Relaxed)
            && let Some(visit) = self.visits.take(self.visits.key(access.path, access.client))
        {
            self.close_unseen(visit, access);
        }
    }

    pub fn end(&self, visit: Visit) {
        if let Some(entry) = visit.entry {
            self.access_log.push(entry);
        }
    }

    fn begin(&self, access: &Access, cached: bool, role: Role, now: f64) -> Visit {
        let is_observed = role == Role::Observing;
        let open = Open {
            time: now,
            size: access.size,
            cached: (!is_observed).then_some(cached),
            stored: (role == Role::Following).then_some(true),
        };
        let (engine, ticket) = self.shared.open(access.path, &open);
        let real = match (is_observed, cached) {
            (false, _) => engine,
            (true, true) => Served::Hit,
            (true, false) => Served::Stored,
        };
        if is_observed {
            self.books.lock().count_observed_open(cached);
        }
        let bytes_on_disk = access.bytes_on_disk.or(access.size).filter(|_| cached).unwrap_or(0);
        Visit {
            opened: now,
            closed: None,
            real,
            engine,
            ticket,
            is_observed,
            bytes_on_disk,
            entry: None,
        }
    }

    fn keep(&self, key: Key, visit: Visit) {
        self.visits.put(key, visit, |ended| self.end(ended));
    }

    /// Ends a visit because the same client has begun another.
    fn cut_short(&self, earlier: Visit, access: &Access) {
        if earlier.closed.is_some() || self.sees_closes.load(Relaxed) {
            self.end(earlier);
        } else {
            self.close_unseen(
                earlier,
                &Access {
                    bytes_on_disk: None,
                    ..*access
                },
            );
        }
    }

    fn close_unseen(&self, mut visit: Visit, access: &Access) {
        let (
            served,
            Access {
                size, bytes_on_disk, ..
            },
        ) = (visit.engine, *access);
        self.shared.post(
            access.path,
            Change::UnseenClose {
                served,
                size,
                bytes_on_disk,
            },
        );
        let known = || {
            self.shared
                .read(|engine| engine.cache().catalog.file(engine.find(access.path)?).size())
        };
        let size = size.or_else(known).or(bytes_on_disk);
        self.account(
            &mut visit,
            &Access {
                path: access.path,
                size,
                ..Access::default()
            },
        );
        self.end(visit);
    }

    /// Adds a close to what the engine does not keep: the real cache's bytes in observe mode, and the access log.
    fn account(&self, visit: &mut Visit, close: &Access) {
        if visit.is_observed {
            let read = close.bytes_read.or(close.size).unwrap_or(0);
            let stored_whole = close.size.filter(|_| visit.real == Served::Stored);
            let written = close
                .bytes_on_disk
                .or(stored_whole)
                .map_or(0, |now| now.saturating_sub(visit.bytes_on_disk));
            visit.bytes_on_disk += written;
            let hit = if visit.real == Served::Hit {
                read.saturating_sub(written)
            } else {
                0
            };
            self.books.lock().count_observed_close(read, hit, written);
        }
        if self.access_log.is_enabled() {
            visit
                .entry
                .get_or_insert_with(|| Entry::new(visit.opened, close.path, visit.real))
                .add(close);
        }
    }
}
