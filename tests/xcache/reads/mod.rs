//! What clients read through a real XCache, beside a stock one.

pub mod differential;
mod g_stream;
mod overlap;
mod round_trips;
mod unheard;
mod wishes;

use serde_json::{Value, json};

use crate::support::{Cache, CacheBuilder};

/// A config under which every miss is declined, and no decline is taken back.
fn never_store() -> Value {
    json!({ "policy": "lru", "capacity": "1GiB", "rules": [{ "action": "never-store" }] })
}

/// Starts a cache, and waits until the plugin decides.
fn started(builder: CacheBuilder<'_>, config: Value) -> Cache<'_> {
    let cache = builder.config(config).start();
    cache.settle_within(0);
    cache
}
