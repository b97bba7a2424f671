//! Our figures beside those of real caches, counted at the origin and on the disk.
//!
//! The same jobs go through a stock XCache and through three of ours. With `--nocapture`, each test prints its row of
//! the table in `docs/replay.md`.

mod jobs;

use crate::count;
use crate::support::{Cache, CacheBuilder, MIB, Site, Tools, run, wait_for};
use jobs::{JOBS, Opens, Reads};
use serde_json::{Value, json};
use std::fs::File;
use std::path::PathBuf;
use std::process::Command;

const FIGURES: [&str; 3] = ["hit_bytes", "written_bytes", "origin_bytes"];
const STATUS_TOLERANCE: f64 = 0.02;
const MODEL_TOLERANCE: f64 = 0.05;

/// In the order of `FIGURES`.
type Traffic = [u64; 3];

fn traffic(tally: &Value) -> Traffic {
    FIGURES.map(|key| count(tally, key))
}

struct Trial<'site> {
    site: &'site Site,
    jobs: PathBuf,
    prefetch: u32,
    disk: u64,
}

impl<'site> Trial<'site> {
    /// Ours, where a stock XCache's purge starts.
    fn capacity(&self) -> u64 {
        self.disk * 95 / 100
    }

    /// `pss.ciosync` shortens the wait for a close that XRootD has put off.
    fn start(&self, cache: CacheBuilder<'site>) -> Cache<'site> {
        cache
            .http()
            .directives(&format!(
                "pfc.blocksize 64k\npfc.prefetch {}\npss.ciosync 10 30",
                self.prefetch
            ))
            .start()
    }

    fn start_ours(&self, mut config: Value) -> Cache<'site> {
        config["capacity"] = self.capacity().into();
        config["access_log"] = json!({ "enabled": true });
        let cache = self.start(self.site.cache().config(config));
        cache.wait_for_status("the first scan", |status| status["last_scan_seconds"].is_number());
        cache
    }

    /// A cache that the plugin does not evict from is purged as a stock one is.
    fn play(&self, cache: &Cache, plugin_evicts: bool) -> Traffic {
        let [low, high] = if plugin_evicts {
            [97, 99].map(|percent| self.capacity() * percent / 100)
        } else {
            [self.disk * 90 / 100, self.capacity()]
        };
        let before = self.site.relay.bytes_from_origin();
        let mut player = Command::new(Tools::get().client.with_file_name("play_jobs"));
        player.args([
            format!("port={}", cache.port),
            format!("pid={}", cache.server.pid()),
            format!("dir={}", cache.data_dir().display()),
            format!("prefetch={}", self.prefetch),
            format!("low={low}"),
            format!("high={high}"),
            format!("purge={}", u8::from(!plugin_evicts)),
        ]);
        // The plugin evicts from a virtual cache every 20 ms, and measures a closed file a second after its close.
        player.args(["after_miss=0.05", "after_late_write=1.3"]);
        let printed = run(player.stdin(File::open(&self.jobs).unwrap()));
        let mut counted: Value = serde_json::from_slice(&printed).unwrap();
        assert!(
            count(&counted, "deleted_bytes") > self.disk / 4,
            "the cache hardly evicted: {counted}"
        );
        counted["origin_bytes"] = (self.site.relay.bytes_from_origin() - before).into();
        traffic(&counted)
    }

    /// The count, and the status once it has heard of every job.
    fn play_ours(&self, cache: &Cache, plugin_evicts: bool) -> (Traffic, Value) {
        let counted = self.play(cache, plugin_evicts);
        self.wait_for_access_log(cache);
        // The status is made afresh for each question.
        (counted, cache.wait_for_status("a status", |_| true))
    }

    fn wait_for_access_log(&self, cache: &Cache) {
        wait_for("a row for each job", || {
            let log = std::fs::read_to_string(cache.state_dir().join("access-log/access.jsonl"));
            let rows = log.unwrap_or_default().lines().skip(1).count() as u64;
            if rows >= JOBS {
                Ok(())
            } else {
                Err(format!("{rows} rows"))
            }
        });
    }

    /// As `stock` and as `lru`. The log alone says how XCache is set up.
    fn replay(&self, cache: &Cache) -> [Traffic; 2] {
        let mut replay = Command::new(&Tools::get().cli);
        replay.arg("replay").arg(cache.state_dir().join("access-log"));
        replay.args(["--json", "--policy", "stock,lru", "--disk", &format!("{}B", self.disk)]);
        let printed: Value = serde_json::from_slice(&run(&mut replay)).unwrap();
        [0, 1].map(|index| traffic(&printed["runs"][index]))
    }
}

fn compare(reads: Reads, opens: Opens, prefetch: u32) {
    let site = Site::new();
    let is_partial = prefetch == 0 && reads != Reads::Whole;
    let trial = Trial {
        site: &site,
        jobs: site.write("jobs.csv", &jobs::write(&site, reads, opens)),
        prefetch,
        disk: if is_partial { 10 * MIB } else { 18 * MIB },
    };
    let stock = trial.play(&trial.start(site.cache().stock()), false);
    let (lru, lru_status) = trial.play_ours(&trial.start_ours(json!({ "policy": "lru" })), true);
    let observing = json!({ "policy": "lru", "mode": "observe" });
    let (_, observed) = trial.play_ours(&trial.start_ours(observing), false);
    // Its shadow and its log have to picture files that never came to its disk.
    let declining = trial.start_ours(json!({ "policy": "coin-flip", "coin_flip": { "store_share": 0.7 } }));
    let (own, status) = trial.play_ours(&declining, true);
    assert!(count(&status, "declined") >= 10, "{status:#}");
    let [replayed_stock, replayed_lru] = trial.replay(&declining);

    let claims = [
        ("status of lru", traffic(&lru_status), lru, STATUS_TOLERANCE),
        ("status with declines", traffic(&status), own, STATUS_TOLERANCE),
        (
            "shadow, enforcing",
            traffic(&status["shadow_lru"]),
            stock,
            MODEL_TOLERANCE,
        ),
        (
            "shadow, observing",
            traffic(&observed["shadow_lru"]),
            stock,
            MODEL_TOLERANCE,
        ),
        (
            "virtual lru",
            traffic(&observed["observed"]["virtual"]),
            lru,
            MODEL_TOLERANCE,
        ),
        ("replay as stock", replayed_stock, stock, MODEL_TOLERANCE),
        ("replay as lru", replayed_lru, lru, MODEL_TOLERANCE),
    ];
    let mut row = format!("| {reads:?} | {opens:?} | {prefetch} |");
    let mut misses = Vec::new();
    for (name, claimed, counted, tolerance) in claims {
        let errors = [0, 1, 2].map(|figure| claimed[figure] as f64 / counted[figure] as f64 - 1.0);
        let worst = errors.map(f64::abs).into_iter().fold(0.0, f64::max);
        row += &format!(" {:.1} |", 100.0 * worst);
        if !errors.iter().all(|error| error.abs() <= tolerance) {
            misses.push(format!(
                "{name}: {FIGURES:?} are {claimed:?}, but {counted:?} were counted"
            ));
        }
    }
    println!("{row}");
    assert!(misses.is_empty(), "{}", misses.join("\n"));
}

#[test]
fn whole_reads_one_by_one_with_prefetch() {
    compare(Reads::Whole, Opens::OneByOne, 10);
}

#[test]
fn sparse_reads_that_overlap_without_prefetch() {
    compare(Reads::Sparse, Opens::Overlapping, 0);
}

#[test]
fn sparse_reads_one_by_one_with_prefetch() {
    compare(Reads::Sparse, Opens::OneByOne, 10);
}

#[test]
fn split_reads_that_overlap_with_prefetch() {
    compare(Reads::Split, Opens::Overlapping, 10);
}

#[test]
fn split_reads_one_by_one_without_prefetch() {
    compare(Reads::Split, Opens::OneByOne, 0);
}

#[test]
fn http_downloads_with_prefetch() {
    compare(Reads::Whole, Opens::Http, 10);
}

#[test]
fn http_ranges_without_prefetch() {
    compare(Reads::Split, Opens::Http, 0);
}
