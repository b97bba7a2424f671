//! `forecast` in an engine, beside the shadow LRU. This file has the site and its workloads.

mod decisions;
mod jobs;
mod learning;
mod trust;

use crate::engine::{Close, Engine, Open};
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
                size: close.size.or(Some(SIZE)),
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

    fn policy_decides(&self) -> bool {
        !self.engine.report().lru_decides
    }

    fn decider(&self) -> String {
        self.engine.report().decider.unwrap()
    }

    fn reload(&mut self) {
        let mut saved = Vec::new();
        self.engine.save(b"", &mut saved).unwrap();
        self.engine = Engine::load_as_saved(std::io::Cursor::new(saved)).unwrap().engine;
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
