//! `check` warns of setups that XRootD accepts, and that crash it or work against the plugin.

use serde_json::json;

use super::{check, findings};
use crate::support::{Site, xrootd_version};

#[test]
fn each_hazard_gets_a_warning_and_its_harmless_neighbour_none() {
    let site = Site::new();
    let major = xrootd_version()[0];
    let current = format!("{major}.9.2");
    let warnings = |lines: &str, version: &str| {
        let cache = site.cache().config(json!({})).directives(lines).build();
        findings(check(&cache).args(["--xrootd-version", version]))
    };
    for (lines, warning) in [
        (
            "pfc.purgelib libXrdPurgeLotMan.so /lots",
            "`pfc.purgelib` deletes files too",
        ),
        (
            "pfc.diskusage 0.98 0.99 purgecoldfiles 7d 12",
            "`purgecoldfiles` deletes files too",
        ),
        (
            "pfc.decisionlib libXrdBlacklistDecision.so /list",
            "second `pfc.decisionlib`",
        ),
        (
            "pss.namelib -lfncache -lfn2pfn XrdName2NameDCP4RUCIO.so",
            "metalink mode",
        ),
    ] {
        let (is_valid, text) = warnings(lines, &current);
        assert!(is_valid && text.contains(warning), "{lines}: {text}");
    }
    for lines in [
        "pss.namelib -lfncache XrdName2NameDCP4RUCIO.so",
        "pfc.cschk cache",
        "if exec cmsd\npfc.purgelib libXrdPurgeLotMan.so\nfi",
    ] {
        assert_eq!(warnings(lines, &current), (true, String::new()), "{lines}");
    }

    let (_, old) = warnings("pfc.cschk net cache", "5.6.1");
    assert!(
        old.contains("5.6.2 has the fix") && old.contains("5.8.4 has the fix"),
        "{old}"
    );
    let (_, unchecked) = warnings("pfc.cschk cache\npfc.cschk off", "5.6.1");
    assert!(!unchecked.contains("pfc.cschk"), "{unchecked}");
}

#[test]
fn check_says_what_becomes_of_declines_without_the_wrapper() {
    let site = Site::new();
    for (is_allowed, effect) in [(false, "evicts but stores every file"), (true, "lets them happen")] {
        let config = json!({ "allow_unsafe_declines": is_allowed });
        let cache = site.cache().config(config).without_wrapper().build();
        let (is_valid, text) = findings(&mut check(&cache));
        assert!(!is_valid && text.contains(effect), "{text}");
    }
}
