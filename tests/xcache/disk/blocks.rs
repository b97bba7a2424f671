//! Files with holes that were cached before the plugin knew of them.

use crate::support::{MIB, Site};
use crate::{count, lru};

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
