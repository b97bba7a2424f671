//! Opens of one file that overlap in time are separate requests.

use std::sync::Barrier;
use std::time::Duration;

use serde_json::json;

use super::started;
use crate::operations::read_calmly;
use crate::support::{KIB, MIB, Site, wait_until};
use crate::{count, lru};

#[test]
fn a_declined_file_that_is_always_open_is_stored_for_the_second_job() {
    let site = Site::new();
    site.put("/hot.root", 2 * MIB);
    let fillers = site.put_many("/filler", 18, 256 * KIB);
    let cache = started(site.cache(), json!({ "policy": "2-lru", "capacity": 5 * MIB }));
    let mut client = cache.client();
    fillers.iter().for_each(|path| read_calmly(&cache, &mut client, path));
    cache.wait_for_status("the fillers", |status| status["requests"] == 18);

    let before = site.relay.bytes_from_origin();
    let mut jobs: Vec<_> = (0..6).map(|_| cache.client()).collect();
    for (index, job) in jobs.iter_mut().enumerate() {
        job.open("/hot.root");
        site.assert_intact("/hot.root", &job.read_at(0, 2 * MIB));
        assert_eq!(cache.holds("/hot.root"), index > 0);
    }
    jobs.iter_mut().for_each(|job| job.close());
    assert_eq!((site.relay.bytes_from_origin() - before) / (2 * MIB), 2);
    cache.wait_for_status("six more requests", |status| {
        status["requests"] == 24 && status["hits"] == 4
    });
}

#[test]
fn jobs_that_open_a_cold_file_at_once_store_it_once() {
    let site = Site::new();
    let paths = site.put_many("/data", 6, MIB);
    site.relay.set_round_trip(Duration::from_millis(20));
    let cache = started(site.cache(), lru(64 * MIB));
    let together = Barrier::new(8);
    std::thread::scope(|scope| {
        for _ in 0..8 {
            scope.spawn(|| {
                let mut client = cache.client();
                for path in &paths {
                    together.wait();
                    client.read(path);
                }
            });
        }
    });
    let status = cache.wait_for_status("every byte", |status| status["requested_bytes"] == 48 * MIB);
    assert_eq!(count(&status, "stored"), 6, "{status:#}");
    // Two opens within a few microseconds can still share a handle.
    assert!(count(&status, "requests") >= 40, "{status:#}");
    assert_eq!(site.relay.bytes_from_origin() / MIB, 6);
    cache.settle_within(6 * MIB);
}

#[test]
fn a_long_open_reports_its_bytes_as_it_goes_and_is_charged_only_its_blocks() {
    let site = Site::new();
    site.put("/a.root", 8 * MIB);
    let cache = started(site.cache().directives("pfc.prefetch 0"), lru(64 * MIB));
    let mut client = cache.client();
    client.open("/a.root");
    for reads in 1..=2 {
        client.read_at(reads * MIB, 1000);
        wait_until("the block", || cache.disk_bytes() == reads * 128 * KIB);
        cache.wait_for_status("the read of a file that is still open", |status| {
            status["requested_bytes"] == reads * 1000 && status["used_bytes"] == reads * 128 * KIB
        });
    }
}

#[test]
fn http_clients_behind_one_address_that_read_the_same_range_are_several_requests() {
    let site = Site::new();
    site.put("/a.root", MIB);
    let cache = started(site.cache().http(), lru(64 * MIB));
    for _ in 0..5 {
        cache.http_get("/a.root", Some("0-99999"));
    }
    let status = cache.wait_for_status("every byte", |status| status["requested_bytes"] == 500_000);
    assert_eq!([count(&status, "requests"), count(&status, "hits")], [5, 4]);
}

#[test]
fn overlapping_hits_on_a_whole_file_each_count_and_outlast_the_first_client() {
    let site = Site::new();
    site.put("/hot.root", MIB);
    let cache = started(site.cache(), lru(8 * MIB));
    let mut jobs: Vec<_> = (0..6).map(|_| cache.client()).collect();
    read_calmly(&cache, &mut cache.client(), "/hot.root");
    cache.wait_until_closed();

    jobs.iter_mut().for_each(|job| job.open("/hot.root"));
    for job in &mut jobs {
        site.assert_intact("/hot.root", &job.read_at(0, 2 * MIB));
        job.close();
    }
    cache.wait_for_status("six hits", |status| {
        status["hits"] == 6 && status["hit_bytes"] == 6 * MIB
    });
    cache.wait_until_closed();
    assert_eq!(site.relay.requests().opens, 1);
}
