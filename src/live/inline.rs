//! The engine with no threads or files, stepped as replay steps it: open, close, training, evictions.

use super::access::{Access, HostTrouble, lacks_size};
use super::lock::Event;
use super::supervisor::ConfigSource;
use crate::config::Amount;
use crate::engine::{Engine, Open, Outcome, Step, Victim};
use crate::state::Served;
use parking_lot::Mutex;
use std::collections::HashMap;

/// Empty without a valid config.
pub struct Inline(Option<Mutex<State>>);

struct State {
    engine: Engine,
    /// The victims whose outcome has not been reported.
    chosen: HashMap<Vec<u8>, Victim>,
    sees_closes: bool,
}

impl State {
    fn close(&mut self, access: &Access) {
        Event::StrayClose(access.as_close()).apply(&mut self.engine, access.path);
        self.engine.train();
    }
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
                engine,
                chosen: HashMap::new(),
                sees_closes: true,
            })
        }))
    }

    fn with<T>(&self, call: impl FnOnce(&mut State) -> T) -> Option<T> {
        self.0.as_ref().map(|state| call(&mut state.lock()))
    }

    pub fn config_ok(&self) -> bool {
        self.0.is_some()
    }

    pub fn needs_size(&self, path: &[u8]) -> bool {
        self.with(|state| lacks_size(&state.engine, path)).unwrap_or(false)
    }

    /// Returns whether the file is to be on the disk.
    pub fn open(&self, access: &Access, cached: bool) -> bool {
        let served = self.with(|state| {
            let file = state.engine.resolve(access.path).id;
            let open = Open {
                time: access.time,
                size: access.size,
                cached: Some(cached),
                stored: None,
            };
            let served = state.engine.open(file, &open);
            if !state.sees_closes {
                state.close(access);
            }
            served
        });
        served != Some(Served::Declined)
    }

    pub fn update(&self, news: &Access) {
        let Access {
            size, bytes_on_disk, ..
        } = *news;
        self.with(|state| Event::Update { size, bytes_on_disk }.apply(&mut state.engine, news.path));
    }

    pub fn close(&self, access: &Access) {
        self.with(|state| state.close(access));
    }

    pub fn choose_evictions(&self, now: f64) -> Vec<Vec<u8>> {
        let mut paths = Vec::new();
        self.with(|State { engine, chosen, .. }| {
            loop {
                match engine.next_eviction(now) {
                    Step::Victim(victim) => {
                        let path = engine.cache().catalog.paths().path(victim.file.id);
                        chosen.insert(path.clone(), victim);
                        paths.push(path);
                    }
                    Step::Working => {}
                    Step::Idle => return,
                }
            }
        });
        paths
    }

    pub fn report_eviction(&self, path: &[u8], outcome: Outcome) {
        self.with(|State { engine, chosen, .. }| Event::Settle(chosen.remove(path), outcome).apply(engine, path));
    }

    pub fn report_trouble(&self, trouble: HostTrouble, detail: &str) {
        tracing::warn!("{detail}");
        self.with(|state| state.sees_closes &= trouble != HostTrouble::NoWrapper);
    }
}
