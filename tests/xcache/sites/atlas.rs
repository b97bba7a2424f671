//! The ATLAS example: a forwarding cache that maps all replicas of a file to one name.

use std::fs;

use serde_json::{Value, json};

use super::{block_of, check, findings};
use crate::count;
use crate::examples::with_values;
use crate::support::{Cache, KIB, MIB, Site, run, wait_until};

const SIZE: u64 = 256 * KIB;

/// Reads `/STORAGE/rucio/NAME`, from the origin that the client names.
fn read(cache: &Cache, storage: &str, name: &str) {
    let path = format!("/{storage}/rucio/{name}");
    if !cache.site.origin_file(&path).exists() {
        cache.site.put(&path, SIZE);
    }
    let mut client = cache.client();
    client.open(&format!("/root://127.0.0.1:{}/{path}", cache.site.relay.port()));
    cache.site.assert_intact(&path, &client.read_at(0, SIZE));
    cache.wait_until_written(&format!("/atlas/rucio/{name}"), SIZE);
    client.close();
}

#[test]
fn the_example_knows_each_file_by_its_mapped_name_through_a_restart() {
    let site = Site::new();
    let namelib = site.build_library("tests/support/name_map.cc");
    let mut config: Value = serde_json::from_str(&block_of("docs/sites/atlas.md", "json")).unwrap();
    config["policy"] = json!("lru");
    config["capacity"] = json!(2 * MIB);
    config["checkpoint_interval"] = json!("1s");
    let builder = site.cache().config(config).named("xcache").xrootd_config(|home, port| {
        let values = [("port", port.to_string()), ("namelib", namelib.display().to_string())];
        with_values("atlas.cfg", &site, home, &values)
    });
    let mut cache = builder.directives("xrd.network nodnr\npfc.diskusage 0.98 0.99").build();
    let (is_valid, text) = findings(&mut check(&cache));
    assert!(is_valid, "{text}");
    cache.start();
    cache.settle_within(0);

    let pinned = "cond09_mc/00/01/conditions.root";
    read(&cache, "siteA", pinned);
    let replica = site.origin_file(&format!("/siteB/rucio/{pinned}"));
    site.write(replica.to_str().unwrap(), "");
    fs::copy(site.origin_file(&format!("/siteA/rucio/{pinned}")), replica).unwrap();
    let before = site.relay.bytes_from_origin();
    read(&cache, "siteB", pinned);
    assert!(
        site.relay.bytes_from_origin() - before < SIZE / 2,
        "the replica was fetched again"
    );

    read(&cache, "siteA", "user/ana/00/ff/user.ana.55._000001.out.root");
    assert_eq!(cache.files().len(), 1);

    let name = |index: u32| format!("mc23/3f/a1/DAOD_PHYS.123._{index:06}.pool.root.1");
    (0..12).for_each(|index| read(&cache, "siteA", &name(index)));
    assert!(count(&cache.settle_within(2 * MIB), "evicted") > 0);
    assert!(cache.holds(&format!("/atlas/rucio/{pinned}")));

    let newest = format!("/atlas/rucio/{}", name(11));
    assert!(cache.holds(&newest));
    cache.wait_until_closed();
    run(cache.cli("evict").arg(&newest));
    wait_until("the file to be evicted", || !cache.holds(&newest));

    let files = cache.files();
    cache.wait_for_checkpoint();
    cache.restart();
    let status = cache.settle_within(2 * MIB);
    assert_eq!(cache.files(), files);
    assert_eq!(count(&status, "files"), files.len() as u64);
}
