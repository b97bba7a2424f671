//! What holds for every policy.

use super::*;
use crate::engine::{Outcome, Step};
use crate::learn::Random;
use crate::policy::{AgentsConfig, Arrival, Eviction, Pick, presets};
use crate::settings::SCHEMA;
use crate::state::{CacheState, FileId};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::{Rng, SeedableRng};
use std::collections::BTreeSet;
use std::io::Cursor;

const CAPACITY: u64 = 1000;

#[derive(Clone, Copy, Debug)]
struct Event {
    file: u64,
    /// Since the event before. The clock may step back.
    seconds: f64,
    size_is_known: bool,
}

impl Event {
    /// From 0 to 99, and one file that never fits.
    fn size(self) -> u64 {
        if self.file == 13 {
            2 * CAPACITY
        } else {
            self.file * 37 % 100
        }
    }

    fn path(self) -> String {
        format!("/{}/{}", self.file % 7, self.file)
    }

    fn happen(self, cache: &mut Cache) -> Served {
        cache.time = (cache.time + self.seconds).max(0.0);
        cache.serve(
            &self.path(),
            Open {
                size: self.size_is_known.then_some(self.size()),
                ..Open::default()
            },
        )
    }
}

fn events() -> impl Strategy<Value = Vec<Event>> {
    let file = prop_oneof![0..15_u64, 0..150_u64];
    let seconds = prop_oneof![40 => 0.0..4000.0, 1 => -3e5..3e5];
    let event = (file, seconds, prop::bool::weighted(0.95));
    prop::collection::vec(
        event.prop_map(|(file, seconds, size_is_known)| Event {
            file,
            seconds,
            size_is_known,
        }),
        500,
    )
}

/// Each preset with close or distant watermarks, and with pins and statistics that expire soon or with neither.
pub(super) fn configs(distant: bool, ruled: bool) -> impl Iterator<Item = Value> {
    let (low, high) = if distant { (0.6, 0.9) } else { (1.0, 1.0) };
    let mut common = json!({ "watermarks": { "low": low, "high": high } });
    if ruled {
        common["rules"] = json!([{ "action": "pin", "path": "/3/*", "expires_after": "5h" }]);
        common["statistics"] = json!({ "expiry": "10h" });
    }
    presets().map(move |preset| with(fast_learning(preset.name), common.clone()))
}

pub(super) fn published_rules() -> Value {
    let eviction = json!({ "h_window": 0, "unbounded_sweeps": true });
    json!({
        "scdl": { "h_window": 0, "link_gbit": 10 },
        "scdl2": { "addition": { "h_window": 0 }, "eviction": eviction },
        "dqn": { "unbounded_sweeps": true, "reward_counts": "requests" },
    })
}

/// Each decision, and the victims that followed it.
fn history(cache: &mut Cache, events: &[Event]) -> Vec<(Served, Vec<Vec<u8>>)> {
    let happen = |event: &Event| {
        let served = event.happen(cache);
        let mut victims = Vec::new();
        let time = cache.time;
        cache.engine.evict_due(time, |engine, victim| {
            victims.push(engine.cache().catalog.paths().path(victim.file.id))
        });
        (served, victims)
    };
    events.iter().map(happen).collect()
}

fn reloaded(cache: &Cache) -> Cache {
    let mut bytes = Vec::new();
    cache.engine.save(b"", &mut bytes).unwrap();
    Cache {
        engine: Engine::load(Cursor::new(bytes), cache.engine.settings())
            .unwrap()
            .engine,
        time: cache.time,
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 16,
        max_shrink_iters: 0,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn capacity_holds_and_bytes_balance(events in events(), distant: bool, ruled: bool, published: bool) {
        for config in configs(distant, ruled) {
            let config = if published { with(config, published_rules()) } else { config };
            let mut cache = Cache::new(&config, CAPACITY);
            let limits = cache.engine.cache().limits;
            for event in &events {
                event.happen(&mut cache);
                cache.engine.evict_due(cache.time, |engine, victim| {
                    let before = engine.cache().ledger.resident().used() + victim.bytes;
                    assert!(published || before > limits.low_bytes, "{config} went on below the low watermark");
                });
                let used = cache.engine.cache().ledger.resident().used();
                let counters = cache.engine.counters();
                prop_assert!(used <= limits.high_bytes, "{config}");
                prop_assert_eq!(counters.traffic.written_bytes - counters.deleted_bytes(), used, "{}", config);
            }
            let counters = cache.engine.counters();
            prop_assert_eq!(counters.traffic.hits + counters.stored + counters.declined, events.len() as u64);
            prop_assert_eq!(cache.engine.report().troubles, [""; 0]);
        }
    }

    #[test]
    fn resuming_from_a_checkpoint_equals_never_stopping(
        events in events(), distant: bool, ruled: bool, published: bool, stop in 0..450_usize,
    ) {
        for config in configs(distant, ruled) {
            let config = if published { with(config, published_rules()) } else { config };
            let mut steady = Cache::new(&config, CAPACITY);
            history(&mut steady, &events[..stop]);
            // A server's checkpoint may fall into a sweep.
            events[stop].happen(&mut steady);
            for _ in 0..3 {
                if let Step::Victim(victim) = steady.engine.next_eviction(steady.time) {
                    steady.engine.settle(&victim, Outcome::Removed);
                }
            }
            let mut resumed = reloaded(&steady);
            let rest = &events[stop + 1..];
            prop_assert!(history(&mut resumed, rest) == history(&mut steady, rest), "{}", config["policy"]);
            let [resumed, steady] = [resumed, steady].map(|Cache { engine, .. }| {
                format!("{:?} {:?} {:?}", engine.counters(), engine.report(), engine.inspect())
            });
            prop_assert_eq!(resumed, steady);
        }
    }

    /// As in a server, where requests, failed deletions and new configs fall between the steps of a sweep.
    #[test]
    fn no_order_of_events_upsets_an_agent(events in events(), distant: bool, ruled: bool, seed: u64) {
        let mut random = Random::seed_from_u64(seed);
        let configs: Vec<Value> = configs(distant, ruled).collect();
        for config in &configs {
            let mut cache = Cache::new(config, CAPACITY);
            for (number, event) in events.iter().enumerate() {
                event.happen(&mut cache);
                cache.engine.explain(event.path().as_bytes(), None, cache.time);
                for _ in 0..random.random_range(0..6) {
                    if let Step::Victim(victim) = cache.engine.next_eviction(cache.time) {
                        cache.engine.settle(&victim, if random.random_bool(0.2) { Outcome::Busy } else { Outcome::Removed });
                    }
                }
                prop_assert_eq!(cache.engine.report().troubles, [""; 0]);
                let reshaped = json!({
                    "scdl": { "count_edges": [1] },
                    "scdl2": { "addition": { "gap_edges": [] }, "eviction": { "size_edges": [] } },
                    "dqn": { "hidden_layers": [5] },
                    "weight": { "beta": 2 },
                });
                match number {
                    200 => cache.engine.configure(&settings(&configs[random.random_range(0..configs.len())])),
                    250 => cache.engine.configure(&settings(config)),
                    400 => cache.engine.configure(&settings(&with(config.clone(), reshaped))),
                    _ => {}
                }
            }
            cache.engine.evict_due(cache.time, |_, _| {});
            let cache = cache.engine.cache();
            prop_assert!(!cache.limits.over_high(cache.ledger.resident()), "{config}");
        }
    }
}

/// With equal watermarks each request is a sweep. A pass over the cache for each would take hundreds of steps.
#[test]
fn a_victim_costs_few_steps_in_a_large_cache() {
    const FILES: u64 = 20_000;
    for config in configs(false, false) {
        let mut cache = Cache::new(&with(config.clone(), json!({ "addition": "always" })), FILES);
        let mut random = Random::seed_from_u64(1);
        let mut steps = 0;
        let mut victims = 0;
        for number in 0..FILES + 3000 {
            cache.time += 60.0;
            let file = if number < FILES {
                number
            } else {
                random.random_range(0..2 * FILES)
            };
            cache.serve(
                &format!("/{}/{file}", file % 3),
                Open {
                    size: Some(1),
                    ..Open::default()
                },
            );
            loop {
                match cache.engine.next_eviction(cache.time) {
                    Step::Victim(victim) => {
                        cache.engine.settle(&victim, Outcome::Removed);
                        victims += 1;
                    }
                    Step::Working => steps += 1,
                    Step::Idle => break,
                }
            }
        }
        assert!(
            victims > 1000 && steps <= 110 * victims,
            "{}: {steps} steps for {victims}",
            config["policy"]
        );
    }
}

#[test]
fn a_file_that_stays_open_does_not_stall_eviction() {
    for config in configs(true, false).chain(configs(false, false)) {
        let mut cache = Cache::new(&with(config.clone(), json!({ "addition": "always" })), CAPACITY);
        let mut open_file = None;
        for number in 0..300 {
            cache.time += 2000.0;
            cache.serve(
                &format!("/{}/{}", number % 3, number % 70),
                Open {
                    size: Some(20 + number % 70),
                    ..Open::default()
                },
            );
            let ended = (0..10_000).any(|_| match cache.engine.next_eviction(cache.time) {
                Step::Victim(victim) => {
                    let is_open = number > 150 && *open_file.get_or_insert(victim.file) == victim.file;
                    cache
                        .engine
                        .settle(&victim, if is_open { Outcome::Busy } else { Outcome::Removed });
                    false
                }
                step => step == Step::Idle,
            });
            assert!(
                ended && cache.engine.cache().ledger.resident().used() <= CAPACITY,
                "{}",
                config["policy"]
            );
        }
    }
}

#[test]
fn the_docs_show_the_example_that_compiles() {
    assert!(include_str!("../../../docs/new-policy.md").contains(include_str!("fifo.rs")));
    let cache = CacheState::default();
    let mut agent = fifo::Fifo::default();
    for file in [FileId(2), FileId(1)] {
        agent.added(&cache, file, Arrival::Stored);
    }
    assert_eq!(agent.next_victim(&cache), Pick::Victim(FileId(2)));
}

#[test]
fn no_two_figures_of_a_policy_share_a_name() {
    let mixed = with(fast_learning("dqn"), json!({ "eviction": "forest-classifier" }));
    for config in configs(true, false).chain([mixed]) {
        let report = Cache::new(&config, CAPACITY).engine.report();
        let names: BTreeSet<_> = report
            .gauges
            .iter()
            .chain(&report.totals)
            .map(|(name, _)| name)
            .collect();
        assert_eq!(names.len(), report.gauges.len() + report.totals.len(), "{report:?}");
    }
}

/// The key of each number in a section, and a config that sets it to -1.
fn negative_numbers(schema: &Value, key: &str) -> Vec<(String, Value)> {
    let Some(members) = schema["properties"].as_object() else {
        let is_number = ["number", "integer"].contains(&schema["type"].as_str().unwrap_or_default());
        return is_number.then(|| (key.to_string(), json!(-1))).into_iter().collect();
    };
    let of_member = |(name, member): (&String, &Value)| {
        let numbers = negative_numbers(member, &format!("{key}.{name}")).into_iter();
        numbers
            .map(|(key, value)| (key, json!({ name: value })))
            .collect::<Vec<_>>()
    };
    members.iter().flat_map(of_member).collect()
}

#[test]
fn a_hyperparameter_out_of_range_is_an_error_that_names_it() {
    let mut cases = vec![
        (
            "scdl.size_edges".to_string(),
            json!({ "scdl": { "size_edges": [2, 1] } }),
        ),
        (
            "scdl2.eviction.epsilon_start".into(),
            json!({ "scdl2": { "eviction": { "epsilon_start": 0.05 } } }),
        ),
        (
            "dqn.hidden_layers".into(),
            json!({ "dqn": { "hidden_layers": [16, 0] } }),
        ),
        ("dqn.discount".into(), json!({ "dqn": { "discount": 1 } })),
        ("dqn.size_unit".into(), json!({ "dqn": { "size_unit": 0 } })),
        ("forest.horizon".into(), json!({ "forest": { "horizon": "0s" } })),
        (
            "forest.min_examples".into(),
            json!({ "forest": { "examples": 100, "min_examples": 101 } }),
        ),
    ];
    for section in json!(AgentsConfig::default()).as_object().unwrap().keys() {
        let numbers = negative_numbers(&SCHEMA["properties"][section], section);
        cases.extend(numbers.into_iter().map(|(key, value)| (key, json!({ section: value }))));
    }
    assert!(cases.len() > 70);
    for (key, config) in cases {
        let error = Settings::parse(&config.to_string(), "c.json".as_ref())
            .err()
            .map(|error| error.to_string());
        assert!(
            error
                .as_ref()
                .is_some_and(|error| error.contains(&format!("`{key}` must be"))),
            "{key}: {error:?}"
        );
    }
}
