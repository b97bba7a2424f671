//! The access log, and what counts as one request.

use std::fs;

use rand::{Rng, SeedableRng};
use serde_json::json;

use super::*;
use crate::support::{MIB, Site, run, wait_for};
use crate::{count, lru};

#[test]
fn replaying_the_access_log_gives_the_live_requests_bytes_and_hits() {
    let site = Site::new();
    let mut paths = site.put_many("/data", 39, 2 * BLOCK);
    paths.push("/data/a \"quoted\" name.root".into());
    site.put(&paths[39], 2 * BLOCK);
    let log = json!({ "enabled": true, "max_file_size": "8KiB", "files": 50 });
    let config = json!({ "access_log": log, "burst_window": "2s", "watermarks": { "low": 0.75, "high": 0.95 } });
    let cache = new_cache(&site).config(with(lru(5 * MIB), config)).start();
    ready(&cache);

    let (mut random, mut client, mut bytes) = (rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1), cache.client(), 0);
    for request in 0..300 {
        let path = &paths[39 - (random.random::<f64>().powi(2) * 40.0) as usize];
        if request % 10 == 0 {
            client.log_in_as(request);
            for offset in [0, 1000, BLOCK] {
                client.open(path);
                bytes += client.read_at(offset, 500).len() as u64;
                std::thread::sleep(std::time::Duration::from_millis(10));
                client.close();
            }
            client.log_in_as(1);
        } else {
            read_calmly(&cache, &mut client, path);
            bytes += 2 * BLOCK;
        }
        // Replay evicts at once, and files here are read far faster than those of a real cache.
        if cache.disk_bytes() > 18 * 2 * BLOCK {
            cache.wait_until_closed();
            cache.settle_within(19 * 2 * BLOCK);
        }
    }
    let live = cache.wait_for_status("every close", |status| status["requested_bytes"] == bytes);
    assert_eq!([count(&live, "requests"), count(&live, "merged_opens")], [300, 60]);

    let dir = cache.state_dir().join("access-log");
    let replayed = wait_for("the whole log", || {
        let output = run(cli()
            .arg("replay")
            .arg(&dir)
            .arg("--config")
            .arg(cache.config_path())
            .arg("--json"));
        let replayed: Value = serde_json::from_slice(&output).unwrap();
        if replayed["trace"]["requests"] == 300 {
            Ok(replayed)
        } else {
            Err(format!("{replayed:#}"))
        }
    });
    assert_eq!(replayed["trace"]["requested_bytes"], bytes);
    for key in ["hits", "hit_bytes"] {
        let (live, replayed) = (count(&live, key), count(&replayed["runs"][0], key));
        assert!(
            live.abs_diff(replayed) * 20 <= live && live > 100,
            "{key}: {live} live, {replayed} in replay"
        );
    }
    let sizes: Vec<u64> = fs::read_dir(dir)
        .unwrap()
        .map(|file| file.unwrap().metadata().unwrap().len())
        .collect();
    assert!(
        sizes.len() > 3 && sizes.iter().all(|&size| size <= 8 * KIB),
        "{sizes:?}"
    );
}

#[test]
fn a_burst_on_a_declined_file_is_no_reuse_but_another_client_is() {
    let site = Site::new();
    site.put("/a.root", MIB);
    site.put("/filler.root", 3 * MIB);
    // Once the cache is full, this policy stores a file at its second request.
    let config = json!({ "policy": "2-lru", "capacity": "4MiB", "burst_window": "5m" });
    let cache = new_cache(&site).config(config).http().start();
    ready(&cache);
    read_all(&cache, &["/filler.root".into()]);
    for range in ["0-99", "500000-500099"] {
        assert_eq!(cache.http_get("/a.root", Some(range)).len(), 100);
        cache.wait_until_closed();
    }
    let status = cache.wait_for_status("two closes", |status| status["miss_bytes"] == 3 * MIB + 200);
    assert!(status["requests"] == 2 && !cache.holds("/a.root"), "{status:#}");
    cache.read("/a.root");
    cache.wait_for_status("a second request", |status| {
        status["requests"] == 3 && status["stored"] == 2
    });
}

#[test]
fn without_the_wrapper_each_open_stands_for_a_whole_read() {
    let site = Site::new();
    let paths = site.put_many("/data", 2, BLOCK);
    let config = with(lru(1 << 35), json!({ "access_log": { "enabled": true } }));
    let cache = new_cache(&site).config(config).without_wrapper().start();
    wait_for_trouble(&cache, "no_wrapper");
    read_all(&cache, &paths);
    cache.wait_for_status("both sizes", |status| status["written_bytes"] == 2 * BLOCK);
    read_all(&cache, &paths[..1]);
    let status = cache.wait_for_status("a hit", |status| status["hit_bytes"] == BLOCK);
    assert_eq!(
        ["miss_bytes", "written_bytes", "used_bytes"].map(|key| count(&status, key)),
        [2 * BLOCK; 3]
    );
    wait_until("three lines with a size", || {
        let log = fs::read_to_string(cache.state_dir().join("access-log/access.jsonl")).unwrap_or_default();
        log.matches(&format!("\"size\":{BLOCK}")).count() == 3
    });
}
