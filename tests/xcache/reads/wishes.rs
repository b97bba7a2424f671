//! What a client may ask of the cache, and what comes ahead of that.

use std::process::Command;
use std::time::Duration;

use serde_json::{Value, json};

use super::started;
use crate::lru;
use crate::support::{Cache, KIB, MIB, Site, declining, run, wait_until};

fn with(mut config: Value, key: &str, value: Value) -> Value {
    config[key] = value;
    config
}

fn never_under_banned() -> Value {
    json!([{ "path": "/banned/*", "action": "never-store" }])
}

#[test]
fn a_client_may_ask_for_a_store_only_if_the_admin_allows_it_and_no_rule_forbids_it() {
    let site = Site::new();
    let paths = ["/asked.root", "/banned/asked.root", "/not-asked.root"];
    paths.iter().for_each(|path| site.put(path, 64 * KIB));
    for is_allowed in [false, true] {
        let config = with(declining(), "rules", never_under_banned());
        let cache = started(site.cache(), with(config, "allow_store_requests", json!(is_allowed)));
        let mut client = cache.client();
        for (path, value) in paths.iter().zip([1, 1, 0]) {
            site.assert_intact(path, &client.fetch(&format!("{path}?xcache-rl.store={value}")).unwrap());
        }
        assert_eq!(paths.map(|path| cache.holds(path)), [is_allowed, false, false]);
    }
}

#[test]
fn no_store_is_honoured_on_a_miss_unless_a_rule_or_observe_mode_says_otherwise() {
    let site = Site::new();
    let paths = ["/missed.root", "/pinned/a.root", "/cached.root"];
    paths.iter().for_each(|path| site.put(path, 64 * KIB));
    let config = with(lru(8 * MIB), "rules", json!([{ "path": "/pinned/*", "action": "pin" }]));
    for mode in ["enforce", "observe"] {
        // Later versions of XRootD pass the header on without this line.
        let builder = site
            .cache()
            .http()
            .directives("http.header2cgi Cache-Control cache-control");
        let cache = builder.config(with(config.clone(), "mode", json!(mode))).start();
        cache.settle_within(0);
        crate::operations::read_calmly(&cache, &mut cache.client(), "/cached.root");
        let before = site.relay.bytes_from_origin();
        for path in paths {
            let mut curl = Command::new("curl");
            curl.args([
                "-q",
                "-sSf",
                "--noproxy",
                "*",
                "-H",
                "Cache-Control: no-cache, no-store",
            ]);
            site.assert_intact(path, &run(curl.arg(cache.http_url(path))));
        }
        assert_eq!(paths.map(|path| cache.holds(path)), [mode == "observe", true, true]);
        assert_eq!((site.relay.bytes_from_origin() - before) / (64 * KIB), 2);
    }
}

fn state_files_holding(cache: &Cache, text: &str) -> usize {
    let files = walkdir::WalkDir::new(cache.state_dir()).into_iter().flatten();
    let contents = files
        .filter(|file| file.file_type().is_file())
        .flat_map(|file| std::fs::read(file.path()));
    contents
        .filter(|bytes| memchr::memmem::find(bytes, text.as_bytes()).is_some())
        .count()
}

#[test]
fn a_prestage_is_stored_unless_a_rule_forbids_it_and_its_token_goes_nowhere() {
    let site = Site::new();
    let paths = site.put_many("/data", 8, 200 * KIB);
    site.put("/banned/a.root", 200 * KIB);
    // Far enough for the shim to ask about a path before XCache has made a key of it.
    site.relay.set_round_trip(Duration::from_millis(20));
    let layer = site.build_library("tests/xcache/reads/prestage.cc");
    let mut config = declining();
    config["rules"] = json!([{ "min_size": "1GiB", "action": "never-store" }, never_under_banned()[0]]);
    config["checkpoint_interval"] = json!("1s");
    config["access_log"] = json!({ "enabled": true });
    let cache = started(
        site.cache().directives(&format!("ofs.osslib ++ {}", layer.display())),
        config,
    );

    let server = format!("127.0.0.1:{}", cache.port);
    for path in ["/banned/a.root"].into_iter().chain(paths.iter().map(String::as_str)) {
        run(Command::new("xrdfs").args([&server, "stat", &format!("/prestage{path}")]));
    }
    assert_eq!(cache.files().into_keys().collect::<Vec<_>>(), paths);

    cache.wait_for_checkpoint();
    wait_until("the access log", || state_files_holding(&cache, "7.root") > 0);
    assert_eq!(state_files_holding(&cache, "SECRET"), 0);
    let log = cache.log();
    assert!(
        !log.lines()
            .any(|line| line.contains("xcache-rl") && line.contains("SECRET"))
    );
}

#[test]
fn without_the_wrapper_an_agent_declines_only_if_the_admin_allows_it() {
    let site = Site::new();
    site.put("/a.root", 64 * KIB);
    for is_allowed in [false, true] {
        let config = with(declining(), "allow_unsafe_declines", json!(is_allowed));
        let cache = started(site.cache().without_wrapper(), config);
        cache.read("/a.root");
        assert_eq!(cache.holds("/a.root"), !is_allowed);
    }
}
