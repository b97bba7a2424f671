//! Opens and closes, on the server's own threads: no I/O, and no lock that is held for long.

use super::access_log::{self, Entry};
use super::sessions::{Key, Session, Sessions};
use crate::config::server::ServerConfig;
use crate::engine::Open;
use crate::live::access::{Access, HostTrouble, lacks_size};
use crate::live::alerts::Trouble;
use crate::live::context::{Context, Role};
use crate::live::lock::Event;
use crate::state::Served;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

pub struct RequestPath {
    context: Arc<Context>,
    sessions: Sessions,
    pub access_log: access_log::Queue,
    sees_closes: AtomicBool,
    merged_opens: AtomicU64,
    // Copies of config keys, so that an open takes no lock to read them.
    pub allow_unsafe_declines: AtomicBool,
    pub allow_store_requests: AtomicBool,
    pub read_ahead_memory: AtomicU64,
}

impl RequestPath {
    pub fn new(context: Arc<Context>) -> Self {
        let settings = context.settings().unwrap_or_default();
        let requests = Self {
            context,
            sessions: Sessions::default(),
            access_log: access_log::Queue::default(),
            sees_closes: true.into(),
            merged_opens: 0.into(),
            allow_unsafe_declines: false.into(),
            allow_store_requests: false.into(),
            read_ahead_memory: 0.into(),
        };
        requests.configure(&settings.config().server);
        requests
    }

    pub fn configure(&self, server: &ServerConfig) {
        self.sessions.set_burst_window(server.burst_window.0);
        self.access_log.enable(server.access_log.enabled);
        self.allow_unsafe_declines.store(server.allow_unsafe_declines, Relaxed);
        self.allow_store_requests.store(server.allow_store_requests, Relaxed);
        self.read_ahead_memory.store(server.read_ahead_memory.0, Relaxed);
    }

    pub fn sees_closes(&self) -> bool {
        self.sees_closes.load(Relaxed)
    }

    /// The opens that continued a client's burst.
    pub fn merged_opens(&self) -> u64 {
        self.merged_opens.load(Relaxed)
    }

    /// Ends the closed sessions that an open at `now` could no longer continue.
    pub fn expire_sessions(&self, now: f64) {
        self.sessions.expire(now, |session| self.end(session));
    }

    pub fn report_trouble(&self, trouble: HostTrouble, detail: &str) {
        let trouble = match trouble {
            HostTrouble::NoEviction => Trouble::NoEviction,
            HostTrouble::NoWrapper => Trouble::NoWrapper,
            HostTrouble::Error => Trouble::Server,
            HostTrouble::Panic => Trouble::Panic,
        };
        self.sees_closes.fetch_and(trouble != Trouble::NoWrapper, Relaxed);
        self.context.alerts.raise(trouble, detail);
    }

    pub fn needs_size(&self, path: &[u8]) -> bool {
        // An engine that is reloading may come back with a use for the size.
        let lacks = || {
            self.context
                .engine
                .read_present(|engine| lacks_size(engine, path))
                .unwrap_or(true)
        };
        matches!(self.context.role(), Role::Deciding | Role::Observing) && lacks()
    }

    /// Returns whether the file is to be on the disk.
    pub fn open(&self, access: &Access, cached: bool) -> bool {
        let role = self.context.role();
        if role == Role::Off {
            return true;
        }
        let (key, now) = (self.sessions.key(access.path, access.client), self.context.clock.now());
        let session = match self.sessions.take(key) {
            Some(burst) if self.sessions.may_continue(&burst, now) && cached == (burst.real != Served::Declined) => {
                self.merged_opens.fetch_add(1, Relaxed);
                Session { closed: None, ..burst }
            }
            earlier => {
                if let Some(earlier) = earlier {
                    self.cut_short(earlier, access);
                }
                self.begin(access, cached, role, now)
            }
        };
        let is_kept = session.real != Served::Declined;
        // With no close to come, only a file being stored has news to wait for: its size.
        if self.sees_closes.load(Relaxed) || (session.real == Served::Stored && access.size.is_none()) {
            self.keep(key, session);
        } else {
            self.close_unseen(session, access);
        }
        is_kept
    }

    pub fn update(&self, news: &Access) {
        if self.context.role() == Role::Off {
            return;
        }
        let Access {
            size, bytes_on_disk, ..
        } = *news;
        self.context
            .engine
            .post(news.path, Event::Update { size, bytes_on_disk });
        self.stop_waiting_for_size(news);
    }

    pub fn close(&self, access: &Access) {
        if self.context.role() == Role::Off {
            return;
        }
        let key = self.sessions.key(access.path, access.client);
        let Some(mut session) = self.sessions.take(key) else {
            return self
                .context
                .engine
                .post(access.path, Event::StrayClose(access.as_close()));
        };
        self.context
            .engine
            .close(access.path, session.handle, session.engine, &access.as_close());
        self.account(&mut session, access);
        // Whoever has read a whole file and opens it again is reusing it.
        let read_a_part = access
            .bytes_read
            .is_some_and(|read| access.size.is_none_or(|size| read < size));
        if read_a_part && access.client.is_some() {
            self.keep(
                key,
                Session {
                    closed: Some(self.context.clock.now()),
                    ..session
                },
            );
        } else {
            self.end(session);
        }
    }

    /// Closes a stored file for a host that sees no closes, now that no more will be heard of it.
    pub fn stop_waiting_for_size(&self, access: &Access) {
        if !self.sees_closes.load(Relaxed)
            && let Some(session) = self.sessions.take(self.sessions.key(access.path, access.client))
        {
            self.close_unseen(session, access);
        }
    }

    fn end(&self, session: Session) {
        if let Some(entry) = session.entry {
            self.access_log.push(entry);
        }
    }

    fn begin(&self, access: &Access, cached: bool, role: Role, now: f64) -> Session {
        let is_observed = role == Role::Observing;
        let open = Open {
            time: now,
            size: access.size,
            cached: (!is_observed).then_some(cached),
            stored: (role == Role::Following).then_some(true),
        };
        let (engine, handle) = self.context.engine.open(access.path, &open);
        let real = match (is_observed, cached) {
            (false, _) => engine,
            (true, true) => Served::Hit,
            (true, false) => Served::Stored,
        };
        if is_observed {
            self.context.observe_counters.lock().count_observed_open(cached);
        }
        let bytes_on_disk = access.bytes_on_disk.or(access.size).filter(|_| cached).unwrap_or(0);
        Session {
            opened: now,
            closed: None,
            real,
            engine,
            handle,
            is_observed,
            bytes_on_disk,
            entry: None,
        }
    }

    fn keep(&self, key: Key, session: Session) {
        self.sessions.put(key, session, |ended| self.end(ended));
    }

    /// Ends a session because the same client has begun another.
    fn cut_short(&self, earlier: Session, access: &Access) {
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

    fn close_unseen(&self, mut session: Session, access: &Access) {
        let (
            served,
            Access {
                size, bytes_on_disk, ..
            },
        ) = (session.engine, *access);
        self.context.engine.post(
            access.path,
            Event::UnseenClose {
                served,
                size,
                bytes_on_disk,
            },
        );
        let known = || {
            self.context
                .engine
                .read(|engine| engine.cache().catalog.file(engine.find(access.path)?).size())
        };
        let size = size.or_else(known).or(bytes_on_disk);
        self.account(
            &mut session,
            &Access {
                path: access.path,
                size,
                ..Access::default()
            },
        );
        self.end(session);
    }

    /// Adds a close to what the engine does not keep: the real cache's bytes in observe mode, and the access log.
    fn account(&self, session: &mut Session, close: &Access) {
        if session.is_observed {
            let read = close.bytes_read.or(close.size).unwrap_or(0);
            let stored_whole = close.size.filter(|_| session.real == Served::Stored);
            let written = close
                .bytes_on_disk
                .or(stored_whole)
                .map_or(0, |now| now.saturating_sub(session.bytes_on_disk));
            session.bytes_on_disk += written;
            let hit = if session.real == Served::Hit {
                read.saturating_sub(written)
            } else {
                0
            };
            self.context
                .observe_counters
                .lock()
                .count_observed_close(read, hit, written);
        }
        if self.access_log.is_enabled() {
            session
                .entry
                .get_or_insert_with(|| Entry::new(session.opened, close.path, session.real))
                .add(close);
        }
    }
}
