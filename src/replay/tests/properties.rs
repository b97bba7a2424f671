//! What holds for every policy on every log.

use super::*;
use crate::replay::{Kind, WarmUp};
use proptest::prelude::*;

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn capacity_holds_bytes_balance_and_nothing_that_fetches_on_demand_beats_the_bounds(
        sizes in prop::collection::vec(0..100_u64, 30),
        requests in prop::collection::vec((0..30_usize, 0..30_usize, prop::option::of(0..100_u64)), 2..300),
        capacity in 1..1200_u64,
        (low, high) in prop::sample::select(vec![(1.0, 1.0), (0.75, 0.95)]),
        warm_up in prop::option::of(0.0..90.0),
        nodes in 1..3_u32,
    ) {
        let paths: Vec<String> = (0..30).map(|file| format!("/set{}/{file}", file % 7)).collect();
        let log = Log::from_requests(requests.iter().zip(0..).map(|(&(a, b, bytes_read), hour)| {
            let time = f64::from(hour) * 3600.0;
            let file = a.min(b);
            Request { time, path: paths[file].as_bytes(), size: Some(sizes[file]), bytes_read, ..Request::default() }
        })).unwrap();
        let counting = Counting { warm_up: warm_up.map(WarmUp::PercentOfRequests), skip_first_misses: false };
        let experiment = experiment_with(&log, Split::Nodes(nodes), counting);
        let settings = with_watermarks(low, high);
        let bound = |name| play_with(&experiment, name, capacity, &settings).0.total.counts;
        let infinite = bound("infinite");
        let most_hits = bound("pfoo-l").hits;
        let most_bytes = bound("pfoo-l-bytes").hit_bytes;
        prop_assert!(most_hits <= infinite.hits && most_bytes <= infinite.hit_bytes);

        for policy in PolicySpec::names() {
            let spec = PolicySpec::parse(policy, &settings).unwrap().spec(CacheSize::of_capacity(capacity));
            let kind = spec.policy.kind;
            let mut fullest = 0;
            let (run, _) = experiment.run_watched(&spec, &mut |_, _, used| fullest = fullest.max(used)).unwrap();
            let whole: crate::replay::metrics::Counts = run.days.iter().map(|day| &day.figures.counts).sum();
            prop_assert_eq!(whole.written_bytes - whole.deleted_bytes, u128::from(run.used_bytes), "{}", policy);
            prop_assert_eq!(whole.hits + whole.stored + whole.declined, requests.len() as u64, "{}", policy);
            prop_assert!(run.report.troubles.is_empty(), "{}: {:?}", policy, run.report.troubles);
            if !kind.is_bound() {
                prop_assert!(fullest <= spec.limits(capacity / u64::from(nodes)).high_bytes, "{}", policy);
            }
            if matches!(kind, Kind::Engine | Kind::Stock | Kind::Belady) {
                let counts = run.total.counts;
                prop_assert!(counts.hits <= most_hits && counts.hit_bytes <= most_bytes, "{}", policy);
            }
        }
    }
}
