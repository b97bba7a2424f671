//! Faults inside the plugin, and a clock that jumps.

use std::fs;

use serde_json::json;

use super::*;
use crate::support::{MIB, Site, run};
use crate::{ROOT, count, lru};

/// Only a debug build takes these commands.
#[cfg(debug_assertions)]
fn inject(cache: &Cache, fault: &str) {
    use std::io::{Read, Write};
    let mut socket = std::os::unix::net::UnixStream::connect(cache.state_dir().join("control.sock")).unwrap();
    writeln!(socket, "\"inject_{fault}\"").unwrap();
    let mut reply = String::new();
    socket.read_to_string(&mut reply).unwrap();
    assert!(reply.contains("done"), "{reply}");
}

#[test]
#[cfg(debug_assertions)]
fn lru_stands_in_for_a_policy_that_panics_until_the_config_is_saved_again() {
    let site = Site::new();
    let paths = site.put_many("/data", 12, BLOCK);
    let config = storing_nothing(5 * BLOCK);
    let cache = new_cache(&site).config(config.clone()).start();
    ready(&cache);
    inject(&cache, "panic");
    read_all(&cache, &paths);
    assert!(wait_for_trouble(&cache, "policy").contains("a panic was asked for"));
    let status = cache.settle_within(5 * BLOCK);
    assert!(status["deciding"] == "lru" && status["stored"] == 12, "{status:#}");

    cache.write_config(config);
    cache.wait_for_status("the policy", |status| {
        status["deciding"] == "policy" && status["troubles"] == json!([])
    });
}

#[test]
#[cfg(debug_assertions)]
fn weights_that_turn_to_nan_are_named_and_harm_no_read() {
    let site = Site::new();
    let paths = site.put_many("/data", 24, 4 * KIB);
    for policy in ["scdl", "dqn", "forecast"] {
        let soon = json!({ "warm_up": 1, "h_window": 4 });
        let dqn = json!({ "addition": soon, "eviction": soon, "batch_size": 2 });
        let config = json!({ "policy": policy, "capacity": 32 * KIB, "checkpoint_interval": "200ms", "dqn": dqn });
        let mut cache = new_cache(&site).config(config).start();
        read_all(&cache, &paths);
        ready(&cache);
        wait_until(&format!("{policy} to name its trouble"), || {
            // In each round, since a policy that is just starting may replace its weights before it reads them.
            inject(&cache, "nan");
            read_all(&cache, &paths);
            count(&ready(&cache)["errors"], "policy") > 0
        });
        cache.settle_within(32 * KIB);
        cache.wait_for_checkpoint();
        cache.restart();
        // A policy may rightly keep what it has and store nothing, since these reads go round in a loop.
        let through_the_disk = |status: &serde_json::Value| count(status, "stored") + count(status, "hits");
        let before = through_the_disk(&ready(&cache));
        read_all(&cache, &[&paths[..], &paths].concat());
        let status = cache.settle_within(32 * KIB);
        assert!(
            through_the_disk(&status) > before && trouble(&status, "state_set_aside").is_none(),
            "{status:#}"
        );
    }
}

#[test]
fn a_clock_that_jumps_ends_no_pin_and_drops_no_file() {
    let site = Site::new();
    let [pinned, fresh] = ["/pin", "/fresh"].map(|folder| site.put_many(folder, 2, BLOCK));
    let (library, offset) = (site.dir().join("lib/jumping_clock.so"), site.write("offset", "0"));
    let source = format!("{ROOT}/tests/xcache/operations/jumping_clock.c");
    run(Command::new("cc")
        .args(["-Wall", "-Werror", "-shared", "-fPIC", &source, "-o"])
        .arg(&library));
    let environment = [
        format!(
            "LD_PRELOAD={}:{}",
            library.display(),
            site.dir().join("lib/close_race.so").display()
        ),
        format!("CLOCK_OFFSET_FILE={}", offset.display()),
    ];
    let rules = json!([
        { "path": "/pin/*", "action": "pin", "expires_after": "1d" },
        { "path": "/fresh/*", "action": "drop", "expires_after": "1d" },
    ]);
    let config = with(lru(4 * MIB), json!({ "rules": rules, "checkpoint_interval": "200ms" }));
    let cache = new_cache(&site)
        .config(config)
        .under(&["env", &environment[0], &environment[1]])
        .start();
    read_all(&cache, &[&pinned[..1], &fresh[..1]].concat());

    for (jumps, (seconds, next)) in [(30_000_000, &pinned[1..]), (-30_000_000, &fresh[1..])]
        .into_iter()
        .enumerate()
    {
        site.write("offset", &seconds.to_string());
        cache.wait_for_status("the jump", |status| status["errors"]["clock"] == jumps + 1);
        read_all(&cache, next);
        cache.wait_for_checkpoint();
    }
    assert!(wait_for_trouble(&cache, "clock").contains("jumped by -60000000 s"));
    let status = cache.settle_within(4 * BLOCK);
    assert_eq!(
        ["files", "pinned_bytes", "evicted"].map(|key| count(&status, key)),
        [4, 2 * BLOCK, 0]
    );
    assert!(fs::read_dir(cache.data_file("/fresh")).unwrap().count() == 4);
}
