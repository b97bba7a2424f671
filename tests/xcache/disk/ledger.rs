//! The disk changes, or fails to, and no request shows it.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::time::Duration;

use serde_json::json;

use super::{correcting_walks, let_the_evictor_run};
use crate::operations::{BLOCK, as_the_server_sees, held, new_cache, read_all, ready, wait_for_trouble, with_tmpfs};
use crate::support::{Cache, KIB, Site, make_server_dir, wait_until};
use crate::{count, lru};

fn delete(cache: &Cache, paths: &[String]) {
    for path in paths {
        fs::remove_file(cache.data_file(path)).unwrap();
        fs::remove_file(cache.data_file(&format!("{path}.cinfo"))).unwrap();
    }
}

fn set_mode(path: &Path, mode: u32) {
    fs::set_permissions(path, Permissions::from_mode(mode)).unwrap();
}

#[test]
fn deletions_by_others_are_noticed_without_a_walk() {
    let site = Site::new();
    let paths = site.put_many("/data", 9, BLOCK);
    let cache = new_cache(&site).config(lru(10 * BLOCK)).start();
    ready(&cache);
    read_all(&cache, &paths);
    delete(&cache, &paths[3..]);
    let status = cache.settle_within(3 * BLOCK);
    assert_eq!(
        (
            count(&status["evictions"]["vanished"], "files"),
            correcting_walks(&cache)
        ),
        (6, 1)
    );
}

#[test]
fn a_sweep_that_comes_before_deletions_are_noticed_takes_no_good_file() {
    let site = Site::new();
    let paths = site.put_many("/data", 9, BLOCK);
    site.put("/large.root", 4 * BLOCK);
    let cache = new_cache(&site).config(lru(10 * BLOCK)).start();
    read_all(&cache, &paths);
    let mut client = cache.client();
    client.read(&paths[8]);
    cache.wait_until_closed();
    delete(&cache, &paths[3..]);
    client.read("/large.root");
    let_the_evictor_run();
    cache.settle_within(7 * BLOCK);
    assert_eq!(held(&cache, &paths), [0, 1, 2]);
}

#[test]
fn writes_that_lag_are_charged_when_they_land() {
    let site = Site::new();
    let paths = site.put_many("/data", 4, 2 * BLOCK);
    let stall = site.write("stall", "");
    let library = site.build_library("tests/xcache/disk/slow_writes.cc");
    let preload = format!(
        "LD_PRELOAD={}:{}",
        library.display(),
        site.dir().join("lib/close_race.so").display()
    );
    let launcher = ["env", &preload, &format!("STALL_FILE={}", stall.display())];
    let cache = new_cache(&site).config(lru(20 * BLOCK)).under(&launcher).start();
    ready(&cache);
    let mut client = cache.client();
    paths.iter().for_each(|path| client.read(path));
    // Long enough for several looks to agree.
    std::thread::sleep(Duration::from_secs(4));
    assert_eq!(cache.disk_bytes(), 0);

    fs::remove_file(stall).unwrap();
    wait_until("the writes", || cache.disk_bytes() == 8 * BLOCK);
    let status = cache.settle_within(8 * BLOCK);
    assert_eq!(
        (count(&status, "written_bytes"), correcting_walks(&cache)),
        (8 * BLOCK, 1)
    );
}

#[test]
fn a_folder_that_cannot_be_written_or_read_is_a_trouble_and_costs_no_file() {
    let site = Site::new();
    let paths = site.put_many("/data", 4, BLOCK);
    let refused = site.put_many("/locked", 3, BLOCK);
    let cache = new_cache(&site).config(lru(6 * BLOCK)).start();
    read_all(&cache, &paths);
    make_server_dir(&cache.data_file("/locked"));
    set_mode(&cache.data_file("/locked"), 0o555);
    refused.iter().for_each(|path| cache.read(path));
    assert!(wait_for_trouble(&cache, "disk").contains("/locked: Permission denied"));
    assert_eq!(count(&cache.settle_within(4 * BLOCK), "files"), 4);
    set_mode(&cache.data_file("/locked"), 0o755);
    cache.wait_for_status("no trouble", |status| status["troubles"] == json!([]));

    set_mode(&cache.data_file("/data"), 0o000);
    assert!(wait_for_trouble(&cache, "disk").contains("cannot look at"));
    let_the_evictor_run();
    set_mode(&cache.data_file("/data"), 0o755);
    let status = cache.wait_for_status("no trouble", |status| status["troubles"] == json!([]));
    assert_eq!((count(&status, "files"), cache.files().len()), (4, 4));
}

#[test]
fn a_link_whose_data_has_left_its_partition_is_cleared_away() {
    let site = Site::new();
    let paths = site.put_many("/data", 2, BLOCK);
    let spaces = format!(
        "pfc.spaces data meta\noss.space data {}\noss.space meta {}",
        site.make_dir("disk").display(),
        site.make_dir("meta").display()
    );
    let cache = new_cache(&site).directives(&spaces).config(lru(10 * BLOCK)).start();
    read_all(&cache, &paths);
    let link = cache.data_file(&paths[1]);
    let cinfo = cache.data_file(&format!("{}.cinfo", paths[1]));
    let places = [fs::read_link(&cinfo).unwrap(), cinfo, link.clone()];
    fs::remove_file(fs::read_link(&link).unwrap()).unwrap();

    wait_until("the links to go", || {
        places.iter().all(|place| place.symlink_metadata().is_err())
    });
    assert_eq!(count(&cache.settle_within(BLOCK), "files"), 1);
    read_all(&cache, &paths);
    assert_eq!(held(&cache, &paths), [0, 1]);
}

#[test]
fn a_cache_of_small_files_in_folders_of_their_own_never_runs_out_of_inodes() {
    let site = Site::new();
    let paths: Vec<_> = (0..100).map(|folder| format!("/data/{folder}/v1/a.txt")).collect();
    paths.iter().for_each(|path| site.put(path, KIB));
    let data_dir = site.make_dir("small");
    let cache = new_cache(&site).directives(&format!("oss.localroot {}", data_dir.display()));
    let cache = with_tmpfs(
        cache.config(json!({ "policy": "lru" })),
        &data_dir,
        "size=100m,nr_inodes=160",
    )
    .start();
    let place = |path: &str| format!("{}{path}", as_the_server_sees(&cache, &data_dir));
    ready(&cache);
    let mut client = cache.client();
    for path in &paths {
        client.read(path);
        assert!(Path::new(&place(path)).exists(), "{path} was not stored");
        cache.wait_for_status("the sweep", |status| status["evicting"] == false);
    }
    let status = ready(&cache);
    assert!(
        count(&status, "files") >= 20 && status["troubles"] == json!([]),
        "{status:#}"
    );
    // Which files are left depends on which ones XCache still had open when they were chosen.
    let exists = |path: &str| Path::new(&place(path)).exists();
    assert!(paths.iter().filter(|path| !exists(path)).count() >= 60);
    crate::support::wait_until("the emptied folders to go", || {
        let is_tidy = |path: &String| exists(path) || !exists(path.strip_suffix("/v1/a.txt").unwrap());
        paths.iter().all(is_tidy)
    });
}

#[test]
fn a_first_start_learns_from_the_requests_that_the_disk_records_and_a_restart_does_not() {
    let site = Site::new();
    let paths = site.put_many("/data", 5, BLOCK);
    let mut cache = new_cache(&site).start();
    read_all(&cache, &paths);
    read_all(&cache, &paths[..3]);
    cache.kill();

    cache.write_config(json!({ "capacity": "1GiB", "checkpoint_interval": "100ms" }));
    cache.start();
    cache.wait_for_log("has been given 8 past requests");
    cache.wait_for_checkpoint();
    cache.restart();
    assert_eq!(count(&ready(&cache), "requests"), 0);
    cache.wait_for_checkpoint();
    assert_eq!(cache.log().matches("past requests").count(), 1);
}
