//! Small cases whose answers were worked out by hand, and properties that every policy has.

mod counting;
mod full_disk;
mod naive_lru;
mod offline;
mod properties;

use super::{CacheSize, Counting, Experiment, PolicySpec, Run, Split, Workload};
use crate::settings::Edit;
use crate::settings::Settings;
use crate::trace::{Log, Request};
use proptest::test_runner::{Config, RngSeed};

fn seeded(cases: u32) -> Config {
    Config {
        rng_seed: RngSeed::Fixed(1),
        cases,
        failure_persistence: None,
        ..Config::default()
    }
}

/// Requests written as `PATH:SIZE` or `PATH:SIZE@TIME`. Without a time, they come a second apart.
fn log(requests: &str) -> Log {
    let requests = requests.split_whitespace().zip(0..).map(|(request, index)| {
        let (file, time) = request
            .split_once('@')
            .map_or((request, f64::from(index)), |(file, time)| {
                (file, time.parse().unwrap())
            });
        let (path, size) = file.split_once(':').unwrap();
        Request {
            time,
            path: path.as_bytes(),
            size: size.parse().ok(),
            ..Request::default()
        }
    });
    Log::from_requests(requests).unwrap()
}

fn experiment(log: &Log) -> Experiment<'_> {
    experiment_with(log, Split::None, Counting::default())
}

fn experiment_with(log: &Log, split: Split, counting: Counting) -> Experiment<'_> {
    Experiment::new(Workload::new(log, false, split).unwrap(), counting).unwrap()
}

fn with_watermarks(low: f64, high: f64) -> Settings {
    Settings::default()
        .edited(&[Edit::new("watermarks.low", low), Edit::new("watermarks.high", high)])
        .unwrap()
}

/// Gives the run, and the first letter of each decision: Hit, Stored, Declined, Redirected, or Waiting for a load.
fn play_with(experiment: &Experiment, policy: &str, capacity: u64, settings: &Settings) -> (Run, String) {
    let spec = PolicySpec::parse(policy, settings)
        .unwrap()
        .spec(CacheSize::of_capacity(capacity));
    let mut letters = String::new();
    let mut note = |_: &Request, decision: super::Decision, _| {
        letters += &decision.name().replace("delayed", "waiting")[..1].to_uppercase();
    };
    let (run, _) = experiment.run_watched(&spec, &mut note).unwrap();
    (run, letters)
}

/// With both watermarks at the capacity.
fn play(experiment: &Experiment, policy: &str, capacity: u64) -> (Run, String) {
    play_with(experiment, policy, capacity, &with_watermarks(1.0, 1.0))
}
