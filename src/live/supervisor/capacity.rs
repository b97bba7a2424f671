//! Gives the engine and the evictor the limits that `approval` allows.

use super::approval::{self, Situation};
use super::gauge::DiskGauge;
use crate::config::Size;
use crate::engine::Engine;
use crate::live::alerts::Trouble;
use crate::live::context::{Context, UNLIMITED};
use crate::live::eviction::Evictor;
use crate::live::limits::{ConfiguredLimits, GoAheadRequest};
use crate::live::tally::FilesAndBytes;
use crate::settings::Settings;
use std::sync::Arc;

#[derive(Clone, Copy, PartialEq)]
struct Applied {
    limits: ConfiguredLimits,
    capacity: Option<u64>,
}

pub struct CapacityControl {
    context: Arc<Context>,
    evictor: Arc<Evictor>,
    pub gauge: DiskGauge,
    /// The limits that are being enforced, which may be an earlier config's.
    approved: Option<ConfiguredLimits>,
    /// What the engine has. `None` if it lacks the latest config.
    applied: Option<Applied>,
}

impl CapacityControl {
    pub fn new(context: Arc<Context>, evictor: Arc<Evictor>) -> Self {
        Self {
            context,
            evictor,
            gauge: DiskGauge::default(),
            approved: None,
            applied: None,
        }
    }

    pub fn approved(&self) -> Option<ConfiguredLimits> {
        self.approved
    }

    /// For another ledger. Nothing is evicted until the next `enforce`.
    pub fn reset(&mut self, approved: Option<ConfiguredLimits>) {
        self.evictor.enable(false);
        self.approved = approved;
    }

    pub fn config_changed(&mut self) {
        self.applied = None;
    }

    /// Gives the engine the config, with the limits that may be enforced.
    pub fn configure(&mut self, engine: &mut Engine, settings: &Settings) {
        let target = self.target(settings);
        // Until the disk is measured, a loaded engine's own capacity is the best guess.
        if let Some(capacity) = target.capacity.or(self.gauge.room.map(|_| UNLIMITED)) {
            engine.set_capacity(capacity);
        }
        engine.configure(&target.limits.applied_to(settings));
        self.applied = Some(target);
    }

    /// Decides which limits hold, and puts them in force. `cached` is `None` until the ledger is true.
    pub fn enforce(&mut self, settings: &Settings, cached: Option<FilesAndBytes>) {
        let server = &settings.config().server;
        let wanted = ConfiguredLimits::of(settings);
        let room = self.gauge.room;
        let granted = self.context.housekeeping.lock().granted();
        let approval = approval::decide(&Situation {
            mode: server.mode,
            wanted,
            approved: self.approved,
            granted,
            go_ahead_above: server.go_ahead_above,
            room,
            cached,
        });
        let is_new = std::mem::replace(&mut self.approved, approval.approved) != approval.approved;
        let target = self.target(settings);
        if is_new && let Some(capacity) = target.capacity {
            tracing::info!("enforcing a capacity of {}", Size(capacity));
        }
        self.apply(target, settings);
        self.context.set_role(approval.role);
        self.evictor.enable(approval.may_evict);
        if let Some(room) = room {
            self.context
                .alerts
                .track(Trouble::Capacity, target.limits.check_against_purge(room));
        }
        // Last, so that a go-ahead is answered once its limits are in force.
        self.ask_for_go_ahead(wanted, approval.waiting);
    }

    fn target(&self, settings: &Settings) -> Applied {
        let limits = self.approved.unwrap_or(ConfiguredLimits::of(settings));
        Applied {
            limits,
            capacity: limits.capacity(self.gauge.room),
        }
    }

    fn apply(&mut self, target: Applied, settings: &Settings) {
        let context = self.context.clone();
        match (self.applied, target.capacity) {
            (Some(applied), _) if applied == target => {}
            // A capacity that follows the disk changes often, and needs no rebuild.
            (Some(applied), Some(capacity)) if applied.limits == target.limits && applied.capacity.is_some() => {
                context.update_engine(|engine| engine.set_capacity(capacity));
                self.applied = Some(target);
            }
            _ => context.engine.rebuild(|engine| self.configure(engine, settings)),
        }
        context.housekeeping.lock().capacity = target.capacity;
    }

    fn ask_for_go_ahead(&self, limits: ConfiguredLimits, effect: Option<String>) {
        let meanwhile = if self.approved.is_some() {
            "the earlier limits hold"
        } else {
            "this is a stock cache"
        };
        let trouble = effect.as_ref().map_or(Ok(()), |effect| {
            Err(format!(
                "{effect}; until the config is corrected or `xcache-rl go-ahead` is run, {meanwhile}"
            ))
        });
        let mut housekeeping = self.context.housekeeping.lock();
        // A go-ahead that came since the decision is kept for the next one.
        let is_granted = housekeeping.granted() == Some(limits);
        housekeeping.go_ahead = effect.map(|effect| GoAheadRequest {
            limits,
            effect,
            is_granted,
        });
        drop(housekeeping);
        self.context.alerts.track(Trouble::GoAhead, trouble);
    }
}
