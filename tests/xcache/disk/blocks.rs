//! Files with holes: cached before the plugin knew of them, or still being prefetched.

use crate::support::{MIB, Site, wait_for};
use crate::{count, lru};
use std::time::Duration;

#[test]
fn hits_on_a_partly_cached_file_follow_its_cinfo() {
    const BLOCK: u64 = 128 << 10;
    for mode in ["enforce", "observe"] {
        let site = Site::new();
        site.put("/a.root", 4 * MIB);
        let mut config = lru(1 << 30);
        config["mode"] = mode.into();
        let blocks = "pfc.blocksize 128k\npfc.prefetch 0";
        let mut cache = site.cache().config(config).directives(blocks).start();
        let mut client = cache.client();
        client.open("/a.root");
        client.read_at(20 * BLOCK, 2 * BLOCK);
        client.close();
        drop(client);
        cache.wait_until_closed();
        cache.kill();
        std::fs::remove_dir_all(cache.state_dir()).unwrap();

        cache.start();
        cache.wait_for_status("the walk", |status| status["last_scan_seconds"].is_number());
        let mut client = cache.client();
        client.open("/a.root");
        client.read_at(21 * BLOCK, 2 * BLOCK);
        client.close();
        let status = cache.wait_for_status("the new block", |status| {
            status["requested_bytes"] == 2 * BLOCK && count(status, "written_bytes") >= BLOCK
        });
        let hits = [&status, &status["ours"], &status["shadow_lru"]].map(|tally| count(tally, "hit_bytes"));
        assert_eq!(hits, [BLOCK; 3], "{mode}: {status:#}");
    }
}

#[test]
fn a_prefetch_that_takes_seconds_is_counted_once() {
    const SIZE: u64 = 4 * MIB;
    let site = Site::new();
    site.put("/a.root", SIZE);
    let blocks = "pfc.blocksize 64k\npfc.prefetch 1";
    let cache = site.cache().config(lru(1 << 30)).directives(blocks).start();
    site.relay.set_round_trip(Duration::from_millis(50));
    let mut client = cache.client();
    client.open("/a.root");
    client.read_at(0, 1000);
    wait_for("the prefetch", || match cache.disk_bytes() {
        SIZE.. => Ok(()),
        bytes => Err(format!("{bytes} bytes")),
    });
    client.close();
    let status = cache.wait_for_status("the last block", |status| count(status, "written_bytes") >= SIZE);
    let writes = [&status, &status["shadow_lru"]].map(|tally| count(tally, "written_bytes"));
    assert_eq!(writes, [SIZE; 2], "{status:#}");
}
