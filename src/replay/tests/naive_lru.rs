//! `lru` beside an LRU that shares nothing with the engine.

use super::*;
use crate::synthetic::CmsLike;
use proptest::prelude::*;
use std::collections::{BTreeMap, HashMap};

/// Hits, hit bytes, written bytes and deleted bytes.
type Totals = [u128; 4];

fn naive(log: &Log, capacity: u64, low: f64, high: f64) -> Totals {
    let low = (capacity as f64 * low) as u128;
    let high = (capacity as f64 * high) as u128;
    let [mut hits, mut hit_bytes, mut written, mut deleted] = [0; 4];
    let mut last_use = HashMap::new();
    let mut cached = BTreeMap::new();
    for (now, request) in log.requests().map(|request| request.unwrap().1).enumerate() {
        let size = u128::from(request.size.unwrap());
        if let Some(file) = last_use.insert(request.path, now).and_then(|then| cached.remove(&then)) {
            hits += 1;
            hit_bytes += request.bytes_read.map_or(size, u128::from);
            cached.insert(now, file);
        } else if size <= low {
            written += size;
            cached.insert(now, size);
        }
        if written - deleted > high {
            while written - deleted > low {
                deleted += cached.pop_first().unwrap().1;
            }
        }
    }
    [hits, hit_bytes, written, deleted]
}

fn ours(log: &Log, policy: &str, capacity: u64, low: f64, high: f64) -> Totals {
    let counts = play_with(&experiment(log), policy, capacity, &with_watermarks(low, high))
        .0
        .total
        .counts;
    [
        counts.hits.into(),
        counts.hit_bytes.into(),
        counts.written_bytes,
        counts.deleted_bytes,
    ]
}

proptest! {
    #![proptest_config(seeded(200))]

    /// Sizes may be zero, above the capacity, or change from one request of a file to the next.
    #[test]
    fn lru_equals_a_naive_one_to_the_byte(
        requests in prop::collection::vec((0..25_u8, 0..120_u64, prop::option::of(0..200_u64), 0..40_000_u32), 1..200),
        capacity in 1..600_u64,
        (low, high) in (1..=20_u8, 1..=20_u8).prop_map(|(a, b)| (f64::from(a.min(b)) / 20.0, f64::from(a.max(b)) / 20.0)),
    ) {
        let paths: Vec<String> = (0..25).map(|file| format!("/set{}/{file}", file % 3)).collect();
        let mut time = 0.0;
        let log = Log::from_requests(requests.iter().map(|&(file, size, bytes_read, gap)| {
            // Long enough for the engine to forget files, and give their numbers to others.
            time += f64::from(gap) * 100.0;
            Request { time, path: paths[usize::from(file)].as_bytes(), size: Some(size), bytes_read, ..Request::default() }
        })).unwrap();
        prop_assert_eq!(ours(&log, "lru", capacity, low, high), naive(&log, capacity, low, high));
    }
}

#[test]
fn on_the_tenth_scale_year_lru_is_naive_and_stock_purges_from_95_to_90_percent_of_its_disk() {
    let log = Log::from_requests(CmsLike::default().generate().requests()).unwrap();
    let totals = ours(&log, "lru", 10 << 40, 0.75, 0.95);
    assert_eq!(totals, naive(&log, 10 << 40, 0.75, 0.95));
    let requested: u64 = log.requests().map(|request| request.unwrap().1.size.unwrap()).sum();
    assert_eq!(format!("{:.3}", totals[1] as f64 / requested as f64), "0.404");
    assert_eq!(
        ours(&log, "stock", 19 << 39, 0.5, 0.5),
        naive(&log, 10 << 40, 0.90, 0.95)
    );
}
