//! A file is one file, whatever XCache, the walk, a rule or a command calls it.

use std::fs;

use serde_json::json;

use super::let_the_evictor_run;
use crate::operations::{BLOCK, fails, new_cache, read_all, ready, succeeds, with};
use crate::support::{Site, make_server_dir};
use crate::{count, lru};

#[test]
fn under_name_mapping_a_restart_deletes_nothing_and_commands_find_the_files() {
    let site = Site::new();
    let paths = site.put_many("/site/rucio/mc", 7, BLOCK);
    let rules = json!([{ "path": "/atlas/rucio/mc/0.root", "action": "pin" }]);
    let config = with(
        lru(10 * BLOCK),
        json!({ "checkpoint_interval": "100ms", "rules": rules }),
    );
    let mut cache = new_cache(&site).name_mapping().config(config).start();
    paths.iter().for_each(|path| cache.read(path));
    cache.wait_until_closed();
    cache.wait_for_checkpoint();
    for keeps_state in [true, false] {
        cache.kill();
        if !keeps_state {
            fs::remove_dir_all(cache.state_dir()).unwrap();
            make_server_dir(&cache.state_dir());
        }
        cache.start();
        ready(&cache);
        paths[..5].iter().for_each(|path| cache.read(path));
        let_the_evictor_run();
        let status = cache.settle_within(7 * BLOCK);
        assert_eq!(
            ["files", "evicted", "pinned_bytes"].map(|key| count(&status, key)),
            [7, 0, BLOCK]
        );
        assert_eq!(status["errors"]["ledger"], 0);
    }

    for name in ["atlas/rucio/mc/1.root", "/atlas/rucio/mc/1.root"] {
        let facts = succeeds(cache.cli("explain").args([name, "--json"]));
        assert!(facts.contains(r#""state": "cached"#), "{facts}");
    }
    // Only the walk has met this one so far.
    let mut job = cache.client();
    job.open(&paths[6]);
    fails(cache.cli("evict").arg("/atlas/rucio/mc/6.root"), "open");
    for pattern in [
        "atlas/rucio/mc/1.root",
        "/atlas/rucio/mc/[23].root",
        "atlas/rucio/mc/[45].root",
    ] {
        succeeds(cache.cli("evict").arg(pattern));
    }
    assert!(job.read_at(0, BLOCK) == site.contents(&paths[6]));
    assert!(
        cache
            .files()
            .keys()
            .eq(["/atlas/rucio/mc/0.root", "/atlas/rucio/mc/6.root"])
    );
}

/// The walk meets the files in the real folder, and clients ask for them through a link. No spelling rule can see that.
#[test]
fn a_ledger_that_has_each_file_twice_is_stopped_before_it_deletes_any() {
    let site = Site::new();
    let real = site.put_many("/real", 7, BLOCK);
    let linked: Vec<_> = real.iter().map(|path| path.replace("/real", "/link")).collect();
    std::os::unix::fs::symlink("real", site.origin_file("/link")).unwrap();
    let mut cache = new_cache(&site).start();
    read_all(&cache, &real);
    cache.kill();
    std::os::unix::fs::symlink("real", cache.data_file("/link")).unwrap();

    cache.write_config(lru(10 * BLOCK));
    cache.start();
    ready(&cache);
    read_all(&cache, &linked);
    assert!(cache.wait_for_log("counted twice").contains("evictions are paused"));
    let status = cache.wait_for_status("the walk", |status| {
        status["troubles"] == json!([]) && status["files"] == 7
    });
    assert_eq!((count(&status, "evicted"), cache.files().len()), (0, 7));

    read_all(&cache, &site.put_many("/new", 5, BLOCK));
    assert!(count(&cache.settle_within(10 * BLOCK), "evicted") > 0);
}
