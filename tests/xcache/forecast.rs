//! `forecast` beside `lru` in a real XCache, judged by the origin's traffic and the files on the disk.

use std::collections::BTreeMap;
use std::process::Command;
use std::time::Instant;

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::{Value, json};

use crate::support::{KIB, Site, Tools, run, spin_until};

const BLOCK: u64 = 4 * KIB;
const LOW: f64 = 0.75;
const HIGH: f64 = 0.95;

struct Workload {
    requests: Vec<(String, u64)>,
    capacity: u64,
}

#[derive(Debug)]
struct Bytes {
    from_disk: u64,
    written: u64,
    written_in_second_half: u64,
}

impl Workload {
    /// Small formats that many users read for a while, among large ones that are read once.
    fn two_tiers() -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let requests = (0..6000).map(|tick| {
            let (tier, file) = match random.random_bool(0.6) {
                true => ("NANOAOD", tick / 10 + random.random_range(0..90)),
                false => ("AOD", tick),
            };
            (
                format!("/store/data/Run{}/Muon/{tier}/v1/0000/{file}.root", file / 30),
                (6 + file % 5) * BLOCK,
            )
        });
        Self {
            requests: requests.collect(),
            capacity: 1200 * BLOCK,
        }
    }

    /// One in 64 of the generated year's files, at a 65,536th of their size, and a cache of 20 TiB scaled alike.
    fn sampled_year() -> Self {
        let year = run(Command::new(&Tools::get().cli).args(["generate", "cms-like"]));
        let rows = str::from_utf8(&year)
            .unwrap()
            .lines()
            .skip(1)
            .map(|row| row.split(',').collect::<Vec<_>>());
        let sampled = rows.filter(|row| crc32c::crc32c(row[1].as_bytes()).is_multiple_of(64));
        let scaled = |size: &str| (size.parse::<u64>().unwrap() >> 16).next_multiple_of(BLOCK);
        Self {
            requests: sampled.map(|row| (row[1].into(), scaled(row[2]))).collect(),
            capacity: 20 << 18,
        }
    }

    fn config(&self, policy: &str) -> Value {
        json!({ "policy": policy, "capacity": self.capacity, "watermarks": { "low": LOW, "high": HIGH } })
    }

    fn live(&self, policy: &str) -> Bytes {
        let site = Site::new();
        let files: BTreeMap<_, _> = self.requests.iter().cloned().collect();
        files.iter().for_each(|(path, &size)| site.put(path, size));
        let cache = site.cache().config(self.config(policy)).start();
        cache.settle_within(0);
        let mut client = cache.client();
        let (mut on_disk, mut written, mut requested) = (0, [0, 0], 0);
        for (index, (path, size)) in self.requests.iter().enumerate() {
            let was_held = cache.holds(path);
            client.open(path);
            site.assert_intact(path, &client.read_at(0, *size));
            let is_stored = !was_held && cache.data_file(path).exists();
            if is_stored {
                cache.wait_until_written(path, *size);
                on_disk += size;
                written[usize::from(index >= self.requests.len() / 2)] += size;
            }
            client.close();
            requested += size;
            // At a real site a sweep takes a tiny part of a turn. Here the next request has to wait for that.
            let is_above = |bytes: u64, mark: f64| bytes as f64 > mark * self.capacity as f64;
            if is_above(on_disk, HIGH) {
                if is_above(cache.disk_bytes(), HIGH) {
                    // A sweep ends above the low watermark if one of its last victims was busy.
                    let (start, high) = (Instant::now(), (HIGH * self.capacity as f64) as u64);
                    spin_until("a sweep", || {
                        !is_above(cache.disk_bytes(), LOW) || start.elapsed().as_secs() > 0
                    });
                    if is_above(cache.disk_bytes(), LOW) {
                        cache.settle_within(high);
                    }
                }
                on_disk = cache.disk_bytes();
            }
        }
        let from_disk = requested - site.relay.bytes_from_origin();
        Bytes {
            from_disk,
            written: written[0] + written[1],
            written_in_second_half: written[1],
        }
    }

    fn replayed(&self, policy: &str, flags: &[&str]) -> Bytes {
        let folder = tempfile::tempdir().unwrap();
        let rows = self
            .requests
            .iter()
            .enumerate()
            .map(|(time, (path, size))| format!("{time},{path},{size}\n"));
        std::fs::write(
            folder.path().join("log.csv"),
            format!("time,path,size\n{}", rows.collect::<String>()),
        )
        .unwrap();
        std::fs::write(folder.path().join("config.json"), self.config(policy).to_string()).unwrap();
        let totals = |warm_up: &[&str]| {
            let mut replay = Command::new(&Tools::get().cli);
            replay
                .args(["replay", "log.csv", "--config", "config.json", "--json"])
                .args(flags)
                .args(warm_up);
            let result: Value = serde_json::from_slice(&run(replay.current_dir(&folder))).unwrap();
            ["hit_bytes", "written_bytes"].map(|key| crate::count(&result["runs"][0], key))
        };
        let ([from_disk, written], [_, written_in_second_half]) = (totals(&[]), totals(&["--warm-up", "50%"]));
        Bytes {
            from_disk,
            written,
            written_in_second_half,
        }
    }

    /// Checks all but the writes of `forecast`, and returns its figures: live and replayed.
    fn check(&self) -> [Bytes; 2] {
        let [lru, forecast] = std::thread::scope(|scope| {
            let both = |policy| scope.spawn(move || [self.live(policy), self.replayed(policy, &[])]);
            ["lru", "forecast"].map(both).map(|thread| thread.join().unwrap())
        });
        println!("live and replayed:\nlru {lru:?}\nforecast {forecast:?}");
        assert!(forecast[0].from_disk > lru[0].from_disk && forecast[0].written < lru[0].written);
        assert_within_5_percent(lru[0].from_disk, lru[1].from_disk);
        assert_within_5_percent(lru[0].written, lru[1].written);
        assert_within_5_percent(forecast[0].from_disk, forecast[1].from_disk);
        forecast
    }
}

#[track_caller]
fn assert_within_5_percent(live: u64, replayed: u64) {
    assert!(live.abs_diff(replayed) <= live / 20, "live {live}, replayed {replayed}");
}

/// Until the model takes over, every miss is written. That moment shifts with the timing of the training thread, as it
/// does with the seed in replay, and moves the total of so short a run by up to a fifth. So writes are compared after it.
#[test]
fn forecast_serves_more_and_writes_less_than_lru_as_replay_predicts() {
    let [live, replayed] = Workload::two_tiers().check();
    assert_within_5_percent(live.written_in_second_half, replayed.written_in_second_half);
}

/// Here the seed alone moves the writes by more than 5 %, so they are compared with the range of several.
#[test]
#[ignore = "takes minutes"]
fn forecast_does_so_on_a_sample_of_the_generated_year_too() {
    let year = Workload::sampled_year();
    let [live, _] = year.check();
    let mut writes = ["1", "2", "3", "4", "5"].map(|seed| year.replayed("forecast", &["--seed", seed]).written);
    writes.sort();
    println!("written with five seeds: {writes:?}");
    assert_within_5_percent(live.written, live.written.clamp(writes[0], writes[4]));
}
