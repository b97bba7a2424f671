//! The Pelican examples, under the stack of XRootD plugins that Pelican configures. Pelican itself is not run.

use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};

use super::{check, findings};
use crate::count;
use crate::examples::{example, with_values};
use crate::support::{Cache, KIB, MIB, Site, declining, run, wait_until, xrootd_version};

const SIZE: u64 = 200 * KIB;
/// The prestage layer has it on its paths too.
const TOKEN: &str = "SECRET";

/// A config with the parts of Pelican's that touch a read, as far as this XRootD has them.
fn generated_config(site: &Site, home: &Path, port: u16) -> String {
    let home = home.display();
    let since = |version, lines| if xrootd_version() >= version { lines } else { "" };
    let lines: [&str; _] = [
        &format!("if exec xrootd\n  xrd.port {port}\n  xrd.protocol http:{port} libXrdHttp.so\nfi"),
        &format!("all.adminpath {home}\nall.pidpath {home}\nall.export /\nxrd.network nodnr"),
        "ofs.osslib libXrdPss.so\npss.cachelib libXrdPfc.so",
        since(
            [5, 8, 0],
            "ofs.osslib ++ libXrdOssStats.so\npfc.dirstats interval 60 maxdepth 2",
        ),
        "xrootd.fslib ++ throttle\nthrottle.throttle concurrency 10",
        since([5, 9, 0], "ofs.osslib ++ libXrdThrottle.so"),
        // The discard port, since OssStats stays out of the stack unless its stream is on.
        since(
            [5, 8, 0],
            "xrootd.mongstream oss throttle use send json dflthdr 127.0.0.1:9",
        ),
        "http.header2cgi Authorization authz",
        // Later versions pass this header on by themselves.
        if xrootd_version() < [5, 7, 0] {
            "http.header2cgi Cache-Control cache-control"
        } else {
            ""
        },
        "pfc.blocksize 128k\npfc.prefetch 0\npfc.ram 1g\npfc.diskusage 0.98 0.99 purgeinterval 300s",
        &format!("pss.origin 127.0.0.1:{}", site.relay.port()),
        &format!("oss.localroot {home}/data\npfc.spaces data meta"),
        &format!("oss.space data {home}/data-space\noss.space meta {home}/meta-space"),
        &format!("continue {home}/xcache-rl.cfg\n"),
    ];
    lines.join("\n")
}

/// Starts a cache on the example's config with the keys of `changes`, whose rules go after the example's.
fn start(site: &Site, changes: Value) -> Cache<'_> {
    let mut config: Value = serde_json::from_str(&example("pelican.json")).unwrap();
    let keys = config.as_object_mut().unwrap();
    keys.remove("state_dir");
    for (key, value) in changes.as_object().unwrap() {
        match (keys.get_mut(key), value) {
            (Some(Value::Array(rules)), Value::Array(more)) => rules.extend(more.clone()),
            _ => drop(keys.insert(key.clone(), value.clone())),
        }
    }
    let builder = site.cache().named("cache").config(config);
    let mut cache = builder
        .xrootd_config(|home, port| generated_config(site, home, port))
        .build();
    let home = cache.home().display().to_string();
    site.make_dir(&format!("{home}/data-space"));
    site.make_dir(&format!("{home}/meta-space"));
    // Pelican's prestage worker opens files through the whole stack.
    let prestage = site.build_library("tests/xcache/reads/prestage.cc");
    let lines = with_values("pelican.cfg", site, cache.home(), &[]);
    site.write(
        &format!("{home}/xcache-rl.cfg"),
        &format!("{lines}ofs.osslib ++ {}\n", prestage.display()),
    );

    let (is_valid, text) = findings(check(&cache).args(["--instance", "cache"]));
    assert!(is_valid, "{text}");
    cache.start();
    cache.settle_within(0);
    cache
}

#[derive(Clone, Copy, Debug)]
enum Wish {
    None,
    Prestage,
    Store,
    NoStore,
}

/// Reads a new file in `folder` with a token, and says whether the cache stored it.
fn is_stored(cache: &Cache, folder: &str, wish: Wish) -> bool {
    let path = format!("{folder}/{wish:?}.root");
    cache.site.put(&path, SIZE);
    let get = |query: &str, headers: &[&str]| {
        let mut curl = Command::new("curl");
        curl.args(["-q", "-sSf", "--noproxy", "*", "--max-time", "90"]);
        curl.args(["-H", &format!("Authorization: Bearer {TOKEN}")])
            .args(headers);
        let received = run(curl.arg(cache.http_url(&format!("{path}{query}"))));
        cache.site.assert_intact(&path, &received);
    };
    match wish {
        Wish::None => get("", &[]),
        Wish::Store => get("?xcache-rl.store=1", &[]),
        Wish::NoStore => get("", &["-H", "Cache-Control: no-store"]),
        Wish::Prestage => {
            let server = format!("127.0.0.1:{}", cache.port);
            run(Command::new("xrdfs").args([&server, "stat", &format!("/prestage{path}")]));
        }
    }
    cache.holds(&path)
}

#[test]
fn observing_overrides_a_rule_a_rule_a_wish_and_a_wish_the_agent() {
    let site = Site::new();
    let rules =
        json!([{ "path": "/never/*", "action": "never-store" }, { "path": "/always/*", "action": "always-store" }]);
    let storing = json!({ "policy": "lru" });
    // What is stored with no wish, with a prestage, with the CGI key and with no-store.
    for (agent, mode, allows_requests, by_agent) in [
        (declining(), "enforce", true, [false, true, true, false]),
        (declining(), "enforce", false, [false, true, false, false]),
        (storing, "enforce", true, [true, true, true, false]),
        (declining(), "observe", true, [true; 4]),
    ] {
        let mut config = agent;
        config["mode"] = json!(mode);
        config["allow_store_requests"] = json!(allows_requests);
        config["rules"] = rules.clone();
        let cache = start(&site, config.clone());
        let stored = |folder| {
            [Wish::None, Wish::Prestage, Wish::Store, Wish::NoStore].map(|wish| is_stored(&cache, folder, wish))
        };
        assert_eq!(stored("/data"), by_agent, "{config}");
        assert_eq!(stored("/always"), [true; 4], "{config}");
        assert_eq!(stored("/never"), [mode == "observe"; 4], "{config}");
    }
}

#[test]
fn self_tests_are_not_counted_and_evictions_reach_the_spaces() {
    let site = Site::new();
    let cache = start(&site, json!({ "policy": "lru", "capacity": MIB }));
    for path in site.put_many("/pelican/monitoring/selfTest", 3, KIB) {
        site.assert_intact(&path, &cache.http_get(&path, None));
    }
    let mut client = cache.client();
    for path in site.put_many("/data", 12, SIZE) {
        crate::operations::read_calmly(&cache, &mut client, &path);
    }
    cache.wait_for_status("the last request", |status| count(status, "stored") >= 12);
    let status = cache.settle_within(MIB);
    assert!(
        status["requests"] == 12 && status["troubles"] == json!([]),
        "{status:#}"
    );
    let space = walkdir::WalkDir::new(cache.home().join("data-space"))
        .into_iter()
        .flatten();
    let files = space.filter(|entry| entry.file_type().is_file());
    let bytes: u64 = files.map(|file| file.metadata().unwrap().len()).sum();
    assert!((SIZE..=MIB).contains(&bytes), "the data's space holds {bytes} bytes");
}

#[test]
fn a_token_reaches_no_log_state_file_or_terminal() {
    let site = Site::new();
    let mut config = declining();
    config["allow_store_requests"] = json!(true);
    config["checkpoint_interval"] = json!("1s");
    config["access_log"] = json!({ "enabled": true });
    let cache = start(&site, config);
    for wish in [Wish::None, Wish::Prestage, Wish::NoStore, Wish::Store] {
        is_stored(&cache, "/data", wish);
    }
    site.put("/data/last.root", SIZE);
    cache
        .client()
        .fetch(&format!("/data/last.root?authz={TOKEN}&xcache-rl.store=1"))
        .unwrap();

    let state = || {
        let entries = walkdir::WalkDir::new(cache.state_dir()).into_iter().flatten();
        let files = entries.filter(|entry| entry.file_type().is_file());
        let bytes: Vec<u8> = files.flat_map(|file| std::fs::read(file.path())).flatten().collect();
        String::from_utf8_lossy(&bytes).into_owned()
    };
    wait_until("the access log", || state().contains("\"/data/last.root\""));
    cache.wait_for_checkpoint();
    let printed = |command: &mut Command| {
        let output = command.output().unwrap();
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
    };
    let with_token = format!("/data/last.root?authz={TOKEN}");
    for (place, text) in [
        ("the state folder", state()),
        ("the server's log", cache.log()),
        ("status", printed(cache.cli("status").arg("--json"))),
        ("explain", printed(cache.cli("explain").arg(&with_token))),
        ("evict", printed(cache.cli("evict").args(["--dry-run", &with_token]))),
    ] {
        assert!(!text.is_empty() && !text.contains(TOKEN), "{place}: {text:.2000}");
    }
}
