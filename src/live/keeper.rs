//! Keeps the engine in step with the config, the disk and the state folder. One thread owns it.

use super::bounds::{self, Bounds, Contents, Request};
use super::core::{Core, Role, UNLIMITED};
use super::saver::{RETRY_SECONDS, Saver};
use super::scan::{self, Plan, Summary};
use super::source::Watcher;
use super::store::{self, Note, Refusal, Store};
use super::troubles::Trouble;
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
    Open(Saver),
    /// It is not tried again, or we would take over the other server's state when that one restarts.
    Taken,
}

pub struct Keeper {
    core: Arc<Core>,
    watcher: Watcher,
    folder: Folder,
    /// The bounds that are being enforced, which may be an earlier config's.
    approved: Option<Bounds>,
    /// The bounds and capacity that the engine has. `None` if it lacks the latest config.
    applied: Option<(Bounds, Option<u64>)>,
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

impl Keeper {
    pub fn new(core: Arc<Core>, watcher: Watcher) -> Self {
        Self {
            core,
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

    /// Does what is due, and returns how long to rest.
    pub fn tick(&mut self) -> Duration {
        const AT_EASE: Duration = Duration::from_millis(200);
        if let Some(loaded) = self.watcher.poll() {
            self.reload(loaded);
        }
        let Some(settings) = self.core.settings() else {
            return AT_EASE;
        };
        if matches!(self.folder, Folder::Closed(due) if due <= self.core.clock.uptime()) {
            self.open_folder(&settings);
        }
        self.follow_mode(&settings);
        self.follow_disk(&settings);
        self.finish_walk();
        self.follow_bounds(&settings);
        self.start_walk(&settings);
        let interval = settings.config().server.checkpoint_interval.0;
        if let Folder::Open(saver) = &mut self.folder
            && saver.is_due(&self.core, if self.must_save { Duration::ZERO } else { interval })
        {
            saver.start(&self.core, self.approved, self.foreign_bytes);
            self.must_save = false;
        }
        // Nothing is evicted from a new cache until the first walk has been taken in.
        let is_starting = !self.core.progress.lock().scanned && self.core.clock.uptime() < 10.0;
        interval.min(if is_starting { AT_EASE / 10 } else { AT_EASE })
    }

    /// For a host that runs shutdown code, which XRootD does not.
    pub fn finish(&mut self) {
        self.cancel_walk();
        self.save_and_wait();
    }

    fn reload(&mut self, loaded: Result<Settings, String>) {
        let running = self.core.settings();
        let settings = match loaded {
            Ok(settings) => settings,
            Err(problem) => return report_bad_config(&self.core, &problem),
        };
        self.core.troubles.clear(Trouble::Config);
        tracing::info!("reloaded the config: {}", describe(&settings));
        let moved = running.is_none_or(|old| old.config().server.state_dir != settings.config().server.state_dir);
        if moved || !matches!(self.folder, Folder::Open(_)) {
            self.save_and_wait();
            *self.core.folder_socket.lock() = None;
            self.folder = Folder::Closed(0.0);
        }
        self.core.set_settings(&settings);
        self.applied = None;
    }

    /// Takes the state folder and its state. Without one there, the state that is running goes on.
    fn open_folder(&mut self, settings: &Settings) {
        let (core, server) = (self.core.clone(), &settings.config().server);
        let (dir, is_start) = (&server.state_dir, core.shared.is_away());
        core.troubles.clear(Trouble::StateLocked);
        self.folder = match Store::acquire(dir) {
            Ok(store) => {
                core.troubles.track(
                    Trouble::StateUnwritable,
                    store.probe().map_err(|error| store::unwritable(dir, &error)),
                );
                *core.folder_socket.lock() = super::control::listen_in(dir).ok().map(Arc::new);
                Folder::Open(Saver::new(store, &core))
            }
            Err(Refusal::Locked) => {
                let problem = "is in use by another server, so this one saves nothing; give each its own `state_dir`";
                core.troubles
                    .raise(Trouble::StateLocked, format!("{} {problem}", dir.display()));
                Folder::Taken
            }
            Err(Refusal::Io(error)) => {
                core.troubles
                    .raise(Trouble::StateUnwritable, store::unwritable(dir, &error));
                Folder::Closed(core.clock.uptime() + RETRY_SECONDS)
            }
        };
        if is_start || matches!(self.folder, Folder::Open(_)) {
            self.cancel_walk();
            core.progress.lock().loading = true;
            core.shared.rebuild(|engine| self.load(engine, settings, is_start));
            core.progress.lock().loading = false;
        }
    }

    fn load(&mut self, engine: &mut Engine, settings: &Settings, is_start: bool) {
        let (core, server) = (self.core.clone(), &settings.config().server);
        let saved = if let Folder::Open(saver) = &self.folder {
            saver.store().load(settings, &core.troubles)
        } else {
            None
        };
        let trained = || {
            let path = server.initial_state.as_ref().filter(|_| is_start)?;
            let state = store::read(path, settings).map_err(|error| format!("{} {error}", path.display()));
            let (engine, _) = core.troubles.track(Trouble::InitialState, state)?;
            tracing::info!("starting from {}", path.display());
            Some((engine, None))
        };
        if let Some((loaded, note)) = saved.or_else(trained) {
            *engine = loaded;
            self.ledger_is_new = note.is_none();
            if self.ledger_is_new {
                engine.empty();
            }
            let Note {
                books,
                approved,
                foreign_bytes,
            } = note.unwrap_or_default();
            let mut running = core.books.lock();
            *running = if is_start { books.continuing(&running) } else { books };
            drop(running);
            (self.approved, self.foreign_bytes) = (approved, foreign_bytes);
            self.stale_tick = engine.cache().tick;
            core.progress.lock().scanned = false;
        } else if is_start {
            *engine = Engine::new(settings, UNLIMITED);
        }
        // The requests that have waited must meet the engine as it is meant to be.
        core.evicts.store(false, Relaxed);
        engine.keep_shadow();
        self.switch_mode(engine, server.mode);
        self.measure(None);
        self.configure(engine, settings);
    }

    fn follow_mode(&mut self, settings: &Settings) {
        let (core, mode) = (self.core.clone(), settings.config().server.mode);
        if core.books.lock().is_observing() != (mode == Mode::Observe) {
            self.cancel_walk();
            core.when_able(|engine| self.switch_mode(engine, mode));
        }
    }

    fn switch_mode(&mut self, engine: &Engine, mode: Mode) {
        let observes = mode == Mode::Observe;
        let mut books = self.core.books.lock();
        if books.is_observing() != observes {
            books.set_observing(observes, engine.counters());
            drop(books);
            (self.approved, self.ledger_is_virtual, self.must_save) = (None, !observes, true);
            self.core.evicts.store(false, Relaxed);
            self.core.progress.lock().scanned = false;
        }
        self.core
            .set_role(if observes { Role::Observing } else { Role::Deciding });
    }

    /// Gives the engine the config, with the bounds that may be enforced.
    fn configure(&mut self, engine: &mut Engine, settings: &Settings) {
        let bounds = self.approved.unwrap_or(Bounds::of(settings));
        let capacity = bounds.capacity(self.room);
        // Until the disk is measured, a loaded engine's own capacity is the best guess.
        if let Some(capacity) = capacity.or(self.room.map(|_| UNLIMITED)) {
            engine.set_capacity(capacity);
        }
        engine.configure(&bounds.applied_to(settings));
        self.applied = Some((bounds, capacity));
        self.core.progress.lock().capacity = capacity;
    }

    fn follow_bounds(&mut self, settings: &Settings) {
        let (core, wanted) = (self.core.clone(), Bounds::of(settings));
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
                core.when_able(|engine| engine.set_capacity(capacity.unwrap_or(UNLIMITED)));
                (self.applied, core.progress.lock().capacity) = (Some((bounds, capacity)), capacity);
            }
            _ => core.shared.rebuild(|engine| self.configure(engine, settings)),
        }
        if enforces {
            let is_held = (request.is_some() && self.approved.is_none()) || (self.room.is_some() && capacity.is_none());
            core.set_role(if is_held { Role::Following } else { Role::Deciding });
        }
        core.evicts
            .store(self.approved.is_some() && capacity.is_some(), Relaxed);
        if let Some(room) = self.room {
            core.troubles.track(Trouble::Capacity, bounds.check_against_purge(room));
        }
        // Last, so that a go-ahead is answered once its limits are in force.
        let mut progress = core.progress.lock();
        let granted = progress
            .go_ahead
            .take()
            .filter(|old| old.is_granted)
            .map(|old| old.bounds);
        progress.go_ahead = request.map(|request| Request {
            is_granted: granted == Some(request.bounds),
            ..request
        });
        drop(progress);
        core.troubles.track(Trouble::GoAhead, effect);
    }

    /// Approves new bounds, or returns the request that they wait on. Neither can be done before the ledger is true.
    fn vet(&mut self, wanted: Bounds, settings: &Settings) -> Option<Request> {
        let progress = self.core.progress.lock().clone();
        let new = wanted.limits(self.room).filter(|_| progress.scanned)?;
        let held = self.core.when_able(|engine| {
            let held = engine.cache().ledger.resident();
            Contents {
                bytes: held.used(),
                files: held.files(),
            }
        })?;
        let old = self.approved.and_then(|bounds| bounds.limits(self.room));
        let is_granted = progress
            .go_ahead
            .is_some_and(|request| request.is_granted && request.bounds == wanted);
        let effect = bounds::large_deletion(held, old, new, settings.config().server.go_ahead_above);
        let request = effect.filter(|_| !is_granted).map(|effect| Request {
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
        let ledger_is_true = settings.config().server.mode == Mode::Enforce && self.core.progress.lock().scanned;
        if ledger_is_true && self.core.clock.uptime() - self.measured_at >= MEASURE_SECONDS {
            self.measure(Some(
                self.core.shared.read(|engine| engine.cache().ledger.resident().used()),
            ));
        } else if self.room.is_none() {
            self.measure(None);
        }
    }

    /// Measures the disk. Given the bytes that are cached, it also learns how much of it other things take.
    fn measure(&mut self, cached: Option<u64>) {
        let Some(site) = self.core.site.get() else { return };
        self.measured_at = self.core.clock.uptime();
        let room = site.xrootd.as_ref().map_err(String::clone).and_then(|xrootd| {
            let disk = xrootd.disk(&site.data_dir)?;
            self.foreign_bytes = cached.map_or(self.foreign_bytes, |cached| disk.used.saturating_sub(cached));
            Ok(xrootd.purge()?.room(disk, self.foreign_bytes))
        });
        self.room = room
            .map_err(|problem| self.core.troubles.raise(Trouble::Capacity, problem))
            .ok();
    }

    fn start_walk(&mut self, settings: &Settings) {
        let (core, server) = (self.core.clone(), &settings.config().server);
        let is_first = !core.progress.lock().scanned;
        let wait = if is_first {
            0.0
        } else {
            server.reconcile_interval.0.as_secs_f64()
        };
        if self.walk.is_some() || core.site.get().is_none() || core.clock.uptime() < self.walked_at + wait {
            return;
        }
        let mends = server.mode == Mode::Enforce || self.ledger_is_new;
        let (plan, cancelled) = (
            Plan {
                mends,
                is_first,
                stale_tick: self.stale_tick,
            },
            Arc::new(AtomicBool::new(false)),
        );
        let flag = cancelled.clone();
        let work = move || scan::run(&core, &core.site.get()?.data_dir, plan, &flag);
        match std::thread::Builder::new().name("xcrl-scan".into()).spawn(work) {
            Ok(thread) => self.walk = Some(Walk { thread, cancelled }),
            Err(error) => self
                .core
                .troubles
                .raise(Trouble::Scan, format!("cannot start a thread: {error}")),
        }
    }

    fn finish_walk(&mut self) {
        let Some(walk) = self.walk.take_if(|walk| walk.thread.is_finished()) else {
            return;
        };
        let core = self.core.clone();
        self.walked_at = core.clock.uptime();
        let Ok(Some(summary)) = walk.thread.join() else {
            self.walked_at += RETRY_SECONDS;
            return core
                .troubles
                .raise(Trouble::Scan, "the walk of the disk broke off, and will be tried again");
        };
        core.troubles.track(Trouble::Scan, summary.problem.map_or(Ok(()), Err));
        let mut books = core.books.lock();
        books.observed_contents = summary.on_disk;
        if std::mem::take(&mut self.ledger_is_virtual) {
            books.disown_vanished(summary.vanished);
        }
        let observes = books.is_observing();
        drop(books);
        self.ledger_is_new = false;
        // A long walk is out of date by its end, while a true ledger is not.
        let in_ledger = core.shared.read(|engine| engine.cache().ledger.resident().used());
        self.measure(Some(if observes { summary.on_disk.bytes } else { in_ledger }));

        let mut progress = core.progress.lock();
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
        if let Folder::Open(saver) = &mut self.folder {
            saver.wait();
            saver.start(&self.core, self.approved, self.foreign_bytes);
            saver.wait();
        }
    }
}

pub fn report_bad_config(core: &Core, problem: &str) {
    let meanwhile = if core.config_ok() {
        "the running config stays"
    } else {
        "this is a stock cache until then"
    };
    core.troubles
        .raise(Trouble::Config, format!("{problem} (mend the file; {meanwhile})"));
}

pub fn describe(settings: &Settings) -> String {
    format!(
        "policy {}, mode {}",
        super::report::policy_name(settings),
        settings.config().server.mode.name()
    )
}
