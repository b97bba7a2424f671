//! The disk and the origin change or fail under a running plugin.

use std::fs;
use std::process::Command;
use std::time::Duration;

use serde_json::{Value, json};

use crate::support::{KIB, MIB, Site, Tools, run, wait_until};
use crate::{count, lru};

#[test]
fn files_deleted_behind_our_back_are_fetched_again_and_leave_the_ledger() {
    let site = Site::new();
    let paths = site.put_many("/data", 16, 512 * KIB);
    let cache = site.cache().config(lru(4 * MIB)).start();
    paths[..6].iter().for_each(|path| cache.read(path));
    wait_until("six whole files", || cache.disk_bytes() == 3 * MIB);
    cache.wait_until_closed();

    let remove = |index: usize, suffixes: &[&str]| {
        suffixes
            .iter()
            .for_each(|suffix| fs::remove_file(cache.data_file(&format!("{}{suffix}", paths[index]))).unwrap())
    };
    // The first two are asked for by nobody again, and become victims that are not there.
    [0, 1, 2].into_iter().for_each(|index| remove(index, &["", ".cinfo"]));
    remove(3, &[""]);
    remove(4, &[".cinfo"]);
    paths[2..].iter().for_each(|path| cache.read(path));

    cache.wait_for_status("every request", |status| status["requests"] == 20);
    assert_eq!(count(&cache.settle_within(4 * MIB), "hits"), 1);
}

#[test]
fn the_ledger_notices_a_purge_that_no_request_reveals() {
    let site = Site::new();
    let paths = [site.put_many("/purged", 4, MIB), site.put_many("/kept", 1, MIB)].concat();
    let cache = site
        .cache()
        .config(json!({ "policy": "lru", "reconcile_interval": "1s" }))
        .start();
    paths.iter().for_each(|path| cache.read(path));
    cache.wait_for_status("five whole files", |status| status["used_bytes"] == 5 * MIB);

    fs::remove_dir_all(cache.data_file("/purged")).unwrap();
    assert_eq!(count(&cache.settle_within(MIB), "evicted"), 0);
}

#[test]
fn the_statistics_that_newer_xrootds_keep_in_the_cache_are_no_cached_file() {
    let site = Site::new();
    site.put("/data/pfc-stats/a.root", MIB);
    let mut cache = site.cache().config(lru(4 * MIB)).start();
    cache.read("/data/pfc-stats/a.root");
    cache.wait_until_closed();
    cache.kill();
    fs::create_dir_all(cache.data_file("/pfc-stats")).unwrap();
    for suffix in ["", ".cinfo"] {
        let place = |path| cache.data_file(&format!("{path}{suffix}"));
        fs::copy(place("/data/pfc-stats/a.root"), place("/pfc-stats/Other.json")).unwrap();
    }

    cache.start();
    let status = cache.wait_for_status("the walk", |status| status["last_scan_seconds"].is_number());
    assert_eq!([count(&status, "files"), count(&status, "used_bytes")], [1, MIB]);
    let replayed = run(Command::new(&Tools::get().cli)
        .args(["replay", "--capacity=1GB", "--json"])
        .arg(cache.data_dir()));
    assert_eq!(serde_json::from_slice::<Value>(&replayed).unwrap()["trace"]["files"], 1);
}

#[test]
fn a_file_that_changes_size_at_the_origin_is_served_as_a_stock_cache_serves_it() {
    let site = Site::new();
    let others = site.put_many("/others", 8, MIB);
    let (stock, cache) = (site.cache().stock().start(), site.cache().config(lru(4 * MIB)).start());
    for (path, new_size) in [("/grows.root", 2 * MIB), ("/shrinks.root", 256 * KIB)] {
        site.put(path, MIB);
        let old = site.contents(path);
        for cache in [&stock, &cache] {
            cache.read(path);
            wait_until("a whole copy", || cache.files().get(path) == Some(&MIB));
        }
        site.put(path, new_size);
        assert!(stock.client().fetch(path).as_ref() == Ok(&old) && cache.client().fetch(path) == Ok(old));

        wait_until("the stale copy to be evicted", || {
            others.iter().for_each(|other| cache.read(other));
            !cache.holds(path)
        });
        cache.read(path);
        wait_until("the new copy", || cache.files().get(path) == Some(&new_size));
        cache.settle_within(4 * MIB);
    }
}

#[test]
fn cached_files_are_served_while_the_origin_is_slow_silent_or_dead() {
    let site = Site::new();
    let paths = site.put_many("/data", 5, 256 * KIB);
    // The rule makes the shim ask the origin for the size of each miss.
    let config = json!({ "policy": "lru", "rules": [{ "min_size": "1GiB", "action": "never-store" }] });
    let cache = site.cache().config(config).start();
    site.relay.set_round_trip(Duration::from_millis(100));
    paths[..4].iter().for_each(|path| cache.read(path));
    wait_until("four whole files", || cache.disk_bytes() == MIB);

    site.relay.set_stalled(true);
    let mut waiting = cache.client();
    std::thread::scope(|scope| {
        let miss = scope.spawn(|| waiting.read(&paths[4]));
        paths[..4].iter().for_each(|path| cache.read(path));
        cache.wait_for_status("four hits", |status| status["hits"] == 4);
        assert!(!miss.is_finished());
        site.relay.set_stalled(false);
    });
    wait_until("five whole files", || cache.disk_bytes() == 5 * 256 * KIB);

    site.kill_origin();
    paths.iter().for_each(|path| cache.read(path));
    cache.wait_for_status("nine hits", |status| status["hits"] == 9 && status["stored"] == 5);
}
