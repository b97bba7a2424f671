//! Warnings, notes and refusals that span a log and the other input of a command.

use super::{command, run, stdout};
use std::process::{Command, Output};

const LOG: &[u8] = b"time,path,size,bytes_read\n1,/store/a.root,10,10\n2,/store/b.root,10,10\n";

fn stderr(command: &mut Command, input: &[u8]) -> String {
    String::from_utf8(run(command, input).stderr).unwrap()
}

#[test]
fn a_rule_a_regex_and_a_table_that_match_nothing_get_a_note() {
    let folder = tempfile::tempdir().unwrap();
    let notes = |glob: &str, regex: &str, listed: &str| {
        let rules = [glob, "/store/*"].map(|path| serde_json::json!({"action": "never-store", "path": path}));
        let config = serde_json::json!({"rules": rules, "datasets": {"regex": regex, "table": "table.csv"}});
        std::fs::write(folder.path().join("config.json"), config.to_string()).unwrap();
        std::fs::write(folder.path().join("table.csv"), format!("{listed},set\n")).unwrap();
        let mut replay = command("replay - --config config.json --capacity 1GiB --policy lru --json");
        stderr(replay.current_dir(&folder), LOG)
    };
    assert_eq!(notes("*/b.root", "^store/(a)", "b.root"), "");
    let found = notes("/data/*", "run[0-9]+", "c.root");
    for key in ["rules[0] (/data/*)", "datasets.regex", "datasets.table"] {
        let note = format!("note: {key} matches no file of the log; its paths are like /store/a.root");
        assert!(found.contains(&note), "{found}");
    }
    assert!(!found.contains("rules[1]"), "{found}");
}

#[test]
fn a_tiny_capacity_without_a_unit_gets_a_warning() {
    let warnings = |flags: &str| stderr(&mut command(&format!("replay - --policy lru --json {flags}")), LOG);
    for flags in ["--capacity 90", "--disk 1,5TB", "--set capacity=90"] {
        assert_eq!(warnings(flags).matches("is tiny for a cache").count(), 1, "{flags}");
    }
    assert_eq!(warnings("--capacity 90B,1.5TB,50%,5000000000"), "");
    let config = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&config, r#"{"capacity": 90}"#).unwrap();
    assert!(stderr(command("check").arg(config.path()), b"").contains("90 bytes is tiny"));
}

#[test]
fn decisions_pass_on_no_escape_codes() {
    let log = "time,path,size\n1,/a\x1b[2J\u{9b}é,10\n";
    let shown = stdout(
        &mut command("replay - --capacity 1GiB --policy lru --json --decisions /dev/stdout"),
        log.as_bytes(),
    );
    assert!(shown.contains(r"1,/a\u{1b}[2J\u{9b}é,stored"), "{shown}");
}

/// Runs with 2 GB of address space, as under a batch system.
fn under_a_cap(words: &str, folder: &std::path::Path) -> Output {
    let script = format!("ulimit -v 2000000; exec \"$0\" {words}");
    let mut shell = Command::new("sh");
    shell.args(["-c", &script, env!("CARGO_BIN_EXE_xcache-rl")]);
    shell.current_dir(folder).output().unwrap()
}

#[test]
fn under_a_cap_of_memory_a_small_log_replays_and_each_refusal_names_its_limit() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("log.csv"), LOG).unwrap();
    let long_path = format!("time,path,size\n1,/{},5\n", "a".repeat(900_000));
    std::fs::write(folder.path().join("long.csv"), long_path).unwrap();
    for (name, gibibytes) in [("large", 3), ("too-large", 5)] {
        let sparse = std::fs::File::create(folder.path().join(name)).unwrap();
        sparse.set_len(gibibytes << 30).unwrap();
    }
    let replay = |words: &str| under_a_cap(&format!("replay --capacity 1GiB {words}"), folder.path());
    assert!(replay("log.csv --jobs 1000").status.success());
    for (words, limit) in [
        ("long.csv", "limit of 8192 bytes"),
        ("log.csv --jobs 100000", "limit of 1024"),
        ("log.csv --set datasets.table=/dev/zero", "limit of 256 MiB"),
        ("log.csv --set datasets.table=too-large", "limit of 4.00 GiB"),
        ("log.csv --set datasets.table=large", "limit of this process's memory"),
    ] {
        let output = replay(words);
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(1) && message.contains(limit),
            "{words}: {message}"
        );
    }
}
