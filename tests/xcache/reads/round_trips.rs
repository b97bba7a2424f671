//! A declined file is not slow. These tests count requests and bytes at the origin, never seconds.

use serde_json::json;

use super::{never_store, started};
use crate::support::readers::{FILE_SIZE, Reader};
use crate::support::{Cache, Client, KIB, MIB, Requests, Site, declining, wait_until};

const BLOCK: u64 = 128 * KIB;
/// More than the protocol adds to a read, which is a checksum for each page and a few headers.
const OVERHEAD: f64 = 1.01;

/// The requests and the bytes that some reads cost at the origin.
fn cost_so_far(site: &Site, read: impl FnOnce()) -> (Requests, u64) {
    site.relay.take_requests();
    let bytes_before = site.relay.bytes_from_origin();
    read();
    (
        site.relay.take_requests(),
        site.relay.bytes_from_origin() - bytes_before,
    )
}

/// The same with all their read-ahead. It is for declined files: XCache may keep a stored one open for a minute.
fn cost(site: &Site, read: impl FnOnce()) -> (Requests, u64) {
    cost_so_far(site, || {
        read();
        wait_until("the origin's files to be closed", || {
            let requests = site.relay.requests();
            requests.closes >= requests.opens
        });
    })
}

#[track_caller]
fn read_in_pieces(site: &Site, client: &mut Client, path: &str, offsets: impl Iterator<Item = u64>, length: u64) {
    let contents = site.contents(path);
    for offset in offsets {
        assert!(client.read_at(offset, length) == contents[offset as usize..][..length as usize]);
    }
}

fn steps(from: u64, to: u64, step: u64) -> impl Iterator<Item = u64> {
    (from..to).step_by(step as usize)
}

#[test]
fn each_reader_asks_the_origin_once_a_block_and_leaves_nothing_on_the_disk() {
    let site = Site::new();
    for prefetch in [0, 10] {
        let builder = site.cache().http().directives(&format!("pfc.prefetch {prefetch}"));
        let cache = started(builder, declining());
        for (reader, wanted) in [
            (Reader::SmallReads, 4 * MIB + prefetch * BLOCK),
            (Reader::Xrdcp, FILE_SIZE),
            (Reader::Get, FILE_SIZE),
        ] {
            site.put(&reader.path(), FILE_SIZE);
            let (requests, bytes) = cost(&site, || reader.read(&cache, &reader.path()));
            assert_eq!(requests.opens, 1, "{reader:?}");
            // The first read fetches only what it asks for.
            assert!(requests.reads <= wanted / BLOCK + 1, "{reader:?}: {requests:?}");
            assert!(bytes as f64 <= OVERHEAD * wanted as f64, "{reader:?}: {bytes}");
        }
        assert!(cache.files().is_empty());
    }
}

#[test]
fn a_vector_read_is_one_round_trip_for_what_it_asks() {
    let site = Site::new();
    site.put("/a.root", FILE_SIZE);
    let cache = started(site.cache(), declining());
    let (requests, bytes) = cost(&site, || Reader::VectorReads.read(&cache, "/a.root"));
    assert_eq!([requests.opens, requests.reads, requests.vector_reads], [1, 0, 16]);
    assert!(bytes as f64 <= OVERHEAD * (FILE_SIZE / 4) as f64, "{bytes}");
    assert!(cache.files().is_empty());
}

#[test]
fn a_sequential_reader_finds_the_next_blocks_in_memory() {
    let site = Site::new();
    site.put("/a.root", FILE_SIZE);
    let cache = started(site.cache(), declining());
    let mut client = cache.client();
    client.open("/a.root");
    read_in_pieces(&site, &mut client, "/a.root", steps(0, MIB, 16 * KIB), 16 * KIB);
    let ahead = MIB + 10 * BLOCK;
    wait_until("the read-ahead", || {
        site.relay.bytes_from_origin() > ahead + ahead / 1024
    });

    // Nothing reaches the origin now, so any wait for it would hang.
    site.relay.set_stalled(true);
    let in_memory = steps(MIB, ahead - BLOCK, 16 * KIB);
    read_in_pieces(&site, &mut client, "/a.root", in_memory, 16 * KIB);
    client.close();
    site.relay.set_stalled(false);
    wait_until("the origin's file to be closed", || site.relay.requests().closes == 1);
}

#[test]
fn the_few_scattered_reads_with_which_root_opens_a_file_fetch_only_themselves() {
    let site = Site::new();
    site.put("/a.root", FILE_SIZE);
    let cache = started(site.cache(), declining());
    let (requests, bytes) = cost(&site, || {
        let mut client = cache.client();
        client.open("/a.root");
        let offsets = [0, FILE_SIZE - 1000, 15 * MIB, 14 * MIB, 7 * MIB];
        read_in_pieces(&site, &mut client, "/a.root", offsets.into_iter(), 300);
        client.close();
    });
    assert!(requests.reads == 5 && bytes < 4 * KIB, "{requests:?}, {bytes}");
    assert!(cache.files().is_empty());
}

/// Small reads of every block of a file, in an order that read-ahead cannot follow.
fn read_scattered(cache: &Cache, url_path: &str, path: &str) {
    let mut client = cache.client();
    client.open(url_path);
    let offsets = (0..400).map(|index| index * 1_234_567 % (4 * MIB - KIB));
    read_in_pieces(cache.site, &mut client, path, offsets, KIB);
    client.close();
}

#[test]
fn a_decline_is_taken_back_when_read_ahead_cannot_help() {
    let site = Site::new();
    site.put("/a.root", 4 * MIB);
    let cache = started(site.cache().directives("pfc.trace info"), declining());
    let (requests, _) = cost_so_far(&site, || read_scattered(&cache, "/a.root?authz=PASS", "/a.root"));
    assert!(cache.holds("/a.root"));
    assert_eq!(requests.opens, 2);
    assert!(requests.reads <= 4 * MIB / BLOCK + 12, "{requests:?}");
    // XCache logs the URL of each open: the second one has the client's own query.
    let log = cache.log();
    let opens: Vec<_> = log.lines().filter(|line| line.contains("Attach()")).collect();
    assert!(opens.len() == 2 && opens[1].contains("authz="), "{opens:?}");

    let status = cache.settle_within(4 * MIB);
    assert!(status["requests"] == 1 && status["used_bytes"] == 4 * MIB, "{status:#}");
}

#[test]
fn under_never_store_scattered_reads_are_served_from_blocks_in_memory() {
    let site = Site::new();
    site.put("/a.root", 4 * MIB);
    let cache = started(site.cache(), never_store());
    let (requests, bytes) = cost(&site, || read_scattered(&cache, "/a.root", "/a.root"));
    assert!(cache.files().is_empty());
    assert!(
        requests.opens == 1 && requests.reads <= 3 * 4 * MIB / BLOCK,
        "{requests:?}"
    );
    assert!(bytes as f64 <= OVERHEAD * (4 * MIB) as f64, "{bytes}");
}

#[test]
fn http_ranges_take_a_decline_back_but_a_probe_before_a_download_does_not() {
    let site = Site::new();
    site.put("/ranges.root", FILE_SIZE);
    site.put("/download.root", MIB);
    let cache = started(site.cache().http().directives("pfc.prefetch 0"), declining());
    let (requests, bytes) = cost_so_far(&site, || Reader::HttpRanges.read(&cache, "/ranges.root"));
    assert!(cache.holds("/ranges.root"));
    assert!(requests.reads <= 2 * MIB / BLOCK + 1, "{requests:?}");
    assert!(bytes as f64 <= 1.05 * (2 * MIB) as f64, "{bytes}");

    cache.http_get("/download.root", Some("0-0"));
    site.assert_intact("/download.root", &cache.http_get("/download.root", None));
    assert!(!cache.holds("/download.root"));

    let cache = started(site.cache().http(), never_store());
    Reader::HttpRanges.read(&cache, "/ranges.root");
    assert!(cache.files().is_empty());
}

#[test]
fn all_readers_together_keep_within_the_memory_budget() {
    const BUDGET: u64 = 4 * MIB;
    let site = Site::new();
    let paths = site.put_many("/data", 12, 3 * MIB);
    let mut config = never_store();
    config["read_ahead_memory"] = json!(BUDGET);
    let cache = started(site.cache(), config);
    // What the origin has sent and no client has read can only be in memory.
    let (_, bytes) = cost(&site, || {
        let mut clients: Vec<_> = paths.iter().map(|_| cache.client()).collect();
        for (client, path) in clients.iter_mut().zip(&paths) {
            client.open(path);
        }
        for offset in steps(0, 512 * KIB, 32 * KIB) {
            for (client, path) in clients.iter_mut().zip(&paths) {
                read_in_pieces(&site, client, path, [offset].into_iter(), 32 * KIB);
            }
        }
        clients.iter_mut().for_each(Client::close);
    });
    let read = 12 * 512 * KIB;
    assert!(bytes as f64 <= OVERHEAD * (read + BUDGET) as f64, "{bytes}");

    // The memory is free again, so a lone reader gets all its read-ahead.
    let (_, bytes) = cost(&site, || {
        let mut client = cache.client();
        client.open(&paths[0]);
        read_in_pieces(&site, &mut client, &paths[0], steps(0, MIB, 32 * KIB), 32 * KIB);
        client.close();
    });
    assert!(bytes >= MIB + 10 * BLOCK, "{bytes}");
}

#[test]
fn two_clients_of_a_declined_file_share_no_handle_and_no_buffer() {
    let site = Site::new();
    site.put("/a.root", MIB);
    let cache = started(site.cache(), never_store());
    let (requests, bytes) = cost(&site, || {
        let mut clients = [cache.client(), cache.client()];
        clients.iter_mut().for_each(|client| client.open("/a.root"));
        for client in &mut clients {
            site.assert_intact("/a.root", &client.read_at(0, MIB));
        }
        clients.iter_mut().for_each(Client::close);
    });
    assert!(requests.opens == 2 && bytes > 2 * MIB, "{requests:?}, {bytes}");
}

#[test]
fn a_sequential_reader_with_too_little_memory_gets_its_file_stored() {
    let site = Site::new();
    site.put("/a.root", FILE_SIZE);
    // Far enough for the reader to catch up with its read-ahead.
    site.relay.set_round_trip(std::time::Duration::from_millis(50));
    for memory in [0, 256 * KIB] {
        let mut config = declining();
        config["read_ahead_memory"] = json!(memory);
        let cache = started(site.cache(), config);
        let (requests, _) = cost_so_far(&site, || Reader::SmallReads.read(&cache, "/a.root"));
        assert!(cache.holds("/a.root") && requests.opens == 2, "{memory}: {requests:?}");
    }
}
