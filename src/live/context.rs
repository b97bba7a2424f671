//! What the parts of a server share: the engine, the config, the clock and the troubles.
//!
//! # The order of the locks
//!
//! A thread that holds one of these locks takes only those further down.
//!
//! 1. The `Supervisor`, which only its own thread and the shutdown lock.
//! 2. `EngineLock::rebuilding`.
//! 3. The `StateDir` of the `Checkpointer`.
//! 4. `Evictor::choosing`, and then `Evictor::state`.
//! 5. `EngineLock::background`.
//! 6. `EngineLock::state`, which is the lock that opens need.
//! 7. Every other lock. Nothing is locked while one of those is held.

use super::alerts::Alerts;
use super::clock::Clock;
use super::limits::{ConfiguredLimits, GoAheadRequest};
use super::lock::EngineLock;
use super::observe_mode::ObserveCounters;
use crate::config::server::Mode;
use crate::engine::Engine;
use crate::settings::Settings;
use crate::xrootd::{Version, XrootdConfig};
use once_cell::sync::OnceCell;
use parking_lot::{Condvar, Mutex};
use std::os::unix::net::UnixListener;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};
use std::time::Duration;

/// The engine's capacity until the real one is known.
pub const UNLIMITED: u64 = 1 << 62;

/// What the engine has to do with the real cache.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Nothing, for want of a valid config.
    Off,
    /// It runs a virtual cache.
    Observing,
    /// Its ledger follows a stock cache, until an admin's go-ahead.
    Following,
    Deciding,
}

/// Where the cache is.
pub struct Site {
    pub data_dir: PathBuf,
    pub xrootd: Result<XrootdConfig, String>,
}

/// What the supervisor has done, for `status` and the commands.
#[derive(Clone, Default)]
pub struct Housekeeping {
    pub loading: bool,
    /// Whether the disk has been walked since the start or the last change of mode.
    pub scanned: bool,
    pub last_scan_seconds: Option<f64>,
    pub checkpoints: u64,
    pub checkpoint_bytes: u64,
    /// The uptime at the last checkpoint.
    pub checkpointed_at: Option<f64>,
    pub capacity: Option<u64>,
    pub go_ahead: Option<GoAheadRequest>,
}

impl Housekeeping {
    /// The limits for which an admin has given a go-ahead that is yet to be acted on.
    pub fn granted(&self) -> Option<ConfiguredLimits> {
        self.go_ahead
            .as_ref()
            .filter(|request| request.is_granted)
            .map(|request| request.limits)
    }
}

pub struct Context {
    pub engine: EngineLock,
    pub clock: Clock,
    pub alerts: Alerts,
    pub observe_counters: Mutex<ObserveCounters>,
    pub housekeeping: Mutex<Housekeeping>,
    pub site: OnceCell<Site>,
    /// The running XRootD, if the host has said which it is.
    pub xrootd_version: OnceCell<Version>,
    pub config_path: Option<PathBuf>,
    /// The control socket in the state folder.
    pub folder_socket: Mutex<Option<Arc<UnixListener>>>,
    role: AtomicU8,
    /// The latest valid config.
    settings: Mutex<Option<Settings>>,
    stopping: Mutex<bool>,
    stop_signal: Condvar,
}

impl Context {
    pub fn new(config_path: Option<PathBuf>, settings: Option<&Settings>) -> Self {
        let role = match settings.map(|settings| settings.config().server.mode) {
            None => Role::Off,
            Some(Mode::Observe) => Role::Observing,
            Some(Mode::Enforce) => Role::Deciding,
        };
        Self {
            engine: EngineLock::awaiting_rebuild(&settings.cloned().unwrap_or_default(), UNLIMITED),
            clock: Clock::new(),
            alerts: Alerts::default(),
            observe_counters: Mutex::default(),
            housekeeping: Mutex::new(Housekeeping {
                loading: settings.is_some(),
                ..Housekeeping::default()
            }),
            site: OnceCell::new(),
            xrootd_version: OnceCell::new(),
            config_path,
            folder_socket: Mutex::default(),
            role: (role as u8).into(),
            settings: Mutex::new(settings.cloned()),
            stopping: false.into(),
            stop_signal: Condvar::new(),
        }
    }

    #[inline]
    pub fn role(&self) -> Role {
        [Role::Off, Role::Observing, Role::Following, Role::Deciding][usize::from(self.role.load(Relaxed))]
    }

    pub fn set_role(&self, role: Role) {
        self.role.store(role as u8, Relaxed);
    }

    pub fn settings(&self) -> Option<Settings> {
        self.settings.lock().clone()
    }

    pub fn set_settings(&self, settings: &Settings) {
        // Dropped outside the lock, since it may free a large dataset table.
        let _old = self.settings.lock().replace(settings.clone());
    }

    pub fn config_ok(&self) -> bool {
        self.settings.lock().is_some()
    }

    pub fn attach(&self, data_dir: &Path, xrootd_config: Option<&Path>) {
        let read = |path| XrootdConfig::read(path, std::env::var("XRDNAME").ok());
        let xrootd = xrootd_config.map_or_else(|| Ok(XrootdConfig::default()), read);
        self.site.get_or_init(|| Site {
            data_dir: data_dir.into(),
            xrootd,
        });
    }

    /// Moves the real cache's traffic in observe mode from the engine to `observe_counters`.
    pub fn collect_observed(&self) {
        self.engine
            .try_update(|engine| self.observe_counters.lock().add_observed(&engine.take_observed()));
    }

    /// A short step of background work, once the engine can take it. `None` if the plugin stops first.
    pub fn update_engine<T>(&self, mut step: impl FnMut(&mut Engine) -> T) -> Option<T> {
        loop {
            if let Some(result) = self.engine.try_update(&mut step) {
                return Some(result);
            }
            if !self.sleep(Duration::from_millis(5)) {
                return None;
            }
        }
    }

    /// Sleeps, and returns false if the plugin is stopping.
    pub fn sleep(&self, time: Duration) -> bool {
        let mut stopping = self.stopping.lock();
        if !*stopping && !time.is_zero() {
            self.stop_signal.wait_for(&mut stopping, time);
        }
        !*stopping
    }

    pub fn stop(&self) {
        *self.stopping.lock() = true;
        self.stop_signal.notify_all();
    }
}
