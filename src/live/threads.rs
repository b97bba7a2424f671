//! The plugin's threads. Each has one job, so that a stalled disk or a slow client holds up no other.

use super::alerts::Trouble;
use super::clock::{Slew, system_time};
use super::context::{Context, Role};
use super::control::{self, Commands};
use super::disk::{DiskWatch, Monitor};
use super::eviction::Evictor;
use super::request::{RequestPath, access_log};
use super::status::http::Http;
use super::status::{StatusSource, prometheus};
use super::storage::atomic_file;
use super::supervisor::{self, ConfigSource, ConfigWatcher, Supervisor};
use super::trainer::BackgroundTrainer;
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
    pub context: Arc<Context>,
    pub requests: Arc<RequestPath>,
    pub evictor: Arc<Evictor>,
    pub disk: Arc<DiskWatch>,
    supervisor: Arc<Mutex<Supervisor>>,
    threads: Vec<JoinHandle<()>>,
}

impl Server {
    pub fn start(source: ConfigSource) -> Self {
        let mut watcher = ConfigWatcher::new(source);
        let settings = watcher.load();
        let context = Arc::new(Context::new(
            watcher.path().map(control::config_identity),
            settings.as_ref().ok(),
        ));
        match &settings {
            Ok(settings) => tracing::info!(
                "version {}: {}",
                env!("CARGO_PKG_VERSION"),
                supervisor::describe(settings)
            ),
            Err(problem) => supervisor::report_bad_config(&context, problem),
        }
        let requests = Arc::new(RequestPath::new(context.clone()));
        let disk = Arc::new(DiskWatch::new(context.clone(), requests.clone()));
        let evictor = Arc::new(Evictor::new(context.clone(), disk.clone()));
        let status = Arc::new(StatusSource::new(context.clone(), requests.clone(), evictor.clone()));
        let supervisor = Supervisor::new(
            context.clone(),
            requests.clone(),
            evictor.clone(),
            disk.clone(),
            watcher,
        );
        let supervisor = Arc::new(Mutex::new(supervisor));
        let mut listener = control::Listener::new(Commands {
            context: context.clone(),
            evictor: evictor.clone(),
            status: status.clone(),
        });
        let mut server = Self {
            context,
            requests: requests.clone(),
            evictor: evictor.clone(),
            disk: disk.clone(),
            supervisor: supervisor.clone(),
            threads: Vec::new(),
        };
        server.spawn("xcrl-supervisor", move |_| supervisor.lock().tick());
        server.spawn("xcrl-control", move |_| listener.serve());
        let mut trainer = BackgroundTrainer::new(disk.clone());
        let mut monitor = Monitor::new(disk);
        server.spawn("xcrl-disk", move |_| monitor.tick());
        server.spawn("xcrl-trainer", move |context| trainer.tick(context));
        server.spawn("xcrl-chores", chores(requests.clone(), evictor, status.clone()));
        server.spawn("xcrl-access-log", move |context| write_access_log(context, &requests));
        server.spawn("xcrl-metrics", metrics_file(status.clone()));
        server.spawn("xcrl-http", metrics_address(status));
        server
    }

    /// Repeats a job, which says how long to sleep, until the plugin stops. A panic costs one round.
    fn spawn(&mut self, name: &'static str, mut job: impl FnMut(&Context) -> Duration + Send + 'static) {
        let context = self.context.clone();
        let thread = std::thread::Builder::new().name(name.into()).spawn(move || {
            let mut pause = Duration::ZERO;
            while context.sleep(pause) {
                pause = guarded(|| job(&context)).unwrap_or_else(|cause| {
                    context
                        .alerts
                        .raise(Trouble::Panic, format!("in the thread {name}: {cause}"));
                    Duration::from_secs(5)
                });
            }
        });
        match thread {
            Ok(thread) => self.threads.push(thread),
            Err(error) => self
                .context
                .alerts
                .raise(Trouble::Server, format!("cannot start the thread {name}: {error}")),
        }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.context.stop();
        self.threads.drain(..).for_each(|thread| _ = thread.join());
        self.requests.end_overdue_requests(f64::INFINITY);
        self.context.collect_observed();
        write_access_log(&self.context, &self.requests);
        self.supervisor.lock().finish();
    }
}

/// The small chores that touch no file.
fn chores(
    requests: Arc<RequestPath>,
    evictor: Arc<Evictor>,
    status: Arc<StatusSource>,
) -> impl FnMut(&Context) -> Duration {
    let mut slew = Slew::default();
    let mut dropped = 0;
    let mut chores_due = 0.0;
    move |context| {
        evictor.evict_virtually();
        if context.clock.uptime() >= chores_due {
            chores_due = context.clock.uptime() + HALF_A_SECOND.as_secs_f64();
            requests.end_overdue_requests(context.clock.now());
            status.read_engine();
            if let Some(step) = slew.adjust(&context.clock, system_time()) {
                let problem = format!("the system clock jumped by {step:+.0} s; ages go by a steady clock instead");
                context.alerts.raise(Trouble::Clock, problem);
            }
            let total = context.engine.dropped();
            if std::mem::replace(&mut dropped, total) < total {
                let problem = format!("{total} opens and closes were served but not counted while the state was busy");
                context.alerts.raise(Trouble::Overload, problem);
            }
        }
        // Only a virtual cache needs prompt attention, and every waking takes a core from the server.
        if context.role() == Role::Observing {
            BUSY_PAUSE
        } else {
            HALF_A_SECOND
        }
    }
}

fn write_access_log(context: &Context, requests: &RequestPath) -> Duration {
    let batch = context.engine.try_update(|engine| engine.take_finished());
    let (Some(batch), Some(settings)) = (batch, context.settings()) else {
        return HALF_A_SECOND;
    };
    let server = &settings.config().server;
    if batch.dropped > 0 {
        let problem = format!(
            "{} requests are missing from the access log, whose disk is too slow",
            batch.dropped
        );
        context.alerts.raise(Trouble::Overload, problem);
    }
    if !server.access_log.enabled {
        context.alerts.clear(Trouble::AccessLog);
    } else if !batch.requests.is_empty() {
        let dir = server.access_log_dir();
        let entry = |request| access_log::Entry::new(request, requests.block_layout());
        let entries: Vec<_> = batch.requests.into_iter().map(entry).collect();
        let written = access_log::append(&dir, &server.access_log, &entries);
        let problem = |error| format!("cannot write to {}: {error}", dir.display());
        context.alerts.track(Trouble::AccessLog, written.map_err(problem));
    }
    HALF_A_SECOND
}

fn metrics_file(status: Arc<StatusSource>) -> impl FnMut(&Context) -> Duration {
    let mut last_path = None;
    let mut due = 0.0;
    move |context| {
        let path = context
            .settings()
            .and_then(|settings| settings.config().server.metrics.file.clone());
        if path != last_path || context.clock.uptime() >= due {
            if let Some(stale) = last_path.take_if(|old| Some(&*old) != path.as_ref()) {
                // The node exporter would go on serving it.
                _ = std::fs::remove_file(stale);
            }
            let written = path.as_ref().map_or(Ok(()), |path| {
                let text = prometheus::render(&status.status());
                let written = atomic_file::replace(path, atomic_file::PUBLIC, |file| file.write_all(text.as_bytes()));
                written.map_err(|error| format!("cannot write {}: {error}", path.display()))
            });
            context.alerts.track(Trouble::MetricsFile, written);
            last_path = path;
            due = context.clock.uptime() + METRICS_FILE_SECONDS;
        }
        HALF_A_SECOND
    }
}

fn metrics_address(status: Arc<StatusSource>) -> impl FnMut(&Context) -> Duration {
    let mut http: Option<Http> = None;
    move |context| {
        let address = context
            .settings()
            .and_then(|settings| settings.config().server.metrics.address);
        if http.as_ref().map(|http| http.address) != address || address.is_none() {
            http = None;
            let bind = |address| Http::bind(address).map_err(|error| format!("cannot listen on {address}: {error}"));
            http = context
                .alerts
                .track(Trouble::MetricsAddress, address.map(bind).transpose())
                .flatten();
        }
        let Some(http) = &mut http else { return HALF_A_SECOND };
        http.serve(|| status.status());
        Duration::ZERO
    }
}
