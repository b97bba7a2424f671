//! `make soak`: overlapping jobs that read parts of files, under name mapping, with restarts and deletions by others.

use std::fs;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;
use serde_json::json;

use crate::count;
use crate::support::{Cache, Client, KIB, MIB, Site, wait_for};

const CAPACITY: u64 = 32 * MIB;
const JOBS: u64 = 64;
const PERIODS: u64 = 10;
/// The server is killed after these periods. Its memory is judged over the later ones.
const RESTARTS: [u64; 3] = [1, 2, 4];
/// The files that jobs are reading at any time. The window moves on, so that any policy has to keep storing.
const WINDOW: usize = 400;

/// A figure of `/proc/PID/status`.
fn process_figure(cache: &Cache, name: &str) -> u64 {
    let status = cache.server.proc_file("status");
    status
        .lines()
        .find_map(|line| line.strip_prefix(name)?.split_whitespace().next()?.parse().ok())
        .unwrap()
}

/// Reads a whole file, or holds it open for a while and reads parts of it. Every byte is checked.
fn run_job(site: &Site, client: &mut Client, path: &str, random: &mut Random) {
    if random.random_ratio(1, 3) {
        return client.read(path);
    }
    let contents = site.contents(path);
    client.open(path);
    for _ in 0..random.random_range(1..4) {
        let start = random.random_range(0..contents.len());
        let length = random.random_range(1..100_000);
        let expected = &contents[start..contents.len().min(start + length)];
        let received = if random.random() {
            client.read_at(start as u64, length as u64)
        } else {
            client.read_vector(&[(start as u64, expected.len() as u64)])
        };
        assert!(received == expected, "{path} arrived damaged at {start}");
        std::thread::sleep(Duration::from_millis(random.random_range(0..100)));
    }
    client.close();
}

/// Deletes one cached file in `one_in`, as an admin's `rm` would.
fn delete_some(cache: &Cache, one_in: u32, random: &mut Random) {
    for path in cache.files().keys().filter(|_| random.random_ratio(1, one_in)) {
        // The evictor may have come first.
        _ = fs::remove_file(cache.data_file(&format!("{path}.cinfo")));
        _ = fs::remove_file(cache.data_file(path));
    }
}

/// Runs the jobs and the deletions until `end`. `opens` counts through all periods, and moves the window.
fn run_period(cache: &Cache, paths: &[String], period: u64, end: Instant, opens: &AtomicU64) {
    std::thread::scope(|scope| {
        for job in 0..JOBS {
            let mut client = cache.client();
            let site = cache.site;
            scope.spawn(move || {
                let random = &mut Random::seed_from_u64(period * JOBS + job);
                while Instant::now() < end {
                    let first = opens.fetch_add(1, Relaxed) as usize / 16;
                    let offset = (random.random::<f64>().powi(3) * WINDOW as f64) as usize;
                    run_job(
                        site,
                        &mut client,
                        &paths[(first + WINDOW - offset) % paths.len()],
                        random,
                    );
                }
            });
        }
        let random = &mut Random::seed_from_u64(period);
        // Many at once in some periods, as in a purge.
        delete_some(cache, if period.is_multiple_of(3) { 3 } else { 30 }, random);
        while Instant::now() < end {
            std::thread::sleep(Duration::from_secs(1));
            delete_some(cache, 200, random);
        }
    });
}

#[test]
#[ignore = "it takes minutes: run `make soak`"]
fn soak() {
    let seconds = std::env::var("SOAK_SECONDS").map_or(600, |text| text.parse().expect("SOAK_SECONDS is a number"));
    let site = Site::new();
    let paths: Vec<_> = (0..2000)
        .map(|index| format!("/site/rucio/set{}/{index}.root", index / 20))
        .collect();
    for (path, index) in paths.iter().zip(0..) {
        site.put(path, 4 * KIB + index * 7919 % (500 * KIB));
    }
    let config = json!({ "capacity": CAPACITY, "checkpoint_interval": "2s" });
    let mut cache = site.cache().name_mapping().config(config).direct().start();

    let opens = AtomicU64::new(0);
    let mut memory = Vec::new();
    for period in 1..=PERIODS {
        let end = Instant::now() + Duration::from_millis(1000 * seconds / PERIODS);
        run_period(&cache, &paths, period, end, &opens);
        let status = cache.wait_for_status("a status", |status| status["loading"] == false);
        let resident = process_figure(&cache, "RssAnon:") * KIB;
        memory.push(resident);
        println!(
            "{period:2}/{PERIODS}: {} jobs checked, {} declined, {} evicted, {} deleted by others, {} MiB on the disk, {} MiB resident",
            opens.load(Relaxed),
            status["declined"],
            status["evicted"],
            status["evictions"]["vanished"]["files"],
            cache.disk_bytes() / MIB,
            resident / MIB
        );
        if RESTARTS.contains(&period) {
            cache.restart();
        }
    }

    let status = wait_for("the ledger to have the files of the disk", || {
        let status = cache.settle_within(CAPACITY);
        let files = cache.files().len();
        if status["files"] == files && status["troubles"] == json!([]) {
            Ok(status)
        } else {
            Err(format!("{files} files on the disk; {status:#}"))
        }
    });
    assert!(
        count(&status, "evicted") > 0 && count(&status["evictions"]["vanished"], "files") > 0,
        "{status:#}"
    );
    assert!(count(&status, "used_bytes") > CAPACITY / 2, "{status:#}");
    // By the seventh period the bounded buffers are full again: XCache's blocks, and the policy's samples.
    let [.., middle, _, _, end] = memory[..] else {
        unreachable!()
    };
    assert!(end <= middle + middle / 10 + 8 * MIB, "memory grew: {memory:?}");
    println!(
        "The ledger equals the disk: {} bytes in {} files.",
        status["used_bytes"], status["files"]
    );
}
