//! The keys that only a running server uses. They stand at the top level of the config.

use super::{Amount, Invalid, Size, Span};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Mode {
    Enforce,
    Observe,
}

impl Mode {
    pub fn name(self) -> &'static str {
        match self {
            Self::Enforce => "enforce",
            Self::Observe => "observe",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct ServerConfig {
    /// `enforce` decides. `observe` leaves a stock cache, and reports what it would have gained.
    pub mode: Mode,
    /// The folder for checkpoints. Each server needs its own.
    pub state_dir: PathBuf,
    /// The time between checkpoints, which is the most learning that a crash can lose.
    pub checkpoint_interval: Span,
    /// A state saved by replay, to start from while `state_dir` holds no checkpoint. It is only read.
    pub initial_state: Option<PathBuf>,
    /// The time between walks of the cache's disk, which find the files that something else added or deleted.
    pub reconcile_interval: Span,
    /// A client that reads part of a file and opens it again within this time is still making one request.
    pub burst_window: Span,
    /// How fast files are deleted, beyond making room for those that are being stored.
    pub pacing: Pacing,
    /// New limits or a new mode that would delete more than this wait for `xcache-rl go-ahead`: a size, or a share
    /// of what is cached.
    pub go_ahead_above: Amount,
    /// Lets the policy decline files on a server where the plugin cannot make a declined file read as well as a stored
    /// one. Otherwise the policy only evicts there.
    pub allow_unsafe_declines: bool,
    /// Lets a client ask, with a key in its URL, that a file be stored. A `never-store` rule still holds.
    pub allow_store_requests: bool,
    /// The memory that all readers of declined files share for read-ahead.
    pub read_ahead_memory: Size,
    /// A log of requests that replay can read.
    pub access_log: AccessLog,
    /// Where Prometheus finds the metrics.
    pub metrics: Metrics,
}

impl Default for ServerConfig {
    fn default() -> Self {
        Self {
            mode: Mode::Enforce,
            state_dir: "/var/lib/xcache-rl".into(),
            checkpoint_interval: Span::seconds(300),
            initial_state: None,
            reconcile_interval: Span::seconds(6 * 3600),
            burst_window: Span::seconds(10),
            pacing: Pacing::default(),
            go_ahead_above: Amount::Percent(25.0),
            allow_unsafe_declines: false,
            allow_store_requests: false,
            read_ahead_memory: Size(512 << 20),
            access_log: AccessLog::default(),
            metrics: Metrics::default(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Pacing {
    /// The most files deleted in a second.
    #[schemars(range(min = 1))]
    pub files_per_second: u32,
    /// The most bytes deleted in a second.
    pub bytes_per_second: Size,
}

impl Default for Pacing {
    fn default() -> Self {
        Self {
            files_per_second: 200,
            bytes_per_second: Size(20 << 30),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct AccessLog {
    /// Whether the log is written.
    pub enabled: bool,
    /// The folder for `access.jsonl`, `access.jsonl.1` and so on. Left out, `access-log` in `state_dir`.
    pub dir: Option<PathBuf>,
    /// The size at which a new file is begun.
    pub max_file_size: Size,
    /// How many files are kept, the current one included.
    #[schemars(range(min = 1, max = 10_000))]
    pub files: u32,
}

impl Default for AccessLog {
    fn default() -> Self {
        Self {
            enabled: false,
            dir: None,
            max_file_size: Size(256 << 20),
            files: 8,
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Metrics {
    /// A `.prom` file in the node exporter's textfile folder. It is rewritten every five seconds.
    pub file: Option<PathBuf>,
    /// An IP address and port, such as `127.0.0.1:9477`, at which to serve `/metrics` and `/status` to anyone.
    pub address: Option<SocketAddr>,
}

impl ServerConfig {
    pub fn access_log_dir(&self) -> PathBuf {
        self.access_log
            .dir
            .clone()
            .unwrap_or_else(|| self.state_dir.join("access-log"))
    }

    /// Checks what a `#[schemars(range)]` cannot say.
    pub fn validate(&self) -> Result<(), Invalid> {
        let require = |holds: bool, key: &str, problem: &str| holds.then_some(()).ok_or(Invalid::new(key, problem));
        for (key, path) in [
            ("state_dir", Some(&self.state_dir)),
            ("initial_state", self.initial_state.as_ref()),
            ("access_log.dir", self.access_log.dir.as_ref()),
            ("metrics.file", self.metrics.file.as_ref()),
        ] {
            let problem = "must be an absolute path, because XRootD changes its working folder";
            require(path.is_none_or(|path| path.is_absolute()), key, problem)?;
        }
        for (key, interval) in [
            ("checkpoint_interval", self.checkpoint_interval),
            ("reconcile_interval", self.reconcile_interval),
        ] {
            require(interval.0 >= Duration::from_millis(10), key, "must be at least 10ms")?;
        }
        require(
            self.burst_window <= Span::seconds(600),
            "burst_window",
            "must be at most 10m",
        )?;
        require(
            self.pacing.bytes_per_second >= Size(1 << 10),
            "pacing.bytes_per_second",
            "must be at least 1KiB",
        )?;
        require(
            self.access_log.max_file_size >= Size(1 << 10),
            "access_log.max_file_size",
            "must be at least 1KiB",
        )
    }
}
