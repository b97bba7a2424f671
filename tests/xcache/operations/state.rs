//! The state folder: what is in it at a start, and what can go wrong with it.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::time::Duration;

use rand::{Rng, SeedableRng};
use serde_json::json;

use super::*;
use crate::support::{MIB, Site, run};
use crate::{count, lru};

fn saving_often(capacity: u64) -> Value {
    with(lru(capacity), json!({ "checkpoint_interval": "100ms" }))
}

#[test]
fn switched_on_in_a_full_cache_it_evicts_the_files_that_were_read_longest_ago() {
    let site = Site::new();
    let paths = site.put_many("/a/b", 8, BLOCK);
    let mut cache = new_cache(&site).start();
    read_all(&cache, &paths);
    // A .cinfo holds whole seconds.
    std::thread::sleep(Duration::from_millis(1100));
    read_all(&cache, &[1, 3, 4, 6].map(|index| paths[index].clone()));
    cache.kill();
    fs::write(cache.data_file(&format!("{}.cinfo", paths[0])), "damaged").unwrap();

    cache.write_config(lru(5 * BLOCK));
    cache.start();
    let status = cache.settle_within(4 * BLOCK);
    assert_eq!(
        (held(&cache, &paths), count(&status, "requests")),
        (vec![1, 3, 4, 6], 0)
    );
}

#[test]
fn the_ledger_follows_files_that_something_else_adds_and_deletes() {
    let site = Site::new();
    let paths = site.put_many("/data", 3, BLOCK);
    let cache = new_cache(&site)
        .config(with(lru(MIB), json!({ "reconcile_interval": "200ms" })))
        .start();
    read_all(&cache, &paths);
    fs::rename(cache.data_file("/data"), cache.data_file("/moved")).unwrap();
    fs::remove_file(cache.data_file("/moved/0.root")).unwrap();
    let status = cache.wait_for_status("two files", |status| {
        status["used_bytes"] == 2 * BLOCK && status["tracked_files"] == 5
    });
    assert_eq!(
        [
            count(&status["evictions"]["vanished"], "files"),
            count(&status, "evicted")
        ],
        [3, 0]
    );
}

#[test]
fn state_that_cannot_be_loaded_is_set_aside_and_capacity_still_holds() {
    let site = Site::new();
    let paths = site.put_many("/data", 6, BLOCK);
    let mut cache = new_cache(&site).config(saving_often(5 * BLOCK)).start();
    type Damage = fn(&mut Vec<u8>);
    let cases: [(Damage, &[&str], &str, &str); 4] = [
        (
            |bytes| bytes.truncate(bytes.len() / 2),
            &["state.bin"],
            "state.bin.damaged-1",
            "is truncated",
        ),
        (
            |bytes| bytes[400] ^= 1,
            &["state.bin"],
            "state.bin.damaged-2",
            "is corrupted",
        ),
        (
            |bytes| bytes[8] += 1,
            &["state.bin"],
            "state.bin.newer-1",
            "is from a newer version",
        ),
        (
            |bytes| bytes[..4].fill(0),
            &["state.bin.previous", "state.bin"],
            "state.bin.damaged-3",
            "a fresh start",
        ),
    ];
    let (mut kept, mut requests) = (Vec::new(), 0);
    for (damage, names, aside, cause) in cases {
        read_all(&cache, &paths);
        requests += paths.len();
        cache.wait_for_status("every request", |status| status["requests"] == requests);
        cache.settle_within(5 * BLOCK);
        // Twice, so that the one before the last is whole too.
        (0..2).for_each(|_| cache.wait_for_checkpoint());
        cache.kill();
        let mut bytes = fs::read(cache.state_dir().join("state.bin.previous"))
            .or_else(|_| fs::read(cache.state_dir().join("state.bin")))
            .unwrap();
        fs::write(cache.state_dir().join("state.bin.previous"), &bytes).unwrap();
        damage(&mut bytes);
        names
            .iter()
            .for_each(|name| fs::write(cache.state_dir().join(name), &bytes).unwrap());
        kept.push((aside, bytes));

        cache.start();
        assert!(wait_for_trouble(&cache, "state_set_aside").contains(cause));
        assert_eq!(ready(&cache)["requests"], if names.len() == 1 { requests } else { 0 });
    }
    read_all(&cache, &paths);
    cache.settle_within(5 * BLOCK);
    cache.wait_for_checkpoint();
    for (name, bytes) in kept {
        assert!(
            fs::read(cache.state_dir().join(name)).unwrap() == bytes,
            "{name} was changed"
        );
    }
}

#[test]
fn a_read_only_folder_is_named_in_status_and_used_once_it_is_writable() {
    let site = Site::new();
    let paths = site.put_many("/data", 8, BLOCK);
    let mut cache = new_cache(&site).config(saving_often(5 * BLOCK)).build();
    site.write("cache0/state/state.bin", "not a checkpoint");
    let set_mode = |cache: &Cache, mode| fs::set_permissions(cache.state_dir(), Permissions::from_mode(mode)).unwrap();
    set_mode(&cache, 0o555);
    cache.start();
    read_all(&cache, &paths);
    assert!(wait_for_trouble(&cache, "state_unwritable").contains("Permission denied"));
    cache.settle_within(5 * BLOCK);

    set_mode(&cache, 0o755);
    cache.wait_for_checkpoint();
    assert_eq!(trouble(&ready(&cache), "state_unwritable"), None);
    assert_eq!(
        fs::read(cache.state_dir().join("state.bin.damaged-1")).unwrap(),
        b"not a checkpoint"
    );
    assert_eq!(cache.log().matches("state_unwritable: cannot").count(), 1);
}

#[test]
fn a_full_folder_keeps_its_last_checkpoint() {
    let site = Site::new();
    let (paths, dir) = (site.put_many("/data", 8, BLOCK), site.make_dir("small"));
    let config = with(
        saving_often(5 * BLOCK),
        json!({ "state_dir": dir, "access_log": { "enabled": true } }),
    );
    let cache = with_small_disk(new_cache(&site).config(config), &dir, 2).start();
    cache.wait_for_checkpoint();

    let fill = || std::io::copy(&mut std::io::repeat(0), &mut ballast(&cache, &dir)).unwrap_err();
    // Each checkpoint frees the room of the one before last, so it takes some tries.
    wait_until("a full folder", || {
        fill();
        trouble(&ready(&cache), "state_unwritable").is_some_and(|message| message.contains("No space left"))
    });
    fill();
    read_all(&cache, &paths);
    wait_for_trouble(&cache, "access_log");
    cache.settle_within(5 * BLOCK);
    assert!(
        fs::read(as_the_server_sees(&cache, &dir.join("state.bin")))
            .unwrap()
            .starts_with(b"XCRLSTAT")
    );

    ballast(&cache, &dir).set_len(0).unwrap();
    read_all(&cache, &paths[..1]);
    cache.wait_for_status("no trouble", |status| status["troubles"] == json!([]));
}

#[test]
fn the_second_server_on_a_folder_keeps_its_hands_off_and_its_capacity() {
    let site = Site::new();
    let paths = site.put_many("/data", 8, BLOCK);
    let mut first = new_cache(&site).config(saving_often(5 * BLOCK)).start();
    read_all(&first, &paths[..2]);
    first.wait_for_checkpoint();
    let second = new_cache(&site)
        .config(with(saving_often(5 * BLOCK), json!({ "state_dir": first.state_dir() })))
        .start();
    read_all(&second, &paths);
    assert!(wait_for_trouble(&second, "state_locked").contains("in use by another server"));
    second.wait_for_status("its own requests", |status| status["requests"] == 8);
    assert_eq!(count(&second.settle_within(5 * BLOCK), "checkpoints"), 0);

    first.restart();
    let status = ready(&first);
    assert!(status["requests"] == 2 && status["troubles"] == json!([]), "{status:#}");

    second.write_config(saving_often(5 * BLOCK));
    second.wait_for_checkpoint();
    let status = ready(&second);
    assert!(status["requests"] == 8 && status["troubles"] == json!([]), "{status:#}");
}

/// Trains `scdl` in replay, and returns the saved state with the agent's figures at the end.
fn trained_state(site: &Site) -> (std::path::PathBuf, Value) {
    let log = site.write(
        "log.csv",
        &String::from_utf8(run(cli().args(["generate", "cms-like", "--datasets", "60"]))).unwrap(),
    );
    let saved = site.dir().join("trained.state");
    let arguments = ["--policy", "scdl", "--capacity", "300GiB", "--json", "--save-state"];
    let mut results: Value =
        serde_json::from_slice(&run(cli().arg("replay").arg(log).args(arguments).arg(&saved))).unwrap();
    fs::set_permissions(&saved, Permissions::from_mode(0o644)).unwrap();
    (saved, results["runs"][0]["agents"].take())
}

#[test]
fn a_cache_starts_from_the_learning_of_a_replay_but_not_from_its_ledger() {
    let site = Site::new();
    let paths = site.put_many("/data", 1, BLOCK);
    let (saved, agents) = trained_state(&site);
    let config = json!({ "policy": "scdl", "initial_state": saved });
    let mut cache = new_cache(&site).config(with(saving_often(MIB), config)).start();
    let status = ready(&cache);
    let epsilon = &status["learning"]["addition_epsilon"];
    assert!(
        epsilon.is_number() && *epsilon == agents["addition_epsilon"],
        "{status:#} {agents:#}"
    );
    assert_eq!(
        ["requests", "used_bytes", "evicted"].map(|key| count(&status, key)),
        [0; 3]
    );
    assert!(
        count(&status, "tracked_files") > 100 && status["troubles"] == json!([]),
        "{status:#}"
    );

    read_all(&cache, &paths);
    cache.wait_for_checkpoint();
    cache.restart();
    assert_eq!(ready(&cache)["requests"], 1, "its own checkpoint comes first");
}

#[test]
fn kill_9_at_a_hundred_random_moments_always_leaves_a_loadable_state() {
    let site = Site::new();
    let paths = site.put_many("/data", 100, 4 * KIB);
    // A state of some size, saved without pause, so that many kills meet a checkpoint under way.
    let config = json!({ "policy": "scdl", "capacity": 64 * KIB, "initial_state": trained_state(&site).0 });
    let mut cache = new_cache(&site)
        .config(with(config, json!({ "checkpoint_interval": "10ms" })))
        .start();
    let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(9);
    let (mut requests, mut half_written) = (0, 0);
    for (round, path) in paths.iter().enumerate() {
        // Every fourth kill falls during the start itself.
        if round % 4 != 3 {
            let status = cache.wait_for_status("the state", |status| status["loading"] == false);
            assert!(
                status["troubles"] == json!([]) && count(&status, "requests") >= requests,
                "{status:#}"
            );
            requests = count(&status, "requests");
            cache.read(path);
        }
        if round % 10 == 0 {
            cache.wait_for_checkpoint();
            requests += 1;
        }
        std::thread::sleep(Duration::from_micros(random.random_range(0..40_000)));
        cache.kill();
        half_written += u32::from(cache.state_dir().join("state.bin.tmp").exists());
        cache.start();
    }
    cache.settle_within(64 * KIB);
    assert!(half_written > 0, "no kill met a checkpoint under way");
    assert!(!cache.log().contains("state_set_aside"));
}
