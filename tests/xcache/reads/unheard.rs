//! What happens to a file without XCache telling a decision plugin.

use std::io::{Read, Write};
use std::net::TcpStream;

use serde_json::json;

use super::started;
use crate::operations::read_calmly;
use crate::support::{Cache, KIB, MIB, Site, wait_until, xrootd_library};
use crate::{count, lru};

/// Opens a file as a client that offers to read local files, and returns the URL that it is sent to.
///
/// It speaks the protocol itself, because XRootD's client follows such a redirect without telling.
fn redirect_for(cache: &Cache, path: &str) -> String {
    const REDIRECT: u16 = 4004;
    let mut server = TcpStream::connect(("127.0.0.1", cache.port)).unwrap();
    let mut ask = |message: &[u8]| {
        server.write_all(message).unwrap();
        let mut header = [0; 8];
        server.read_exact(&mut header).unwrap();
        let mut body = vec![0; u32::from_be_bytes(header[4..].try_into().unwrap()) as usize];
        server.read_exact(&mut body).unwrap();
        (u16::from_be_bytes([header[2], header[3]]), body)
    };
    let request = |code: u16, parameters: &[u8; 16], body: &[u8]| {
        let length = (body.len() as u32).to_be_bytes();
        [&[0, 1], &code.to_be_bytes()[..], parameters, &length, body].concat()
    };
    ask(&[0, 0, 0, 4, 2012].map(u32::to_be_bytes).concat());
    // A login with the abilities kXR_fullurl and kXR_lclfile, then an open for reading.
    ask(&request(3007, b"\0\0\0\x07local\0\0\0\0\x41\x85\0", b""));
    let (status, body) = ask(&request(3010, b"\0\0\0\x10\0\0\0\0\0\0\0\0\0\0\0\0", path.as_bytes()));
    assert_eq!(status, REDIRECT, "{}", String::from_utf8_lossy(&body));
    String::from_utf8_lossy(&body[4..]).into_owned()
}

#[test]
fn hits_through_direct_cache_access_count_and_keep_their_file() {
    let site = Site::new();
    site.put("/site/rucio/hot.root", 256 * KIB);
    let cold = site.put_many("/site/rucio/cold", 16, 256 * KIB);
    for (builder, key) in [
        (site.cache(), "/site/rucio/hot.root"),
        (site.cache().name_mapping(), "/atlas/rucio/hot.root"),
    ] {
        let cache = started(builder.directives("pss.dca world"), lru(2 * MIB));
        let mut client = cache.client();
        read_calmly(&cache, &mut client, "/site/rucio/hot.root");
        wait_until("the file to be whole", || cache.disk_bytes() == 256 * KIB);
        cache.wait_until_closed();
        for path in &cold {
            assert!(redirect_for(&cache, "/site/rucio/hot.root").contains(key));
            client.read(path);
        }
        cache.wait_for_status("the direct hits", |status| {
            status["hits"] == 16 && status["hit_bytes"] == 16 * 256 * KIB
        });
        let status = cache.settle_within(2 * MIB);
        assert!(cache.holds(key) && status["files"] == cache.files().len(), "{status:#}");
    }
}

#[test]
fn a_file_that_a_later_plugin_refuses_evicts_nothing_and_reads_well() {
    let site = Site::new();
    let kept = site.put_many("/kept", 6, 512 * KIB);
    site.put("/refused/a.root", 3 * MIB);
    let list = site.write("refused.txt", "/refused/*\n");
    let plugin = format!("pfc.decisionlib libXrdBlacklistDecision.so {}", list.display());
    let cache = started(site.cache().directives(&plugin), lru(4 * MIB));
    let mut client = cache.client();
    kept.iter().for_each(|path| read_calmly(&cache, &mut client, path));

    client.open("/refused/a.root");
    site.assert_intact("/refused/a.root", &client.read_at(0, 4 * MIB));
    cache.wait_for_status("its bytes", |status| status["requested_bytes"] == 6 * MIB);
    client.close();
    let status = cache.settle_within(3 * MIB);
    assert_eq!(
        [count(&status, "evicted"), count(&status, "written_bytes")],
        [0, 3 * MIB]
    );
    assert_eq!(cache.files().into_keys().collect::<Vec<_>>(), kept);
}

#[test]
fn an_error_of_the_disk_is_no_deletion() {
    let site = Site::new();
    site.put("/a.root", MIB);
    site.put("/b.root", MIB);
    let layer = site.build_library("tests/xcache/reads/failing_stat.cc");
    let directives = format!(
        "pfc.prefetch 0\npfc.osslib ++ {} {}/broken",
        layer.display(),
        site.dir().display()
    );
    let cache = started(site.cache().directives(&directives), lru(8 * MIB));
    let mut client = cache.client();
    read_calmly(&cache, &mut client, "/b.root");
    client.open("/a.root");
    client.read_at(0, 128 * KIB);
    cache.wait_until_written("/a.root", 128 * KIB);

    let trigger = site.write("broken", "");
    client.close();
    cache.client().read("/b.root");
    cache.wait_for_log("Input/output error");
    std::fs::remove_file(trigger).unwrap();
    let status = cache.settle_within(2 * MIB);
    assert_eq!([count(&status, "files"), count(&status, "stored")], [2, 2]);
    assert_eq!(status["evictions"]["vanished"]["files"], 0);
}

#[test]
fn a_remembered_size_gives_way_to_the_one_that_an_open_finds() {
    let site = Site::new();
    let mut config = lru(8 * MIB);
    config["rules"] = json!([{ "min_size": "1MiB", "action": "never-store" }]);
    let cache = started(site.cache(), config);
    let mut client = cache.client();
    site.put("/a.root", 2 * MIB);
    client.read("/a.root");
    assert!(!cache.holds("/a.root"));

    site.put("/a.root", 64 * KIB);
    for user in 1..=2 {
        client.log_in_as(user).read("/a.root");
    }
    assert!(cache.holds("/a.root"));
    cache.wait_for_status("the new size", |status| status["used_bytes"] == 64 * KIB);
}

#[test]
fn eviction_works_when_xcache_is_loaded_from_another_folder() {
    let site = Site::new();
    let paths = site.put_many("/data", 12, 512 * KIB);
    let installed = xrootd_library("libXrdPfc-");
    let folder = site.make_dir("elsewhere");
    std::fs::copy(&installed, folder.join(installed.file_name().unwrap())).unwrap();
    let directive = format!("pss.cachelib {}/libXrdPfc.so", folder.display());
    let cache = started(site.cache().directives(&directive), lru(4 * MIB));
    assert!(cache.server.proc_file("maps").contains("/elsewhere/libXrdPfc"));

    let mut client = cache.client();
    paths.iter().for_each(|path| read_calmly(&cache, &mut client, path));
    cache.settle_within(4 * MIB);
    assert!(cache.has_evicted_the_oldest_of(&paths));
}

#[test]
fn under_name_mapping_replicas_are_one_file_which_stays_while_it_is_open() {
    let site = Site::new();
    site.put("/siteA/rucio/a.root", MIB);
    site.write("origin/data/siteB/rucio/a.root", "");
    let others = site.put_many("/siteA/rucio/others", 12, 512 * KIB);
    let mut cache = started(site.cache().name_mapping(), lru(4 * MIB));
    cache.read("/siteA/rucio/a.root");
    wait_until("the file to be whole", || cache.disk_bytes() == MIB);
    cache.wait_until_closed();
    // From here on the plugin knows the file from the walk of the disk, which spells it with a leading slash.
    cache.restart();
    cache.wait_for_status("the file", |status| status["used_bytes"] == MIB);

    let mut reader = cache.client();
    reader.open("/siteB/rucio/a.root");
    let mut client = cache.client();
    others.iter().for_each(|path| client.read(path));
    let status = cache.settle_within(4 * MIB);
    assert!(count(&status, "evicted") > 0 && status["files"] == cache.files().len());
    assert!(cache.holds("/atlas/rucio/a.root"));
    site.assert_intact("/siteA/rucio/a.root", &reader.read_at(0, MIB));
}
