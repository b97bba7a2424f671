//! The files of `xrootd-config/` run as shipped, with only their `set` lines, capacity and state folder changed.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use serde_json::{Value, json};

use crate::support::{Cache, CacheBuilder, Client, Daemon, KIB, MIB, Site, free_port, wait_until};
use crate::{ROOT, count};

const CAPACITY: u64 = 2 * MIB;

pub fn example(name: &str) -> String {
    fs::read_to_string(Path::new(ROOT).join("xrootd-config").join(name)).unwrap()
}

/// An XRootD config whose `set` lines are edited as an admin would for a server in `home`. `more` has further values.
pub fn with_values(name: &str, site: &Site, home: &Path, more: &[(&str, String)]) -> String {
    let edit = |line: &str| {
        let Some((variable, _)) = line.strip_prefix("set ").and_then(|rest| rest.split_once(" = ")) else {
            return format!("{line}\n");
        };
        let value = match variable {
            "origin" => format!("127.0.0.1:{}", site.origin_port()),
            "cachedir" => home.join("data").display().to_string(),
            "rundir" => home.display().to_string(),
            "plugin" | "rlplugin" => site.shim().display().to_string(),
            "pluginconfig" | "rlconfig" => home.join("xcache-rl.json").display().to_string(),
            _ => match more.iter().find(|(known, _)| *known == variable) {
                Some((_, value)) => value.clone(),
                None => panic!("{name} sets {variable}, which this test does not know"),
            },
        };
        format!("set {variable} = {value}\n")
    };
    example(name).lines().map(edit).collect()
}

fn edited(name: &str, site: &Site, home: &Path, port: u16, manager_port: u16) -> String {
    let ports = [
        ("port", port.to_string()),
        ("manager", format!("127.0.0.1:{manager_port}")),
    ];
    // No name is looked up, and a nearly full disk does not wake XCache's own purge.
    with_values(name, site, home, &ports) + "xrd.network nodnr\npfc.diskusage 0.98 0.99\n"
}

fn cache_on<'site>(site: &'site Site, cfg: &str, json: &str, manager_port: u16) -> CacheBuilder<'site> {
    let mut config: Value = serde_json::from_str(&example(json)).unwrap();
    config.as_object_mut().unwrap().remove("state_dir");
    config["capacity"] = json!(CAPACITY);
    config["checkpoint_interval"] = json!("1s");
    config["rules"] = json!([{ "path": "/declined.root", "action": "never-store" }]);
    site.cache()
        .named("xcache")
        .config(config)
        .xrootd_config(|home, port| edited(cfg, site, home, port, manager_port))
}

const ENFORCING: [(&str, &str); 4] = [
    ("default.json", "forecast"),
    ("scdl.json", "scdl"),
    ("scdl2-on-k.json", "scdl2-on-k"),
    ("dqn.json", "dqn"),
];

#[test]
fn no_example_goes_untested() {
    let files = fs::read_dir(Path::new(ROOT).join("xrootd-config")).unwrap();
    let files: BTreeSet<_> = files
        .map(|file| file.unwrap().file_name().into_string().unwrap())
        .collect();
    let tested = ENFORCING
        .iter()
        .map(|(file, _)| *file)
        .chain(["observe.json", "xcache.cfg", "cluster.cfg"])
        // In `sites`.
        .chain(["osg.cfg", "atlas.cfg", "pelican.cfg", "pelican.json"]);
    assert_eq!(files, tested.map(String::from).collect());
}

#[test]
fn each_policy_evicts_and_keeps_its_counters_and_learning_through_kill_9() {
    let site = Site::new();
    let paths = site.put_many("/data", 80, 128 * KIB);
    for (file, policy) in ENFORCING {
        let mut cache = cache_on(&site, "xcache.cfg", file, 0).start();
        cache.settle_within(0);
        let mut client = cache.client();
        for (user, window) in paths.windows(4).step_by(2).enumerate() {
            window.iter().for_each(|path| client.log_in_as(user).read(path));
        }
        cache.wait_for_status("every request", |status| status["requests"] == 39 * 4);
        // One file short of full is below the low watermark, where the evictor rests.
        let before = cache.settle_within(CAPACITY - 128 * KIB);
        assert!(
            before["policy"] == policy && count(&before, "evicted") > 0,
            "{before:#}"
        );

        cache.wait_for_checkpoint();
        cache.restart();
        cache.wait_for_status("the state to be loaded", |status| {
            status["requests"] == before["requests"]
        });
        let after = cache.settle_within(CAPACITY);
        for key in ["hits", "stored", "declined", "evicted", "used_bytes", "learning"] {
            assert!(
                !after[key].is_null() && after[key] == before[key],
                "{policy}'s {key}: {before:#}\n{after:#}"
            );
        }
        cache.read(&paths[0]);
        cache.wait_for_status("one more request", |status| status["requests"] == 39 * 4 + 1);
    }
}

#[test]
fn the_observing_example_stores_everything() {
    let site = Site::new();
    let paths = site.put_many("/data", 32, 128 * KIB);
    let cache = cache_on(&site, "xcache.cfg", "observe.json", 0).start();
    assert_eq!(cache.client().fetch_all(&paths), 2 * CAPACITY);
    cache.wait_for_status("every request", |status| {
        status["mode"] == "observe" && status["requests"] == 32
    });
    wait_until("every file to be on disk", || cache.disk_bytes() == 2 * CAPACITY);
}

fn start_cmsd(home: &Path, instance: &str) -> Daemon {
    let mut cmsd = Daemon::new("cmsd", home, Some(instance), &[]);
    cmsd.start(None);
    cmsd
}

fn requests(cache: &Cache) -> u64 {
    count(
        &cache.wait_for_status("a status", |status| status["requests"].is_u64()),
        "requests",
    )
}

#[test]
fn a_cluster_splits_files_over_two_caches_and_outlives_one() {
    let site = Site::new();
    let paths = site.put_many("/data", 48, 128 * KIB);
    let (home, port, manager_port) = (site.make_dir("redirector"), free_port(), free_port());
    let config = edited("cluster.cfg", &site, &home, port, manager_port) + "cms.delay startup 1 lookup 1 qdl 1\n";
    site.write("redirector/xrootd.cfg", &config);
    let mut redirector = Daemon::new("xrootd", &home, Some("redirector"), &[]);
    let manager = start_cmsd(&home, "redirector");
    redirector.start(Some(port));
    let mut nodes = [(); 2].map(|()| {
        let mut cache = cache_on(&site, "cluster.cfg", "default.json", manager_port).build();
        let cmsd = start_cmsd(cache.home(), "xcache");
        cache.start();
        (cmsd, cache)
    });
    wait_until("both caches to join", || {
        manager.log().matches(" logged in.").count() >= 3
    });

    let read_all = |paths: &[String]| {
        let clients = paths
            .iter()
            .map(|path| (Client::new(&site, format!("root://127.0.0.1:{port}/")), path));
        std::thread::scope(|scope| clients.for_each(|(mut client, path)| drop(scope.spawn(move || client.read(path)))));
    };
    read_all(&paths[..16]);
    read_all(&paths[..16]);
    wait_until("32 requests", || {
        nodes.iter().map(|(_, cache)| requests(cache)).sum::<u64>() == 32
    });
    for (_, cache) in &nodes {
        let status = cache.settle_within(CAPACITY);
        assert!(
            count(&status, "stored") > 0 && status["hits"] == status["stored"],
            "{status:#}"
        );
    }

    site.put("/declined.root", KIB);
    (0..4).for_each(|_| read_all(&["/declined.root".into()]));
    wait_until("36 requests", || {
        nodes.iter().map(|(_, cache)| requests(cache)).sum::<u64>() == 36
    });
    let declined = nodes
        .each_ref()
        .map(|(_, cache)| count(&cache.settle_within(CAPACITY), "declined"));
    assert!(
        declined.contains(&4),
        "a declined file went to both caches: {declined:?}"
    );

    nodes[0].0.kill();
    nodes[0].1.kill();
    let survivor = &nodes[1].1;
    let before = requests(survivor);
    read_all(&paths);
    wait_until("the other cache to have served every file", || {
        requests(survivor) == before + 48
    });
    assert!(count(&survivor.settle_within(CAPACITY), "evicted") > 0);
}

#[test]
fn the_plugin_is_inert_in_cmsd() {
    let site = Site::new();
    site.put("/a.root", MIB);
    let role = format!("all.role proxy server\nall.manager proxy 127.0.0.1:{}", free_port());
    // The harness's config has no `if exec xrootd`, so cmsd loads the whole cache.
    let mut cache = site
        .cache()
        .config(json!({ "policy": "lru" }))
        .directives(&role)
        .named("xcache")
        .build();
    let cmsd = start_cmsd(cache.home(), "xcache");
    assert!(
        cmsd.proc_file("maps").contains("libXrdPfcRL"),
        "cmsd did not load the plugin:\n{}",
        cmsd.log()
    );

    cache.start();
    cache.read("/a.root");
    let status = cache.wait_for_status("the server's own plugin", |status| status["stored"] == 1);
    assert_eq!(status["troubles"], json!([]));
    let threads = fs::read_dir(format!("/proc/{}/task", cmsd.pid())).unwrap();
    let names: Vec<_> = threads
        .flat_map(|thread| fs::read_to_string(thread?.path().join("comm")))
        .collect();
    assert!(!names.iter().any(|name| name.starts_with("xcrl")), "{names:?}");
}
