//! The C ABI, from C99 programs.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::json;

use crate::ROOT;
use crate::support::{Tools, run};

fn compile(name: &str, dir: &Path) -> PathBuf {
    let (program, lib_dir) = (dir.join(name), Tools::get().lib_dir.display());
    let mut cc = Command::new("cc");
    cc.current_dir(ROOT).args([
        "-std=c99",
        "-pedantic",
        "-Wall",
        "-Wextra",
        "-Werror",
        "-g",
        "-pthread",
        "-Iinclude",
    ]);
    cc.arg(format!("tests/xcache/c/{name}.c")).arg("-o").arg(&program);
    run(cc.args([
        format!("-L{lib_dir}"),
        // This kind of run path comes ahead of cargo's LD_LIBRARY_PATH, which may hold another build.
        format!("-Wl,--disable-new-dtags,-rpath,{lib_dir}"),
        "-lxcache_rl".into(),
    ]));
    program
}

#[test]
fn a_c_program_gets_the_decisions_of_replay() {
    let dir = tempfile::tempdir().unwrap();
    let [log, config, decisions] = ["log.csv", "config.json", "decisions"].map(|name| dir.path().join(name));
    let cli = || Command::new(&Tools::get().cli);
    fs::write(&log, run(cli().args(["generate", "cms-like", "--datasets", "60"]))).unwrap();
    let feed_log = compile("feed_log", dir.path());

    for policy in [
        "lru",
        "coin-flip",
        "s3-fifo",
        "scdl",
        "scdl2-on-day-end",
        "dqn",
        "forecast",
    ] {
        fs::write(
            &config,
            json!({ "policy": policy, "capacity": "300GiB", "seed": 7 }).to_string(),
        )
        .unwrap();
        run(cli()
            .arg("replay")
            .arg(&log)
            .arg("--config")
            .arg(&config)
            .arg("--decisions")
            .arg(&decisions));
        let replayed = fs::read_to_string(&decisions).unwrap();
        let fed = run(Command::new(&feed_log).arg(&config).stdin(File::open(&log).unwrap()));
        let fed = String::from_utf8(fed).unwrap();

        for (request, (fed, replayed)) in fed.lines().zip(replayed.lines()).enumerate() {
            assert_eq!(fed, replayed, "{policy}, request {request}");
        }
        assert_eq!(fed.lines().count(), replayed.lines().count());
        let used: Vec<u64> = fed
            .lines()
            .flat_map(|row| row.rsplit(',').next()?.parse().ok())
            .collect();
        assert!(
            fed.contains(",hit,") && !used.is_sorted(),
            "{policy} had no hit or no eviction"
        );
    }
}

#[test]
fn misuse_and_many_threads_are_clean_under_valgrind() {
    let dir = tempfile::tempdir().unwrap();
    let (config, data) = (dir.path().join("config.json"), dir.path().join("data"));
    fs::write(
        &config,
        json!({ "capacity": 2000, "state_dir": dir.path().join("state") }).to_string(),
    )
    .unwrap();
    fs::create_dir(&data).unwrap();
    let mut valgrind = Command::new("valgrind");
    valgrind.args(["-q", "--error-exitcode=9", "--leak-check=full", "--fair-sched=yes"]);
    valgrind.args(["--errors-for-leak-kinds=definite", "--show-leak-kinds=definite"]);
    run(valgrind.arg(compile("misuse", dir.path())).arg(config).arg(data));
}

#[test]
fn a_hit_and_its_close_allocate_nothing() {
    let dir = tempfile::tempdir().unwrap();
    let (program, config) = (compile("count_allocations", dir.path()), dir.path().join("config.json"));
    for policy in ["lru", "forecast"] {
        let state_dir = dir.path().join(policy);
        fs::write(
            &config,
            json!({ "policy": policy, "capacity": "1GiB", "state_dir": state_dir }).to_string(),
        )
        .unwrap();
        assert_eq!(
            String::from_utf8(run(Command::new(&program).arg(&config).arg(dir.path()))).unwrap(),
            "0\n",
            "{policy}"
        );
    }
}
