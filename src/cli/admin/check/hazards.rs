//! Setups that XRootD accepts, and that crash it or work against the plugin.

use super::findings::Findings;
use super::shim;
use crate::xrootd::{Directive, Version, XrootdConfig};

const CLOSE_RACE_FIXED: Version = Version::new(5, 8, 4);
const CACHE_CHECKSUMS_FIXED: Version = Version::new(5, 6, 2);
const SECOND_EVICTOR: &str = "deletes files too, and heeds neither the policy nor pins";

pub fn check(xrootd: &XrootdConfig, version: Option<Version>, findings: &mut Findings) {
    let older_than = |fixed| version.filter(|version| version.is_before(fixed));
    if let Some(version) = older_than(CLOSE_RACE_FIXED) {
        findings.warn(format!(
            "XRootD {version} can crash when a small file is closed as its last block is written, with or without the \
             plugin; {CLOSE_RACE_FIXED} has the fix"
        ));
    }
    let mut warn = |line: &Directive, hazard: &str| findings.warn(format!("{}: {hazard}", line.place));
    if let Some((version, line)) = older_than(CACHE_CHECKSUMS_FIXED).zip(cache_checksums(xrootd)) {
        let crash = format!("with `pfc.cschk cache` and the plugin, XRootD {version} can crash as it starts");
        warn(line, &format!("{crash}; {CACHE_CHECKSUMS_FIXED} has the fix"));
    }
    for line in xrootd.all("pfc.purgelib") {
        warn(line, &format!("`pfc.purgelib` {SECOND_EVICTOR}"));
    }
    for line in xrootd.all("pfc.diskusage") {
        if line
            .words
            .iter()
            .chain(&line.comment)
            .any(|word| word == "purgecoldfiles")
        {
            warn(line, &format!("`purgecoldfiles` {SECOND_EVICTOR}"));
        }
    }
    let libraries = xrootd.all("pfc.decisionlib").filter(|line| !line.words.is_empty());
    let (ours, others): (Vec<_>, Vec<_>) = libraries.partition(|line| shim::is_ours(line.word(0)));
    for line in ours.iter().skip(1) {
        warn(
            line,
            "the plugin is named a second time, and only the first line counts",
        );
    }
    for line in others.iter().filter(|_| !ours.is_empty()) {
        warn(
            line,
            "this second `pfc.decisionlib` can refuse a file that the policy or a pin would store",
        );
    }
    if let Some(line) = xrootd
        .all("pss.namelib")
        .last()
        .filter(|line| is_rucio_with_metalinks(line))
    {
        warn(
            line,
            "in its metalink mode, rucioN2N remembers for up to a day that a file is cached, and opens of it fail after \
             an eviction; give it `-lfncache` alone, or use `\"mode\": \"observe\"`",
        );
    }
}

/// The line that turns on checksums in the cache, if the last word on them does.
fn cache_checksums(xrootd: &XrootdConfig) -> Option<&Directive> {
    let words = xrootd
        .all("pfc.cschk")
        .flat_map(|line| line.words.iter().map(move |word| (line, word.as_str())));
    let (line, last) = words
        .filter(|(_, word)| matches!(*word, "cache" | "nocache" | "off"))
        .last()?;
    (last == "cache").then_some(line)
}

/// The library makes metalinks when it maps names for the origin, which it does unless it is given only `-lfncache`.
fn is_rucio_with_metalinks(line: &Directive) -> bool {
    let options: Vec<&String> = line.words.iter().take_while(|word| word.starts_with('-')).collect();
    let maps_for_the_origin = options.is_empty() || options.iter().any(|option| *option == "-lfn2pfn");
    maps_for_the_origin && line.word(options.len()).contains("DCP4RUCIO")
}
