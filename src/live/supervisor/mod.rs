//! Keeps the engine in step with the config, the disk and the state folder. One thread owns it.

mod approval;
mod capacity;
mod config_watcher;
mod gauge;
mod inodes;
mod persistence;
mod walks;

pub use config_watcher::{ConfigSource, ConfigWatcher};

use self::capacity::CapacityControl;
use self::inodes::InodeLimit;
use self::persistence::Persistence;
use self::walks::{Ledger, WalkScheduler};
use super::alerts::Trouble;
use super::context::{Context, Role, UNLIMITED};
use super::disk::DiskWatch;
use super::eviction::Evictor;
use super::request::RequestPath;
use super::storage::checkpointer::Enforced;
use super::storage::state_dir::HostState;
use super::tally::FilesAndBytes;
use crate::config::server::Mode;
use crate::engine::Engine;
use crate::settings::Settings;
use std::sync::Arc;
use std::time::Duration;

const PAUSE: Duration = Duration::from_millis(200);

pub struct Supervisor {
    context: Arc<Context>,
    requests: Arc<RequestPath>,
    evictor: Arc<Evictor>,
    watcher: ConfigWatcher,
    persistence: Persistence,
    capacity: CapacityControl,
    inodes: InodeLimit,
    walks: WalkScheduler,
}

impl Supervisor {
    pub fn new(
        context: Arc<Context>,
        requests: Arc<RequestPath>,
        evictor: Arc<Evictor>,
        disk: Arc<DiskWatch>,
        watcher: ConfigWatcher,
    ) -> Self {
        Self {
            persistence: Persistence::new(context.clone()),
            capacity: CapacityControl::new(context.clone(), evictor.clone()),
            inodes: InodeLimit::default(),
            walks: WalkScheduler::new(context.clone(), disk),
            context,
            requests,
            evictor,
            watcher,
        }
    }

    /// Does what is due, and returns how long to sleep.
    pub fn tick(&mut self) -> Duration {
        match self.watcher.poll() {
            Some(Ok(settings)) => self.reload(&settings),
            Some(Err(problem)) => report_bad_config(&self.context, &problem),
            None => {}
        }
        let Some(settings) = self.context.settings() else {
            return PAUSE;
        };
        let server = &settings.config().server;
        if self.persistence.is_due_to_open() {
            self.open_state(&settings);
        }
        self.follow_mode(server.mode);
        self.follow_disk(&settings);
        self.walks.start_if_due(server, self.evictor.is_enabled());
        let interval = server.checkpoint_interval.0;
        self.persistence.save_if_due(interval, self.enforced());
        // Nothing is evicted from a new cache until the first walk has been taken in.
        let is_starting = !self.context.housekeeping.lock().scanned && self.context.clock.uptime() < 10.0;
        interval.min(if is_starting { PAUSE / 10 } else { PAUSE })
    }

    /// For a host that runs shutdown code, which XRootD does not.
    pub fn finish(&mut self) {
        self.walks.cancel();
        self.persistence.close(self.enforced());
    }

    fn enforced(&self) -> Enforced {
        Enforced {
            approved: self.capacity.approved(),
            foreign_bytes: self.capacity.gauge.foreign_bytes,
        }
    }

    fn reload(&mut self, settings: &Settings) {
        self.context.alerts.clear(Trouble::Config);
        tracing::info!("reloaded the config: {}", describe(settings));
        let server = &settings.config().server;
        let running = self.context.settings();
        let has_moved = running.is_none_or(|running| running.config().server.state_dir != server.state_dir);
        if has_moved || !self.persistence.is_open() {
            self.persistence.close(self.enforced());
        }
        self.requests.configure(server);
        self.context.set_settings(settings);
        self.capacity.config_changed();
    }

    /// Takes the state folder and its state. Without one there, the state that is running goes on.
    fn open_state(&mut self, settings: &Settings) {
        let context = self.context.clone();
        let is_start = context.engine.is_reloading();
        self.persistence.open(&settings.config().server.state_dir);
        if !is_start && !self.persistence.is_open() {
            return;
        }
        self.walks.cancel();
        context.housekeeping.lock().loading = true;
        context.engine.rebuild(|engine| {
            if let Some((loaded, host)) = self.persistence.load(settings, is_start) {
                *engine = loaded;
                self.take_over(engine, host, is_start);
            } else if is_start {
                *engine = Engine::new(settings, UNLIMITED);
            }
            // The requests in the backlog reach the engine as soon as this ends, so it gets its mode and limits first.
            engine.keep_shadow();
            self.switch_mode(engine, settings.config().server.mode);
            self.capacity.gauge.measure(&context, None);
            self.capacity.configure(engine, settings);
        });
        context.housekeeping.lock().loading = false;
    }

    /// Goes on from a loaded engine. Without a `HostState`, its ledger is another cache's.
    fn take_over(&mut self, engine: &mut Engine, host: Option<HostState>, is_start: bool) {
        let ledger = if host.is_some() { Ledger::InUse } else { Ledger::New };
        if ledger == Ledger::New {
            engine.empty();
        }
        let host = host.unwrap_or_default();
        let mut observed = self.context.observe_counters.lock();
        *observed = if is_start {
            host.observe_counters.continuing(&observed)
        } else {
            host.observe_counters
        };
        drop(observed);
        self.capacity.reset(host.approved);
        self.inodes = InodeLimit::default();
        self.capacity.gauge.foreign_bytes = host.foreign_bytes;
        self.walks.ledger_loaded(ledger, engine.cache().tick);
    }

    fn follow_mode(&mut self, mode: Mode) {
        let context = self.context.clone();
        if context.observe_counters.lock().is_observing() != (mode == Mode::Observe) {
            self.walks.cancel();
            context.update_engine(|engine| self.switch_mode(engine, mode));
        }
    }

    /// It runs under the engine's lock, so that no victim is taken from the other mode's ledger.
    fn switch_mode(&mut self, engine: &Engine, mode: Mode) {
        let observes = mode == Mode::Observe;
        let mut observed = self.context.observe_counters.lock();
        if observed.is_observing() != observes {
            observed.set_observing(observes, engine.counters());
            drop(observed);
            self.capacity.reset(None);
            self.walks.mode_changed(mode);
            self.persistence.save_soon();
        }
        self.context
            .set_role(if observes { Role::Observing } else { Role::Deciding });
    }

    /// Measures the disk and the ledger, and enforces the limits that follow from them.
    fn follow_disk(&mut self, settings: &Settings) {
        let walked = self.walks.finish();
        let ledger_is_true = settings.config().server.mode == Mode::Enforce && self.context.housekeeping.lock().scanned;
        let cached = ledger_is_true.then(|| self.cached());
        self.inodes.follow(&self.context, cached.map(|cached| cached.files));
        let gauge = &mut self.capacity.gauge;
        // A long walk is out of date by its end, while a true ledger is not.
        let on_disk = cached.or(walked).map(|on_disk| on_disk.bytes);
        if gauge.room.is_none() || walked.is_some() || (ledger_is_true && gauge.is_due(&self.context)) {
            gauge.measure(&self.context, on_disk);
        }
        let approved = self.capacity.approved();
        self.capacity.enforce(settings, cached);
        if self.capacity.approved() != approved {
            self.persistence.save_soon();
        }
    }

    /// The ledger's files, with the victims that are still on the disk.
    fn cached(&self) -> FilesAndBytes {
        self.evictor.with_victims(|victims| {
            self.context.engine.read(|engine| {
                let resident = engine.cache().ledger.resident();
                FilesAndBytes {
                    files: resident.files() + victims.files,
                    bytes: resident.used().saturating_add(victims.bytes),
                }
            })
        })
    }
}

pub fn report_bad_config(context: &Context, problem: &str) {
    let meanwhile = if context.config_ok() {
        "the running config stays"
    } else {
        "this is a stock cache until then"
    };
    context
        .alerts
        .raise(Trouble::Config, format!("{problem} (correct the file; {meanwhile})"));
}

pub fn describe(settings: &Settings) -> String {
    format!(
        "policy {}, mode {}",
        policy_name(settings),
        settings.config().server.mode.name()
    )
}

/// The preset's name, or the two agents' if the config replaces one.
pub fn policy_name(settings: &Settings) -> String {
    let (cache, [addition, eviction]) = (&settings.config().cache, settings.agents());
    match (&cache.addition, &cache.eviction) {
        (None, None) => cache.policy.clone(),
        _ => format!("{}+{}", addition.name, eviction.name),
    }
}
