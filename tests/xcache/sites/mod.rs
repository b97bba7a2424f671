//! The configs and the software that sites run.

mod config_language;
mod hazards;

use std::process::Command;

use crate::support::Cache;

/// `xcache-rl check` on both configs of a cache.
fn check(cache: &Cache) -> Command {
    let mut check = cache.cli("check");
    check.arg("--xrootd-config").arg(cache.xrootd_config_path());
    check
}

/// Whether a command succeeded, and what it printed as errors and warnings.
fn findings(command: &mut Command) -> (bool, String) {
    let output = command.output().unwrap();
    (output.status.success(), String::from_utf8(output.stderr).unwrap())
}
