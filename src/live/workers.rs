//! The plugin's threads. Each has one job, so that a stalled disk or a slow client holds up no other.

use super::clock::{Steering, system_time};
use super::core::{Core, Role};
use super::http::Http;
use super::keeper::{self, Keeper};
use super::source::{ConfigSource, Watcher};
use super::troubles::Trouble;
use super::{access_log, control, files, metrics};
use crate::panics::guarded;
use parking_lot::Mutex;
use std::io::Write;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

const BUSY_PAUSE: Duration = Duration::from_millis(20);
const HALF_A_SECOND: Duration = Duration::from_millis(500);
const METRICS_FILE_SECONDS: f64 = 5.0;

pub struct Server {
    pub core: Arc<Core>,
    keeper: Arc<Mutex<Keeper>>,
    threads: Vec<JoinHandle<()>>,
}

impl Server {
    pub fn start(source: ConfigSource) -> Self {
        let mut watcher = Watcher::new(source);
        let settings = watcher.load();
        let core = Arc::new(Core::new(
            watcher.path().map(control::config_identity),
            settings.as_ref().ok(),
        ));
        match &settings {
            Ok(settings) => tracing::info!("version {}: {}", env!("CARGO_PKG_VERSION"), keeper::describe(settings)),
            Err(problem) => keeper::report_bad_config(&core, problem),
        }
        let keeper = Arc::new(Mutex::new(Keeper::new(core.clone(), watcher)));
        let mut server = Self {
            core,
            keeper: keeper.clone(),
            threads: Vec::new(),
        };
        let mut listener = control::Listener::new(&server.core);
        server.spawn("xcrl-keeper", move |_| keeper.lock().tick());
        server.spawn("xcrl-control", move |core| listener.serve(core));
        server.spawn("xcrl-trainer", |core| train(core));
        server.spawn("xcrl-clerk", clerk());
        server.spawn("xcrl-access-log", |core| write_access_log(core));
        server.spawn("xcrl-metrics", metrics_file());
        server.spawn("xcrl-http", metrics_address());
        server
    }

    /// Repeats a job, which says how long to rest, until the plugin stops. A panic costs one round.
    fn spawn(&mut self, name: &'static str, mut job: impl FnMut(&Arc<Core>) -> Duration + Send + 'static) {
        let core = self.core.clone();
        let thread = std::thread::Builder::new().name(name.into()).spawn(move || {
            let mut pause = Duration::ZERO;
            while core.rest(pause) {
                pause = guarded(|| job(&core)).unwrap_or_else(|cause| {
                    core.troubles
                        .raise(Trouble::Panic, format!("in the thread {name}: {cause}"));
                    Duration::from_secs(5)
                });
            }
        });
        match thread {
            Ok(thread) => self.threads.push(thread),
            Err(error) => self
                .core
                .troubles
                .raise(Trouble::Server, format!("cannot start the thread {name}: {error}")),
        }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.core.stop();
        self.threads.drain(..).for_each(|thread| _ = thread.join());
        self.core.visits.expire(f64::INFINITY, |visit| self.core.end(visit));
        write_access_log(&self.core);
        self.keeper.lock().finish();
    }
}

fn train(core: &Core) -> Duration {
    for trainer in core.shared.try_update(|engine| engine.lessons()).unwrap_or_default() {
        if let Err(cause) = guarded(|| trainer.train()) {
            core.when_able(|engine| engine.abandon_policy(&format!("its training panicked: {cause}")));
        }
    }
    BUSY_PAUSE
}

/// The small chores that touch no file.
fn clerk() -> impl FnMut(&Arc<Core>) -> Duration {
    let (mut steering, mut dropped, mut chores_due) = (Steering::default(), 0, 0.0);
    move |core| {
        core.evict_virtually();
        if core.clock.uptime() >= chores_due {
            chores_due = core.clock.uptime() + HALF_A_SECOND.as_secs_f64();
            core.visits.expire(core.clock.now(), |visit| core.end(visit));
            core.take_reading();
            if let Some(step) = steering.steer(&core.clock, system_time()) {
                let problem = format!("the system clock jumped by {step:+.0} s; ages go by a steady clock instead");
                core.troubles.raise(Trouble::Clock, problem);
            }
            let total = core.shared.dropped();
            if std::mem::replace(&mut dropped, total) < total {
                let problem = format!("{total} opens and closes were served but not counted while the state was busy");
                core.troubles.raise(Trouble::Overload, problem);
            }
        }
        // Only a virtual cache needs prompt attention, and every waking takes a core from the server.
        if core.role() == Role::Observing {
            BUSY_PAUSE
        } else {
            HALF_A_SECOND
        }
    }
}

fn write_access_log(core: &Core) -> Duration {
    let (batch, Some(settings)) = (core.access_log.take(), core.settings()) else {
        return HALF_A_SECOND;
    };
    let server = &settings.config().server;
    if batch.dropped > 0 {
        let problem = format!(
            "{} requests are missing from the access log, whose disk is too slow",
            batch.dropped
        );
        core.troubles.raise(Trouble::Overload, problem);
    }
    if !server.access_log.enabled {
        core.troubles.clear(Trouble::AccessLog);
    } else if !batch.entries.is_empty() {
        let dir = server.access_log_dir();
        let written = access_log::append(&dir, &server.access_log, batch.entries.iter().map(|entry| &**entry));
        let problem = |error| format!("cannot write to {}: {error}", dir.display());
        core.troubles.track(Trouble::AccessLog, written.map_err(problem));
    }
    HALF_A_SECOND
}

fn metrics_file() -> impl FnMut(&Arc<Core>) -> Duration {
    let (mut last_path, mut due) = (None, 0.0);
    move |core| {
        let path = core
            .settings()
            .and_then(|settings| settings.config().server.metrics.file.clone());
        if path != last_path || core.clock.uptime() >= due {
            if let Some(stale) = last_path.take_if(|old| Some(&*old) != path.as_ref()) {
                // The node exporter would go on serving it.
                _ = std::fs::remove_file(stale);
            }
            let written = path.as_ref().map_or(Ok(()), |path| {
                let text = metrics::render(&core.status());
                let written = files::replace(path, files::PUBLIC, |file| file.write_all(text.as_bytes()));
                written.map_err(|error| format!("cannot write {}: {error}", path.display()))
            });
            core.troubles.track(Trouble::MetricsFile, written);
            (last_path, due) = (path, core.clock.uptime() + METRICS_FILE_SECONDS);
        }
        HALF_A_SECOND
    }
}

fn metrics_address() -> impl FnMut(&Arc<Core>) -> Duration {
    let mut http: Option<Http> = None;
    move |core| {
        let address = core
            .settings()
            .and_then(|settings| settings.config().server.metrics.address);
        if http.as_ref().map(|http| http.address) != address || address.is_none() {
            http = None;
            let bind = |address| Http::bind(address).map_err(|error| format!("cannot listen on {address}: {error}"));
            http = core
                .troubles
                .track(Trouble::MetricsAddress, address.map(bind).transpose())
                .flatten();
        }
        let Some(http) = &mut http else { return HALF_A_SECOND };
        http.serve(|| core.status());
        Duration::ZERO
    }
}
