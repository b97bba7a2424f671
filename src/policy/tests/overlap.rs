//! Opens that last, and that overlap with others of the same file.

use super::properties::{configs, published_rules};
use super::*;
use crate::engine::{Outcome, Progress, Step};
use crate::learn::Random;
use crate::state::FileId;
use rand::{Rng, SeedableRng};

#[derive(Clone, Copy)]
struct Job {
    file: FileId,
    id: u64,
    size: u64,
}

impl Cache {
    fn begin(&mut self, path: &str, size: u64, stored: Option<bool>) -> (Job, Served) {
        let file = self.engine.resolve(path.as_bytes()).id;
        let id = self.engine.cache().tick + 1;
        let open = Open {
            time: self.time,
            size: Some(size),
            stored,
            ..Open::default()
        };
        let (served, _) = self.engine.open_request(file, id, &open);
        (Job { file, id, size }, served)
    }

    fn progress(&self, job: Job, read: u64) -> Progress<'static> {
        Progress {
            time: self.time,
            size: Some(job.size),
            bytes_read: Some(read),
            ..Progress::default()
        }
    }

    fn finish(&mut self, job: Job) {
        self.engine
            .close_request(job.file, job.id, &self.progress(job, job.size));
        self.engine.train();
    }

    /// Runs the sweep that is due, which must end, and returns its victims.
    fn sweep(&mut self) -> Vec<FileId> {
        let mut victims = Vec::new();
        for _ in 0..100_000 {
            match self.engine.next_eviction(self.time) {
                Step::Victim(victim) => {
                    self.engine.settle(&victim, Outcome::Removed);
                    victims.push(victim.file.id);
                }
                Step::Working => {}
                Step::Idle => return victims,
            }
        }
        panic!("the sweep does not end");
    }
}

/// At times the open files alone are more than the cache holds.
#[test]
fn no_agent_evicts_an_open_file_or_loses_track_of_one() {
    const CAPACITY: u64 = 1000;
    let safe = configs(true, true).chain(configs(false, false));
    let published = configs(true, false).map(|config| with(config, published_rules()));
    for (seed, config) in (0..).zip(safe.chain(published)) {
        let policy = &config["policy"];
        let mut random = Random::seed_from_u64(seed);
        let mut cache = Cache::new(&config, CAPACITY);
        let mut jobs: Vec<Job> = Vec::new();
        let mut evictions = 0;
        for step in 0..1200 {
            cache.time += random.random_range(0.0..200.0);
            let files = if random.random() { 12 } else { 150 };
            let number = random.random_range(0..files);
            let (job, served) = cache.begin(&format!("/{}/{number}", number % 7), 10 + number * 37 % 90, None);
            jobs.push(job);
            if served == Served::Declined && random.random_bool(0.2) {
                cache.engine.store_after_all(job.file, job.id);
            }
            let reporter = jobs[random.random_range(0..jobs.len())];
            let progress = cache.progress(reporter, reporter.size / 2);
            cache.engine.report_progress(reporter.file, reporter.id, &progress);
            let most = if step % 400 < 300 { 6 } else { 40 };
            while jobs.len() > most {
                cache.finish(jobs.swap_remove(random.random_range(0..jobs.len())));
            }
            for victim in cache.sweep() {
                assert!(
                    jobs.iter().all(|job| job.file != victim),
                    "{policy} evicted an open file"
                );
                evictions += 1;
            }
        }
        jobs.into_iter().for_each(|job| cache.finish(job));
        cache.sweep();
        let state = cache.engine.cache();
        assert!(
            evictions > 20 && !state.limits.over_high(state.ledger.resident()),
            "{policy}: {evictions}"
        );

        // An agent that had lost a file while it was open would leave it to LRU now.
        let by_lru = |cache: &Cache| cache.engine.counters().evicted[crate::policy::Reason::Fallback as usize];
        let before = by_lru(&cache);
        cache.engine.set_capacity(1);
        cache.sweep();
        assert!(cache.engine.cache().ledger.candidates().is_empty(), "{policy}");
        let may_give_up = ["scdl2-on", "dqn", "forest"]
            .iter()
            .any(|name| policy.as_str().unwrap().starts_with(name));
        assert!(may_give_up || by_lru(&cache) == before, "{policy}");
        assert_eq!(cache.engine.report().troubles, [""; 0], "{policy}");
    }
}

/// Files of 25 bytes in a cache of 100. `a` is opened first and closed last, so `b` is the least recently used.
#[test]
fn among_equals_a_file_counts_as_used_until_its_close() {
    for policy in ["lru", "lfu", "size-big", "size-small", "dataset-evict-lru"] {
        let config = json!({ "policy": policy, "watermarks": { "low": 1, "high": 1 } });
        let mut cache = Cache::new(&config, 100);
        let (long, _) = cache.begin("/set/a", 25, None);
        for path in ["/set/b", "/set/c", "/set/d"] {
            cache.request(path, 25);
        }
        cache.finish(long);
        cache.request("/set/e", 25);
        assert!(cache.holds("/set/a") && !cache.holds("/set/b"), "{policy}");
    }
}

/// Two jobs have `a` open and declined when a third stores it, and a fourth hits it. Each decline is punished at the
/// next miss and the store earns its first hit, just as when every open ends before the next.
#[test]
fn overlapping_opens_are_rewarded_as_separate_requests() {
    for (policy, expected) in [("scdl2", -1.0 - 1.0 + 2.0), ("dqn", -2.0 - 1.0 + 1.0)] {
        for overlap in [false, true] {
            let config = json!({ "policy": policy, "dqn": { "addition": { "h_window": 10 } } });
            let mut cache = Cache::new(&config, 100 * GIB);
            for stored in [false, false, true, true] {
                let (job, _) = cache.begin("/a", GIB, Some(stored));
                if !overlap {
                    cache.finish(job);
                }
            }
            // Requests that end the three windows, and whose own stay open.
            for number in 0..9 {
                cache.request(&format!("/{number}"), GIB);
            }
            assert_eq!(cache.figure("addition_reward"), expected, "{policy}, overlap {overlap}");
        }
    }
}

/// Every file is open while the cache is too full, and is requested again. Had the agent counted a decision on any
/// of them, that request or the end of its window would reward it.
#[test]
fn an_open_file_earns_the_eviction_agent_no_reward() {
    for policy in ["scdl2-on-free", "dqn"] {
        let mut cache = Cache::new(&with(fast_learning(policy), json!({ "addition": "always" })), 100);
        for number in 0..200 {
            cache.begin(&format!("/{}", number % 20), 10, None);
            assert_eq!(cache.sweep(), []);
        }
        assert!(cache.figure("eviction_calls") > 0.0, "{policy}");
        assert_eq!(cache.figure("eviction_reward"), 0.0, "{policy}");
    }
}
