//! The shim, inside a real XCache, under AddressSanitizer and ThreadSanitizer.
//!
//! Each test compiles the shim anew, so they run only by `make test-asan` and `make test-tsan`.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use serde_json::json;

use crate::count;
use crate::crowd::Crowd;
use crate::reads::differential::{compare_random_reads, put_files};
use crate::support::{Cache, KIB, MIB, Site, make, run};

/// Replaces the site's shim with one built with `-fsanitize=SANITIZERS`.
fn build_shim(site: &Site, sanitizers: &str) {
    let libraries = site.dir().join("lib");
    let objects = Path::new(env!("CARGO_TARGET_TMPDIR")).join(sanitizers.replace(',', "-"));
    run(make().args(["-j2", "test-sanitized-shim"]).args([
        format!("NATIVE={}", objects.display()),
        format!("TOOLS={}", libraries.display()),
        format!("CXXFLAGS=-O1 -g1 -fno-omit-frame-pointer -fsanitize={sanitizers} -fno-sanitize=vptr"),
        format!("LDFLAGS=-fsanitize={sanitizers}"),
    ]));
}

/// Every path of the shim at once: hits, stores, declines, declines taken back, evictions and clients that vanish.
fn exercise(site: &Site, caches: &[Cache; 2]) {
    let cache = &caches[1];
    let small = site.put_many("/small", 40, 200 * KIB);
    let declined = site.put_many("/declined", 3, 6 * MIB);
    let files = put_files(site);
    std::thread::scope(|scope| {
        scope.spawn(|| Crowd::new(cache, 8).read_at_random(&small, 40));
        scope.spawn(|| Crowd::new(cache, 2).read_at_random(&declined, 3));
        for seed in 0..3 {
            let files = &files;
            scope.spawn(move || compare_random_reads(caches, files, seed, 30));
        }
        for path in &declined {
            cache.read(path);
            site.assert_intact(path, &cache.http_get(path, None));
            let mut client = cache.client();
            assert!(client.fetch("/absent.root").is_err());
            client.open(path);
            // It is killed with its read-ahead under way.
            client.drain(20, 64 * KIB);
        }
    });
    let mut client = cache.client();
    client.open(&declined[0]);
    client.drain(4, 64 * KIB);
    let requested = |status: &_| count(status, "requested_bytes");
    let before = requested(&cache.wait_for_status("every kind of outcome", |status| {
        ["hits", "stored", "declined", "evicted"]
            .iter()
            .all(|key| count(status, key) > 0)
    }));
    client.drain(4, 64 * KIB);
    cache.wait_for_status("a report of progress", |status| requested(status) > before);
}

/// Runs the server with the sanitizer's library and options, and returns what the sanitizer wrote.
fn reports(site: &Site, sanitizers: &str, runtime: &str, options: &str) -> String {
    build_shim(site, sanitizers);
    // Far enough for sizes to be asked from a second thread.
    site.relay.set_round_trip(Duration::from_millis(6));
    let runtime = run(Command::new("c++").arg(format!("-print-file-name={runtime}")));
    let runtime = String::from_utf8(runtime).unwrap();
    let folder = site.make_dir("reports");
    let mut launcher = vec!["env".to_owned()];
    let close_race = site.dir().join("lib/close_race.so");
    launcher.push(format!("LD_PRELOAD={} {}", runtime.trim(), close_race.display()));
    for name in ["ASAN", "UBSAN", "TSAN"] {
        launcher.push(format!(
            "{name}_OPTIONS=log_path={}/report:handle_abort=1:{options}",
            folder.display()
        ));
    }
    let launcher: Vec<_> = launcher.iter().map(String::as_str).collect();
    let rules = json!([{ "min_size": "6MiB", "action": "never-store" }]);
    let config = json!({ "policy": "coin-flip", "capacity": "6MiB", "read_ahead_memory": "8MiB", "rules": rules });
    let ours = site.cache().config(config).http().under(&launcher).start();
    let maps = ours.server.proc_file("maps");
    assert!(maps.contains("san.so") && maps.contains("libXrdPfcRL"));
    ours.settle_within(0);

    let caches = [site.cache().stock().direct().start(), ours];
    // A server that the sanitizer stops fails its clients. The report then tells why.
    let outcome = std::thread::scope(|scope| scope.spawn(|| exercise(site, &caches)).join());
    let files = fs::read_dir(folder).unwrap().map(Result::unwrap);
    let reports: String = files.map(|file| fs::read_to_string(file.path()).unwrap()).collect();
    assert!(outcome.is_ok(), "{reports}");
    reports
}

#[test]
#[ignore = "run by `make test-asan`"]
fn the_shim_is_clean_under_address_sanitizer() {
    // XRootD itself mixes `new` with `free`, and deletes through base classes of another size.
    let options = "alloc_dealloc_mismatch=0:new_delete_type_mismatch=0";
    let reports = reports(&Site::new(), "address,undefined", "libasan.so", options);
    assert!(reports.is_empty(), "{reports}");
}

/// Whether the shim made one of a report's two accesses, or took one of its locks.
///
/// XRootD and the Rust library are not instrumented, so the sanitizer sees their `memcpy` and `free` but not their
/// atomics, and reports races between those that are none.
fn involves_the_shim(report: &str) -> bool {
    let is_runtime = |frame: &&str| {
        ["libtsan", "libstdc++", "libc.so"]
            .iter()
            .any(|name| frame.contains(name))
    };
    let stacks_to_check = if report.contains("lock-order") { usize::MAX } else { 2 };
    report.split("\n\n").take(stacks_to_check).any(|stack| {
        let mut frames = stack.lines().filter(|line| line.trim_start().starts_with('#'));
        frames
            .find(|frame| !is_runtime(frame))
            .is_some_and(|frame| frame.contains("libXrdPfcRL"))
    })
}

#[test]
#[ignore = "run by `make test-tsan`"]
fn the_shim_is_clean_under_thread_sanitizer() {
    let site = Site::new();
    // Nothing that the Rust library does can be judged, and reporting it is slow.
    let suppressions = site.write("suppressions", "called_from_lib:libxcache_rl.so\n");
    let options = format!("report_signal_unsafe=0:suppressions={}", suppressions.display());
    let reports = reports(&site, "thread", "libtsan.so", &options);
    let ours: Vec<_> = reports
        .split("WARNING: ")
        .filter(|report| involves_the_shim(report))
        .collect();
    assert!(ours.is_empty(), "{}", ours.join("\n"));
}
