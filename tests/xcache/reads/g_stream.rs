//! XCache's monitoring stream, on which the experiments' dashboards are built.

use std::net::UdpSocket;

use serde_json::{Value, json};

use super::started;
use crate::support::{MIB, PATIENCE, Site};

#[test]
fn a_declined_read_is_sent_as_bypassed_bytes_in_the_form_of_xcaches_own_records() {
    const DECLINED: &str = "/declined/\"a\".root";
    let site = Site::new();
    site.put("/stored.root", MIB);
    site.put(DECLINED, MIB);
    let collector = UdpSocket::bind("127.0.0.1:0").unwrap();
    collector.set_read_timeout(Some(PATIENCE)).unwrap();
    let address = collector.local_addr().unwrap();
    let stream = format!("xrootd.mongstream pfc use flush 1 send nohdr {address}");
    let rules = json!([{ "path": "/declined/*", "action": "never-store" }]);
    let cache = started(
        site.cache().directives(&stream),
        json!({ "policy": "lru", "capacity": "1GiB", "rules": rules }),
    );
    let mut client = cache.client();
    crate::operations::read_calmly(&cache, &mut client, "/stored.root");
    client.open(DECLINED);
    client.read_at(10, 5000);
    client.close();

    let mut records = Vec::<Value>::new();
    let mut datagram = vec![0; 1 << 16];
    while records.len() < 2 {
        let length = collector.recv(&mut datagram).unwrap();
        let text = str::from_utf8(&datagram[..length]).unwrap().trim_end_matches('\0');
        records.extend(text.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()));
    }
    let record_of = |path: &str| records.iter().find(|record| record["lfn"] == path).unwrap();
    let ours = record_of(DECLINED);
    let xcaches = record_of("/stored.root");
    for (key, value) in xcaches.as_object().unwrap() {
        assert_eq!(
            std::mem::discriminant(&ours[key]),
            std::mem::discriminant(value),
            "{key}"
        );
    }
    for key in ["event", "size", "blk_size", "n_blks"] {
        assert_eq!(ours[key], xcaches[key], "{key}");
    }
    assert_eq!([&ours["b_hit"], &ours["b_miss"], &ours["b_bypass"]], [0, 0, 5000]);
}
