//! `check --xrootd-config`, on the config of a real cache and its real shim.

use std::fs;

use serde_json::json;

use super::*;
use crate::lru;
use crate::support::{MIB, Site};

fn check(cache: &Cache) -> Command {
    let mut check = cli();
    check
        .arg("check")
        .arg(cache.config_path())
        .arg("--xrootd-config")
        .arg(cache.xrootd_config_path());
    check
}

#[test]
fn each_mistake_in_the_config_of_xrootd_is_caught() {
    let site = Site::new();
    let good = site.cache().config(lru(MIB)).build();
    let verdict = format!("{} is valid: policy lru, mode enforce\n", good.config_path().display());
    assert!(succeeds(&mut check(&good)).starts_with(&verdict));
    succeeds(cli().arg("check").arg("--xrootd-config").arg(good.xrootd_config_path()));
    fails(
        check(&good).args(["--xrootd-version", "9.0"]),
        "but the server is version 9.0",
    );

    fails(
        &mut check(&site.cache().config(lru(MIB)).without_wrapper().build()),
        "there is no `ofs.osslib ++ /",
    );
    fails(
        &mut check(&site.cache().config(lru(MIB)).stock().build()),
        "there is no `pfc.decisionlib",
    );
    let only_for_cmsd = format!(
        "if exec cmsd\nofs.osslib ++ {}\nfi\n# ofs.osslib ++ libXrdPfcRL.so",
        site.shim().display()
    );
    fails(
        &mut check(
            &site
                .cache()
                .config(lru(MIB))
                .without_wrapper()
                .directives(&only_for_cmsd)
                .build(),
        ),
        "`ofs.osslib ++",
    );

    for (capacity, purge) in [
        ("60%", "0.4 0.5"),
        ("3GiB", "1g 2g"),
        ("3GiB", "0.9 0.95 files 1g 2g 2500m"),
    ] {
        let cache = site
            .cache()
            .config(json!({ "capacity": capacity }))
            .directives(&format!("pfc.diskusage {purge}"))
            .build();
        fails(&mut check(&cache), "XCache's own purge starts at");
        // As on a machine that is not the server.
        fs::remove_dir(cache.data_dir()).unwrap();
        fails(&mut check(&cache), "`capacity` is above");
    }
}

#[test]
fn a_shim_for_another_major_version_is_caught_under_any_name() {
    let site = Site::new();
    let cache = site.cache().config(lru(MIB)).build();
    let shims = fs::read_dir(site.dir().join("lib"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let shim = shims
        .into_iter()
        .find(|path| path.to_string_lossy().contains("libXrdPfcRL-"))
        .unwrap();
    fs::rename(shim, site.shim()).unwrap();
    succeeds(&mut check(&cache));
    fails(
        check(&cache).args(["--xrootd-version", "v9.1.0"]),
        "libXrdPfcRL.so was built for XRootD",
    );
    fs::remove_file(site.shim()).unwrap();
    fails(&mut check(&cache), "XRootD would not start");
}
