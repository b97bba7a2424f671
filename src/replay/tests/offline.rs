//! The policies and bounds that know the future.

use super::*;

#[test]
fn an_infinite_cache_misses_each_file_once() {
    let (run, letters) = play(&experiment(&log("a:5 b:7 a:5 c:1 b:7")), "infinite", 1);
    assert_eq!(
        (
            letters.as_str(),
            run.total.counts.hit_bytes,
            run.total.counts.written_bytes
        ),
        ("SSHSH", 12, 13)
    );
    assert_eq!(
        [run.total.throughput(), run.total.cost(), run.total.score()],
        [Some(1.0), Some(0.5), Some(2.0)]
    );
}

/// The reference string of operating-system textbooks: with three frames, OPT has 9 faults and LRU 12.
#[test]
fn belady_has_the_textbook_faults() {
    let log = log(&"70120304230321201701"
        .chars()
        .map(|page| format!("{page}:1 "))
        .collect::<String>());
    assert_eq!(play(&experiment(&log), "belady", 3).1, "SSSSHSHSHHSHHSHHHSHH");
    assert_eq!(play(&experiment(&log), "lru", 3).0.total.counts.stored, 12);
}

/// For `c`, Belady gives up the big file, whose next request is the furthest. Evicting the smallest keeps it.
#[test]
fn belady_is_no_bound_when_sizes_differ() {
    let log = log("a:1 b:1 big:8 c:1 b:1 a:1 big:8");
    let hit_bytes = |policy| play(&experiment(&log), policy, 10).0.total.counts.hit_bytes;
    assert_eq!([hit_bytes("belady"), hit_bytes("size-small")], [2, 9]);
}

/// `a` has 3 requests, `b` 2, `c` and `d` one each. After `a`, `b` does not fit, and `d` is smaller than `c`.
#[test]
fn osa_holds_the_most_requested_files_that_fit() {
    let (run, letters) = play(&experiment(&log("c:4 a:6 b:5 a:6 d:3 b:5 a:6")), "osa", 10);
    assert_eq!(
        (
            letters.as_str(),
            run.total.counts.written_bytes,
            run.total.counts.deleted_bytes
        ),
        ("DHDHHDH", 9, 0)
    );
}

/// Datasets x (2 + 3 bytes), y (4) and z (2 + 2) in a cache of 10: z pushes out y, and y then pushes out x.
#[test]
fn dataset_lru_fetches_and_evicts_whole_datasets() {
    let (run, letters) = play(
        &experiment(&log("/x/1:2 /y/1:4 /x/2:3 /z/1:2 /z/2:2 /y/1:4")),
        "dataset-lru",
        10,
    );
    let counts = run.total.counts;
    assert_eq!(letters, "SSHSHS");
    assert_eq!(
        [counts.written_bytes, counts.prefetched_bytes, counts.deleted_bytes],
        [17, 5, 9]
    );
}

/// Six requests and a capacity of 3 give an area of 18. Keeping a, b and c takes 5, 12 and 9.
/// By area, a and c fit: 2 hits. By distance, c fits with its 9 bytes, and then 9/12 of b's 4 bytes.
#[test]
fn the_pfoo_bounds_spend_one_area_in_two_orders() {
    let log = log("a:1 b:4 c:9 c:9 b:4 a:1");
    assert_eq!(play(&experiment(&log), "pfoo-l", 3).1, "SDSHDH");
    assert_eq!(play(&experiment(&log), "pfoo-l-bytes", 3).0.total.counts.hit_bytes, 12);
}
