//! The main job in a real XCache: store, decline, evict, and never fail a read.

use std::process::Command;

use serde_json::json;

use crate::crowd::Crowd;
use crate::operations::read_calmly;
use crate::support::{KIB, MIB, Site, Tools, wait_until};
use crate::{count, lru};

#[test]
fn files_arrive_intact_whether_stored_or_declined() {
    let site = Site::new();
    let sizes = [0, 1, 4 * KIB, 128 * KIB, 128 * KIB + 1, MIB + 7];
    let paths: Vec<_> = (0..48).map(|index| format!("/data/{index}.root")).collect();
    paths
        .iter()
        .zip(sizes.iter().cycle())
        .for_each(|(path, &size)| site.put(path, size));
    let cache = site
        .cache()
        .config(json!({ "policy": "coin-flip", "capacity": "1GiB" }))
        .start();
    cache.settle_within(0);

    let mut client = cache.client();
    paths[..6].iter().for_each(|path| cache.read(path));
    paths[6..].iter().for_each(|path| client.read(path));
    let status = cache.wait_for_status("48 requests", |status| status["requests"] == 48);
    let stored: Vec<_> = paths.iter().filter(|path| cache.holds(path)).collect();
    assert!((8..=40).contains(&stored.len()), "{stored:?}");
    assert_eq!(
        (count(&status, "stored"), count(&status, "declined")),
        (stored.len() as u64, 48 - stored.len() as u64)
    );

    let stored_bytes = stored.iter().map(|path| site.contents(path).len() as u64).sum();
    wait_until("the stored files to be whole", || cache.disk_bytes() == stored_bytes);
    site.kill_origin();
    stored.iter().for_each(|path| client.log_in_as(1).read(path));
    cache.wait_for_status("a hit on each stored file", |status| status["hits"] == stored.len());
    cache.settle_within(stored_bytes);
}

#[test]
fn a_file_that_is_read_often_stays_and_the_disk_keeps_within_capacity() {
    for config in [lru(4 * MIB), json!({ "capacity": 4 * MIB })] {
        let site = Site::new();
        site.put("/hot.root", 256 * KIB);
        let cold = site.put_many("/cold", 60, 256 * KIB);
        let cache = site.cache().config(config).start();
        let mut client = cache.client();
        for (user, batch) in cold.chunks(3).enumerate() {
            client.log_in_as(user).read("/hot.root");
            batch.iter().for_each(|path| read_calmly(&cache, &mut client, path));
            wait_until("the disk to be within capacity", || cache.disk_bytes() <= 4 * MIB);
            assert!(cache.holds("/hot.root"));
        }
        cache.wait_for_status("every request", |status| status["requests"] == 80);
        let status = cache.settle_within(4 * MIB);
        assert_eq!(count(&status, "hits"), 19);
        assert_eq!(
            count(&status, "stored") - count(&status, "evicted"),
            cache.files().len() as u64,
            "{status:#}"
        );
        assert!(cache.disk_bytes() >= 2 * MIB, "it evicted far below the low watermark");
    }
}

#[test]
fn a_file_that_is_being_read_survives_an_eviction() {
    let site = Site::new();
    site.put("/open.root", MIB);
    let others = site.put_many("/others", 24, 512 * KIB);
    for builder in [site.cache(), site.cache().without_wrapper()] {
        let cache = builder.config(lru(4 * MIB)).start();
        let (mut reader, mut other) = (cache.client(), cache.client());
        reader.open("/open.root");
        let mut received = reader.read_at(0, 512 * KIB);

        others[..12].iter().for_each(|path| other.read(path));
        let some_are_gone = || !others[..12].iter().all(|path| cache.holds(path));
        wait_until("younger files to be evicted", || {
            some_are_gone() && cache.disk_bytes() <= 4 * MIB
        });
        assert!(cache.holds("/open.root"));
        received.extend(reader.read_at(512 * KIB, 512 * KIB));
        site.assert_intact("/open.root", &received);
        reader.close();

        let mut pressure = others.iter().cycle().skip(12);
        wait_until("the closed file to be evicted", || {
            pressure.by_ref().take(4).for_each(|path| other.read(path));
            !cache.holds("/open.root")
        });
    }
}

#[test]
fn thirty_two_clients_finish_against_a_busy_evictor() {
    let site = Site::new();
    let paths = site.put_many("/data", 96, 64 * KIB);
    for builder in [site.cache(), site.cache().without_wrapper()] {
        let cache = builder.config(lru(MIB)).direct().start();
        Crowd::new(&cache, 32).read_at_random(&paths, 40);
        let status = cache.settle_within(MIB);
        assert!(count(&status, "evicted") >= 80, "{status:#}");
    }
}

#[test]
fn a_broken_or_missing_config_leaves_a_stock_cache() {
    let site = Site::new();
    let paths = site.put_many("/data", 8, MIB);
    let broken = "{\n  \"capacity\": \"2MiB\",\n  \"polcy\": \"coin-flip\"\n}";
    for (builder, cause) in [
        (site.cache().config_text(broken), "`policy`"),
        (site.cache(), "xcache-rl.json"),
    ] {
        let cache = builder.start();
        paths.iter().for_each(|path| cache.read(path));
        wait_until("every file to be stored", || cache.disk_bytes() == 8 * MIB);

        let check = Command::new(&Tools::get().cli)
            .arg("check")
            .arg(cache.config_path())
            .output()
            .unwrap();
        let message = String::from_utf8(check.stderr).unwrap();
        assert!(!check.status.success() && message.contains(cause), "{message}");
        cache.wait_for_log(message.trim().trim_start_matches("error: "));
    }
}

#[test]
fn the_plugin_works_without_the_wrapper() {
    let site = Site::new();
    let paths = site.put_many("/data", 12, 512 * KIB);
    let cache = site.cache().config(lru(4 * MIB)).without_wrapper().start();
    paths.iter().for_each(|path| cache.read(path));
    cache.read(&paths[11]);

    cache.wait_for_status("12 misses and a hit", |status| {
        status["stored"] == 12 && status["hits"] == 1
    });
    let status = cache.settle_within(4 * MIB);
    assert!(cache.has_evicted_the_oldest_of(&paths) && cache.holds(&paths[11]));
    assert!(
        status.to_string().contains("ofs.osslib"),
        "status does not name the missing line: {status:#}"
    );
}

#[test]
fn a_size_rule_sees_the_size_of_a_miss_from_a_near_and_a_far_origin() {
    let site = Site::new();
    let (small, large) = (
        site.put_many("/small", 10, 4 * KIB),
        site.put_many("/large", 10, 64 * KIB),
    );
    let config = json!({ "policy": "lru", "rules": [{ "min_size": "32KiB", "action": "never-store" }] });
    for (builder, round_trip) in [
        (site.cache(), 0),
        (site.cache().without_wrapper(), 0),
        (site.cache(), 20),
    ] {
        site.relay.set_round_trip(std::time::Duration::from_millis(round_trip));
        let cache = builder.config(config.clone()).start();
        cache.settle_within(0);
        let mut client = cache.client();
        small.iter().chain(&large).for_each(|path| client.read(path));
        assert!(client.fetch("/absent.root").is_err());
        assert_eq!(cache.files().into_keys().collect::<Vec<_>>(), small);
    }
}

#[test]
fn a_token_reaches_neither_the_log_nor_the_state() {
    let site = Site::new();
    let paths = site.put_many("/data", 8, MIB);
    let mut config = lru(4 * MIB);
    config["checkpoint_interval"] = json!("1s");
    config["access_log"] = json!({ "enabled": true });
    let cache = site.cache().config(config).start();
    let mut client = cache.client();
    for path in &paths {
        site.assert_intact(path, &client.fetch(&format!("{path}?authz=Bearer%20SECRET")).unwrap());
    }
    cache.wait_for_log("xcache-rl info");

    let files_holding = |text: &str| {
        let files = walkdir::WalkDir::new(cache.state_dir()).into_iter().flatten();
        let contents = files
            .filter(|file| file.file_type().is_file())
            .flat_map(|file| std::fs::read(file.path()));
        contents
            .filter(|bytes| memchr::memmem::find(bytes, text.as_bytes()).is_some())
            .count()
    };
    wait_until("the access log and a checkpoint to have the last file", || {
        files_holding("7.root") >= 2
    });
    assert_eq!(files_holding("SECRET"), 0);
    assert!(
        !cache
            .log()
            .lines()
            .any(|line| line.contains("xcache-rl") && line.contains("SECRET"))
    );
}

#[test]
fn repeated_lines_and_a_quoted_path_still_give_one_plugin() {
    let site = Site::new();
    site.put("/a.root", MIB);
    let builder = site.cache().stock().config(lru(8 * MIB));
    let (shim, config) = (site.shim(), site.dir().join("cache0/xcache-rl.json"));
    let lines = format!(
        "pfc.decisionlib {0} \"{1}\" # ours\nofs.osslib ++ {0}\n",
        shim.display(),
        config.display()
    );
    let cache = builder.directives(&lines.repeat(2)).start();
    cache.read("/a.root");
    cache.wait_for_log("only the first counts");
    let status = cache.wait_for_status("the file", |status| status["used_bytes"] == MIB);
    assert_eq!(count(&status, "requests"), 1);
}
