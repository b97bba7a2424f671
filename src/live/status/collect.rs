//! Gathers the status.

use super::model::{Decider, Figures, Observed, Status, Waits, host_name};
use crate::engine::{Counters, Engine};
use crate::live::alerts::Trouble;
use crate::live::clock::system_time;
use crate::live::context::{Context, Role};
use crate::live::eviction::Evictor;
use crate::live::observe_mode::{self, Totals};
use crate::live::request::RequestPath;
use crate::live::supervisor::policy_name;
use crate::live::tally::FilesAndBytes;
use crate::policy::{Reason, Report};
use crate::settings::Settings;
use crate::state::Served;
use parking_lot::Mutex;
use std::sync::Arc;

/// What the status takes from the engine.
#[derive(Clone, Default)]
pub struct EngineFigures {
    counters: Counters,
    report: Report,
    held: FilesAndBytes,
    pinned_bytes: u64,
    tracked_files: u64,
    evicting: bool,
}

impl EngineFigures {
    fn of(engine: &Engine, victims: FilesAndBytes, owes_outcomes: bool) -> Self {
        let (cache, held) = (engine.cache(), engine.cache().ledger.resident());
        Self {
            counters: *engine.counters(),
            report: engine.report(),
            held: FilesAndBytes {
                files: held.files() + victims.files,
                bytes: engine.used_bytes().saturating_add(victims.bytes),
            },
            pinned_bytes: cache.ledger.pinned_bytes(),
            tracked_files: cache.catalog.paths().len().into(),
            evicting: victims.files > 0 || owes_outcomes || engine.has_evictions_due(),
        }
    }
}

pub struct StatusSource {
    context: Arc<Context>,
    requests: Arc<RequestPath>,
    evictor: Arc<Evictor>,
    /// What is shown while the engine is reloading.
    last_figures: Mutex<EngineFigures>,
}

impl StatusSource {
    pub fn new(context: Arc<Context>, requests: Arc<RequestPath>, evictor: Arc<Evictor>) -> Self {
        Self {
            context,
            requests,
            evictor,
            last_figures: Mutex::default(),
        }
    }

    /// Reads the engine, and passes on its troubles.
    pub fn read_engine(&self) -> EngineFigures {
        self.context.collect_observed();
        let reading = self.evictor.with_victims(|victims| {
            let owes_outcomes = self.context.engine.owes_outcomes();
            self.context
                .engine
                .read_present(|engine| EngineFigures::of(engine, victims, owes_outcomes))
        });
        let Some(reading) = reading else {
            return self.last_figures.lock().clone();
        };
        let troubles = &reading.report.troubles;
        self.context.alerts.track(
            Trouble::Policy,
            if troubles.is_empty() {
                Ok(())
            } else {
                Err(troubles.join("; "))
            },
        );
        self.last_figures.lock().clone_from(&reading);
        reading
    }

    pub fn status(&self) -> Status {
        let (housekeeping, role) = (self.context.housekeeping.lock().clone(), self.context.role());
        let (reading, settings) = (self.read_engine(), self.context.settings());
        let config = settings.as_ref().map(Settings::config);
        let numbers = |values: &[(&str, f64)]| {
            values
                .iter()
                .map(|&(name, value)| (name.into(), value.is_finite().then_some(value)))
                .collect()
        };
        let uptime = self.context.clock.uptime();
        Status {
            running: true,
            policy: settings.as_ref().map(policy_name),
            mode: config.map(|config| config.server.mode),
            deciding: match role {
                Role::Deciding if !housekeeping.loading && reading.report.lru_decides => Decider::Lru,
                Role::Deciding if !housekeeping.loading => Decider::Policy,
                _ => Decider::Stock,
            },
            decider: reading.report.decider.clone().filter(|_| role != Role::Off),
            may_decline: self.requests.may_decline(),
            figures: self.figures(&reading, housekeeping.capacity),
            learning: numbers(&reading.report.gauges),
            learning_totals: numbers(&reading.report.totals),
            loading: housekeeping.loading,
            scanning: role != Role::Off && !housekeeping.scanned,
            evicting: role == Role::Deciding && reading.evicting,
            last_scan_seconds: housekeeping.last_scan_seconds,
            longest_lock_seconds: self.context.engine.longest_hold().as_secs_f64(),
            checkpoints: housekeeping.checkpoints,
            checkpoint_written_bytes: housekeeping.checkpoint_bytes,
            checkpoint_age_seconds: housekeeping.checkpointed_at.map(|at| uptime - at),
            checkpoint_interval_seconds: config.map(|config| config.server.checkpoint_interval.0.as_secs_f64()),
            troubles: self.context.alerts.active(),
            errors: self.context.alerts.counts(),
            time: system_time(),
            uptime_seconds: uptime,
            version: env!("CARGO_PKG_VERSION").into(),
            host: host_name(),
            pid: std::process::id(),
            config: self
                .context
                .config_path
                .as_ref()
                .map(|path| path.to_string_lossy().into_owned()),
        }
    }

    fn figures(&self, reading: &EngineFigures, capacity: Option<u64>) -> Figures {
        let (observed, counters) = (self.context.observe_counters.lock().clone(), &reading.counters);
        let (real, r#virtual) = (observed.real_cache(counters), observed.virtual_cache(counters));
        let (held, virtually_held) = if observed.is_observing() {
            (observed.observed_contents, reading.held)
        } else {
            (reading.held, FilesAndBytes::default())
        };
        let (ours, shadow_lru) = (Totals::of(counters).tally, observe_mode::tally(&counters.shadow, 0));
        Figures {
            served: real.tally,
            evicted: real.evicted().files,
            evicted_bytes: real.evicted().bytes,
            evictions: Reason::ALL
                .iter()
                .map(|reason| reason.name().into())
                .zip(real.evictions)
                .collect(),
            used_bytes: held.bytes,
            capacity_bytes: capacity.unwrap_or(0),
            pinned_bytes: reading.pinned_bytes,
            files: held.files,
            tracked_files: reading.tracked_files,
            merged_opens: counters.merged_opens,
            declines_taken_back: counters.declines_taken_back,
            stores_refused: counters.stores_refused,
            waits: Waits {
                hit: counters.waits[Served::Hit as usize],
                stored: counters.waits[Served::Stored as usize],
                declined: counters.waits[Served::Declined as usize],
            },
            ours,
            shadow_lru,
            writes_saved_bytes: shadow_lru.written_bytes.wrapping_sub(ours.written_bytes) as i64,
            observed: Observed {
                real: observed.observed(),
                r#virtual: r#virtual.tally,
                virtual_evicted: r#virtual.evicted().files,
                virtual_used_bytes: virtually_held.bytes,
            },
        }
    }
}
