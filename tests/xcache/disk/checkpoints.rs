//! A state that is too large to be written whole each time.

use std::fmt::Write;
use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::time::Duration;

use rand::{Rng, SeedableRng};
use serde_json::{Value, json};

use crate::count;
use crate::operations::{cli, ready, wait_for_trouble};
use crate::support::{KIB, MIB, Site, run};

/// A state from replay that tracks many files with long names.
fn large_state(site: &Site) -> std::path::PathBuf {
    let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    let now = std::time::UNIX_EPOCH.elapsed().unwrap().as_secs();
    let mut log = String::from("time,path,size\n");
    for file in 0..50_000 {
        let name: String = (0..5).map(|_| format!("{:032x}", random.random::<u128>())).collect();
        writeln!(log, "{},/store/{}/{name}.root,1000", now - 50_000 + file, file / 100).unwrap();
    }
    let saved = site.dir().join("large.state");
    let arguments = ["--policy", "lru", "--capacity", "1MiB", "--save-state"];
    run(cli()
        .arg("replay")
        .arg(site.write("log.csv", &log))
        .args(arguments)
        .arg(&saved));
    fs::set_permissions(&saved, Permissions::from_mode(0o644)).unwrap();
    saved
}

#[test]
fn only_its_changes_are_written_and_kill_9_loses_no_checkpoint() {
    let site = Site::new();
    let paths = site.put_many("/data", 8, 4 * KIB);
    let config = json!({ "policy": "lru", "initial_state": large_state(&site), "checkpoint_interval": "10ms" });
    let mut cache = site.cache().config(config).start();
    ready(&cache);
    cache.wait_for_checkpoint();
    let whole = fs::read(cache.state_dir().join("state.bin")).unwrap();
    assert!(whole.len() as u64 > 8 * MIB);

    let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(2);
    for (requests, path) in (1..).zip(&paths) {
        cache.read(path);
        cache.wait_for_status("the request", |status| status["requests"] == requests);
        cache.wait_for_checkpoint();
        std::thread::sleep(Duration::from_millis(random.random_range(0..200)));
        cache.restart();
        let status = cache.wait_for_status("a checkpoint", |status| {
            status["checkpoints"] != 0 && status["running"] == true
        });
        assert!(
            status["requests"] == requests && status["troubles"] == json!([]),
            "{status:#}"
        );
        assert!(
            count(&status, "checkpoint_written_bytes") < count(&status, "checkpoints") * 16 * KIB,
            "{status:#}"
        );
    }
    cache.kill();
    assert!(fs::read(cache.state_dir().join("state.bin")).unwrap() == whole);
    let inspected: Value =
        serde_json::from_slice(&run(cli().args(["inspect", "--json"]).arg(cache.state_dir()))).unwrap();
    assert_eq!(inspected["cached_files"], paths.len(), "{inspected:#}");

    let names = fs::read_dir(cache.state_dir())
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let last: u32 = names
        .filter_map(|name| name.strip_prefix("state.bin.changes-")?.parse().ok())
        .max()
        .unwrap();
    fs::write(cache.state_dir().join(format!("state.bin.changes-{last}")), "damaged").unwrap();
    cache.start();
    assert!(wait_for_trouble(&cache, "state_set_aside").contains(&format!("changes-{last} is truncated")));
    assert_eq!(ready(&cache)["requests"], paths.len());
}
