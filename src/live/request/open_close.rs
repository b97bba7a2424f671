//! Opens and closes, on the server's own threads: no I/O, and no lock that is held for long.

use crate::config::server::ServerConfig;
use crate::engine::{BlockLayout, Engine, Open};
use crate::live::access::{Access, HostTrouble, Permissions, lacks_size};
use crate::live::alerts::Trouble;
use crate::live::context::{Context, Role};
use crate::live::lock::{Counting, Event};
use crate::state::Served;
use once_cell::sync::OnceCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering::Relaxed};

pub struct RequestPath {
    context: Arc<Context>,
    sees_closes: AtomicBool,
    /// Why the host cannot make a decline safe, if it has said so.
    unsafe_declines: OnceCell<String>,
    layout: OnceCell<BlockLayout>,
    // Copies of config keys, so that an open takes no lock to read them.
    /// The bits of an `f32` of seconds.
    burst_window: AtomicU32,
    logs_requests: AtomicBool,
    allow_unsafe_declines: AtomicBool,
    allow_store_requests: AtomicBool,
    read_ahead_memory: AtomicU64,
}

impl RequestPath {
    pub fn new(context: Arc<Context>) -> Self {
        let settings = context.settings().unwrap_or_default();
        let requests = Self {
            context,
            sees_closes: true.into(),
            unsafe_declines: OnceCell::new(),
            layout: OnceCell::new(),
            burst_window: 0.into(),
            logs_requests: false.into(),
            allow_unsafe_declines: false.into(),
            allow_store_requests: false.into(),
            read_ahead_memory: 0.into(),
        };
        requests.configure(&settings.config().server);
        requests
    }

    pub fn configure(&self, server: &ServerConfig) {
        let burst_window = server.burst_window.0.as_secs_f32();
        self.burst_window.store(burst_window.to_bits(), Relaxed);
        self.logs_requests.store(server.access_log.enabled, Relaxed);
        self.allow_unsafe_declines.store(server.allow_unsafe_declines, Relaxed);
        self.allow_store_requests.store(server.allow_store_requests, Relaxed);
        self.read_ahead_memory.store(server.read_ahead_memory.0, Relaxed);
        self.show_unsafe_declines();
    }

    /// The first layout stays, since XCache's own does.
    pub fn set_block_layout(&self, layout: BlockLayout) {
        self.layout.get_or_init(|| layout);
    }

    pub fn block_layout(&self) -> Option<BlockLayout> {
        self.layout.get().copied()
    }

    /// For background work that needs the layout before the engine has had an open.
    pub fn tell_layout(&self, engine: &mut Engine) {
        if let Some(layout) = self.block_layout() {
            engine.set_block_layout(layout);
        }
    }

    pub fn read_ahead_memory(&self) -> u64 {
        self.read_ahead_memory.load(Relaxed)
    }

    pub fn sees_closes(&self) -> bool {
        self.sees_closes.load(Relaxed)
    }

    /// Whether agents and clients may decline a file.
    pub fn may_decline(&self) -> bool {
        self.unsafe_declines.get().is_none() || self.allow_unsafe_declines.load(Relaxed)
    }

    /// Ends the requests that are over at `now`, a few at a time.
    pub fn end_overdue_requests(&self, now: f64) {
        const STEPS: usize = 16;
        let mut left = self.context.engine.read(|engine| engine.overdue_steps());
        self.context.engine.repeat(|engine| {
            self.tell_layout(engine);
            engine.end_overdue_requests(now, left.min(STEPS));
            left = left.saturating_sub(STEPS);
            left > 0
        });
    }

    pub fn report_trouble(&self, trouble: HostTrouble, detail: &str) {
        let trouble = match trouble {
            HostTrouble::NoEviction => Trouble::NoEviction,
            HostTrouble::NoWrapper => Trouble::NoWrapper,
            HostTrouble::Error => Trouble::Server,
            HostTrouble::Panic => Trouble::Panic,
            HostTrouble::UnsafeDeclines => {
                self.unsafe_declines.get_or_init(|| detail.into());
                return self.show_unsafe_declines();
            }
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
        let observes = role == Role::Observing;
        let open = Open {
            cached: (!observes).then_some(cached),
            observed: observes.then_some(cached),
            stored: (role == Role::Following).then_some(true),
            has_no_close: !self.sees_closes(),
            ..self.as_open(access)
        };
        let counting = Counting {
            layout: self.block_layout(),
            burst_window: f32::from_bits(self.burst_window.load(Relaxed)),
            logs_requests: self.logs_requests.load(Relaxed),
        };
        let served = self.context.engine.open(access.path, access.id(), &open, counting);
        observes || served != Served::Declined
    }

    pub fn store_after_all(&self, access: &Access) -> bool {
        let engine = &self.context.engine;
        self.context.role() == Role::Off || engine.store_after_all(access.path, access.id(), &self.as_open(access))
    }

    pub fn store_refused(&self, access: &Access) {
        self.post(access, Event::StoreRefused { id: access.id() });
    }

    pub fn update(&self, news: &Access) {
        let event = Event::Update {
            size: news.size,
            bytes_on_disk: news.bytes_on_disk,
        };
        self.post(news, event);
    }

    pub fn progress(&self, access: &Access, closes: bool) {
        let event = Event::Progress {
            id: access.id(),
            progress: access.as_progress(self.context.clock.now()),
            closes,
        };
        self.post(access, event);
    }

    fn post(&self, access: &Access, event: Event) {
        if self.context.role() != Role::Off {
            self.context.engine.post(access.path, event);
        }
    }

    fn as_open(&self, access: &Access) -> Open {
        let allowed = Permissions {
            store_requests: self.allow_store_requests.load(Relaxed),
            declines: self.may_decline(),
        };
        access.as_open(self.context.clock.now(), allowed)
    }

    fn show_unsafe_declines(&self) {
        match self.unsafe_declines.get().filter(|_| !self.may_decline()) {
            Some(cause) => self.context.alerts.raise(
                Trouble::UnsafeDeclines,
                format!(
                    "{cause}. The policy evicts, but stores every file; set `allow_unsafe_declines` to decline anyway"
                ),
            ),
            None => self.context.alerts.clear(Trouble::UnsafeDeclines),
        }
    }
}
