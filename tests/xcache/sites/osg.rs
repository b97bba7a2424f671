//! A cache whose config is a folder of files, in the manner of OSG's packages.

use std::os::unix::fs::symlink;
use std::path::Path;

use serde_json::json;

use super::{block_of, check, findings};
use crate::count;
use crate::examples::with_values;
use crate::support::{Cache, KIB, MIB, Site};

const INSTANCE: &str = "cms-xcache";

/// `top` is put above the packaged main file's own lines. Everything that makes it a cache is in `config.d`.
fn packaged_cache<'site>(site: &'site Site, instance: &str, top: impl FnOnce(&Path) -> String) -> Cache<'site> {
    let main = |home: &Path, port| format!("{}xrd.port {port}\ncontinue {}/config.d\n", top(home), home.display());
    let config = json!({ "policy": "lru", "capacity": "1MiB", "access_log": { "enabled": true } });
    let builder = site.cache().config(config).named(instance).xrootd_config(main);
    let cache = builder.under(&["env", "XC_BLOCKSIZE=64k"]).build();
    let home = cache.home().display();
    let packaged = format!(
        "set block = 512k\nif defined ?~XC_BLOCKSIZE\n  set block=$XC_BLOCKSIZE\nfi\n\
         if exec xrootd\n  ofs.osslib libXrdPss.so\n  pss.cachelib libXrdPfc.so\nfi\n\
         if named atlas-xcache\n  pss.origin =\nelse\n  pss.origin 127.0.0.1:{}\nfi\n\
         pfc.blocksize $block\npfc.ram 1g\npfc.diskusage 0.98 0.99\n",
        site.origin_port()
    );
    let paths = format!(
        "all.export /\nall.adminpath {home}\nall.pidpath {home}\noss.localroot {home}/data\nxrd.network nodnr\n"
    );
    site.write(&format!("{home}/config.d/50-paths.cfg"), &paths);
    let linked = site.write(&format!("{home}/shared/40-cache.cfg"), &packaged);
    symlink(linked, cache.home().join("config.d/40-cache.cfg")).unwrap();
    cache
}

fn add_the_example(cache: &Cache) {
    let text = with_values("osg.cfg", cache.site, cache.home(), &[("rlinstance", INSTANCE.into())]);
    let path = format!("{}/config.d/95-xcache-rl.cfg", cache.home().display());
    cache.site.write(&path, &text);
}

fn assert_it_evicts(cache: &mut Cache) {
    let (is_valid, text) = findings(check(cache).args(["--instance", INSTANCE]));
    assert!(is_valid && text.contains("$XC_BLOCKSIZE"), "{text}");
    let paths = cache.site.put_many("/store", 16, 128 * KIB);
    cache.start();
    cache.settle_within(0);
    let mut client = cache.client();
    for path in &paths {
        crate::operations::read_calmly(cache, &mut client, path);
    }
    cache.wait_for_status("every request", |status| status["requests"] == 16);
    let status = cache.settle_within(MIB);
    assert!(
        count(&status, "evicted") > 0 && status["troubles"] == json!([]),
        "{status:#}"
    );
}

#[test]
fn the_example_runs_the_plugin_in_its_own_instance_alone() {
    let site = Site::new();
    let mut cache = packaged_cache(&site, INSTANCE, |_| String::new());
    add_the_example(&cache);
    assert_it_evicts(&mut cache);

    let mut other = packaged_cache(&site, "stash-cache", |_| String::new());
    add_the_example(&other);
    other.start();
    assert!(!other.server.proc_file("maps").contains("libXrdPfcRL"));
}

#[test]
fn the_lines_of_the_readme_work_at_the_top_of_a_config_that_ends_in_continue() {
    let site = Site::new();
    let mut cache = packaged_cache(&site, INSTANCE, |home| {
        block_of("README.md", "")
            .replace("/usr/local/lib/libXrdPfcRL.so", site.shim().to_str().unwrap())
            .replace("/etc/xrootd", home.to_str().unwrap())
    });
    assert_it_evicts(&mut cache);
}
