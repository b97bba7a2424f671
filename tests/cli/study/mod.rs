//! `replay`, `tune`, `reproduce` and `inspect`.

mod answer;
mod blocks;
mod forecast;
mod replay;
mod report;
mod state;
mod tune;

use serde_json::Value;
use std::process::{Command, Output};

/// A folder with `year.csv` in it: a small generated year.
struct Desk(tempfile::TempDir);

impl Desk {
    fn new() -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        desk.write("year.csv", &desk.text("generate cms-like --datasets 60"));
        desk
    }

    fn write(&self, name: &str, text: &str) {
        std::fs::write(self.0.path().join(name), text).unwrap();
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    /// The words of `line` are the arguments.
    fn run(&self, line: &str) -> Output {
        let mut command = Command::new(env!("CARGO_BIN_EXE_xcache-rl"));
        command
            .args(line.split_whitespace())
            .current_dir(&self.0)
            .output()
            .unwrap()
    }

    fn text(&self, line: &str) -> String {
        let output = self.run(line);
        assert!(
            output.status.success(),
            "{line}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        String::from_utf8(output.stdout).unwrap()
    }

    fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.text(&format!("{line} --json"))).unwrap()
    }

    fn error(&self, line: &str) -> String {
        let output = self.run(line);
        assert!(matches!(output.status.code(), Some(1 | 2)), "{line}: {}", output.status);
        String::from_utf8(output.stderr).unwrap()
    }
}
