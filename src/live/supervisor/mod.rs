//! Keeps the engine in step with the config, the disk and the state folder. One thread owns it.

mod config_watcher;
mod reconcile;

pub use config_watcher::{ConfigSource, ConfigWatcher};

use self::reconcile::{Plan, Summary};
use super::alerts::Trouble;
use super::context::{Context, Role, UNLIMITED};
use super::eviction::Evictor;
use super::limits::{self, ConfiguredLimits, GoAheadRequest};
use super::request::RequestPath;
use super::storage::checkpointer::{Checkpointer, RETRY_SECONDS};
use super::storage::socket;
use super::storage::state_dir::{self, HostState, Refusal, StateDir};
use super::tally::FilesAndBytes;
use crate::config::Size;
use crate::config::server::Mode;
use crate::engine::Engine;
use crate::settings::Settings;
use crate::xrootd::Room;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::JoinHandle;
use std::time::Duration;

const MEASURE_SECONDS: f64 = 10.0;

struct Walk {
    thread: JoinHandle<Option<Summary>>,
    cancelled: Arc<AtomicBool>,
}

enum Folder {
    /// It is to be opened at this uptime.
    Closed(f64),
    Open(Checkpointer),
    /// It is not tried again, or we would take over the other server's state when that one restarts.
    Taken,
}

pub struct Supervisor {
    context: Arc<Context>,
    requests: Arc<RequestPath>,
    evictor: Arc<Evictor>,
    watcher: ConfigWatcher,
    folder: Folder,
    /// The bounds that are being enforced, which may be an earlier config's.
    approved: Option<ConfiguredLimits>,
    /// The bounds and capacity that the engine has. `None` if it lacks the latest config.
    applied: Option<(ConfiguredLimits, Option<u64>)>,
    room: Option<Room>,
    foreign_bytes: u64,
    /// The uptime at which `room` was measured.
    measured_at: f64,
    walk: Option<Walk>,
    /// The uptime at which the last walk ended.
    walked_at: f64,
    /// The ledger holds files that only the virtual cache had.
    ledger_is_virtual: bool,
    /// The virtual cache has yet to start from the disk's contents.
    ledger_is_new: bool,
    stale_tick: u64,
    /// The mode or the approved bounds have changed since the last checkpoint.
    must_save: bool,
}

impl Supervisor {
    pub fn new(
        context: Arc<Context>,
        requests: Arc<RequestPath>,
        evictor: Arc<Evictor>,
        watcher: ConfigWatcher,
    ) -> Self {
        Self {
            context,
            requests,
            evictor,
            watcher,
            folder: Folder::Closed(0.0),
            approved: None,
            applied: None,
            room: None,
            foreign_bytes: 0,
            measured_at: 0.0,
            walk: None,
            walked_at: 0.0,
            ledger_is_virtual: false,
            ledger_is_new: true,
            stale_tick: 0,
            must_save: false,
        }
    }

    /// Does what is due, and returns how long to sleep.
    pub fn tick(&mut self) -> Duration {
        const AT_EASE: Duration = Duration::from_millis(200);
        if let Some(loaded) = self.watcher.poll() {
            self.reload(loaded);
        }
        let Some(settings) = self.context.settings() else {
            return AT_EASE;
        };
        if matches!(self.folder, Folder::Closed(due) if due <= self.context.clock.uptime()) {
            self.open_folder(&settings);
        }
        self.follow_mode(&settings);
        self.follow_disk(&settings);
        self.finish_walk();
        self.follow_bounds(&settings);
        self.start_walk(&settings);
        let interval = settings.config().server.checkpoint_interval.0;
        if let Folder::Open(checkpointer) = &mut self.folder
            && checkpointer.is_due(&self.context, if self.must_save { Duration::ZERO } else { interval })
        {
            checkpointer.start(&self.context, self.approved, self.foreign_bytes);
            self.must_save = false;
        }
        // Nothing is evicted from a new cache until the first walk has been taken in.
        let is_starting = !self.context.housekeeping.lock().scanned && self.context.clock.uptime() < 10.0;
        interval.min(if is_starting { AT_EASE / 10 } else { AT_EASE })
    }

    /// For a host that runs shutdown code, which XRootD does not.
    pub fn finish(&mut self) {
        self.cancel_walk();
        self.save_and_wait();
    }

    fn reload(&mut self, loaded: Result<Settings, String>) {
        let running = self.context.settings();
        let settings = match loaded {
            Ok(settings) => settings,
            Err(problem) => return report_bad_config(&self.context, &problem),
        };
        self.context.alerts.clear(Trouble::Config);
        tracing::info!("reloaded the config: {}", describe(&settings));
        let moved = running.is_none_or(|old| old.config().server.state_dir != settings.config().server.state_dir);
        if moved || !matches!(self.folder, Folder::Open(_)) {
            self.save_and_wait();
            *self.context.folder_socket.lock() = None;
            self.folder = Folder::Closed(0.0);
        }
        self.requests.configure(&settings.config().server);
        self.context.set_settings(&settings);
        self.applied = None;
    }

    /// Takes the state folder and its state. Without one there, the state that is running goes on.
    fn open_folder(&mut self, settings: &Settings) {
        let (context, server) = (self.context.clone(), &settings.config().server);
        let (dir, is_start) = (&server.state_dir, context.engine.is_reloading());
        context.alerts.clear(Trouble::StateLocked);
        self.folder = match StateDir::acquire(dir) {
            Ok(store) => {
                context.alerts.track(
                    Trouble::StateUnwritable,
                    store.probe().map_err(|error| state_dir::unwritable(dir, &error)),
                );
                *context.folder_socket.lock() = socket::listen_in(dir).ok().map(Arc::new);
                Folder::Open(Checkpointer::new(store, &context))
            }
            Err(Refusal::Locked) => {
                let problem = "is in use by another server, so this one saves nothing; give each its own `state_dir`";
                context
                    .alerts
                    .raise(Trouble::StateLocked, format!("{} {problem}", dir.display()));
                Folder::Taken
            }
            Err(Refusal::Io(error)) => {
                context
                    .alerts
                    .raise(Trouble::StateUnwritable, state_dir::unwritable(dir, &error));
                Folder::Closed(context.clock.uptime() + RETRY_SECONDS)
            }
        };
        if is_start || matches!(self.folder, Folder::Open(_)) {
            self.cancel_walk();
            context.housekeeping.lock().loading = true;
            context.engine.rebuild(|engine| self.load(engine, settings, is_start));
            context.housekeeping.lock().loading = false;
        }
    }

    fn load(&mut self, engine: &mut Engine, settings: &Settings, is_start: bool) {
        let (context, server) = (self.context.clone(), &settings.config().server);
        let saved = if let Folder::Open(checkpointer) = &self.folder {
            checkpointer.store().load(settings, &context.alerts)
        } else {
            None
        };
        let trained = || {
            let path = server.initial_state.as_ref().filter(|_| is_start)?;
            let state = state_dir::read(path, settings).map_err(|error| format!("{} {error}", path.display()));
            let (engine, _) = context.alerts.track(Trouble::InitialState, state)?;
            tracing::info!("starting from {}", path.display());
            Some((engine, None))
        };
        if let Some((loaded, note)) = saved.or_else(trained) {
            *engine = loaded;
            self.ledger_is_new = note.is_none();
            if self.ledger_is_new {
                engine.empty();
            }
            let HostState {
                books,
                approved,
                foreign_bytes,
            } = note.unwrap_or_default();
            let mut running = context.observe_counters.lock();
            *running = if is_start { books.continuing(&running) } else { books };
            drop(running);
            (self.approved, self.foreign_bytes) = (approved, foreign_bytes);
            self.stale_tick = engine.cache().tick;
            context.housekeeping.lock().scanned = false;
        } else if is_start {
            *engine = Engine::new(settings, UNLIMITED);
        }
        // The requests that have waited must meet the engine as it is meant to be.
        self.evictor.enable(false);
        engine.keep_shadow();
        self.switch_mode(engine, server.mode);
        self.measure(None);
        self.configure(engine, settings);
    }

    fn follow_mode(&mut self, settings: &Settings) {
        let (context, mode) = (self.context.clone(), settings.config().server.mode);
        if context.observe_counters.lock().is_observing() != (mode == Mode::Observe) {
            self.cancel_walk();
            context.update_engine(|engine| self.switch_mode(engine, mode));
        }
    }

    fn switch_mode(&mut self, engine: &Engine, mode: Mode) {
        let observes = mode == Mode::Observe;
        let mut books = self.context.observe_counters.lock();
        if books.is_observing() != observes {
            books.set_observing(observes, engine.counters());
            drop(books);
            (self.approved, self.ledger_is_virtual, self.must_save) = (None, !observes, true);
            self.evictor.enable(false);
            self.context.housekeeping.lock().scanned = false;
        }
        self.context
            .set_role(if observes { Role::Observing } else { Role::Deciding });
    }

    /// Gives the engine the config, with the bounds that may be enforced.
    fn configure(&mut self, engine: &mut Engine, settings: &Settings) {
        let bounds = self.approved.unwrap_or(ConfiguredLimits::of(settings));
        let capacity = bounds.capacity(self.room);
        // Until the disk is measured, a loaded engine's own capacity is the best guess.
        if let Some(capacity) = capacity.or(self.room.map(|_| UNLIMITED)) {
            engine.set_capacity(capacity);
        }
        engine.configure(&bounds.applied_to(settings));
        self.applied = Some((bounds, capacity));
        self.context.housekeeping.lock().capacity = capacity;
    }

    fn follow_bounds(&mut self, settings: &Settings) {
        let (context, wanted) = (self.context.clone(), ConfiguredLimits::of(settings));
        let enforces = settings.config().server.mode == Mode::Enforce;
        let request = if enforces && self.approved != Some(wanted) {
            self.vet(wanted, settings)
        } else {
            None
        };
        let effect = request.as_ref().map_or(Ok(()), |request| {
            let meanwhile = if self.approved.is_some() {
                "the earlier limits hold"
            } else {
                "this is a stock cache"
            };
            Err(format!(
                "{}; until the config is mended or `xcache-rl go-ahead` is run, {meanwhile}",
                request.effect
            ))
        });

        let bounds = self.approved.unwrap_or(wanted);
        let capacity = bounds.capacity(self.room);
        match self.applied {
            Some(applied) if applied == (bounds, capacity) => {}
            Some((same, Some(_))) if same == bounds && capacity.is_some() => {
                context.update_engine(|engine| engine.set_capacity(capacity.unwrap_or(UNLIMITED)));
                (self.applied, context.housekeeping.lock().capacity) = (Some((bounds, capacity)), capacity);
            }
            _ => context.engine.rebuild(|engine| self.configure(engine, settings)),
        }
        if enforces {
            let is_held = (request.is_some() && self.approved.is_none()) || (self.room.is_some() && capacity.is_none());
            context.set_role(if is_held { Role::Following } else { Role::Deciding });
        }
        self.evictor.enable(self.approved.is_some() && capacity.is_some());
        if let Some(room) = self.room {
            context
                .alerts
                .track(Trouble::Capacity, bounds.check_against_purge(room));
        }
        // Last, so that a go-ahead is answered once its limits are in force.
        let mut progress = context.housekeeping.lock();
        let granted = progress
            .go_ahead
            .take()
            .filter(|old| old.is_granted)
            .map(|old| old.bounds);
        progress.go_ahead = request.map(|request| GoAheadRequest {
            is_granted: granted == Some(request.bounds),
            ..request
        });
        drop(progress);
        context.alerts.track(Trouble::GoAhead, effect);
    }

    /// Approves new bounds, or returns the request that they wait on. Neither can be done before the ledger is true.
    fn vet(&mut self, wanted: ConfiguredLimits, settings: &Settings) -> Option<GoAheadRequest> {
        let progress = self.context.housekeeping.lock().clone();
        let new = wanted.limits(self.room).filter(|_| progress.scanned)?;
        let held = self.context.update_engine(|engine| {
            let held = engine.cache().ledger.resident();
            FilesAndBytes {
                bytes: held.used(),
                files: held.files(),
            }
        })?;
        let old = self.approved.and_then(|bounds| bounds.limits(self.room));
        let is_granted = progress
            .go_ahead
            .is_some_and(|request| request.is_granted && request.bounds == wanted);
        let effect = limits::large_deletion(held, old, new, settings.config().server.go_ahead_above);
        let request = effect.filter(|_| !is_granted).map(|effect| GoAheadRequest {
            bounds: wanted,
            effect,
            is_granted,
        });
        if request.is_none() {
            tracing::info!("enforcing a capacity of {}", Size(new.capacity));
            (self.approved, self.must_save) = (Some(wanted), true);
        }
        request
    }

    /// Other files on the disk come and go, and with them the point at which XCache's purge starts.
    fn follow_disk(&mut self, settings: &Settings) {
        let ledger_is_true = settings.config().server.mode == Mode::Enforce && self.context.housekeeping.lock().scanned;
        if ledger_is_true && self.context.clock.uptime() - self.measured_at >= MEASURE_SECONDS {
            self.measure(Some(
                self.context
                    .engine
                    .read(|engine| engine.cache().ledger.resident().used()),
            ));
        } else if self.room.is_none() {
            self.measure(None);
        }
    }

    /// Measures the disk. Given the bytes that are cached, it also learns how much of it other things take.
    fn measure(&mut self, cached: Option<u64>) {
        let Some(site) = self.context.site.get() else { return };
        self.measured_at = self.context.clock.uptime();
        let room = site.xrootd.as_ref().map_err(String::clone).and_then(|xrootd| {
            let disk = xrootd.disk(&site.data_dir)?;
            self.foreign_bytes = cached.map_or(self.foreign_bytes, |cached| disk.used.saturating_sub(cached));
            Ok(xrootd.purge()?.room(disk, self.foreign_bytes))
        });
        self.room = room
            .map_err(|problem| self.context.alerts.raise(Trouble::Capacity, problem))
            .ok();
    }

    fn start_walk(&mut self, settings: &Settings) {
        let (context, server) = (self.context.clone(), &settings.config().server);
        let is_first = !context.housekeeping.lock().scanned;
        let wait = if is_first {
            0.0
        } else {
            server.reconcile_interval.0.as_secs_f64()
        };
        if self.walk.is_some() || context.site.get().is_none() || context.clock.uptime() < self.walked_at + wait {
            return;
        }
        let mends = server.mode == Mode::Enforce || self.ledger_is_new;
        let (plan, cancelled) = (
            Plan {
                mends,
                is_first,
                sees_closes: self.requests.sees_closes(),
                evicts: self.evictor.is_enabled(),
                stale_tick: self.stale_tick,
            },
            Arc::new(AtomicBool::new(false)),
        );
        let flag = cancelled.clone();
        let work = move || reconcile::run(&context, &context.site.get()?.data_dir, plan, &flag);
        match std::thread::Builder::new().name("xcrl-scan".into()).spawn(work) {
            Ok(thread) => self.walk = Some(Walk { thread, cancelled }),
            Err(error) => self
                .context
                .alerts
                .raise(Trouble::Scan, format!("cannot start a thread: {error}")),
        }
    }

    fn finish_walk(&mut self) {
        let Some(walk) = self.walk.take_if(|walk| walk.thread.is_finished()) else {
            return;
        };
        let context = self.context.clone();
        self.walked_at = context.clock.uptime();
        let Ok(Some(summary)) = walk.thread.join() else {
            self.walked_at += RETRY_SECONDS;
            return context
                .alerts
                .raise(Trouble::Scan, "the walk of the disk broke off, and will be tried again");
        };
        context.alerts.track(Trouble::Scan, summary.problem.map_or(Ok(()), Err));
        let mut books = context.observe_counters.lock();
        books.observed_contents = summary.on_disk;
        if std::mem::take(&mut self.ledger_is_virtual) {
            books.disown_vanished(summary.vanished);
        }
        let observes = books.is_observing();
        drop(books);
        self.ledger_is_new = false;
        // A long walk is out of date by its end, while a true ledger is not.
        let in_ledger = context.engine.read(|engine| engine.cache().ledger.resident().used());
        self.measure(Some(if observes { summary.on_disk.bytes } else { in_ledger }));

        let mut progress = context.housekeeping.lock();
        progress.last_scan_seconds = Some(summary.took.as_secs_f64());
        let is_first = !std::mem::replace(&mut progress.scanned, true);
        drop(progress);
        if is_first || summary.adopted + summary.vanished.files > 0 {
            let Summary {
                on_disk,
                adopted,
                vanished,
                took,
                ..
            } = summary;
            let (files, bytes, gone) = (on_disk.files, Size(on_disk.bytes), vanished.files);
            tracing::info!("found {files} files, {bytes}, in {took:.1?}: {adopted} new to the ledger, {gone} gone");
        }
    }

    fn cancel_walk(&mut self) {
        if let Some(walk) = self.walk.take() {
            walk.cancelled.store(true, Relaxed);
            _ = walk.thread.join();
        }
    }

    fn save_and_wait(&mut self) {
        if let Folder::Open(checkpointer) = &mut self.folder {
            checkpointer.wait();
            checkpointer.start(&self.context, self.approved, self.foreign_bytes);
            checkpointer.wait();
        }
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
        .raise(Trouble::Config, format!("{problem} (mend the file; {meanwhile})"));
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
