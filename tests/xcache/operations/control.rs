//! Rules, limits, the commands, and changes of the config under a running server.

use std::fs;
use std::io::Write;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::os::unix::process::CommandExt;
use std::time::{Duration, Instant};

use serde_json::json;

use super::*;
use crate::support::{MIB, Site, xrootd_version};
use crate::{count, lru};

#[test]
fn rules_store_decline_pin_and_drop() {
    let site = Site::new();
    let [pinned, old, never, always, others] =
        [("/pin", 3), ("/old", 1), ("/never", 1), ("/always", 16), ("/others", 1)]
            .map(|(folder, files)| site.put_many(folder, files, BLOCK));
    let rules = json!([
        { "path": "/pin/*", "action": "pin" },
        { "path": "/old/*", "action": "pin", "until": "2020-01-01" },
        { "path": "/old/*", "action": "always-store" },
        { "path": "/never/*", "action": "never-store" },
        { "path": "/always/*", "action": "always-store" },
    ]);
    let config = with(storing_nothing(MIB), json!({ "max_pinned": 2 * BLOCK, "rules": rules }));
    let cache = new_cache(&site).config(config.clone()).start();
    ready(&cache);
    read_all(&cache, &[&pinned[..], &old, &never, &never, &others, &always].concat());
    let status = cache.settle_within(MIB);
    assert_eq!(
        [count(&status, "declined"), count(&status, "pinned_bytes")],
        [3, 2 * BLOCK]
    );
    assert_eq!(
        (held(&cache, &pinned), held(&cache, &old), cache.holds(&always[15])),
        (vec![0, 1], vec![], true)
    );

    reload(
        &cache,
        with(
            config,
            json!({ "rules": [{ "path": "/pin/*", "action": "drop", "expires_after": "1s" }] }),
        ),
    );
    cache.wait_for_status("two drops", |status| status["evictions"]["rule"]["files"] == 2);
    assert!(held(&cache, &pinned).is_empty() && cache.holds(&always[15]));
}

#[test]
fn the_number_of_files_is_limited_and_a_file_larger_than_the_cache_is_not_stored() {
    let site = Site::new();
    let paths = site.put_many("/tiny", 20, 100);
    site.put("/huge.root", 2 * MIB);
    let cache = new_cache(&site)
        .config(with(lru(MIB), json!({ "max_files": 8 })))
        .start();
    read_all(&cache, &paths);
    cache.read("/huge.root");
    assert_eq!(count(&cache.settle_within(800), "declined"), 1);
    assert!(held(&cache, &paths).ends_with(&[16, 17, 18, 19]));
}

#[test]
fn evict_spares_open_files_and_the_origin() {
    let site = Site::new();
    let (kept, doomed) = (site.put_many("/kept", 9, BLOCK), site.put_many("/doomed", 3, BLOCK));
    site.put("/kept/[0-9].root", BLOCK);
    let cache = new_cache(&site).config(lru(9 * BLOCK)).start();
    ready(&cache);
    read_all(&cache, &[&kept[..4], &doomed, &["/kept/[0-9].root".into()]].concat());
    let evict = |arguments: &[&str]| {
        let mut command = cache.cli("evict");
        command.args(arguments);
        command
    };

    assert!(succeeds(&mut evict(&["/doomed/*", "--dry-run"])).contains("would evict: 3 files, 384 KiB"));
    assert_eq!(held(&cache, &doomed), [0, 1, 2]);
    fails(&mut evict(&["/nothing/*"]), "no cached file matches /nothing/*");
    fails(&mut evict(&["/doomed/[a"]), "is not a glob");
    // The name of a cached file is not taken for a glob.
    assert!(succeeds(&mut evict(&["/kept/[0-9].root"])).contains("evicted: 1 file,"));

    let mut reader = cache.client();
    reader.open(&doomed[1]);
    fails(&mut evict(&["/doomed/*"]), "open, left alone\t128 KiB\t/doomed/1.root");
    assert_eq!(held(&cache, &doomed), [1]);
    site.assert_intact(&doomed[1], &reader.read_at(0, BLOCK));
    reader.close();
    cache.wait_until_closed();
    assert!(doomed.iter().all(|path| site.origin_file(path).exists()));

    succeeds(&mut evict(&[&kept[3], "--next"]));
    assert!(cache.holds(&kept[3]));
    read_all(&cache, &kept[4..8]);
    assert_eq!(count(&cache.settle_within(8 * BLOCK)["evictions"]["admin"], "files"), 4);
    assert_eq!(held(&cache, &kept), [0, 1, 2, 4, 5, 6, 7]);
}

#[test]
fn a_mistyped_unit_deletes_nothing_even_through_a_restart_until_the_go_ahead() {
    let site = Site::new();
    let paths = site.put_many("/data", 24, BLOCK);
    let config = |capacity: &str| json!({ "policy": "lru", "capacity": capacity, "checkpoint_interval": "200ms" });
    let mut cache = new_cache(&site).config(config("2MiB")).start();
    ready(&cache);
    read_all(&cache, &paths[..15]);
    fails(&mut cache.cli("go-ahead"), "nothing is waiting");

    cache.write_config(config("2KiB"));
    assert!(wait_for_trouble(&cache, "go_ahead").contains("keeping to 2.00 KiB would delete 1.87 MiB"));
    cache.wait_for_checkpoint();
    cache.restart();
    wait_for_trouble(&cache, "go_ahead");
    read_all(&cache, &paths[15..]);
    let status = cache.settle_within(2 * MIB);
    assert_eq!(
        ["used_bytes", "capacity_bytes", "stored"].map(|key| count(&status, key)),
        [15 * BLOCK, 2 * MIB, 24]
    );

    // A small cut needs no word, and ends the wait.
    cache.write_config(config("1800KiB"));
    assert_eq!(trouble(&cache.settle_within(1800 * KIB), "go_ahead"), None);

    let slow = json!({ "pacing": { "files_per_second": 8 } });
    cache.write_config(with(config("512KiB"), slow));
    wait_for_trouble(&cache, "go_ahead");
    let start = Instant::now();
    succeeds(&mut cache.cli("go-ahead"));
    let during = cache.wait_for_status("the new limit", |status| status["capacity_bytes"] == 512 * KIB);
    assert!(
        during["evicting"] == true || during["used_bytes"] == 3 * BLOCK,
        "{during:#}"
    );
    cache.settle_within(3 * BLOCK);
    assert!(
        start.elapsed() > Duration::from_millis(800),
        "ten evictions at eight a second took {:?}",
        start.elapsed()
    );

    // That go-ahead does not cover the next mistake.
    cache.write_config(config("512"));
    wait_for_trouble(&cache, "go_ahead");
    assert_eq!(held(&cache, &paths), [21, 22, 23]);
}

#[test]
fn a_change_of_mode_that_would_empty_the_cache_leaves_a_stock_one_until_the_go_ahead() {
    let site = Site::new();
    let paths = site.put_many("/data", 6, BLOCK);
    let cache = new_cache(&site)
        .config(with(lru(KIB), json!({ "mode": "observe" })))
        .start();
    read_all(&cache, &paths[..4]);
    cache.write_config(lru(KIB));
    wait_for_trouble(&cache, "go_ahead");
    read_all(&cache, &paths[4..]);
    let status = cache.wait_for_status("six files", |status| status["used_bytes"] == 6 * BLOCK);
    assert!(
        status["deciding"] == "stock" && cache.disk_bytes() == 6 * BLOCK,
        "{status:#}"
    );
    succeeds(&mut cache.cli("go-ahead"));
    cache.settle_within(0);
}

#[test]
fn a_bad_edit_is_reported_and_a_change_of_policy_loses_nothing() {
    let site = Site::new();
    let paths = site.put_many("/data", 12, BLOCK);
    let config = |policy: &str| json!({ "policy": policy, "capacity": MIB, "checkpoint_interval": "200ms" });
    let mut cache = new_cache(&site).config(config("scdl")).start();
    let untrained = ready(&cache);
    read_all(&cache, &[&paths[..], &paths].concat());

    cache.write_config_text("{\n\"polcy\": \"lru\"}");
    assert!(wait_for_trouble(&cache, "config").contains(":2: `polcy` is an unknown key; did you mean `policy`?"));
    read_all(&cache, &paths);
    cache.wait_for_status("every request", |status| status["requests"] == 36);
    let trained = cache.settle_within(MIB);
    assert!(
        trained["policy"] == "scdl" && trained["learning"] != untrained["learning"],
        "{trained:#}"
    );

    cache.write_config(config("lru"));
    let changed = cache.wait_for_status("LRU", |status| {
        status["policy"] == "lru" && status["learning"] == json!({})
    });
    for key in ["requests", "used_bytes", "tracked_files"] {
        assert_eq!(changed[key], trained[key]);
    }
    assert_eq!(changed["troubles"], json!([]));

    cache.wait_for_checkpoint();
    cache.restart();
    ready(&cache);
    cache.write_config(config("scdl"));
    cache.wait_for_status("the old learning", |status| status["learning"] == trained["learning"]);
}

#[test]
fn a_server_that_started_on_a_broken_config_says_so_and_takes_over_once_it_is_mended() {
    let site = Site::new();
    let paths = site.put_many("/data", 8, BLOCK);
    let cache = new_cache(&site).config_text("{ not json").start();
    read_all(&cache, &paths);
    assert!(wait_for_trouble(&cache, "config").contains("not valid JSON"));
    assert!(succeeds(&mut cache.cli("status")).contains("XCache alone: there is no valid config"));
    cache.write_config(lru(5 * BLOCK));
    assert_eq!(cache.settle_within(4 * BLOCK)["troubles"], json!([]));
}

#[test]
fn the_default_capacity_is_where_the_purge_of_xcache_starts() {
    let site = Site::new();
    let purge = "pfc.diskusage 0.98 0.99 files 1g 2g 3g purgeinterval 60";
    let cache = new_cache(&site)
        .config(json!({ "policy": "lru" }))
        .directives(purge)
        .start();
    // Before 5.8 the purge starts at the nominal size, and since then at the maximum.
    let gib = if xrootd_version() < [5, 8, 0] { 2 } else { 3 };
    cache.wait_for_status("the capacity", |status| {
        status["capacity_bytes"] == gib * 1024 * MIB && status["troubles"] == json!([])
    });
    cache.write_config(lru(4000 * MIB));
    assert!(wait_for_trouble(&cache, "capacity").contains(&format!("purge starts at {gib}.00 GiB")));
}

#[test]
fn the_default_capacity_gives_way_to_other_files_on_the_disk() {
    let site = Site::new();
    let (paths, disk) = (site.put_many("/data", 24, BLOCK), site.make_dir("disk"));
    let directives = format!(
        "oss.localroot {}\npfc.diskusage 0.125 0.25 purgeinterval 3600",
        disk.display()
    );
    let builder = new_cache(&site)
        .config(json!({ "policy": "lru" }))
        .directives(&directives);
    let cache = with_small_disk(builder, &disk, 16).start();
    assert_eq!(ready(&cache)["capacity_bytes"], 4 * MIB);
    paths.iter().for_each(|path| cache.read(path));
    cache.wait_for_status("every file", |status| status["used_bytes"] == 3 * MIB);

    ballast(&cache, &disk).write_all(&vec![1; 2 * MIB as usize]).unwrap();
    let status = cache.wait_for_status("evictions", |status| count(status, "used_bytes") < 2 * MIB);
    // The .cinfo files count among the others.
    assert!(
        (1900 * KIB..2 * MIB).contains(&count(&status, "capacity_bytes")) && status["troubles"] == json!([]),
        "{status:#}"
    );
}

#[test]
fn other_users_can_neither_ask_the_plugin_nor_read_its_files() {
    let site = Site::new();
    let paths = site.put_many("/data", 1, BLOCK);
    let config = json!({ "checkpoint_interval": "100ms", "access_log": { "enabled": true } });
    let cache = new_cache(&site).config(with(lru(MIB), config)).start();
    read_all(&cache, &paths);
    cache.wait_for_checkpoint();
    wait_until("the access log", || {
        cache.state_dir().join("access-log/access.jsonl").exists()
    });
    for entry in walkdir::WalkDir::new(cache.state_dir())
        .min_depth(1)
        .into_iter()
        .flatten()
    {
        assert_eq!(
            entry.metadata().map_or(0, |info| info.mode() & 0o077),
            0,
            "{}",
            entry.path().display()
        );
    }

    // Only root can act as another user.
    if rustix::process::geteuid().is_root() {
        let program = site.dir().join("xcache-rl");
        fs::copy(&Tools::get().cli, &program).unwrap();
        // XRootD has closed the folders above its own, which would stop the stranger too early.
        for path in [&program, site.dir(), cache.home()] {
            fs::set_permissions(path, fs::Permissions::from_mode(0o755)).unwrap();
        }
        let as_user = |user: u32, arguments: &[&str]| {
            let mut command = Command::new(&program);
            command
                .uid(user)
                .gid(user)
                .args(arguments)
                .arg("--config")
                .arg(cache.config_path());
            command
        };
        succeeds(&mut as_user(cache.state_dir().metadata().unwrap().uid(), &["status"]));
        for arguments in [
            &["status"][..],
            &["explain", "/data/0.root"],
            &["evict", "/*"],
            &["go-ahead"],
        ] {
            fails(&mut as_user(54_321, arguments), "only root and the cache's own user");
        }
        assert!(cache.holds(&paths[0]));
    }
}
