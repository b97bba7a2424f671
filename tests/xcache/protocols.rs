//! The other ways in which clients ask and sites lay out a cache.

use serde_json::json;

use crate::support::{Client, KIB, MIB, Site, wait_until};
use crate::{count, lru};

#[test]
fn a_burst_of_http_ranges_is_one_request() {
    let site = Site::new();
    site.put("/a b.root", MIB);
    let contents = site.contents("/a b.root");
    let cache = site.cache().config(lru(8 * MIB)).http().start();
    cache.settle_within(0);
    for start in (0..contents.len()).step_by(128 << 10) {
        let end = start + (128 << 10);
        assert!(cache.http_get("/a%20b.root", Some(&format!("{start}-{}", end - 1))) == contents[start..end]);
    }
    // Another client's open is reuse, and tells when the status has caught up.
    cache.read("/a b.root");
    let status = cache.wait_for_status("a hit", |status| {
        count(status, "hits") >= 1 && status["used_bytes"] == MIB
    });
    assert_eq!(
        [
            count(&status, "requests"),
            count(&status, "hits"),
            count(&status, "stored")
        ],
        [2, 1, 1]
    );
}

#[test]
fn vector_reads_are_served_and_only_their_blocks_are_counted() {
    let site = Site::new();
    site.put("/a.root", 8 * MIB);
    let pieces = [(10, 100), (MIB, 4 * KIB), (8 * MIB - 7, 7)];
    let contents = site.contents("/a.root");
    let expected = pieces
        .map(|(offset, length)| &contents[offset as usize..][..length as usize])
        .concat();
    let cache = site.cache().config(lru(64 * MIB)).directives("pfc.prefetch 0").start();
    for _ in ["miss", "hit"] {
        let mut client = cache.client();
        client.open("/a.root");
        assert_eq!(client.read_vector(&pieces), expected);
        client.close();
        wait_until("three blocks", || cache.disk_bytes() == 3 * 128 * KIB);
    }
    cache.wait_for_status("both reads", |status| {
        status["hits"] == 1 && count(status, "hit_bytes") + count(status, "miss_bytes") == 2 * expected.len() as u64
    });
    cache.settle_within(3 * 128 * KIB);
}

#[test]
fn forwarding_mode_stores_declines_and_evicts() {
    let site = Site::new();
    let paths = site.put_many("/data", 12, 512 * KIB);
    site.put("/large.root", 2 * MIB);
    let mut config = lru(4 * MIB);
    config["rules"] = json!([{ "min_size": "1MiB", "action": "never-store" }]);
    let cache = site.cache().config(config).forwarding().start();
    cache.settle_within(0);
    let mut client = Client::new(&site, cache.url(&format!("/root://127.0.0.1:{}/", site.origin_port())));
    paths.iter().for_each(|path| client.read(path));
    client.log_in_as(1).read(&paths[11]);
    client.read("/large.root");

    cache.wait_for_status("a hit and a decline", |status| {
        status["hits"] == 1 && status["declined"] == 1
    });
    cache.settle_within(4 * MIB);
    assert!(cache.holds(&paths[11]) && cache.has_evicted_the_oldest_of(&paths) && !cache.holds("/large.root"));
}

#[test]
fn with_oss_space_the_files_behind_the_links_are_counted_and_removed() {
    let site = Site::new();
    let paths = site.put_many("/data", 20, 512 * KIB);
    let (data, meta) = (site.make_dir("space-data"), site.make_dir("space-meta"));
    let spaces = format!(
        "oss.space data {}\noss.space meta {}\npfc.spaces data meta",
        data.display(),
        meta.display()
    );
    let mut cache = site.cache().config(lru(4 * MIB)).directives(&spaces).start();
    paths[..6].iter().for_each(|path| cache.read(path));
    cache.wait_for_status("six files", |status| status["used_bytes"] == 3 * MIB);
    assert!(cache.data_file(&paths[0]).is_symlink());

    // With no checkpoint yet, the ledger comes back from the links alone.
    cache.restart();
    cache.wait_for_status("the six files again", |status| status["used_bytes"] == 3 * MIB);
    paths[6..].iter().for_each(|path| cache.read(path));
    cache.settle_within(4 * MIB);
    let behind_the_links = walkdir::WalkDir::new(&data)
        .into_iter()
        .flatten()
        .filter(|file| file.file_type().is_file());
    assert_eq!(behind_the_links.count(), cache.files().len());
    assert!(cache.has_evicted_the_oldest_of(&paths));
}

#[test]
fn odd_paths_are_served_and_evicted_as_in_a_stock_cache() {
    let site = Site::new();
    let long = |length: usize| format!("/{}", "d".repeat(199)).repeat(length / 200);
    let names = [
        "/a b  c",
        "/\"double\" 'single'",
        "/new\nline\ttab",
        "/é名\\%20*[x]",
        "/-rf $(id)",
        "/x.cinfo.root",
    ];
    let paths: Vec<_> = names
        .map(String::from)
        .into_iter()
        .chain([long(800), long(1800) + "f", long(4000)])
        .collect();
    // Each long path is its own folder tree, so that none is a folder of another.
    let paths: Vec<_> = paths
        .iter()
        .enumerate()
        .map(|(index, path)| format!("/{index}{path}"))
        .collect();
    paths.iter().for_each(|path| site.put(path, 64 * KIB));
    let fillers = site.put_many("/fill", 32, 256 * KIB);
    let (stock, cache) = (site.cache().stock().start(), site.cache().config(lru(2 * MIB)).start());

    for path in &paths {
        let expected = stock.client().fetch(path).ok();
        assert!(
            cache.client().fetch(path).ok() == expected,
            "{path:.40} is served differently"
        );
        assert_eq!(cache.holds(path), stock.holds(path), "{path:.40}");
    }
    assert!(paths[..7].iter().all(|path| cache.holds(path)));
    cache.settle_within(2 * MIB);

    let (mut client, mut pressure) = (cache.client(), fillers.iter().cycle());
    wait_until("the odd paths to be evicted", || {
        pressure.by_ref().take(8).for_each(|path| client.read(path));
        !paths.iter().any(|path| cache.holds(path))
    });
    cache.settle_within(2 * MIB);
}
