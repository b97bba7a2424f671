use super::history::FileHistory;
use super::inputs::INPUTS;
use super::samples::{Sample, Samples};
use crate::engine::{Close, Engine, Found, Open, Step};
use crate::learn::Random;
use crate::settings::Settings;
use crate::state::{DAY, Served};
use rand::{Rng, SeedableRng};

const SIZE: u64 = 1000;
/// So many requests make a turn.
const FILES: u64 = 200;
const SECONDS_PER_REQUEST: f64 = DAY / 1000.0;

/// A cache beside its shadow LRU.
struct Site {
    engine: Engine,
    random: Random,
    requests: u64,
}

impl Site {
    fn new(config: &str) -> Self {
        let settings = Settings::parse(&format!("{{{config}}}"), "test".as_ref()).unwrap();
        Self {
            engine: Engine::new(&settings, FILES * SIZE),
            random: Random::seed_from_u64(7),
            requests: 0,
        }
    }

    fn time(&self) -> f64 {
        1e9 + self.requests as f64 * SECONDS_PER_REQUEST
    }

    fn serve(&mut self, path: &str, size: Option<u64>, close: Close) -> Served {
        self.requests += 1;
        let (file, time) = (self.engine.resolve(path.as_bytes()).id, self.time());
        let served = self.engine.open(
            file,
            &Open {
                time,
                size,
                ..Open::default()
            },
        );
        self.engine.close(
            file,
            served,
            &Close {
                size: Some(SIZE),
                ..close
            },
        );
        self.engine.evict_due(time, |_, _| {});
        served
    }

    fn run(&mut self, requests: u64, mut path: impl FnMut(&mut Random, u64) -> String) -> &mut Self {
        for _ in 0..requests {
            let path = path(&mut self.random, self.requests);
            self.serve(&path, Some(SIZE), Close::default());
            self.engine.train();
        }
        self
    }

    /// Hit bytes and written bytes, as multiples of LRU's.
    fn ratios(&self) -> (f64, f64) {
        let (own, lru) = (self.engine.counters().traffic, self.engine.counters().shadow);
        (
            own.hit_bytes as f64 / lru.hit_bytes as f64,
            own.written_bytes as f64 / lru.written_bytes as f64,
        )
    }

    fn figure(&self, name: &str) -> f64 {
        let report = self.engine.report();
        report
            .gauges
            .iter()
            .chain(&report.totals)
            .find(|figure| figure.0 == name)
            .unwrap()
            .1
    }

    fn model_decides(&self) -> bool {
        !self.engine.report().lru_decides
    }

    fn would_store(&self, path: &str) -> bool {
        let open = Open {
            time: self.time(),
            ..Open::default()
        };
        self.engine.would_store(path.as_bytes(), &open)
    }

    fn held_in(&self, folder: &str) -> usize {
        let cache = self.engine.cache();
        cache
            .ledger
            .order()
            .iter()
            .filter(|&file| cache.catalog.paths().path(file).starts_with(folder.as_bytes()))
            .count()
    }
}

/// Half of the requests go to 150 files that slowly give way to new ones, and half to files that never come back.
fn hot_and_cold(random: &mut Random, tick: u64) -> String {
    if random.random() {
        format!("/hot/{}", tick / 100 + random.random_range(0..150))
    } else {
        format!("/cold/{tick}")
    }
}

/// Popularity falls off smoothly, so that every price cuts somewhere.
fn skewed(random: &mut Random, tick: u64) -> String {
    let rank = 5000f64.powf(random.random()) as u64;
    format!("/set{}/{}-{}", rank.ilog2(), rank, (tick + rank * 97) / 4000)
}

/// LRU's best case: the files of the last 150 first requests, and nothing older.
fn recent(random: &mut Random, tick: u64) -> String {
    format!("/cold/r{}", tick / 4 - random.random_range(0..150).min(tick / 4))
}

#[test]
fn it_is_lru_until_it_has_proved_itself_and_then_stores_only_what_comes_back() {
    let mut site = Site::new("");
    site.run(FILES, hot_and_cold);
    assert_eq!((site.model_decides(), site.ratios()), (false, (1.0, 1.0)));
    site.run(12_000, hot_and_cold);
    let (hits, writes) = site.ratios();
    assert!(site.model_decides() && hits > 1.4 && writes < 0.15, "{hits} {writes}");
    assert_eq!(
        [site.would_store("/hot/new"), site.would_store("/cold/new")],
        [true, false]
    );
}

#[test]
fn a_workload_with_no_reuse_is_left_to_lru() {
    let mut site = Site::new("");
    site.run(5000, |_, tick| format!("/cold/{tick}"));
    assert_eq!((site.model_decides(), site.engine.counters().declined), (false, 0));
}

#[test]
fn a_sudden_change_hands_the_cache_back_to_lru_and_costs_under_two_percent() {
    let mut site = Site::new(r#""forecast": {"guard_turns": 4}"#);
    site.run(2000, hot_and_cold);
    assert!(site.model_decides());
    site.run(30_000, recent);
    assert!(site.figure("forecast_fallbacks") >= 1.0);
    assert!(site.ratios().0 >= 0.98, "{:?}", site.ratios());
}

#[test]
fn workloads_made_to_hurt_it_cost_under_two_percent() {
    type Workload = fn(&mut Random, u64) -> String;
    let workloads: [(&str, Workload); 5] = [
        ("a sudden change", |random, tick| {
            if tick < 1500 {
                hot_and_cold(random, tick)
            } else {
                recent(random, tick)
            }
        }),
        ("swings", |random, tick| {
            if tick / 1000 % 4 == 0 {
                skewed(random, tick)
            } else {
                recent(random, tick)
            }
        }),
        ("a long scan", |random, tick| match tick {
            4000..14_000 => format!("/set1/scan{tick}"),
            _ => skewed(random, tick),
        }),
        ("paths that say nothing", |random, tick| {
            let name = crc32c::crc32c(skewed(random, tick).as_bytes());
            format!("/{:02x}/{name:08x}", name % 256)
        }),
        ("LRU's best case", recent),
    ];
    for (name, workload) in workloads {
        let (hits, _) = Site::new("").run(20_000, workload).ratios();
        assert!(hits >= 0.98, "{name}: {hits}");
    }
}

#[test]
fn a_higher_price_writes_less() {
    let ratios = [0.0, 0.19, 0.5, 1.0].map(|price| {
        Site::new(&format!(r#""forecast": {{"write_price": {price}}}"#))
            .run(15_000, skewed)
            .ratios()
    });
    assert!(
        ratios[0].1 > ratios[1].1 && ratios[1].1 > ratios[2].1 && ratios[3].1 < ratios[1].1,
        "{ratios:?}"
    );
    assert!(
        ratios[0].0 > ratios[2].0 && ratios.iter().all(|ratios| ratios.0 >= 0.98),
        "{ratios:?}"
    );
}

#[test]
fn a_budget_holds_whoever_decides_and_is_used() {
    for workload in [skewed, recent] {
        let mut site = Site::new(r#""forecast": {"write_budget": 20000}"#);
        for day in 1..=20 {
            let written = site.run(1000, workload).engine.counters().traffic.written_bytes;
            assert!(written <= (day + 1) * 20_000 + SIZE, "{written} by day {day}");
        }
        assert!(site.engine.counters().traffic.written_bytes >= 18 * 20_000);
    }
}

#[test]
fn of_two_files_that_come_back_alike_it_keeps_the_one_that_is_read_more() {
    let mut site = Site::new("");
    for _ in 0..10_000 {
        let (folder, read) = if site.random.random() {
            ("whole", SIZE)
        } else {
            ("skimmed", SIZE / 50)
        };
        let path = format!("/{folder}/{}", site.random.random_range(0..FILES));
        site.serve(
            &path,
            Some(SIZE),
            Close {
                bytes_read: Some(read),
                ..Close::default()
            },
        );
        site.engine.train();
    }
    assert!(
        site.held_in("/whole") > 180 && site.ratios().0 > 1.5,
        "{} {:?}",
        site.held_in("/whole"),
        site.ratios()
    );
}

#[test]
fn it_learns_when_no_open_knows_the_size() {
    let mut site = Site::new("");
    for tick in 0..8000 {
        let path = hot_and_cold(&mut site.random, tick);
        site.serve(&path, None, Close::default());
        site.engine.train();
    }
    assert!(
        !site.engine.needs_size() && site.ratios().0 > 1.4,
        "{:?}",
        site.ratios()
    );
}

#[test]
fn in_a_full_cache_it_keeps_what_it_found_if_that_is_read_and_clears_out_the_rest() {
    let mut site = Site::new("");
    for number in 0..190 {
        let path = format!("/{}/{}", if number % 2 == 0 { "hot" } else { "stale" }, number / 2);
        let found = Found {
            size: Some(SIZE),
            bytes_on_disk: SIZE,
            requests: 3,
            ..Found::default()
        };
        site.engine.adopt(path.as_bytes(), &found);
    }
    site.run(8000, hot_and_cold);
    assert!(site.model_decides() && site.ratios().0 > 1.4, "{:?}", site.ratios());
    assert!(
        site.held_in("/hot") > 150 && site.held_in("/stale") < 10,
        "{}",
        site.held_in("/stale")
    );
}

#[test]
fn hits_that_a_site_rule_gives_away_do_not_unseat_it() {
    let mut site = Site::new(r#""rules": [{"action": "never-store", "path": "/private/*"}]"#);
    site.run(10_000, |random, tick| {
        if tick % 2 == 0 {
            "/private/a".into()
        } else {
            hot_and_cold(random, tick)
        }
    });
    assert!(site.ratios().0 < 0.9);
    assert_eq!((site.model_decides(), site.figure("forecast_fallbacks")), (true, 0.0));
}

#[test]
fn each_of_its_agents_works_beside_a_stock_one() {
    let adding = Site::new(r#""eviction": "lru""#).run(8000, hot_and_cold).ratios();
    let evicting = Site::new(r#""addition": "always""#).run(8000, hot_and_cold).ratios();
    assert!(
        adding.0 > 1.4 && adding.1 < 0.2 && evicting.0 > 1.4 && evicting.1 > 0.7,
        "{adding:?} {evicting:?}"
    );
}

#[test]
fn epsilon_overrules_the_model_half_as_often() {
    let mut site = Site::new(r#""forecast": {"epsilon": 0.2}"#);
    site.run(5000, hot_and_cold);
    let stored = (0..2000)
        .filter(|number| site.would_store(&format!("/cold/x{number}")))
        .count();
    assert!((140..260).contains(&stored), "{stored}");
}

#[cfg(debug_assertions)]
#[test]
fn weights_that_turn_to_nan_hand_over_to_lru_until_new_ones_have_proved_themselves() {
    let mut site = Site::new("");
    site.run(4000, hot_and_cold).engine.inject_nan();
    while site.model_decides() {
        assert!(site.run(1, hot_and_cold).requests < 4100);
    }
    assert!(site.engine.report().troubles[0].contains("NaN"));
    site.run(4000, hot_and_cold);
    assert!(site.model_decides() && site.engine.report().troubles.is_empty());
}

#[test]
fn training_that_falls_behind_is_thinned_and_counted() {
    let mut site = Site::new("");
    for tick in 0..10_000 {
        site.serve(&format!("/a/{}", tick % 300), Some(SIZE), Close::default());
    }
    assert!(site.figure("training_thinned") > 7000.0 && site.figure("training_steps") == 0.0);
    let thinned = site.figure("training_thinned");
    site.run(100, hot_and_cold);
    assert!(site.figure("training_thinned") <= thinned + 1.0 && site.figure("training_steps") > 0.0);
}

#[test]
fn the_work_for_a_victim_does_not_grow_with_the_cache() {
    let steps_for_1000_victims = |files: u64| {
        let mut site = Site::new(r#""watermarks": {"low": 1, "high": 1}"#);
        assert!(site.run(3000, hot_and_cold).model_decides());
        site.engine.set_capacity(u64::MAX);
        for number in 0..files {
            site.engine.adopt(
                format!("/old/{number}").as_bytes(),
                &Found {
                    bytes_on_disk: SIZE,
                    ..Found::default()
                },
            );
        }
        site.engine
            .set_capacity(site.engine.cache().ledger.resident().used() - 1000 * SIZE);
        std::iter::repeat_with(|| site.engine.next_eviction(2e9))
            .take_while(|step| *step != Step::Idle)
            .count()
    };
    for files in [10_000, 200_000] {
        assert!((1000..1400).contains(&steps_for_1000_victims(files)));
    }
}

#[test]
fn a_sample_is_labelled_horizon_by_horizon_up_to_its_return() {
    let mut samples = Samples::default();
    let sample = |taken, older| Sample::new(&[0.0; INPUTS], 1.0, taken, older);
    // The first is pushed out, and the other two wait for one request.
    for (taken, older) in [(0.0, 0), (1.0, 1), (2.9, 2)] {
        samples.push(sample(taken, older), 2);
    }
    samples.settle(&mut vec![(3, 3.0)]);
    samples.ripen(2.0);
    let oldest = *samples.draw(&mut Random::seed_from_u64(1));
    let count = |flags: [bool; 8]| flags.iter().filter(|flag| **flag).count();
    // It waited two turns: four horizons say no, and the fifth says yes once it has passed.
    assert_eq!(
        [2.0, 2.9, 3.0, 100.0].map(|now| count(oldest.labels(now).0)),
        [4, 4, 5, 5]
    );
    assert_eq!(oldest.labels(100.0).1[..5], [false, false, false, false, true]);
    assert_eq!(
        (
            samples.ripe_heads(2.0),
            samples.labelled(1.0, 2.0),
            samples.labelled(1.0, 4.0)
        ),
        (4, 1, 2)
    );
}

#[test]
fn records_are_as_small_as_the_docs_say() {
    assert_eq!((size_of::<FileHistory>(), size_of::<Sample>()), (48, 64));
}
