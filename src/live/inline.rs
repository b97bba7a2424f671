//! The engine with no threads or files, stepped as replay steps it: open, close, training, evictions.

use super::access::{Permissions, lacks_size};
use super::lock::Event;
use super::{Access, ConfigSource, HostTrouble};
use crate::config::Amount;
use crate::engine::{BlockLayout, Engine, Open, Outcome, Step, Victim};
use crate::state::Served;
use parking_lot::Mutex;
use std::collections::HashMap;

/// Empty without a valid config.
pub struct Inline(Option<Mutex<State>>);

struct State {
    engine: Engine,
    /// The victims whose outcome has not been reported.
    chosen: HashMap<Vec<u8>, Victim>,
    allowed: Permissions,
    layout: Option<BlockLayout>,
    sees_closes: bool,
    /// Whether the caller has reported a close, or has promised one by numbering an open.
    has_closed: bool,
}

impl Inline {
    pub fn new(source: &ConfigSource) -> Self {
        let engine = source
            .load()
            .and_then(|settings| match settings.config().cache.capacity {
                Some(Amount::Bytes(capacity)) => Ok(Engine::new(&settings, capacity)),
                _ => Err("`capacity` must be given as a size, because an inline handle has no disk to measure".into()),
            });
        let engine = engine.inspect_err(|problem| tracing::error!("config: {problem}")).ok();
        Self(engine.map(|engine| {
            Mutex::new(State {
                allowed: Permissions {
                    store_requests: engine.settings().config().server.allow_store_requests,
                    declines: true,
                },
                engine,
                chosen: HashMap::new(),
                layout: None,
                sees_closes: true,
                has_closed: false,
            })
        }))
    }

    fn with<T>(&self, call: impl FnOnce(&mut State) -> T) -> Option<T> {
        self.0.as_ref().map(|state| call(&mut state.lock()))
    }

    pub fn config_ok(&self) -> bool {
        self.0.is_some()
    }

    pub fn set_block_layout(&self, layout: BlockLayout) {
        self.with(|state| state.engine.set_block_layout(*state.layout.get_or_insert(layout)));
    }

    pub fn block_layout(&self) -> Option<BlockLayout> {
        self.with(|state| state.layout).flatten()
    }

    pub fn read_ahead_memory(&self) -> u64 {
        self.with(|state| state.engine.settings().config().server.read_ahead_memory.0)
            .unwrap_or(0)
    }

    pub fn needs_size(&self, path: &[u8]) -> bool {
        self.with(|state| lacks_size(&state.engine, path)).unwrap_or(false)
    }

    /// Returns whether the file is to be on the disk.
    pub fn open(&self, access: &Access, cached: bool) -> bool {
        let served = self.with(|state| {
            state.has_closed |= access.open_id.is_some();
            let file = state.engine.resolve_key(access.path);
            let open = Open {
                cached: Some(cached),
                ..access.as_open(access.time, state.allowed)
            };
            let (served, _) = state.engine.open_request(file, access.id(), &open);
            if !state.sees_closes {
                state.progress(access, true);
            }
            served
        });
        served != Some(Served::Declined)
    }

    pub fn store_after_all(&self, access: &Access) -> bool {
        let agrees = self.with(|State { engine, allowed, .. }| {
            let file = engine.find(access.path);
            let known = file.and_then(|file| engine.store_after_all(file, access.id()));
            known.unwrap_or_else(|| engine.would_store_after_all(access.path, &access.as_open(access.time, *allowed)))
        });
        agrees.unwrap_or(true)
    }

    pub fn store_refused(&self, access: &Access) {
        self.with(|state| Event::StoreRefused { id: access.id() }.apply(&mut state.engine, access.path));
    }

    pub fn update(&self, news: &Access) {
        let event = Event::Update {
            size: news.size,
            bytes_on_disk: news.bytes_on_disk,
        };
        self.with(|state| event.apply(&mut state.engine, news.path));
    }

    pub fn progress(&self, access: &Access, closes: bool) {
        self.with(|state| state.progress(access, closes));
    }

    pub fn choose_evictions(&self, now: f64) -> Vec<Vec<u8>> {
        self.with(|state| state.choose_evictions(now)).unwrap_or_default()
    }

    pub fn report_eviction(&self, path: &[u8], outcome: Outcome) {
        self.with(|State { engine, chosen, .. }| Event::Settle(chosen.remove(path), outcome).apply(engine, path));
    }

    pub fn report_trouble(&self, trouble: HostTrouble, detail: &str) {
        tracing::warn!("{detail}");
        self.with(|state| match trouble {
            HostTrouble::NoWrapper => state.sees_closes = false,
            HostTrouble::UnsafeDeclines => {
                state.allowed.declines = state.engine.settings().config().server.allow_unsafe_declines;
            }
            HostTrouble::NoEviction | HostTrouble::Error | HostTrouble::Panic => {}
        });
    }
}

impl State {
    fn progress(&mut self, access: &Access, closes: bool) {
        self.has_closed |= closes;
        let event = Event::Progress {
            id: access.id(),
            progress: access.as_progress(access.time),
            closes,
        };
        event.apply(&mut self.engine, access.path);
        self.engine.train();
    }

    fn choose_evictions(&mut self, now: f64) -> Vec<Vec<u8>> {
        let engine = &mut self.engine;
        // A caller that reports no closes and has not said so would otherwise keep every file open.
        if !self.has_closed && engine.has_evictions_due() {
            engine.end_overdue_requests(f64::INFINITY, engine.overdue_steps());
        }
        let mut paths = Vec::new();
        loop {
            match engine.next_eviction(now) {
                Step::Victim(victim) => {
                    let path = engine.path_of(victim.file.id);
                    self.chosen.insert(path.clone(), victim);
                    paths.push(path);
                }
                Step::Working => {}
                Step::Idle => return paths,
            }
        }
    }
}
