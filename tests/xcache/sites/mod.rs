//! The configs and the software that sites run.

mod atlas;
mod config_language;
mod hazards;
mod osg;
mod pelican;

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::ROOT;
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

/// The first block of a language, such as `json`, that a page of the docs shows. An empty language is XRootD's.
fn block_of(page: &str, language: &str) -> String {
    let text = fs::read_to_string(Path::new(ROOT).join(page)).unwrap();
    let mut blocks = text.split("```").skip(1).step_by(2);
    let block = blocks.find_map(|block| block.strip_prefix(language)?.strip_prefix('\n'));
    block.unwrap_or_else(|| panic!("{page} has no such block")).into()
}
