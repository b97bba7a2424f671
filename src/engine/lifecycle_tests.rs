//! Requests that last and overlap, against plain models of a cache.

use super::{BlockLayout, Close, Engine, Open, Progress};
use crate::learn::Random;
use crate::settings::Settings;
use crate::state::{ByteRange, FileId, Served, Traffic};
use rand::{Rng, SeedableRng};
use std::collections::{BTreeMap, BTreeSet};
use std::io::Cursor;

const BLOCK: u64 = 100;
const SIZE: u64 = 100 * BLOCK;

fn settings(keys: &str) -> Settings {
    let config = format!(r#"{{"policy": "lru", "watermarks": {{"low": 0.5, "high": 1.0}} {keys}}}"#);
    Settings::parse(&config, "test".as_ref()).unwrap()
}

fn engine(keys: &str, capacity: u64, prefetch: u32) -> Engine {
    let mut engine = Engine::new(&settings(keys), capacity);
    engine.keep_shadow();
    engine.set_block_layout(BlockLayout {
        block_size: BLOCK,
        prefetch,
        prefetch_rate: None,
    });
    engine
}

fn plain() -> Open {
    Open {
        size: Some(SIZE),
        ..Open::default()
    }
}

fn open(engine: &mut Engine, path: &str, id: u64, open: Open) -> (FileId, Served) {
    let file = engine.resolve_key(path.as_bytes());
    (file, engine.open_request(file, id, &open).0)
}

fn close(engine: &mut Engine, file: FileId, id: u64, offset: u64, length: u64) {
    let progress = Progress {
        ranges: Some(&[ByteRange::dense(offset, length)]),
        ..Progress::default()
    };
    engine.close_request(file, id, &progress);
}

fn request(engine: &mut Engine, path: &str, with: Open, offset: u64, length: u64) -> Served {
    let (file, served) = open(engine, path, 0, with);
    close(engine, file, 0, offset, length);
    served
}

fn evict(engine: &mut Engine) -> Vec<String> {
    let mut victims = Vec::new();
    engine.evict_due(0.0, |engine, victim| {
        victims.push(String::from_utf8(engine.path_of(victim.file.id)).unwrap());
    });
    victims
}

fn bytes(traffic: &Traffic) -> [u64; 3] {
    [traffic.hit_bytes, traffic.written_bytes, traffic.origin_bytes]
}

fn reloaded(engine: &Engine, keys: &str) -> Engine {
    let mut saved = Vec::new();
    engine.save(b"", &mut saved).unwrap();
    Engine::load(Cursor::new(saved), &settings(keys)).unwrap().engine
}

/// Random jobs on a few files, with the owner of each block written down.
fn check_against_a_table_of_blocks(seed: u64, is_measured: bool, observes: bool) {
    let mut random = Random::seed_from_u64(seed);
    let mut engine = engine("", 1 << 40, 0);
    let mut fetched_by = BTreeMap::<(FileId, u64), u64>::new();
    let mut cached = BTreeSet::new();
    let mut running = Vec::new();
    let mut hit_bytes = 0;
    for id in 0..400 {
        let path = format!("/{}", random.random_range(0..12));
        let is_cached = !cached.insert(path.clone());
        let with = Open {
            observed: observes.then_some(is_cached),
            ..plain()
        };
        running.push((open(&mut engine, &path, id, with).0, id));
        for _ in 0..3 {
            let (file, id) = running[random.random_range(0..running.len())];
            let offset = random.random_range(0..SIZE);
            let range = ByteRange::dense(offset, random.random_range(1..3 * BLOCK).min(SIZE - offset));
            for byte in range.offset..range.end() {
                hit_bytes += u64::from(*fetched_by.entry((file, byte / BLOCK)).or_insert(id) != id);
            }
            let on_disk = fetched_by.range((file, 0)..=(file, u64::MAX)).count() as u64 * BLOCK;
            let progress = Progress {
                ranges: Some(&[range]),
                bytes_on_disk: is_measured.then_some(on_disk),
                ..Progress::default()
            };
            engine.report_progress(file, id, &progress);
        }
        if running.len() > 10 {
            let (file, id) = running.swap_remove(random.random_range(0..running.len()));
            close(&mut engine, file, id, 0, 0);
        }
    }
    let written = fetched_by.len() as u64 * BLOCK;
    let truth = [hit_bytes, written, written];
    let case = format!("seed {seed}, measured {is_measured}, observing {observes}");
    assert_eq!(bytes(&engine.counters().traffic), truth, "{case}");
    assert_eq!(bytes(&engine.counters().shadow), truth, "{case}");
    assert_eq!(bytes(&engine.take_observed()) == truth, observes, "{case}");
    assert_eq!(engine.used_bytes(), written, "{case}");
}

#[test]
fn overlapping_sparse_reads_are_counted_to_the_byte_in_every_cache() {
    for seed in 0..8 {
        check_against_a_table_of_blocks(seed, seed % 2 == 0, seed % 4 < 2);
    }
}

#[test]
fn prefetch_is_a_hit_for_others_and_not_for_its_own_open() {
    let mut engine = engine("", 1 << 40, 10);
    let (file, _) = open(&mut engine, "/a", 1, plain());
    assert_eq!(engine.used_bytes(), SIZE);
    let full = Open {
        bytes_on_disk: Some(SIZE),
        ..plain()
    };
    open(&mut engine, "/a", 2, full);
    close(&mut engine, file, 1, 0, 7000);
    close(&mut engine, file, 2, 0, 500);
    assert_eq!(bytes(&engine.counters().traffic), [500, SIZE, SIZE]);
    assert_eq!(bytes(&engine.counters().shadow), [500, SIZE, SIZE]);
}

#[test]
fn writes_that_land_after_the_close_reach_the_shadow_too() {
    let mut engine = engine("", 1 << 40, 10);
    for on_disk in [150, 2000] {
        let (file, _) = open(&mut engine, "/a", 1, plain());
        let progress = Progress {
            ranges: Some(&[ByteRange::dense(0, 200)]),
            bytes_on_disk: Some(on_disk),
            ..Progress::default()
        };
        engine.close_request(file, 1, &progress);
        engine.update(file, None, Some(on_disk + 1000));
    }
    assert_eq!(bytes(&engine.counters().traffic), [200, 3000, 3000]);
    assert_eq!(engine.counters().shadow, engine.counters().traffic);
}

#[test]
fn a_slow_prefetch_is_counted_once_whatever_is_heard_before_the_disk_is_measured() {
    for is_declined_too in [false, true] {
        let mut engine = engine("", 1 << 40, 10);
        let declined = Open {
            stored: Some(false),
            ..Open::default()
        };
        if is_declined_too {
            open(&mut engine, "/a", 1, declined);
        }
        let (file, _) = open(&mut engine, "/a", 2, Open::default());
        engine.update(file, Some(SIZE), None);
        let report = |origin_bytes, bytes_on_disk| Progress {
            ranges: Some(&[]),
            origin_bytes,
            bytes_on_disk,
            ..Progress::default()
        };
        engine.close_request(file, 1, &report(Some(0), None));
        engine.report_progress(file, 2, &report(None, Some(SIZE / 10)));
        engine.close_request(file, 2, &report(None, Some(SIZE / 2)));
        engine.update(file, None, Some(SIZE));
        let counters = engine.counters();
        assert_eq!(
            [counters.traffic.written_bytes, counters.shadow.written_bytes],
            [SIZE; 2]
        );
    }
}

#[test]
fn the_shadow_stores_the_blocks_of_a_declined_file() {
    let mut engine = engine(r#", "rules": [{"action": "never-store"}]"#, 1 << 40, 0);
    for offset in [50, 150] {
        assert_eq!(request(&mut engine, "/a", plain(), offset, 100), Served::Declined);
    }
    assert_eq!(bytes(&engine.counters().traffic), [0, 0, 200]);
    assert_eq!(bytes(&engine.counters().shadow), [50, 300, 300]);
}

#[test]
fn an_open_file_is_no_victim_and_its_recency_runs_to_its_close() {
    let mut engine = engine("", 4 * SIZE, 10);
    let (long, _) = open(&mut engine, "/long", 1, plain());
    for path in ["/a", "/b", "/c", "/d"] {
        request(&mut engine, path, plain(), 0, SIZE);
    }
    assert!(engine.evict(long).is_none());
    assert_eq!(evict(&mut engine), ["/a", "/b", "/c"]);
    assert!(engine.cache().shadow.resident().contains(long));

    let mut restarted = reloaded(&engine, "");
    assert_eq!(restarted.cache().ledger.pinned_files(), 0);
    assert!(restarted.evict(long).is_some());

    close(&mut engine, long, 1, 0, 1);
    engine.set_capacity(SIZE);
    assert_eq!(evict(&mut engine), ["/d", "/long"]);
}

#[test]
fn a_miss_is_charged_the_blocks_that_it_has_read() {
    let mut engine = engine("", 1 << 40, 0);
    let (file, _) = open(&mut engine, "/a", 1, plain());
    let progress = Progress {
        ranges: Some(&[ByteRange::dense(950, 100)]),
        bytes_on_disk: Some(0),
        ..Progress::default()
    };
    engine.report_progress(file, 1, &progress);
    assert_eq!(engine.used_bytes(), 2 * BLOCK);
    assert_eq!(reloaded(&engine, "").used_bytes(), 0);
}

#[test]
fn block_maps_and_origin_bytes_outlive_a_restart() {
    let mut first = engine("", 1 << 40, 0);
    request(&mut first, "/a", plain(), 5000, 100);
    let mut second = reloaded(&first, "");
    second.set_block_layout(first.fetches.layout.unwrap());
    request(&mut second, "/a", plain(), 4900, 200);
    assert_eq!(bytes(&second.counters().traffic), [100, 200, 200]);
}

#[test]
fn a_rule_comes_before_a_wish_and_only_an_agents_decline_is_taken_back() {
    let rules = r#", "rules": [{"action": "never-store", "path": "/no/*"}, {"action": "pin", "path": "yes/*"}]"#;
    let mut engine = engine(rules, 1 << 40, 0);
    let cases = [
        ("/no/a", Some(true), None, Served::Declined, false),
        ("/yes/a", Some(false), None, Served::Stored, true),
        ("/b", Some(false), None, Served::Declined, false),
        ("/c", None, Some(false), Served::Declined, true),
    ];
    for (path, wish, stored, served, ends_cached) in cases {
        let with = Open {
            wish,
            stored,
            ..plain()
        };
        let (file, outcome) = open(&mut engine, path, 1, with);
        assert_eq!(outcome, served, "{path}");
        assert_eq!(engine.store_after_all(file, 1), Some(ends_cached), "{path}");
        assert_eq!(engine.is_cached(file), ends_cached, "{path}");
    }
    assert_eq!(engine.counters().declines_taken_back, 1);
}

#[test]
fn files_that_grow_after_their_open_keep_to_max_pinned() {
    let mut engine = engine(r#", "rules": [{"action": "pin"}], "max_pinned": 25000"#, 1 << 40, 0);
    for path in ["/a", "/b", "/c", "/a", "/c"] {
        request(&mut engine, path, plain(), 0, SIZE);
    }
    assert_eq!(engine.cache().ledger.pinned_bytes(), 2 * SIZE);
}

#[test]
fn a_refused_store_leaves_the_ledger_and_writes_nothing() {
    let mut engine = engine("", 1 << 40, 10);
    let (file, _) = open(&mut engine, "/a", 1, plain());
    engine.store_refused(file, 1);
    close(&mut engine, file, 1, 0, 300);
    assert_eq!((engine.used_bytes(), engine.counters().deleted_bytes()), (0, 0));
    assert_eq!(bytes(&engine.counters().traffic), [0, 0, 300]);
    assert_eq!(engine.counters().shadow, engine.counters().traffic);
}

#[test]
fn a_file_that_the_origin_lacks_is_not_stored_in_the_shadow() {
    let mut engine = engine(r#", "rules": [{"action": "never-store"}]"#, 1 << 40, 10);
    request(&mut engine, "/a", plain(), 0, SIZE);
    let (file, _) = open(&mut engine, "/missing", 1, Open::default());
    let nothing = Progress {
        bytes_read: Some(0),
        ..Progress::default()
    };
    engine.close_request(file, 1, &nothing);
    assert_eq!(bytes(&engine.counters().shadow), [0, SIZE, SIZE]);
    assert_eq!(engine.cache().shadow.resident().files(), 1);
}

/// One address opens a file once for each range. Returns the requests, and whether the file ends up stored.
fn burst(ranges: &[(u64, u64)]) -> (usize, bool) {
    let mut engine = engine("", 1 << 40, 0);
    engine.set_burst_window(10.0);
    engine.keep_finished(true);
    for (index, &(offset, length)) in ranges.iter().enumerate() {
        let with = Open {
            client: Some(7),
            stored: (index == 0).then_some(false),
            ..plain()
        };
        request(&mut engine, "/a", with, offset, length);
    }
    engine.end_overdue_requests(10.0, engine.overdue_steps());
    let finished = engine.take_finished().requests;
    assert_eq!(finished.len() as u64, engine.counters().traffic.requests);
    let read: u64 = finished.iter().map(|request| request.read).sum();
    assert_eq!(read, ranges.iter().map(|range| range.1).sum::<u64>());
    (finished.len(), engine.used_bytes() > 0)
}

#[test]
fn a_burst_is_one_request_unless_it_reads_the_same_bytes_again() {
    assert_eq!(burst(&[(0, 1), (0, SIZE)]), (1, false));
    assert_eq!(burst(&[(0, 2000), (2000, 2000), (8000, 2000)]), (1, true));
    assert_eq!(burst(&[(0, 2000); 4]), (4, true));
    assert_eq!(burst(&[(0, 10); 3]).0, 3);
}

#[test]
fn an_ignored_file_takes_room_and_is_not_counted() {
    let mut engine = engine(r#", "rules": [{"action": "ignore", "path": "/test/*"}]"#, 1 << 40, 0);
    engine.keep_finished(true);
    assert_eq!(request(&mut engine, "/test/a", plain(), 0, SIZE), Served::Stored);
    assert_eq!(engine.used_bytes(), SIZE);
    engine.vanish(engine.find(b"/test/a").unwrap());
    assert_eq!(*engine.counters(), Default::default());
    assert!(engine.take_finished().requests.is_empty());
}

#[test]
fn a_file_has_one_entry_and_goes_by_xcaches_spelling() {
    let mut engine = engine("", SIZE, 10);
    let on_disk = super::Found {
        bytes_on_disk: SIZE,
        ..Default::default()
    };
    engine.adopt(b"/atlas/a", &on_disk);
    engine.adopt(b"/atlas/b", &on_disk);
    assert_eq!(request(&mut engine, "atlas//a", plain(), 0, 1), Served::Hit);
    engine.adopt(b"/atlas/a", &on_disk);
    assert_eq!(engine.used_bytes(), 2 * SIZE);
    assert_eq!(evict(&mut engine), ["atlas/b", "atlas//a"]);
}

#[test]
fn a_state_that_holds_a_file_twice_is_mended_on_loading() {
    let mut twice = engine("", 1 << 40, 10);
    for path in ["/atlas/a", "/other/a", "/atlas/b"] {
        request(&mut twice, path, plain(), 0, SIZE);
    }
    let second = twice.find(b"/other/a").unwrap();
    twice.cache.catalog.respell(second, b"atlas/a");

    let mut mended = reloaded(&twice, "");
    assert_eq!((mended.used_bytes(), mended.counters().deleted_bytes()), (2 * SIZE, 0));
    assert_eq!(mended.find(b"/atlas/a"), Some(second));
    mended.set_capacity(1);
    assert_eq!(evict(&mut mended), ["atlas/a", "/atlas/b"]);
}

#[test]
fn requests_that_close_at_once_give_the_results_of_instant_ones() {
    for policy in ["lru", "scdl", "s3-fifo", "forecast"] {
        let settings = Settings::parse(&format!(r#"{{"policy": "{policy}"}}"#), "test".as_ref()).unwrap();
        let [mut instant, mut lasting] = [(); 2].map(|()| Engine::new(&settings, 40 * SIZE));
        let mut random = Random::seed_from_u64(1);
        for time in 0..3000 {
            let number = random.random_range(0..20_u64) * random.random_range(0..20);
            let path = format!("/{}/{number}", number % 7);
            let with = Open {
                time: time.into(),
                size: Some(SIZE + number),
                ..Open::default()
            };
            let file = instant.resolve(path.as_bytes()).id;
            let served = instant.open(file, &with);
            instant.close(file, served, &Close::default());
            assert_eq!(open(&mut lasting, &path, 0, with), (file, served), "{policy} at {time}");
            lasting.close_request(file, 0, &Progress::default());
            for engine in [&mut instant, &mut lasting] {
                engine.train();
                engine.evict_due(with.time, |_, _| {});
            }
        }
        assert_eq!(instant.counters(), lasting.counters(), "{policy}");
    }
}
