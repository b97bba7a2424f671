//! Each learner on a trace whose right answer is known, beside a coin flip that stores the same share.

use super::*;
use std::ops::Range;

/// The sizes of the files that are worth having, and of the others: one way round, and the other.
const CLASSES: [(u64, u64); 2] = [(2 * GIB, 6 * GIB), (6 * GIB, 2 * GIB)];

struct Trace {
    /// The sizes of the two classes.
    sizes: (u64, u64),
    capacity: u64,
    /// The numbers of the worthwhile files and of the others that one step requests.
    step: fn(u64) -> (Vec<u64>, Vec<u64>),
}

impl Trace {
    /// Each worthwhile file is read four times, 100 steps apart, and no other file twice. The cache has room for the
    /// first class, but not for both.
    fn drifting(sizes: (u64, u64)) -> Self {
        let step = |step| {
            (
                (0..4).map(|age| step + 100 * age).collect(),
                (3 * step..3 * step + 3).collect(),
            )
        };
        Self {
            sizes,
            capacity: 530 * sizes.0,
            step,
        }
    }

    /// A hundred files are read in turn. The others come back once, after 2000 steps. LRU never hits.
    fn cyclic(sizes: (u64, u64)) -> Self {
        let step = |step| {
            (
                vec![step % 100],
                vec![2 * step, 2 * step + 1, 2 * step + 4000, 2 * step + 4001],
            )
        };
        Self {
            sizes,
            capacity: 200 * sizes.0,
            step,
        }
    }

    fn run(&self, cache: &mut Cache, steps: Range<u64>) -> [Tally; 2] {
        let mut tallies = [Tally::default(); 2];
        for step in steps {
            let (worthwhile, others) = (self.step)(step);
            for (class, (files, size)) in [(worthwhile, self.sizes.0), (others, self.sizes.1)]
                .into_iter()
                .enumerate()
            {
                for file in files {
                    cache.time += 60.0;
                    tallies[class].0[cache.request(&format!("/all/{class}-{file}"), size) as usize] += 1.0;
                }
            }
        }
        tallies
    }

    /// What happens to each class over the last 2000 of `steps`.
    fn outcome(&self, config: Value, steps: u64) -> [Tally; 2] {
        let config = with(json!({ "watermarks": { "low": 0.85, "high": 0.95 } }), config);
        let mut cache = Cache::new(&config, self.capacity);
        self.run(&mut cache, 0..steps - 2000);
        let tallies = self.run(&mut cache, steps - 2000..steps);
        assert_eq!(cache.engine.report().troubles, [""; 0]);
        tallies
    }

    #[track_caller]
    fn assert_beats_the_coin(&self, [worthwhile, others]: [Tally; 2], what: &str) {
        let all = Tally(std::array::from_fn(|served| worthwhile.0[served] + others.0[served]));
        let coin = json!({ "policy": "coin-flip", "coin_flip": { "store_share": all.stored_share() } });
        let [by_chance, _] = self.outcome(coin, 4000);
        assert!(
            worthwhile.hit_ratio() > by_chance.hit_ratio() + 0.15,
            "{what}: {worthwhile:?}, coin {by_chance:?}"
        );
    }
}

/// Requests by `Served as usize`.
#[derive(Clone, Copy, Debug, Default)]
struct Tally([f64; 3]);

impl Tally {
    fn hit_ratio(self) -> f64 {
        self.0[Served::Hit as usize] / self.0.iter().sum::<f64>()
    }

    fn stored_share(self) -> f64 {
        let [stored, declined] = [Served::Stored, Served::Declined].map(|served| self.0[served as usize]);
        stored / (stored + declined)
    }
}

#[track_caller]
fn assert_learns_what_to_store(config: &Value, sizes: (u64, u64), steps: u64) {
    let trace = Trace::drifting(sizes);
    let tallies = trace.outcome(config.clone(), steps);
    let what = format!("{config} with {sizes:?}");
    assert!(
        tallies[0].stored_share() > 0.75 && tallies[1].stored_share() < 0.15,
        "{what}: {tallies:?}"
    );
    trace.assert_beats_the_coin(tallies, &what);
}

#[track_caller]
fn assert_learns_what_to_evict(config: &Value, steps: u64) {
    for sizes in CLASSES {
        let trace = Trace::cyclic(sizes);
        let tallies = trace.outcome(with(json!({ "addition": "always" }), config.clone()), steps);
        let what = format!("{config} with {sizes:?}");
        let random = json!({ "eviction": "scdl2-on-free", "scdl2": { "eviction": { "epsilon_floor": 1 } } });
        let [at_random, _] = trace.outcome(with(json!({ "policy": "lru" }), random), 4000);
        assert!(
            tallies[0].hit_ratio() > at_random.hit_ratio() + 0.3,
            "{what}: {tallies:?}, random {at_random:?}"
        );
        trace.assert_beats_the_coin(tallies, &what);
    }
}

#[test]
fn scdl_learns_with_its_defaults() {
    CLASSES
        .into_iter()
        .for_each(|sizes| assert_learns_what_to_store(&json!({ "policy": "scdl" }), sizes, 90_000));
}

#[test]
fn scdl2_learns_with_its_defaults() {
    CLASSES
        .into_iter()
        .for_each(|sizes| assert_learns_what_to_store(&json!({ "policy": "scdl2" }), sizes, 30_000));
}

fn quick_dqn() -> Value {
    let agent = json!({ "h_window": 2200, "warm_up": 1000, "epsilon_decay": 3e-4 });
    let eviction = with(agent.clone(), json!({ "h_window": 600, "epsilon_floor": 0.02 }));
    json!({ "policy": "dqn", "dqn": { "addition": agent, "eviction": eviction, "target_update": 1000, "gap_unit": 1000 } })
}

#[test]
fn dqn_learns_what_to_store() {
    let config = with(quick_dqn(), json!({ "eviction": "lru" }));
    CLASSES
        .into_iter()
        .for_each(|sizes| assert_learns_what_to_store(&config, sizes, 6000));
}

/// The published edges put both classes into one bin, and the published unit makes both sizes zero.
#[test]
fn edges_and_units_are_fitted_to_files_of_a_few_kilobytes() {
    let scdl = json!({ "policy": "scdl", "scdl": { "h_window": 2200, "epsilon_decay": 3e-4, "edge_sample": 1000 } });
    for config in [scdl, with(quick_dqn(), json!({ "eviction": "lru" }))] {
        assert_learns_what_to_store(&config, (6000, 2000), 6000);
    }
}

#[test]
fn dqn_learns_what_to_evict() {
    assert_learns_what_to_evict(&quick_dqn(), 6000);
}

#[test]
fn the_category_agent_learns_what_to_evict() {
    for policy in ["scdl2-on-free", "scdl2-on-day-end", "scdl2-on-k"] {
        let eviction = json!({ "h_window": 600, "epsilon_decay": 1e-4, "epsilon_floor": 0.02, "k": 100 });
        assert_learns_what_to_evict(&json!({ "policy": policy, "scdl2": { "eviction": eviction } }), 12_000);
    }
}

#[test]
fn the_forests_learn_what_to_evict() {
    // The other files return after a week.
    for (policy, horizon) in [("forest-classifier", "2d"), ("forest-regressor", "8d")] {
        let forest = json!({ "horizon": horizon, "examples": 5000 });
        assert_learns_what_to_evict(&json!({ "policy": policy, "forest": forest }), 7000);
    }
}

/// Within two days the size alone tells whether a file comes back.
#[test]
fn a_forest_reports_its_error_and_the_feature_that_matters() {
    let trace = Trace::cyclic(CLASSES[0]);
    let config = json!({ "policy": "forest-classifier", "forest": { "horizon": "2d", "examples": 2000 } });
    let mut cache = Cache::new(&config, trace.capacity);
    trace.run(&mut cache, 0..500);
    assert!(cache.engine.report().lru_decides, "no sample's horizon has passed");
    trace.run(&mut cache, 500..2000);
    assert!(!cache.engine.report().lru_decides);
    assert!(cache.figure("forest_rmse") < 0.05 && cache.figure("forest_area_under_roc") > 0.99);
    assert!(cache.figure("importance_size") > 0.95);
}

/// Both files come back within the horizon, so every label must be 1.
#[test]
fn a_forest_labels_the_samples_of_a_tiny_cache_rightly() {
    let forest = json!({ "horizon": "2000s", "min_examples": 10, "balance_classes": false });
    let mut cache = Cache::new(&json!({ "policy": "forest-classifier", "forest": forest }), 100);
    for second in 0..20_000 {
        cache.time = second.into();
        cache.request(if second % 1000 == 0 { "/rare" } else { "/often" }, 1);
    }
    let facts = cache.engine.explain(b"/rare", None, cache.time);
    assert_eq!(
        (facts.last().unwrap().1.as_str(), cache.figure("forest_training_rmse")),
        ("1.000", 0.0)
    );
}

#[test]
#[cfg(debug_assertions)]
fn weights_that_turn_to_nan_are_learned_anew() {
    let trace = Trace::drifting(CLASSES[0]);
    let table = json!({ "h_window": 2200, "epsilon_decay": 3e-4 });
    let tables = json!({ "scdl": table, "scdl2": { "addition": table }, "watermarks": { "low": 0.85, "high": 0.95 } });
    for (policy, agents) in [("scdl", 1), ("scdl2-on-free", 2), ("dqn", 2)] {
        let mut cache = Cache::new(
            &with(with(quick_dqn(), tables.clone()), json!({ "policy": policy })),
            trace.capacity,
        );
        trace.run(&mut cache, 0..1500);
        cache.engine.inject_nan();
        trace.run(&mut cache, 1500..5000);
        let [worthwhile, others] = trace.run(&mut cache, 5000..6000);
        assert!(
            worthwhile.stored_share() > others.stored_share() + 0.4,
            "{policy}: {worthwhile:?}, {others:?}"
        );
        let troubles = cache.engine.report().troubles;
        assert!(
            troubles.len() == agents && troubles.iter().all(|trouble| trouble.contains("NaN")),
            "{troubles:?}"
        );
        assert_eq!(cache.figure("addition_recoveries"), 1.0);
    }
}
