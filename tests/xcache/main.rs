//! The C ABI and the shim, against real XRootD servers and clients.

#[path = "../support/mod.rs"]
mod support;

mod abi;
mod agents;
mod crowd;
mod disk;
mod examples;
mod forecast;
mod formats;
mod header;
mod logs;
mod memcheck;
mod operations;
mod protocols;
mod reads;
mod sanitizers;
mod serving;
mod sites;
mod soak;
mod stock;
mod truth;
mod upsets;

use serde_json::{Value, json};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// The config of a policy whose every decision a test can foresee.
fn lru(capacity: u64) -> Value {
    json!({ "policy": "lru", "capacity": capacity })
}

/// A counter of `xcache-rl status --json`.
#[track_caller]
fn count(status: &Value, key: &str) -> u64 {
    status[key]
        .as_u64()
        .unwrap_or_else(|| panic!("no count `{key}` in {status:#}"))
}
