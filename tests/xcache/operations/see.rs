//! Observe mode, status, metrics and explain.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::net::TcpStream;
use std::process::Command;

use serde_json::{Value, json};

use super::*;
use crate::support::{MIB, Site, free_port, run, wait_for};
use crate::{ROOT, count, lru};

#[test]
fn observe_mode_deletes_nothing_reports_its_gain_and_hands_its_learning_to_enforce() {
    let site = Site::new();
    let (hot, scan) = (site.put_many("/hot", 2, BLOCK), site.put_many("/scan", 14, BLOCK));
    let rules = json!([{ "path": "/scan/*", "action": "never-store" }, { "path": "/hot/*", "action": "always-store" }]);
    let config = json!({ "policy": "scdl", "capacity": 5 * BLOCK, "rules": rules, "checkpoint_interval": "200ms" });
    let mut cache = new_cache(&site)
        .config(with(config.clone(), json!({ "mode": "observe" })))
        .start();
    ready(&cache);
    read_all(&cache, &[&hot[..], &scan, &hot].concat());

    let observed = cache.wait_for_status("every close", |status| status["requested_bytes"] == 18 * BLOCK);
    assert_eq!(cache.disk_bytes(), 16 * BLOCK);
    let figures = |tally: &Value| ["hits", "stored", "declined"].map(|key| count(tally, key));
    assert_eq!(
        (figures(&observed), figures(&observed["observed"]["virtual"])),
        ([2, 16, 0], [2, 2, 14])
    );
    assert_eq!(
        [count(&observed, "used_bytes"), count(&observed, "writes_saved_bytes")],
        [16 * BLOCK, 16 * BLOCK]
    );
    assert!(
        observed["deciding"] == "stock" && observed["shadow_lru"]["hits"] == 0,
        "{observed:#}"
    );
    assert!(succeeds(&mut cache.cli("status")).contains("1.75 MiB of writes saved"));
    fails(cache.cli("evict").arg(&hot[0]), "observe mode");

    // Enforcing would delete two thirds of the cache, which is not asked about in one so small.
    cache.wait_for_checkpoint();
    cache.kill();
    cache.write_config(config);
    cache.start();
    ready(&cache);
    let enforced = cache.settle_within(5 * BLOCK);
    assert_eq!((figures(&enforced), count(&enforced, "evicted")), ([2, 16, 0], 12));
    assert_eq!(held(&cache, &hot), [0, 1]);
    assert!(
        enforced["learning"] == observed["learning"] && enforced["deciding"] == "policy",
        "{enforced:#}"
    );
}

#[test]
fn a_virtual_cache_keeps_to_its_capacity_and_its_files_are_not_counted_as_evicted() {
    let site = Site::new();
    let paths = site.put_many("/data", 12, BLOCK);
    let cache = new_cache(&site)
        .config(with(lru(5 * BLOCK), json!({ "mode": "observe" })))
        .start();
    ready(&cache);
    read_all(&cache, &paths);
    let status = cache.wait_for_status("virtual evictions", |status| status["observed"]["virtual_evicted"] == 8);
    assert!(
        status["evicted"] == 0 && status["observed"]["virtual_used_bytes"] == 4 * BLOCK,
        "{status:#}"
    );

    // As XCache's own purge would, which the virtual cache does not feel.
    fs::remove_dir_all(cache.data_file("/data")).unwrap();
    reload(&cache, lru(5 * BLOCK));
    let status = cache.wait_for_status("the real ledger", |status| {
        status["scanning"] == false && status["files"] == 0
    });
    assert!(
        status["evictions"]["vanished"]["files"] == 0 && status["requests"] == 12,
        "{status:#}"
    );
}

fn metric_names(text: &str) -> BTreeSet<&str> {
    let words = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    words.filter(|word| word.starts_with("xcache_rl_")).collect()
}

fn curl(port: u16, page: &str) -> String {
    succeeds(Command::new("curl").args([
        "-q",
        "-sSf",
        "--noproxy",
        "*",
        &format!("http://127.0.0.1:{port}{page}"),
    ]))
}

#[test]
fn promtool_accepts_the_metrics_and_they_are_those_that_monitoring_uses() {
    let site = Site::new();
    let paths = site.put_many("/data", 6, BLOCK);
    let (file, port) = (site.make_dir("textfiles").join("xcache-rl.prom"), free_port());
    let cache = new_cache(&site).config(lru(5 * BLOCK)).start();
    read_all(&cache, &[&paths[..], &paths[5..]].concat());
    cache.settle_within(5 * BLOCK);
    assert!(TcpStream::connect(("127.0.0.1", port)).is_err());

    reload(
        &cache,
        with(
            lru(5 * BLOCK),
            json!({ "metrics": { "file": file, "address": format!("127.0.0.1:{port}") } }),
        ),
    );
    // A client that says nothing holds up no other.
    let _silent = wait_for("the address", || {
        TcpStream::connect(("127.0.0.1", port)).map_err(|error| error.to_string())
    });
    let written = wait_for("the file", || {
        fs::read_to_string(&file).map_err(|error| error.to_string())
    });
    let served = curl(port, "/metrics");
    for text in [&written, &served] {
        run(Command::new("promtool")
            .args(["check", "metrics"])
            .stdin(File::open(site.write("page", text)).unwrap()));
        for (name, value) in [
            ("requests_total", 7),
            ("hit_bytes_total", BLOCK),
            ("miss_bytes_total", 6 * BLOCK),
            ("written_bytes_total", 6 * BLOCK),
            ("shadow_hits_total", 1),
            ("evictions_total{reason=\"policy\"}", 2),
        ] {
            assert!(
                text.contains(&format!("\nxcache_rl_{name} {value}\n")),
                "{name} is not {value} in {text}"
            );
        }
    }
    assert!(!curl(port, "/status").contains(site.dir().to_str().unwrap()));

    let read = |name: &str| fs::read_to_string(format!("{ROOT}/{name}")).unwrap();
    let exported = metric_names(&served);
    for name in ["monitoring/alerts.yml", "monitoring/grafana-dashboard.json"] {
        let text = read(name);
        let used = metric_names(&text);
        assert!(
            used.len() > 5 && used.is_subset(&exported),
            "{name}: {:?}",
            used.difference(&exported)
        );
    }
    let docs = read("docs/monitoring.md");
    for name in exported {
        let name = name
            .trim_start_matches("xcache_rl_")
            .trim_start_matches("shadow_")
            .trim_start_matches("virtual_");
        assert!(docs.contains(&format!("`{name}")), "the docs lack {name}");
    }
}

#[test]
fn the_alerts_fire_and_prometheus_parses_every_query_of_the_dashboard() {
    let promtool = || {
        let mut promtool = Command::new("promtool");
        promtool.current_dir(ROOT);
        promtool
    };
    run(promtool().args(["test", "rules", "tests/xcache/operations/alerts.test.yml"]));

    let dashboard: Value =
        serde_json::from_slice(&fs::read(format!("{ROOT}/monitoring/grafana-dashboard.json")).unwrap()).unwrap();
    let targets = dashboard["panels"]
        .as_array()
        .unwrap()
        .iter()
        .flat_map(|panel| panel["targets"].as_array().unwrap());
    let rule = |(index, target): (usize, &Value)| json!({ "record": format!("query{index}"), "expr": target["expr"].as_str().unwrap().replace("$__rate_interval", "5m").replace("$__range", "1h") });
    let rules: Vec<Value> = targets.enumerate().map(rule).collect();
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(
        &file,
        json!({ "groups": [{ "name": "dashboard", "rules": rules }] }).to_string(),
    )
    .unwrap();
    assert!(succeeds(promtool().args(["check", "rules"]).arg(file.path())).contains(&format!("{} rules", rules.len())));
}

#[test]
fn explain_tells_the_state_the_rule_and_the_decision_and_counts_no_request() {
    let site = Site::new();
    site.put("/data/a\u{1b}[2J.root", MIB);
    let rules = json!([{ "min_size": "2MiB", "action": "never-store" }]);
    let cache = new_cache(&site)
        .config(with(lru(8 * MIB), json!({ "rules": rules })))
        .start();
    read_all(&cache, &vec!["/data/a\u{1b}[2J.root".to_string(); 2]);
    cache.settle_within(MIB);

    let known = succeeds(cache.cli("explain").arg(cache.url("/data/a\u{1b}[2J.root")));
    assert!(
        known.contains("cached, 1.00 MiB on disk") && !known.contains('\u{1b}'),
        "{known}"
    );
    let unseen = succeeds(cache.cli("explain").args(["/data/b.root", "--size", "3MiB", "--json"]));
    let unseen: Value = serde_json::from_str(&unseen).unwrap();
    assert_eq!(unseen["on_a_miss"], "decline, by the rule");
    assert_eq!(
        [
            count(&ready(&cache), "requests"),
            count(&ready(&cache), "tracked_files")
        ],
        [2, 1]
    );
}

#[test]
fn status_adds_up_nodes_and_says_which_is_not_running() {
    let site = Site::new();
    let (paths, port) = (site.put_many("/data", 3, BLOCK), free_port());
    let mut near = new_cache(&site).config(lru(MIB)).start();
    let far = new_cache(&site)
        .config(with(
            lru(MIB),
            json!({ "metrics": { "address": format!("127.0.0.1:{port}") } }),
        ))
        .start();
    for (cache, files) in [(&near, 1), (&far, 3)] {
        read_all(cache, &paths[..files]);
        cache.wait_for_status("every close", |status| status["written_bytes"] == files as u64 * BLOCK);
    }
    let saved = site.write("far.json", &succeeds(far.cli("status").arg("--json")));

    let address = format!("127.0.0.1:{port}");
    for other in [
        ["--config", far.config_path().to_str().unwrap()],
        ["--node", &address],
        ["--from", saved.to_str().unwrap()],
    ] {
        let sum: Value = serde_json::from_str(&succeeds(near.cli("status").args(other).arg("--json"))).unwrap();
        assert_eq!(
            ["requests", "used_bytes", "capacity_bytes"].map(|key| count(&sum, key)),
            [4, 4 * BLOCK, 2 * MIB]
        );
        assert!(sum["policy"] == "lru" && sum["nodes"][1]["stored"] == 3, "{sum:#}");
    }
    fails(far.cli("status").args(["--node", &address]), "count twice");

    near.kill();
    fails(&mut near.cli("status"), "not running");
    fails(near.cli("status").args(["--node", &address]), "1 of 2 running");
}
