//! The shim, inside a real XCache, under valgrind.

use serde_json::json;

use crate::crowd::Crowd;
use crate::support::{KIB, MIB, Site};
use crate::{count, lru};

/// Whether a report is about us. XRootD has findings of its own, and the wrapper is in the stack of many of them, so
/// the innermost frame outside the C and C++ runtimes decides. A bad read, write or free counts wherever it is.
fn is_ours(report: &str) -> bool {
    let objects = report.split("<obj>").skip(1).filter_map(|rest| rest.split('<').next());
    let mut owners = objects.filter(|object| {
        !["vgpreload", "libc.so", "libstdc++"]
            .iter()
            .any(|own| object.contains(own))
    });
    let ours = |text: &str| text.contains("libXrdPfcRL") || text.contains("libxcache_rl");
    report.contains("<kind>Invalid") && ours(report) || owners.next().is_some_and(ours)
}

#[test]
fn the_shim_is_clean_under_valgrind() {
    let site = Site::new();
    let paths = site.put_many("/data", 24, 128 * KIB);
    site.put("/large.root", MIB);
    let report = site.make_dir("valgrind").join("report.xml");
    let launcher = format!(
        "valgrind --xml=yes --xml-file={} --leak-check=full --show-leak-kinds=definite --fair-sched=yes",
        report.display()
    );
    let mut config = lru(MIB);
    config["rules"] = json!([{ "min_size": "1MiB", "action": "never-store" }]);
    // Far enough for sizes to be asked from a second thread.
    site.relay.set_round_trip(std::time::Duration::from_millis(10));
    let mut cache = site
        .cache()
        .config(config)
        .http()
        .under(&launcher.split(' ').collect::<Vec<_>>())
        .start();
    cache.settle_within(0);

    Crowd::new(&cache, 4).read_at_random(&paths, 16);
    cache.read("/large.root");
    assert_eq!(cache.http_get(&paths[0], Some("0-9")).len(), 10);
    let mut client = cache.client();
    assert!(client.fetch("/absent.root").is_err());
    client.open(&paths[23]);
    client.read_vector(&[(0, 10), (64 * KIB, 10)]);
    drop(client);
    let status = cache.wait_for_status("evictions", |status| {
        count(status, "evicted") > 0 && status["declined"] == 1
    });
    assert!(count(&status, "hits") > 0);

    cache.server.terminate();
    let report = std::fs::read_to_string(report).unwrap();
    assert!(report.contains("<state>FINISHED</state>"));
    let findings = report
        .split("<error>")
        .skip(1)
        .filter_map(|rest| rest.split("</error>").next());
    let ours: Vec<_> = findings.filter(|finding| is_ours(finding)).collect();
    assert!(ours.is_empty(), "{}", ours.join("\n"));
}
