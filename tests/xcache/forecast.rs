//! `forecast` beside `lru` in a real XCache, judged by the origin's traffic and the files on the disk.

use std::collections::BTreeMap;
use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;
use std::process::Command;
use std::time::{Duration, Instant};

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::{Value, json};

use crate::support::{KIB, PATIENCE, Site, Tools, run};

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
}

impl Workload {
    /// Small formats that many users read for a while, among large ones that are read once.
    fn two_tiers() -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let requests = (0..4000).map(|tick| {
            let (tier, file) = match random.random_bool(0.6) {
                true => ("NANOAOD", tick / 10 + random.random_range(0..90)),
                false => ("AOD", tick),
            };
            (format!("/store/data/Run{}/Muon/{tier}/v1/0000/{file}.root", file / 30), (6 + file % 5) * BLOCK)
        });
        Self { requests: requests.collect(), capacity: 1200 * BLOCK }
    }

    /// One in 64 of the generated year's files, at a 65,536th of their size, and a cache of 20 TiB scaled alike.
    fn sampled_year() -> Self {
        let year = run(Command::new(&Tools::get().cli).args(["generate", "cms-like"]));
        let rows = str::from_utf8(&year).unwrap().lines().skip(1).map(|row| row.split(',').collect::<Vec<_>>());
        let sampled = rows.filter(|row| crc32c::crc32c(row[1].as_bytes()).is_multiple_of(64));
        let scaled = |size: &str| (size.parse::<u64>().unwrap() >> 16).next_multiple_of(BLOCK);
        Self { requests: sampled.map(|row| (row[1].into(), scaled(row[2]))).collect(), capacity: 20 << 18 }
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
        let (mut on_disk, mut written, mut requested) = (0, 0, 0);
        for (path, size) in &self.requests {
            let was_held = cache.holds(path);
            client.open(path);
            site.assert_intact(path, &client.read_at(0, *size));
            let is_stored = !was_held && cache.data_file(path).exists();
            if is_stored {
                // XCache keeps a file busy for half a minute if it is closed before it is written.
                let is_whole = |info: Metadata| info.blocks() * 512 >= *size;
                spin_until(|| cache.data_file(path).metadata().map_or(true, is_whole));
                std::thread::sleep(Duration::from_millis(2));
                (on_disk, written) = (on_disk + size, written + size);
            }
            client.close();
            requested += size;
            // At a real site a sweep takes a tiny part of a turn. Here the next request has to wait for that.
            let is_above = |bytes: u64, mark: f64| bytes as f64 > mark * self.capacity as f64;
            if is_above(on_disk, HIGH) {
                if is_above(cache.disk_bytes(), HIGH) {
                    spin_until(|| !is_above(cache.disk_bytes(), LOW));
                }
                on_disk = cache.disk_bytes();
            }
        }
        Bytes { from_disk: requested - site.relay.bytes_from_origin(), written }
    }

    fn replayed(&self, policy: &str) -> Bytes {
        let folder = tempfile::tempdir().unwrap();
        let rows = self.requests.iter().enumerate().map(|(time, (path, size))| format!("{time},{path},{size}\n"));
        std::fs::write(folder.path().join("log.csv"), format!("time,path,size\n{}", rows.collect::<String>())).unwrap();
        std::fs::write(folder.path().join("config.json"), self.config(policy).to_string()).unwrap();
        let mut replay = Command::new(&Tools::get().cli);
        replay.args(["replay", "log.csv", "--config", "config.json", "--json"]).current_dir(&folder);
        let result: Value = serde_json::from_slice(&run(&mut replay)).unwrap();
        let bytes = |key| crate::count(&result["runs"][0], key);
        Bytes { from_disk: bytes("hit_bytes"), written: bytes("written_bytes") }
    }

    fn check(&self) {
        let [lru, forecast] = std::thread::scope(|scope| {
            ["lru", "forecast"].map(|policy| scope.spawn(|| self.live(policy))).map(|thread| thread.join().unwrap())
        });
        let predictions = [("lru", &lru), ("forecast", &forecast)].map(|(policy, live)| {
            let replayed = self.replayed(policy);
            println!("{policy}: live {live:?}, replayed {replayed:?}");
            [(live.from_disk, replayed.from_disk), (live.written, replayed.written)]
        });
        assert!(forecast.from_disk > lru.from_disk && forecast.written < lru.written);
        for &(live, replayed) in predictions.as_flattened() {
            assert!(live.abs_diff(replayed) <= live / 20, "live {live}, replayed {replayed}");
        }
    }
}

/// For waits that are too short and too many for `wait_until`.
#[track_caller]
fn spin_until(mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < PATIENCE);
        std::thread::sleep(start.elapsed().clamp(Duration::from_micros(200), Duration::from_millis(10)));
    }
}

#[test]
fn forecast_serves_more_and_writes_less_than_lru_as_replay_predicts() {
    Workload::two_tiers().check();
}

#[test]
#[ignore = "takes minutes"]
fn forecast_does_so_on_a_sample_of_the_generated_year_too() {
    Workload::sampled_year().check();
}
