//! Files that earlier versions stored open whole. A fixture is never rewritten; a new format adds another.

use std::fs::{self, File};
use std::path::Path;
use std::process::Command;

use flate2::read::GzDecoder;
use serde_json::{Value, json};

use crate::operations::read_calmly;
use crate::support::{KIB, Site, Tools, run};
use crate::{ROOT, count};

fn ask(subcommand: &str, file: &Path, flags: &[&str]) -> Value {
    let mut command = Command::new(&Tools::get().cli);
    serde_json::from_slice(&run(command.arg(subcommand).arg(file).args(flags).arg("--json"))).unwrap()
}

fn unpack(fixture: &str, to: &Path) {
    let mut packed = GzDecoder::new(File::open(format!("{ROOT}/tests/fixtures/{fixture}")).unwrap());
    std::io::copy(&mut packed, &mut File::create(to).unwrap()).unwrap();
}

/// Version 0.1.0 saved the fixture in a cache of 2 MiB, after 4 requests in observe mode and 93 in all.
/// The figures are those of its `status`.
#[test]
fn a_server_goes_on_from_format_1_with_its_ledger_counters_limits_and_trust() {
    let site = Site::new();
    let paths = site.put_many("/data", 20, 128 * KIB);
    let cached: Vec<_> = (0..=10).chain(16..=19).map(|number| &paths[number]).collect();
    let mut cache = site
        .cache()
        .config(json!({ "policy": "lru", "capacity": "1GiB" }))
        .start();
    let mut client = cache.client();
    cached.iter().for_each(|path| read_calmly(&cache, &mut client, path));
    drop(client);
    cache.wait_until_closed();
    cache.kill();
    for entry in fs::read_dir(cache.state_dir()).unwrap().map(Result::unwrap) {
        if entry.file_name().to_string_lossy().starts_with("state.") {
            fs::remove_file(entry.path()).unwrap();
        }
    }
    let state = cache.state_dir().join("state.bin");
    unpack("state-1-server.bin.gz", &state);

    // A server that had lost the approved limits would take this for its first start, and halve the cache unasked.
    let pin = json!({ "path": "/data/0.root", "action": "pin" });
    cache.write_config(json!({ "capacity": "1MiB", "rules": [pin], "checkpoint_interval": "200ms" }));
    for format in [1_u32, 2] {
        assert_eq!(fs::read(&state).unwrap()[8..12], format.to_le_bytes());
        cache.start();
        let status = cache.wait_for_status("the cut to wait for a go-ahead", |status| {
            status["errors"]["go_ahead"] == 1 && status["scanning"] == false
        });
        let stated = json!({
            "/requests": 93, "/hits": 48, "/stored": 34, "/declined": 11, "/hit_bytes": 6_291_456,
            "/written_bytes": 4_456_448, "/evicted": 19, "/evicted_bytes": 2_490_368, "/files": 15,
            "/used_bytes": 1_966_080, "/pinned_bytes": 131_072, "/tracked_files": 21, "/capacity_bytes": 2_097_152,
            "/shadow_lru/hits": 12, "/shadow_lru/written_bytes": 10_616_832, "/observed/real/requests": 4,
            "/observed/virtual/hit_bytes": 131_072, "/deciding": "policy", "/learning/forecast_trusted": 1.0,
            "/learning_totals/training_steps": 10.0, "/errors/state_set_aside": 0, "/errors/policy": 0,
        });
        for (key, value) in stated.as_object().unwrap() {
            assert_eq!(
                status.pointer(key),
                Some(value),
                "{key} from format {format}: {status:#}"
            );
        }
        assert!(cached.iter().all(|path| cache.holds(path)));
        cache.wait_for_checkpoint();
        cache.kill();
    }
}

/// Every agent had a turn in replay, and then a server saved it after 600 requests of its own.
#[test]
fn a_checkpoint_of_format_1_opens_with_its_counters_and_every_agent() {
    let site = Site::new();
    site.put("/a.root", 4 * KIB);
    let mut cache = site.cache().config(json!({ "capacity": "1GiB" })).build();
    let state = cache.state_dir().join("state.bin");
    unpack("state-1.bin.gz", &state);

    let agents = ask("inspect", &state, &[])["agents"].to_string();
    for name in [
        "forecast",
        "scdl",
        "scdl2-on-k",
        "weight-xcache",
        "forest-regressor",
        "dqn",
    ] {
        assert!(agents.contains(&format!("\"{name}")), "no {name}");
    }
    cache.start();
    cache.read("/a.root");
    let status = cache.wait_for_status("the old requests and a new one", |status| status["requests"] == 601);
    assert!(
        status["learning_totals"]["training_steps"].as_f64().unwrap() > 100.0,
        "{status:#}"
    );
    assert_eq!(status["errors"]["state_set_aside"], 0);
}

#[test]
fn an_access_log_of_format_1_replays_to_the_byte() {
    let log = Path::new(ROOT).join("tests/fixtures/access-log-1.jsonl");
    let text = fs::read_to_string(&log).unwrap();
    let lines: Vec<Value> = text
        .lines()
        .skip(1)
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    let trace = &ask("replay", &log, &["--policy", "lru", "--capacity", "1TiB"])["trace"];
    assert_eq!(count(trace, "requests"), lines.len() as u64);
    assert_eq!(
        count(trace, "requested_bytes"),
        lines.iter().map(|line| count(line, "bytes_read")).sum::<u64>()
    );
}
