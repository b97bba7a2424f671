use super::*;
use crate::checkpoint::LoadError;
use crate::policy::Reason;
use crate::state::Served;
use std::io::Cursor;

fn settings(extra: &str) -> Settings {
    let text = format!(r#"{{"policy": "lru", "watermarks": {{"low": 0.6, "high": 1}} {extra}}}"#);
    Settings::parse(&text, "test".as_ref()).unwrap()
}

fn engine(extra: &str) -> Engine {
    Engine::new(&settings(extra), 100)
}

fn request(engine: &mut Engine, time: f64, path: &str, size: u64) -> Served {
    let file = engine.resolve(path.as_bytes()).id;
    let served = engine.open(
        file,
        &Open {
            time,
            size: Some(size),
            ..Open::default()
        },
    );
    engine.close(file, served, &Close::default());
    engine.evict_due(time, |_, _| {});
    served
}

/// One request a letter, each of 20 bytes.
fn run(engine: &mut Engine, time: f64, names: &str) {
    for name in names.chars() {
        request(engine, time, &format!("/{name}"), 20);
    }
}

fn cached(engine: &Engine) -> String {
    let held = |name: &char| {
        engine
            .find(format!("/{name}").as_bytes())
            .is_some_and(|file| engine.cache.ledger.resident().contains(file))
    };
    ('a'..='z').filter(held).collect()
}

fn next_victim(engine: &mut Engine, time: f64) -> Option<Victim> {
    loop {
        match engine.next_eviction(time) {
            Step::Victim(victim) => return Some(victim),
            Step::Working => {}
            Step::Idle => return None,
        }
    }
}

#[test]
fn a_sweep_starts_above_the_high_watermark_and_stops_at_the_low_one() {
    let mut engine = engine("");
    run(&mut engine, 1.0, "abcdea");
    assert_eq!(cached(&engine), "abcde");
    run(&mut engine, 2.0, "f");
    assert_eq!(cached(&engine), "aef");
    let counters = engine.counters();
    assert_eq!(
        (
            counters.traffic.hit_bytes,
            counters.traffic.written_bytes,
            counters.deleted_bytes()
        ),
        (20, 120, 60)
    );
    assert_eq!(request(&mut engine, 3.0, "/z", 61), Served::Declined);
}

#[test]
fn the_number_of_files_is_limited_too() {
    let mut engine = engine(r#", "max_files": 2"#);
    run(&mut engine, 1.0, "abc");
    assert_eq!(cached(&engine), "c");
}

#[test]
fn a_partly_read_file_takes_what_the_disk_says_and_growth_is_no_hit() {
    let mut engine = engine("");
    let file = engine.resolve(b"/a").id;
    for (read, on_disk) in [(10, 12), (30, 32)] {
        let served = engine.open(file, &Open::default());
        let close = Close {
            size: Some(50),
            bytes_read: Some(read),
            bytes_on_disk: Some(on_disk),
            duration: None,
        };
        engine.close(file, served, &close);
    }
    let Traffic {
        requested_bytes,
        hit_bytes,
        written_bytes,
        ..
    } = engine.counters().traffic;
    assert_eq!(
        (
            requested_bytes,
            hit_bytes,
            written_bytes,
            engine.cache.ledger.bytes(file)
        ),
        (40, 10, 32, 32)
    );
}

#[test]
fn the_disk_overrules_the_ledger() {
    let mut engine = engine("");
    run(&mut engine, 1.0, "a");
    let [a, b] = [b"/a", b"/b"].map(|path| engine.resolve(path).id);
    let open = |cached| Open {
        size: Some(20),
        cached: Some(cached),
        ..Open::default()
    };
    assert_eq!(
        [engine.open(a, &open(false)), engine.open(b, &open(true))],
        [Served::Stored, Served::Hit]
    );
    assert_eq!(
        (
            cached(&engine).as_str(),
            engine.counters().evicted[Reason::Vanished as usize]
        ),
        ("ab", 1)
    );
}

#[test]
fn adopted_files_go_first_and_a_busy_one_is_passed_over() {
    let mut engine = engine("");
    run(&mut engine, 9.0, "a");
    for path in [b"/b", b"/c"] {
        engine.adopt(
            path,
            &Found {
                bytes_on_disk: 45,
                ..Found::default()
            },
        );
    }
    let busy = next_victim(&mut engine, 9.0).unwrap();
    assert_eq!(engine.cache.catalog.paths().path(busy.file.id), b"/c");
    engine.settle(&busy, Outcome::Busy);
    engine.evict_due(9.0, |_, _| {});
    assert_eq!((cached(&engine).as_str(), engine.counters().deleted_bytes()), ("c", 65));
}

#[test]
fn a_demoted_file_leads_the_next_sweep() {
    let mut engine = engine("");
    run(&mut engine, 1.0, "abcde");
    assert!(engine.demote(engine.find(b"/e").unwrap()));
    run(&mut engine, 1.0, "f");
    assert_eq!(cached(&engine), "cdf");
}

#[test]
fn pins_hold_up_to_their_cap_and_until_they_expire() {
    let mut engine =
        engine(r#", "max_pinned": 20, "rules": [{"action": "pin", "path": "/[ab]", "expires_after": "10s"}]"#);
    run(&mut engine, 1.0, "abcdef");
    assert_eq!(cached(&engine), "aef");
    run(&mut engine, 12.0, "ghijklm");
    assert_eq!(
        (engine.cache.ledger.pinned_bytes(), cached(&engine).contains('a')),
        (0, false)
    );
}

#[test]
fn a_drop_counts_from_the_store_and_waits_for_a_busy_file() {
    let mut engine = engine(r#", "rules": [{"action": "drop", "path": "/a", "expires_after": "10s"}]"#);
    run(&mut engine, 1.0, "ab");
    run(&mut engine, 10.0, "a");
    let victim = next_victim(&mut engine, 11.5).unwrap();
    engine.settle(&victim, Outcome::Busy);
    assert_eq!((victim.reason, next_victim(&mut engine, 11.5)), (Reason::Rule, None));
    engine.evict_due(14.0, |_, _| {});
    assert_eq!(cached(&engine), "b");
}

#[test]
fn new_rules_reach_files_that_are_already_cached() {
    let mut engine = engine("");
    run(&mut engine, 1.0, "ab");
    engine.configure(&settings(r#", "rules": [{"action": "pin", "path": "/a"}]"#));
    assert_eq!(engine.cache.ledger.pinned_bytes(), 20);
    engine.configure(&settings(""));
    assert_eq!(engine.cache.ledger.pinned_bytes(), 0);
}

#[test]
fn a_flood_of_paths_meets_the_memory_cap_whether_they_are_stored_or_not() {
    for size in [0, 1, 1000] {
        let mut engine = engine(r#", "statistics": {"max_memory": "1MiB"}"#);
        for number in 0..20_000 {
            request(&mut engine, 1.0, &format!("/flood/{number}/file"), size);
        }
        assert!(
            engine.cache.catalog.memory() < (1 << 20) + 2000,
            "files of {size} bytes"
        );
        assert!(engine.find(b"/flood/19999/file").is_some());
    }
}

#[test]
fn statistics_expire_unless_the_file_is_cached() {
    let mut engine = engine(r#", "statistics": {"expiry": "1h"}"#);
    for time in [0.0, 3601.0] {
        request(&mut engine, time, "/a", 20);
        request(&mut engine, time, "/z", 1000);
    }
    let requests = |path| engine.cache.catalog.file(engine.find(path).unwrap()).requests;
    assert_eq!((requests(b"/a"), requests(b"/z")), (2, 1));
}

#[test]
fn the_shadow_of_lru_is_lru() {
    let mut engine = engine("");
    engine.keep_shadow();
    run(&mut engine, 1.0, "abcadefabgcahdeafb");
    assert_eq!(engine.counters().shadow, engine.counters().traffic);
}

#[test]
#[cfg(debug_assertions)]
fn lru_stands_in_for_an_agent_that_panics() {
    let mut engine = engine("");
    engine.inject_panic();
    run(&mut engine, 1.0, "abcdef");
    assert_eq!(cached(&engine), "def");
    assert!(engine.report().troubles[0].contains("panicked"));
    engine.configure(&settings(""));
    assert!(engine.report().troubles.is_empty());
}

#[test]
fn a_checkpoint_loads_whole_or_not_at_all() {
    let mut engine = engine("");
    run(&mut engine, 1.0, "abcdef");
    let mut bytes = Vec::new();
    engine.save(b"note", &mut bytes).unwrap();
    let load = |bytes: &[u8]| Engine::load(Cursor::new(bytes), &settings(""));
    let loaded = load(&bytes).unwrap();
    assert_eq!(
        (cached(&loaded.engine), loaded.engine.counters(), &loaded.note[..]),
        ("def".into(), engine.counters(), &b"note"[..])
    );

    for at in (0..bytes.len()).step_by(97) {
        assert!(matches!(load(&bytes[..at]), Err(LoadError::Truncated)), "cut at {at}");
        let mut flipped = bytes.clone();
        flipped[at] ^= 4;
        let is_whole = load(&flipped).is_ok_and(|loaded| loaded.problems.is_empty());
        assert!(!is_whole, "flipped at {at}");
    }
    bytes[8] += 1;
    assert!(matches!(load(&bytes), Err(LoadError::Newer(_))));
}
