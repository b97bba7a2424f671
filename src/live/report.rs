//! Gathers the status.

use super::books::{self, Account};
use super::core::{Core, Role};
use super::status::{Decider, Figures, Observed, Removed, Status, host_name};
use super::troubles::Trouble;
use crate::engine::{Counters, Engine};
use crate::policy::{Reason, Report};
use crate::settings::Settings;
use std::sync::atomic::Ordering::Relaxed;

/// What the status takes from the engine.
#[derive(Clone, Default)]
pub struct Reading {
    counters: Counters,
    report: Report,
    held: Removed,
    pinned_bytes: u64,
    tracked_files: u64,
    evicting: bool,
}

impl Reading {
    fn of(engine: &Engine, victims: Removed, owes_outcomes: bool) -> Self {
        let (cache, held) = (engine.cache(), engine.cache().ledger.resident());
        Self {
            counters: *engine.counters(),
            report: engine.report(),
            held: Removed {
                files: held.files() + victims.files,
                bytes: held.used().saturating_add(victims.bytes),
            },
            pinned_bytes: cache.ledger.pinned_bytes(),
            tracked_files: cache.catalog.paths().len().into(),
            evicting: victims.files > 0 || owes_outcomes || engine.has_evictions_due(),
        }
    }
}

/// The preset's name, or the two agents' if the config replaces one.
pub fn policy_name(settings: &Settings) -> String {
    let (cache, [addition, eviction]) = (&settings.config().cache, settings.agents());
    match (&cache.addition, &cache.eviction) {
        (None, None) => cache.policy.clone(),
        _ => format!("{}+{}", addition.name, eviction.name),
    }
}

impl Core {
    /// Reads the engine, and passes on its troubles.
    pub fn take_reading(&self) -> Reading {
        self.shared.try_update(|_| ());
        let evictor = self.evictor.lock();
        let (victims, owes_outcomes) = (evictor.under_way(), self.shared.owes_outcomes());
        let reading = self
            .shared
            .read_present(|engine| Reading::of(engine, victims, owes_outcomes));
        drop(evictor);
        let Some(reading) = reading else {
            return self.reading.lock().clone();
        };
        let troubles = &reading.report.troubles;
        self.troubles.track(
            Trouble::Policy,
            if troubles.is_empty() {
                Ok(())
            } else {
                Err(troubles.join("; "))
            },
        );
        self.reading.lock().clone_from(&reading);
        reading
    }

    pub fn status(&self) -> Status {
        let (progress, role) = (self.progress.lock().clone(), self.role());
        let (reading, settings) = (self.take_reading(), self.settings());
        let config = settings.as_ref().map(Settings::config);
        let numbers = |values: &[(&str, f64)]| {
            values
                .iter()
                .map(|&(name, value)| (name.into(), value.is_finite().then_some(value)))
                .collect()
        };
        let uptime = self.clock.uptime();
        Status {
            running: true,
            policy: settings.as_ref().map(policy_name),
            mode: config.map(|config| config.server.mode),
            deciding: match role {
                Role::Deciding if !progress.loading && reading.report.lru_decides => Decider::Lru,
                Role::Deciding if !progress.loading => Decider::Policy,
                _ => Decider::Stock,
            },
            figures: self.figures(&reading, progress.capacity),
            learning: numbers(&reading.report.gauges),
            learning_totals: numbers(&reading.report.totals),
            loading: progress.loading,
            scanning: role != Role::Off && !progress.scanned,
            evicting: role == Role::Deciding && reading.evicting,
            last_scan_seconds: progress.last_scan_seconds,
            longest_lock_seconds: self.shared.longest_hold().as_secs_f64(),
            checkpoints: progress.checkpoints,
            checkpoint_age_seconds: progress.checkpointed_at.map(|at| uptime - at),
            checkpoint_interval_seconds: config.map(|config| config.server.checkpoint_interval.0.as_secs_f64()),
            troubles: self.troubles.active(),
            errors: self.troubles.counts(),
            time: super::clock::system_time(),
            uptime_seconds: uptime,
            version: env!("CARGO_PKG_VERSION").into(),
            host: host_name(),
            pid: std::process::id(),
            config: self
                .config_path
                .as_ref()
                .map(|path| path.to_string_lossy().into_owned()),
        }
    }

    fn figures(&self, reading: &Reading, capacity: Option<u64>) -> Figures {
        let (books, counters) = (self.books.lock().clone(), &reading.counters);
        let (real, r#virtual) = (books.real_cache(counters), books.virtual_cache(counters));
        let (held, virtually_held) = match books.is_observing() {
            true => (books.observed_contents, reading.held),
            false => (reading.held, Removed::default()),
        };
        let (ours, shadow_lru) = (Account::of(counters).tally, books::tally(&counters.shadow, 0));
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
            merged_opens: self.merged_opens.load(Relaxed),
            ours,
            shadow_lru,
            writes_saved_bytes: shadow_lru.written_bytes.wrapping_sub(ours.written_bytes) as i64,
            observed: Observed {
                real: books.observed(),
                r#virtual: r#virtual.tally,
                virtual_evicted: r#virtual.evicted().files,
                virtual_used_bytes: virtually_held.bytes,
            },
        }
    }
}
