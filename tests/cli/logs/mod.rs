//! Reading logs, `analyze`, `generate`, and what every command shares.

mod convert;
mod generate;
mod remarks;

use serde_json::Value;
use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Output, Stdio};

fn command(words: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_xcache-rl"));
    command
        .args(words.split_whitespace())
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    command
}

fn run(command: &mut Command, input: &[u8]) -> Output {
    let mut child = command.spawn().unwrap();
    child.stdin.take().unwrap().write_all(input).unwrap();
    child.wait_with_output().unwrap()
}

#[track_caller]
fn stdout(command: &mut Command, input: &[u8]) -> String {
    let output = run(command, input);
    assert!(
        output.status.success(),
        "{command:?}: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8(output.stdout).unwrap()
}

#[track_caller]
fn json(command: &mut Command, input: &[u8]) -> Value {
    serde_json::from_str(&stdout(command.arg("--json"), input)).unwrap()
}

#[test]
fn the_curve_of_analyze_is_what_replay_gets_with_lru() {
    let log = stdout(&mut command("generate cms-like --datasets 60"), b"");
    let analysis = json(&mut command("analyze -"), log.as_bytes());
    // From a hundredth of the volume on, every file fits.
    for point in analysis["lru_curve"].as_array().unwrap().iter().skip(40).step_by(10) {
        let replay = format!(
            "replay - --policy lru --watermarks 1,1 --capacity {}",
            point["capacity_bytes"]
        );
        let replay = json(&mut command(&replay), log.as_bytes());
        assert_eq!(replay["trace"]["requested_bytes"], analysis["trace"]["requested_bytes"]);
        let replayed =
            replay["runs"][0]["hit_bytes"].as_f64().unwrap() / replay["trace"]["requested_bytes"].as_f64().unwrap();
        assert!(
            (-1e-12..0.005).contains(&(replayed - point["byte_hit_ratio"].as_f64().unwrap())),
            "{replayed} {point}"
        );
    }
}

#[test]
fn analyze_names_datasets_by_the_config_and_keeps_control_characters_off_the_terminal() {
    let config = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&config, r#"{ "datasets": { "regex": "run[^_]+" } }"#).unwrap();
    let log = b"time,path,size\n1,/a/run\x1b1_x,1024\n2,/b/run\x1b1_y,1024\n62,/a/run\x1b1_x,1024\n";
    let text = stdout(command("analyze - --config").arg(config.path()), log);
    let lines: Vec<_> = text
        .lines()
        .map(|line| line.split_whitespace().collect::<Vec<_>>().join(" "))
        .collect();
    for expected in [
        r"run\u{1b}1 2 2.00 KiB 3 3.00 KiB 1.5",
        "1 min to under 10 min 1 100.0%",
        "2.00 KiB 100.00% 66.7% 66.7%",
    ] {
        assert!(lines.iter().any(|line| line == expected), "{text}\nlacks: {expected}");
    }
}

#[test]
fn a_bad_row_on_standard_input_fails_and_a_skipped_one_is_counted_apart_from_the_results() {
    let log = b"time,path,size\n1,/a,1\n2,/b,x\n";
    let Output { status, stdout, stderr } = run(&mut command("analyze -"), log);
    assert_eq!((status.code(), stdout.len()), (Some(1), 0));
    assert!(stderr.starts_with(b"error: standard input: line 3: the size \"x\""));
    let trace = &json(&mut command("analyze - --skip-bad-rows"), log)["trace"];
    assert_eq!((&trace["requests"], &trace["skipped_rows"]), (&1.into(), &1.into()));
}

#[test]
fn a_closed_pipe_ends_a_command_quietly() {
    let mut child = command("generate uniform").spawn().unwrap();
    let header = BufReader::new(child.stdout.take().unwrap())
        .lines()
        .next()
        .unwrap()
        .unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!(
        (header.as_str(), output.status.code(), output.stderr),
        ("time,path,size", Some(0), Vec::new())
    );

    for words in ["completions zsh", "man", "schema", "--help"] {
        let (_, closed) = std::io::pipe().unwrap();
        let output = command(words).stdout(closed).output().unwrap();
        assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()), "{words}");
    }
}

#[test]
fn progress_is_drawn_on_a_terminal_and_nowhere_else() {
    let generate = "generate cms-like --datasets 300";
    assert_eq!(run(&mut command(generate), b"").stderr, b"");
    let on_a_terminal = format!("\"$CLI\" {generate} > /dev/null");
    let mut script = Command::new("script");
    script
        .args(["-qec", &on_a_terminal, "/dev/null"])
        .env("CLI", env!("CARGO_BIN_EXE_xcache-rl"));
    let screen = script
        .env("TERM", "xterm")
        .env_remove("NO_COLOR")
        .stdin(Stdio::null())
        .output()
        .unwrap()
        .stdout;
    assert!(String::from_utf8_lossy(&screen).contains("Generating"));
}

#[test]
fn bash_completes_flags_and_each_command_has_a_man_page() {
    let script = stdout(&mut command("completions bash"), b"");
    let ask = r#"COMP_WORDS=(xcache-rl analyze --skip); COMP_CWORD=2
                 $(complete -p xcache-rl | sed 's/.*-F \([^ ]*\).*/\1/') xcache-rl --skip analyze; echo "${COMPREPLY[@]}""#;
    let mut bash = Command::new("bash");
    bash.stdin(Stdio::piped()).stdout(Stdio::piped());
    assert_eq!(
        stdout(&mut bash, format!("{script}\n{ask}").as_bytes()),
        "--skip-bad-rows\n"
    );

    let folder = tempfile::tempdir().unwrap();
    stdout(command("man").arg(folder.path().join("man1")), b"");
    for (page, flag) in [
        ("xcache-rl.1", "version"),
        ("xcache-rl-analyze.1", "top"),
        ("xcache-rl-replay.1", "policy"),
    ] {
        assert!(
            std::fs::read_to_string(folder.path().join("man1").join(page))
                .unwrap()
                .contains(&format!(r"\-\-{flag}"))
        );
    }
}
