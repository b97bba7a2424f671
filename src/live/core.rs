//! What the host's threads and ours have in common.

use super::HostTrouble;
use super::access_log::Queue;
use super::books::Books;
use super::bounds::Request;
use super::clock::Clock;
use super::evictor::Evictor;
use super::report::Reading;
use super::shared::Shared;
use super::troubles::{Trouble, Troubles};
use super::visits::Visits;
use crate::config::server::Mode;
use crate::engine::Engine;
use crate::settings::Settings;
use crate::xrootd::XrootdConfig;
use once_cell::sync::OnceCell;
use parking_lot::{Condvar, Mutex};
use std::os::unix::net::UnixListener;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64, Ordering::Relaxed};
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

/// What the keeper has done, for `status` and the commands.
#[derive(Clone, Default)]
pub struct Progress {
    pub loading: bool,
    /// Whether the disk has been walked since the start or the last change of mode.
    pub scanned: bool,
    pub last_scan_seconds: Option<f64>,
    pub checkpoints: u64,
    /// The uptime at the last checkpoint.
    pub checkpointed_at: Option<f64>,
    pub capacity: Option<u64>,
    pub go_ahead: Option<Request>,
}

pub struct Core {
    pub shared: Shared,
    pub clock: Clock,
    pub troubles: Troubles,
    pub visits: Visits,
    pub access_log: Queue,
    pub evictor: Mutex<Evictor>,
    pub books: Mutex<Books>,
    pub progress: Mutex<Progress>,
    /// The engine's last figures, for while it is away.
    pub reading: Mutex<Reading>,
    pub site: OnceCell<Site>,
    pub config_path: Option<PathBuf>,
    /// The control socket in the state folder.
    pub folder_socket: Mutex<Option<Arc<UnixListener>>>,
    /// Whether the engine's limits may be enforced.
    pub evicts: AtomicBool,
    pub sees_closes: AtomicBool,
    pub merged_opens: AtomicU64,
    role: AtomicU8,
    /// The latest valid config.
    settings: Mutex<Option<Settings>>,
    stopping: Mutex<bool>,
    stop_signal: Condvar,
}

impl Core {
    pub fn new(config_path: Option<PathBuf>, settings: Option<&Settings>) -> Self {
        let core = Self {
            shared: Shared::awaiting_rebuild(&settings.cloned().unwrap_or_default(), UNLIMITED),
            clock: Clock::new(),
            troubles: Troubles::default(),
            visits: Visits::default(),
            access_log: Queue::default(),
            evictor: Mutex::default(),
            books: Mutex::default(),
            progress: Mutex::new(Progress {
                loading: settings.is_some(),
                ..Progress::default()
            }),
            reading: Mutex::default(),
            site: OnceCell::new(),
            config_path,
            folder_socket: Mutex::default(),
            evicts: false.into(),
            sees_closes: true.into(),
            merged_opens: 0.into(),
            role: (Role::Off as u8).into(),
            settings: Mutex::default(),
            stopping: false.into(),
            stop_signal: Condvar::new(),
        };
        if let Some(settings) = settings {
            core.set_settings(settings);
            core.set_role(if settings.config().server.mode == Mode::Observe {
                Role::Observing
            } else {
                Role::Deciding
            });
        }
        core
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
        let server = &settings.config().server;
        self.visits.set_burst_window(server.burst_window.0);
        self.access_log.enable(server.access_log.enabled);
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

    pub fn report_trouble(&self, trouble: HostTrouble, detail: &str) {
        let trouble = match trouble {
            HostTrouble::NoEviction => Trouble::NoEviction,
            HostTrouble::NoWrapper => Trouble::NoWrapper,
            HostTrouble::Error => Trouble::Server,
            HostTrouble::Panic => Trouble::Panic,
        };
        self.sees_closes.fetch_and(trouble != Trouble::NoWrapper, Relaxed);
        self.troubles.raise(trouble, detail);
    }

    /// A short step of background work, once the engine can take it. `None` if the plugin stops first.
    pub fn when_able<T>(&self, mut step: impl FnMut(&mut Engine) -> T) -> Option<T> {
        loop {
            if let Some(result) = self.shared.try_update(&mut step) {
                return Some(result);
            }
            if !self.rest(Duration::from_millis(5)) {
                return None;
            }
        }
    }

    /// Sleeps, and returns false if the plugin is stopping.
    pub fn rest(&self, time: Duration) -> bool {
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
