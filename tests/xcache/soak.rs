//! `make soak`.

use std::time::{Duration, Instant};

use serde_json::json;

use crate::count;
use crate::crowd::Crowd;
use crate::support::{Cache, KIB, MIB, Site};

const CAPACITY: u64 = 16 * MIB;
const PERIODS: u32 = 10;

/// A figure of `/proc/PID/status`.
fn process_figure(cache: &Cache, name: &str) -> u64 {
    let status = cache.server.proc_file("status");
    status
        .lines()
        .find_map(|line| line.strip_prefix(name)?.split_whitespace().next()?.parse().ok())
        .unwrap()
}

#[test]
#[ignore = "it takes minutes: run `make soak`"]
fn soak() {
    let seconds = std::env::var("SOAK_SECONDS").map_or(600, |text| text.parse().expect("SOAK_SECONDS is a number"));
    let site = Site::new();
    let mut paths: Vec<_> = (0..2000)
        .map(|index| format!("/store/set{}/{index}.root", index / 20))
        .collect();
    paths
        .iter()
        .zip(0..)
        .for_each(|(path, index)| site.put(path, 4 * KIB + index * 7919 % (200 * KIB)));
    let config = json!({ "capacity": CAPACITY, "checkpoint_interval": "2s" });
    let cache = site.cache().config(config).direct().start();
    let mut crowd = Crowd::new(&cache, 64);

    let (mut reads, mut evicted, mut memory) = (0, 0, Vec::new());
    for period in 1..=PERIODS {
        let end = Instant::now() + Duration::from_secs(seconds) / PERIODS;
        while Instant::now() < end {
            // Interest moves on, so that any policy has to keep storing and evicting.
            paths.rotate_left(40);
            crowd.read_at_random(&paths[..400], 10);
            reads += 640;
        }
        let status = cache.wait_for_status("more evictions", |status| count(status, "evicted") > evicted);
        evicted = count(&status, "evicted");
        let resident = process_figure(&cache, "RssAnon:") * KIB;
        memory.push(resident);
        println!(
            "{period:2}/{PERIODS}: {reads} reads checked, {evicted} evictions, {} MiB resident",
            resident / MIB
        );
    }

    let status = cache.settle_within(CAPACITY);
    assert_eq!(count(&status, "files"), cache.files().len() as u64);
    assert_eq!(status["troubles"], json!([]));
    // The first half fills the bounded buffers: XCache's blocks, and the policy's samples.
    let (middle, end) = (memory[memory.len() / 2], memory[memory.len() - 1]);
    assert!(end <= middle + middle / 10 + 8 * MIB, "memory grew: {memory:?}");
    println!(
        "The ledger equals the disk: {} bytes in {} files.",
        status["used_bytes"], status["files"]
    );
}
