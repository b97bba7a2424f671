//! Real records from sites.

use super::{command, json};
use std::path::{Path, PathBuf};

pub fn shared(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared").join(name)
}

#[test]
#[ignore = "reads ../shared"]
fn the_shared_samples_hold_their_known_requests() {
    for (name, requests, requested_bytes) in [
        ("samples/gstream/v5-json-header.bin", 18, None),
        ("samples/gstream/v5-binary-header.bin", 6, Some(2_206_010)),
        ("samples/gstream/v5-no-header.bin", 6, Some(2_206_010)),
        ("samples/gstream/v6-json-header.bin", 12, Some(12_000)),
        ("samples/gstream/atlas-2021.jsonl", 3, Some(4_648_646_853u64)),
        ("samples/gstream", 45, None),
        ("samples/logs/cms.eosreport", 2, Some(60_462_558)),
        ("samples/logs/xrootd-monit.json", 1, Some(189_272_229)),
        ("samples/cinfo", 32, None),
        ("workloads/nasa_http_19950801.csv.gz", 30_445, None),
        ("workloads/cloudphysics_block.csv.gz", 113_872, None),
        ("workloads/dune_xrootd_2020.csv.gz", 3864, None),
    ] {
        let trace = &json(command("analyze").arg(shared(name)), b"")["trace"];
        assert_eq!(
            (&trace["requests"], &trace["warnings"]),
            (&requests.into(), &serde_json::json!([])),
            "{name}"
        );
        assert!(
            requested_bytes.is_none_or(|bytes| trace["requested_bytes"] == bytes),
            "{name}: {trace}"
        );
    }
}
