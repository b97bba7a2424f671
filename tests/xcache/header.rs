//! `include/xcache_rl.h` says what the library does.

use std::collections::BTreeSet;
use std::path::Path;
use std::process::Command;

use crate::ROOT;
use crate::support::{Tools, run};

#[test]
fn the_header_is_current() {
    let generated = include_str!(concat!(env!("OUT_DIR"), "/xcache_rl.h"));
    let path = Path::new(ROOT).join("include/xcache_rl.h");
    if std::env::var_os("XCRL_WRITE_HEADER").is_some() {
        std::fs::write(&path, generated).unwrap();
    }
    assert!(
        std::fs::read_to_string(path).unwrap() == generated,
        "include/xcache_rl.h is stale: run `make header`"
    );
}

fn exports(library: &Path) -> BTreeSet<String> {
    let listing = run(Command::new("nm")
        .args(["--dynamic", "--defined-only", "--format=just-symbols"])
        .arg(library));
    String::from_utf8(listing).unwrap().lines().map(Into::into).collect()
}

#[test]
fn the_library_exports_what_the_header_declares_and_no_more() {
    let header = std::fs::read_to_string(Path::new(ROOT).join("include/xcache_rl.h")).unwrap();
    let declaration = regex::Regex::new(r"(?m)^\w[\w ]* \*?(\w+)\(").unwrap();
    let declared: BTreeSet<_> = declaration
        .captures_iter(&header)
        .map(|found| found[1].to_owned())
        .collect();
    assert_eq!(exports(&Tools::get().lib_dir.join("libxcache_rl.so")), declared);
    let unprefixed: Vec<_> = declared.iter().filter(|name| !name.starts_with("xcrl_")).collect();
    assert_eq!(unprefixed, ["choose_evictions", "on_access", "should_store"]);
}
