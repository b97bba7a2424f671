//! The simulated XCache with blocks, prefetch and opens that last, on cases that were worked out by hand.

use super::Desk;
use serde_json::{Value, json};

const MIB: u64 = 1 << 20;

/// A log of 8 MiB files. Each row is `time,path,duration,bytes_read`, and then what `more_columns` names.
fn desk_with(more_columns: &str, rows: &[&str]) -> Desk {
    let desk = Desk(tempfile::tempdir().unwrap());
    let rows: String = rows.iter().map(|row| format!("{},{row}\n", 8 * MIB)).collect();
    desk.write(
        "log.csv",
        &format!("size,time,path,duration,bytes_read{more_columns}\n{rows}"),
    );
    desk
}

/// The hit, written and origin bytes of the first run, in units of 64 KiB.
fn traffic(desk: &Desk, flags: &str) -> [u64; 3] {
    let run = &desk.json(&format!("replay log.csv {flags}"))["runs"][0];
    ["hit_bytes", "written_bytes", "origin_bytes"].map(|key| run[key].as_u64().unwrap() >> 16)
}

const ROOMY: &str = "--policy lru --capacity 1GiB";

#[test]
fn a_cache_fetches_whole_blocks_and_with_prefetch_the_whole_file() {
    let desk = desk_with(
        ",read_offset",
        &["1,/a,5,65536,0", "2,/a,5,65536,65536", "20,/a,5,65536,1048576"],
    );
    assert_eq!(traffic(&desk, &format!("{ROOMY} --prefetch 0")), [1, 4, 4]);
    assert_eq!(
        traffic(&desk, &format!("{ROOMY} --prefetch 0 --block-size 2MiB")),
        [2, 32, 32]
    );
    assert_eq!(traffic(&desk, ROOMY), [2, 128, 128]);
    assert_eq!(traffic(&desk, &format!("{ROOMY} --whole-file")), [256, 128, 128]);
    assert_eq!(
        traffic(&desk, "--policy infinite --capacity 1GiB --prefetch 0"),
        [1, 4, 4]
    );
    let declines = "--policy coin-flip:coin_flip.store_share=0 --capacity 1GiB";
    assert_eq!(traffic(&desk, declines), [0, 0, 3]);
}

#[test]
fn prefetch_at_a_rate_stops_at_the_close() {
    let desk = desk_with("", &["1,/a,4,131072"]);
    assert_eq!(
        traffic(&desk, &format!("{ROOMY} --prefetch 2 --prefetch-rate 1MiB/s")),
        [0, 70, 70]
    );
}

#[test]
fn an_open_file_is_no_victim_and_its_recency_runs_to_its_close() {
    let hits = |first_duration: u32| {
        let first = format!("1,/a,{first_duration},8388608");
        let desk = desk_with(
            "",
            &[
                &first,
                "3,/b,1,8388608",
                "5,/c,1,8388608",
                "20,/d,1,8388608",
                "30,/a,1,8388608",
            ],
        );
        traffic(&desk, "--policy lru --capacity 16MiB --watermarks 1,1")[0]
    };
    assert_eq!([hits(1), hits(10), hits(100)], [0, 128, 128]);
}

#[test]
fn a_flag_comes_ahead_of_the_xrootd_config_and_that_ahead_of_the_log() {
    let desk = desk_with(",block_size,prefetch", &["1,/a,5,100,262144,0"]);
    desk.write(
        "xcache.cfg",
        "pfc.blocksize 1m\npfc.prefetch 4\npfc.diskusage 0.4 0.8\n",
    );
    let replay = |flags: &str| desk.json(&format!("replay log.csv --policy stock --disk 1000MiB {flags}"));
    let layout = |printed: Value| ["block_size", "prefetch"].map(|key| printed["trace"]["xcache"][key].clone());
    assert_eq!(layout(replay("")), [MIB / 4, 0]);
    assert_eq!(layout(replay("--xrootd-config xcache.cfg")), [MIB, 4]);
    assert_eq!(layout(replay("--xrootd-config xcache.cfg --prefetch 7")), [MIB, 7]);
    let stock = &replay("--xrootd-config xcache.cfg")["runs"][0];
    assert_eq!(stock["capacity_bytes"], 800 * MIB);
    assert_eq!(stock["watermarks"], json!({"low": 0.5, "high": 1.0}));
    for (flags, message) in [
        ("--block-size 100", "from 4KiB"),
        ("--xrootd-config none.cfg", "none.cfg"),
        ("--prefetch 0 --whole-file", "cannot be used with"),
    ] {
        assert!(
            desk.error(&format!("replay log.csv {flags}")).contains(message),
            "{flags}"
        );
    }
}

#[test]
fn an_access_log_without_the_settings_shows_them_by_what_its_files_took() {
    let desk = Desk(tempfile::tempdir().unwrap());
    let written = |on_disk: u64| {
        let row = |file| json!({"time": 100 + file, "path": format!("/{file}"), "size": 64 * MIB, "bytes_read": MIB, "bytes_on_disk": on_disk, "duration": 2.0, "outcome": "stored"});
        let rows: String = (0..4).map(|file| format!("{}\n", row(file))).collect();
        desk.write("log.csv", &format!("{{\"xcache_rl_access_log\":1}}\n{rows}"));
        traffic(&desk, ROOMY)[1] as f64 * 65536.0 / 4.0
    };
    for on_disk in [MIB, 20 * MIB, 64 * MIB] {
        assert!((written(on_disk) / on_disk as f64 - 1.0).abs() < 0.01, "{on_disk}");
    }
}

#[test]
fn both_ends_are_shown_where_the_log_does_not_say_which_blocks_were_read() {
    let desk = desk_with("", &["1,/a,1,4194304", "5,/a,1,4194304", "9,/a,1,4194304"]);
    assert_eq!(traffic(&desk, &format!("{ROOMY} --prefetch 0")), [128, 64, 64]);
    assert_eq!(
        traffic(&desk, &format!("{ROOMY} --prefetch 0 --unknown-reads different")),
        [64, 128, 128]
    );
    let text = desk.text(&format!("replay log.csv {ROOMY} --prefetch 0"));
    for part in [
        "does not say which blocks were read",
        "66.7%",
        "read different parts, lru serves 33.3%",
    ] {
        assert!(text.contains(part), "{part}: {text}");
    }
    assert!(!desk.text(&format!("replay log.csv {ROOMY}")).contains("which blocks"));
}

#[test]
fn paths_that_a_rule_ignores_count_for_no_policy() {
    let desk = desk_with("", &["1,/test/a,1,65536", "5,/test/a,1,65536", "9,/b,1,65536"]);
    desk.write("rules.json", r#"{"rules": [{"action": "ignore", "path": "/test/**"}]}"#);
    let printed = desk.json("replay log.csv --config rules.json --disk 1GiB --policy lru,stock,belady");
    for run in printed["runs"].as_array().unwrap() {
        assert_eq!([&run["requests"], &run["hits"]], [1, 0], "{}", run["policy"]);
    }
}
