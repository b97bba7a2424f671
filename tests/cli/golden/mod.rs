//! Each policy's exact results, so that no change alters one unnoticed.
//!
//! The figures hold for whole files and the default watermarks, on any processor with AVX2 or AVX-512. `config.json`
//! shortens the windows and warm-ups, so that every learner is past them within a small log.
//!
//! After a change that is meant to alter a result, `UPDATE_GOLDEN=1 cargo test --test cli golden` rewrites the tables.
//! Commit them by themselves, and say why they changed. It also writes a fixture that is missing, but never rewrites one.

use flate2::Compression;
use flate2::read::{GzDecoder, GzEncoder};
use serde_json::Value;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;

const COLUMNS: [&str; 6] = [
    "policy",
    "capacity_bytes",
    "hits",
    "hit_bytes",
    "written_bytes",
    "deleted_bytes",
];

fn in_tests(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests").join(name)
}

/// `XCRL_TEST_PREFIX` names an installed build, so that CI can test the very one that users get.
fn binary() -> PathBuf {
    match std::env::var_os("XCRL_TEST_PREFIX") {
        Some(prefix) => Path::new(&prefix).join("bin/xcache-rl").canonicalize().unwrap(),
        None => env!("CARGO_BIN_EXE_xcache-rl").into(),
    }
}

/// A folder with the config, and with a generated log as `log.csv`.
struct Folder(tempfile::TempDir);

impl Folder {
    fn new(generate: &str) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        fs::copy(in_tests("cli/golden/config.json"), folder.0.path().join("config.json")).unwrap();
        fs::write(
            folder.0.path().join("log.csv"),
            folder.run(&format!("generate {generate}")),
        )
        .unwrap();
        folder
    }

    /// With the fixture as `state`.
    fn with_state(self, fixture: &str) -> Self {
        let mut packed = GzDecoder::new(File::open(in_tests("fixtures").join(fixture)).unwrap());
        std::io::copy(&mut packed, &mut File::create(self.0.path().join("state")).unwrap()).unwrap();
        self
    }

    /// The words of `line` are the arguments.
    fn run(&self, line: &str) -> Vec<u8> {
        let mut command = Command::new(binary());
        let output = command
            .args(line.split_whitespace())
            .current_dir(&self.0)
            .output()
            .unwrap();
        assert!(
            output.status.success(),
            "{line}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        output.stdout
    }

    fn json(&self, line: &str) -> Value {
        serde_json::from_slice(&self.run(&format!("{line} --json"))).unwrap()
    }

    /// One line of `COLUMNS` for each run.
    fn replay(&self, flags: &str) -> Vec<String> {
        let results = self.json(&format!("replay log.csv --whole-file --config config.json {flags}"));
        let row = |run: &Value| {
            assert_eq!(run["troubles"], serde_json::json!([]), "{}", run["policy"]);
            COLUMNS.map(|column| run[column].to_string().replace('"', "")).join(",")
        };
        results["runs"].as_array().unwrap().iter().map(row).collect()
    }
}

/// From the schema, so that a new policy cannot go without rows.
fn policies() -> Vec<String> {
    let schema = fs::read(in_tests("../xcache-rl.schema.json")).unwrap();
    let schema: Value = serde_json::from_slice(&schema).unwrap();
    serde_json::from_value(schema["properties"]["policy"]["enum"].clone()).unwrap()
}

fn is_updating() -> bool {
    std::env::var_os("UPDATE_GOLDEN").is_some()
}

fn assert_table(name: &str, mut rows: Vec<String>) {
    let path = in_tests("cli/golden").join(name);
    rows.sort();
    rows.insert(0, COLUMNS.join(","));
    if is_updating() {
        fs::write(&path, rows.join("\n") + "\n").unwrap();
    }
    let table = fs::read_to_string(&path).unwrap();
    let lost: Vec<_> = table
        .lines()
        .filter(|line| !rows.iter().any(|row| row == line))
        .collect();
    let new: Vec<_> = rows
        .iter()
        .filter(|row| !table.lines().any(|line| line == *row))
        .collect();
    assert!(
        lost.is_empty() && new.is_empty(),
        "{name} has {lost:#?}, but replay gives {new:#?}"
    );
}

#[test]
fn every_policy_gives_its_exact_results_at_four_sizes() {
    let flags = format!("--capacity 200GiB,500GiB,1TiB,3TiB --policy {}", policies().join(","));
    assert_table("fresh.csv", Folder::new("cms-like --datasets 150").replay(&flags));
}

/// For a format that has no fixture yet. Every policy has a turn, and the default policy the last.
fn write_fixture(folder: &Folder, format: u32, fixture: &str) {
    let replay = "replay log.csv --whole-file --config config.json --capacity 200GiB --set forecast.samples=1024";
    for (turn, policy) in policies().iter().rev().enumerate() {
        let load = if turn > 0 { "--load-state state" } else { "" };
        folder.json(&format!("{replay} --policy {policy} {load} --save-state state"));
    }
    let state = fs::read(folder.0.path().join("state")).unwrap();
    assert_eq!(state[8..12], format.to_le_bytes(), "this version writes another format");
    let mut out = File::create(in_tests("fixtures").join(fixture)).unwrap();
    std::io::copy(&mut GzEncoder::new(&state[..], Compression::best()), &mut out).unwrap();
}

/// Each policy goes on from its own part of the state, with the ledger and the statistics that the state holds.
fn assert_resumes(format: u32) {
    let folder = Folder::new("cms-like --datasets 40 --seed 7");
    let fixture = format!("state-{format}-trained.bin.gz");
    if is_updating() && !in_tests("fixtures").join(&fixture).exists() {
        write_fixture(&folder, format, &fixture);
    }
    let folder = folder.with_state(&fixture);
    let flags = format!("--load-state state --capacity 200GiB --policy {}", policies().join(","));
    assert_table(&format!("resumed-{format}.csv"), folder.replay(&flags));
}

#[test]
fn every_policy_resumes_from_a_state_of_format_1() {
    assert_resumes(1);
}

#[test]
fn every_policy_resumes_from_a_state_of_format_2() {
    assert_resumes(2);
}

/// The JSON file is what version 0.1.0 printed for the fixture. Later versions may add to it.
#[test]
fn inspect_shows_all_that_a_state_of_format_1_has_learned() {
    let found = Folder::new("cms-like --datasets 5")
        .with_state("state-1-trained.bin.gz")
        .json("inspect state");
    let stated: Value = serde_json::from_slice(&fs::read(in_tests("fixtures/state-1-trained.json")).unwrap()).unwrap();
    for key in [
        "capacity_bytes",
        "requests",
        "last_time",
        "tracked_files",
        "cached_files",
        "used_bytes",
    ] {
        assert_eq!(found[key], stated[key], "{key}");
    }
    for agent in stated["agents"].as_array().unwrap() {
        let name = &agent["name"];
        let same = found["agents"]
            .as_array()
            .unwrap()
            .iter()
            .find(|other| other["name"] == *name);
        let facts = &same.unwrap()["facts"];
        for (label, value) in agent["facts"].as_object().unwrap() {
            // `forecast` has since been given more inputs, and other words.
            match (name.as_str().unwrap(), label.as_str()) {
                ("forecast", "deciding") => assert!(facts[label].as_str().unwrap().starts_with("the model")),
                ("forecast", "network") => assert!(facts[label].as_str().unwrap().contains("-64-8, ReLU")),
                ("forecast", "rent") => assert_eq!(facts["cost of space"], *value),
                _ => assert_eq!(facts[label], *value, "{name}: {label}"),
            }
        }
    }
}
