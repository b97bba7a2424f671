//! A real origin and real XCaches for tests, in temporary folders and on a loopback of their own.
//!
//! ```text
//! let site = Site::new();
//! site.put("/data/a.root", MIB);
//! let cache = site.cache().config(json!({ "policy": "lru", "capacity": "8MiB" })).start();
//! cache.read("/data/a.root");
//! cache.wait_for_status("one stored file", |status| status["stored"] == 1);
//! ```
//!
//! Everything is stopped and removed on drop. A server also dies with the thread that started it.
#![allow(dead_code, unused_imports, reason = "each test binary uses a part of the harness")]

mod cache;
mod client;
mod daemon;
mod network;
pub mod readers;
mod relay;
mod site;
mod tools;

use std::process::{Command, Output};
use std::time::{Duration, Instant};

pub use cache::{Cache, CacheBuilder, declining};
pub use client::{Client, ReadCall};
pub use daemon::{Daemon, make_server_dir, xrootd_version};
pub use network::free_port;
pub use relay::{Relay, Requests};
pub use site::Site;
pub use tools::{Tools, make, xrootd_library};

pub const KIB: u64 = 1 << 10;
pub const MIB: u64 = 1 << 20;

/// How long anything may take before it counts as a hang. Generous, for loaded machines.
pub const PATIENCE: Duration = Duration::from_secs(90);

/// Polls until `probe` succeeds, and panics with its last complaint if it never does.
#[track_caller]
pub fn wait_for<T>(what: &str, mut probe: impl FnMut() -> Result<T, String>) -> T {
    // `XCRL_TEST_PATIENCE=10` makes a test that is known to fail do so in ten seconds.
    let seconds = std::env::var("XCRL_TEST_PATIENCE").ok();
    let patience = seconds.map_or(PATIENCE, |text| Duration::from_secs(text.parse().unwrap()));
    let start = Instant::now();
    loop {
        match probe() {
            Ok(found) => return found,
            Err(complaint) => assert!(start.elapsed() < patience, "gave up waiting for {what}: {complaint}"),
        }
        std::thread::sleep((start.elapsed() / 4).clamp(Duration::from_millis(10), Duration::from_millis(250)));
    }
}

#[track_caller]
pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    wait_for(what, || {
        if condition() {
            Ok(())
        } else {
            Err("it never happened".into())
        }
    });
}

/// For waits that are too short and too many for `wait_until`.
#[track_caller]
pub fn spin_until(what: &str, mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < PATIENCE, "gave up waiting for {what}");
        std::thread::sleep(
            start
                .elapsed()
                .clamp(Duration::from_micros(200), Duration::from_millis(10)),
        );
    }
}

/// Runs a command that must succeed, and returns its standard output.
#[track_caller]
pub fn run(command: &mut Command) -> Vec<u8> {
    let Output { status, stdout, stderr } = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    let tail = String::from_utf8_lossy(&stdout[stdout.len().saturating_sub(4000)..]);
    assert!(
        status.success(),
        "{command:?}: {status}\n{tail}\n{}",
        String::from_utf8_lossy(&stderr)
    );
    stdout
}
