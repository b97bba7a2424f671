//! Files that earlier versions stored open whole. A fixture is never rewritten; a new format adds another.

use std::fs::{self, File};
use std::path::Path;
use std::process::Command;

use flate2::read::GzDecoder;
use serde_json::{Value, json};

use crate::support::{KIB, Site, Tools, run};
use crate::{ROOT, count};

fn ask(subcommand: &str, file: &Path, flags: &[&str]) -> Value {
    let mut command = Command::new(&Tools::get().cli);
    serde_json::from_slice(&run(command.arg(subcommand).arg(file).args(flags).arg("--json"))).unwrap()
}

/// Every agent had a turn in replay, and then a server saved it after 600 requests of its own.
#[test]
fn a_checkpoint_of_format_1_opens_with_its_counters_and_every_agent() {
    let site = Site::new();
    site.put("/a.root", 4 * KIB);
    let mut cache = site.cache().config(json!({ "capacity": "1GiB" })).build();
    let state = cache.state_dir().join("state.bin");
    let mut fixture = GzDecoder::new(File::open(format!("{ROOT}/tests/fixtures/state-1.bin.gz")).unwrap());
    std::io::copy(&mut fixture, &mut File::create(&state).unwrap()).unwrap();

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
