//! `forecast`, switched on in the middle of the tenth-scale year in a cache that LRU has filled.

use crate::engine::{Close, Engine, Found, Open};
use crate::policy::PastRequest;
use crate::settings::Settings;
use crate::state::{DAY, Served};
use crate::synthetic::CmsLike;
use crate::trace::{Log, Request};
use std::collections::HashMap;

const CAPACITY: u64 = 50 << 40;
const DAYS: u32 = 90;
const SEEDS: u64 = 5;

fn engine(config: &str) -> Engine {
    Engine::new(&Settings::parse(config, "test".as_ref()).unwrap(), CAPACITY)
}

fn serve(engine: &mut Engine, request: &Request) -> Served {
    let file = engine.resolve(request.path).id;
    let open = Open {
        time: request.time,
        size: request.size,
        ..Open::default()
    };
    let served = engine.open(file, &open);
    engine.close(file, served, &Close::default());
    engine.train();
    engine.evict_due(request.time, |_, _| {});
    served
}

/// The requests that the `.cinfo` files of an LRU cache would record, from the oldest.
fn recorded<'a>(past: &'a [Request<'a>]) -> Vec<&'a Request<'a>> {
    let mut lru = engine(r#"{"policy": "lru"}"#);
    let mut stored_by = HashMap::new();
    for (index, request) in past.iter().enumerate() {
        if serve(&mut lru, request) == Served::Stored {
            stored_by.insert(request.path, index);
        }
    }
    let is_cached = |path| lru.find(path).is_some_and(|file| lru.is_cached(file));
    let kept = past.iter().enumerate();
    kept.filter(|(index, request)| is_cached(request.path) && *index >= stored_by[request.path])
        .map(|(_, request)| request)
        .collect()
}

fn switched_on(recorded: &[&Request], reads_history: bool, seed: u64) -> Engine {
    let mut engine = engine(&format!(r#"{{"seed": {seed}}}"#));
    let mut complete_since = 0.0;
    for request in recorded.iter().rev() {
        if engine.find(request.path).is_none() {
            let found = Found {
                size: request.size,
                bytes_on_disk: request.size.unwrap(),
                last_time: request.time,
                ..Found::default()
            };
            engine.adopt(request.path, &found);
            complete_since = request.time;
        }
    }
    for request in recorded.iter().filter(|_| reads_history) {
        let past = PastRequest {
            file: engine.resolve(request.path).id,
            size: request.size.unwrap(),
            bytes_read: request.size.unwrap(),
            complete: request.time >= complete_since,
        };
        engine.found_history(&past);
        engine.train();
    }
    engine
}

/// The days after which the writes since the start stay a fifth below LRU's, and the hit bytes against LRU's by the end.
fn days_to_save_a_fifth(mut engine: Engine, future: &[Request]) -> (f64, f64) {
    let days = |request: &Request| (request.time - future[0].time) / DAY;
    let mut last_above = 0.0;
    for request in future.iter().take_while(|request| days(request) < DAYS.into()) {
        serve(&mut engine, request);
        let counters = engine.counters();
        if 5 * counters.traffic.written_bytes > 4 * counters.shadow.written_bytes {
            last_above = days(request);
        }
    }
    let counters = engine.counters();
    let hits = counters.traffic.hit_bytes as f64 / counters.shadow.hit_bytes as f64;
    (last_above, hits)
}

/// With `--nocapture`, it prints the figures of `docs/forecast.md`.
#[test]
#[ignore = "takes several minutes"]
fn the_history_on_a_full_disk_brings_the_savings_forward() {
    let log = Log::from_requests(CmsLike::default().generate().requests()).unwrap();
    let requests: Vec<_> = log.requests().map(|request| request.unwrap().1).collect();
    let middle = requests[0].time + 365.0 / 2.0 * DAY;
    let (past, future) = requests.split_at(requests.partition_point(|request| request.time < middle));
    let recorded = recorded(past);
    // The day turns on a few large datasets, and so differs much between seeds.
    let [without, with] = [false, true].map(|reads_history| {
        let run = |seed| days_to_save_a_fifth(switched_on(&recorded, reads_history, seed), future);
        let (mut days, hits): (Vec<_>, Vec<_>) = (1..=SEEDS).map(run).unzip();
        println!("with the history: {reads_history}; days: {days:.0?}; hit bytes: {hits:.3?}");
        assert!(hits.iter().all(|&hits| hits > 0.97));
        days.sort_by(f64::total_cmp);
        days[days.len() / 2]
    });
    assert!(with < without, "the medians are {with} and {without} days");
}
