//! What a stock XCache itself records, read back as a log.

use std::net::UdpSocket;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use serde_json::Value;

use crate::support::{Cache, KIB, MIB, Site, Tools, run, wait_for, wait_until};

fn cli(subcommand: &str, log: &Path) -> Command {
    let mut command = Command::new(&Tools::get().cli);
    command.arg(subcommand).arg(log).arg("--json");
    command
}

fn json(command: &mut Command) -> Value {
    serde_json::from_slice(&run(command)).unwrap()
}

/// With prefetching, XCache holds a file that was read in part for another minute.
const NO_PREFETCH: &str = "pfc.prefetch 0";
const AWKWARD: &str = r#"/store/q"uo te\n.root"#;

fn site() -> Site {
    let site = Site::new();
    for (path, size) in [
        ("/store/a.root", MIB),
        ("/store/part.root", 8 * MIB),
        ("/store/empty", 0),
        (AWKWARD, 5000),
    ] {
        site.put(path, size);
    }
    site
}

/// Five requests, of which the second is a hit. XCache would count overlapping ones as one.
fn read_some(cache: &Cache) {
    let mut client = cache.client();
    for path in ["/store/a.root", "/store/a.root", "/store/empty", AWKWARD] {
        client.read(path);
        cache.wait_until_closed();
    }
    client.open("/store/part.root");
    client.read_at(MIB, KIB);
    client.close();
    cache.wait_until_closed();
}

#[test]
fn gstream_captured_with_each_kind_of_header_replays_what_the_clients_did() {
    let site = site();
    for destination in [
        "mongstream pfc use flush 1 send json insthdr",
        "mongstream pfc use flush 1 send json fullhdr",
        "mongstream pfc use flush 1 send cgi dflthdr",
        "mongstream pfc use flush 1 send nohdr",
        "mongstream pfc use flush 1\nxrootd.monitor all ident 1 dest pfc user",
    ] {
        // XRootD formats this header with an argument missing. Its 5.5 happens to survive that, and 5.9 crashes.
        if destination.contains("send cgi") && crate::support::xrootd_version() >= [5, 6, 0] {
            continue;
        }
        let collector = UdpSocket::bind("127.0.0.1:0").unwrap();
        collector.set_read_timeout(Some(Duration::from_millis(200))).unwrap();
        let directive = format!("xrootd.{destination} {}", collector.local_addr().unwrap());
        let cache = site
            .cache()
            .stock()
            .directives(NO_PREFETCH)
            .directives(&directive)
            .start();
        read_some(&cache);

        let mut capture = Vec::new();
        let mut datagram = vec![0; 1 << 16];
        wait_until("five records", || {
            let length = collector.recv(&mut datagram).unwrap_or(0);
            capture.extend_from_slice(&datagram[..length]);
            memchr::memmem::find_iter(&capture, b"file_close").count() == 5
        });
        let log = cache.home().join("capture");
        std::fs::write(&log, &capture).unwrap();

        let replay = json(cli("replay", &log).args(["--policy", "lru", "--capacity", "1GiB", "--whole-file"]));
        let (trace, lru) = (&replay["trace"], &replay["runs"][0]);
        let found = [
            &trace["requests"],
            &trace["files"],
            &trace["unique_bytes"],
            &lru["hits"],
            &lru["hit_bytes"],
        ];
        assert_eq!(
            found,
            [5, 4, 9 * MIB + 5000, 1, MIB].map(Value::from).each_ref(),
            "{}",
            capture.escape_ascii()
        );
        // The same capture beside the cache's own history names the same four files.
        assert_eq!(json(cli("analyze", &log).arg(cache.data_dir()))["trace"]["files"], 4);
    }
}

/// Returns the number of requests.
fn assert_agrees_with_xrdpfc_print(cinfo: &Path) -> u64 {
    let printed = json(Command::new("xrdpfc_print").env("TZ", "UTC").arg("-j").arg(cinfo));
    let accesses = printed["accesses"].as_array().unwrap();
    if accesses.is_empty() {
        let error = cli("analyze", cinfo).output().unwrap().stderr;
        assert!(String::from_utf8_lossy(&error).contains("1 of files with no access on record yet"));
        return 0;
    }
    let bytes = |access: &Value| ["B_hit", "B_miss", "B_bypass"].map(|key| access[key].as_u64().unwrap());
    let trace = &json(&mut cli("analyze", cinfo))["trace"];
    let first = jiff::Timestamp::from_second(trace["first_time"].as_f64().unwrap() as i64).unwrap();
    assert_eq!(trace["requests"], printed["n_acc_total"], "{cinfo:?}");
    assert_eq!(trace["unique_bytes"], printed["file_size"], "{cinfo:?}");
    assert_eq!(
        trace["requested_bytes"],
        accesses.iter().flat_map(bytes).sum::<u64>(),
        "{cinfo:?}"
    );
    assert_eq!(
        accesses[0]["attach"],
        first.strftime("%y%m%d:%H%M%S").to_string(),
        "{cinfo:?}"
    );
    trace["requests"].as_u64().unwrap()
}

#[test]
fn a_caches_folder_gives_what_xrdpfc_print_shows() {
    let site = site();
    let cache = site.cache().stock().directives(NO_PREFETCH).start();
    read_some(&cache);
    // More than the twenty records that XCache keeps apart.
    let mut client = cache.client();
    for _ in 0..23 {
        client.read("/store/a.root");
        cache.wait_until_closed();
    }
    let trace = wait_for("28 accesses", || {
        let trace = json(&mut cli("analyze", &cache.data_dir()))["trace"].take();
        if trace["requests"] == 28 {
            Ok(trace)
        } else {
            Err(trace.to_string())
        }
    });
    assert!(
        trace["files"] == 4
            && trace["notes"]
                .to_string()
                .contains("lacks every file that the cache has purged")
    );
    let of_each = cache
        .files()
        .into_keys()
        .map(|path| assert_agrees_with_xrdpfc_print(&cache.data_file(&(path + ".cinfo"))));
    assert_eq!(of_each.collect::<Vec<_>>(), [25, 1, 1, 1]);
}

/// While XCache fetches a file, `xrdcp` may ask for pages twice, and XCache counts each time.
#[test]
fn one_cold_copy_counts_as_the_size_of_its_file() {
    let site = Site::new();
    let cache = site.cache().stock().start();
    for (index, size) in [1_000_000, 6 * MIB + 5].into_iter().enumerate() {
        let path = format!("/store/{index}");
        site.put(&path, size);
        cache.read(&path);
        let cinfo = cache.data_file(&format!("{path}.cinfo"));
        wait_for("a record of one whole read", || {
            let output = cli("analyze", &cinfo).output().unwrap();
            let found: Value = serde_json::from_slice(&output.stdout).unwrap_or_default();
            let trace = &found["trace"];
            (trace["requested_bytes"] == size)
                .then_some(())
                .ok_or(trace.to_string())
        });
    }
}
