//! What a stock XCache does, as the other tests take it to.

use crate::support::{MIB, Site, wait_until};

#[test]
fn a_stock_cache_stores_a_file_and_serves_it_after_a_restart() {
    let site = Site::new();
    site.put("/data/a.root", MIB);
    let mut cache = site.cache().stock().http().start();

    cache.read("/data/a.root");
    wait_until("the file to be on disk", || cache.disk_bytes() == MIB);
    cache.client().read("/data/a.root");
    assert_eq!(
        cache.http_get("/data/a.root", Some("10-19")),
        site.contents("/data/a.root")[10..20]
    );
    assert!((MIB..MIB + MIB / 8).contains(&site.relay.bytes_from_origin()));

    cache.restart();
    assert!(cache.holds("/data/a.root"));
    cache.read("/data/a.root");
}
