//! Cases small enough to work out on paper. The cache holds 100 bytes, and a letter is a file.

use super::*;

fn cache(config: Value) -> Cache {
    Cache::new(&with(json!({ "watermarks": { "low": 1, "high": 1 } }), config), 100)
}

/// The letters a and b share a dataset, as do c and d, and so on.
fn path(letter: char) -> String {
    format!("/{}/{letter}", (letter as u8 - b'a') / 2)
}

fn cached(cache: &Cache) -> String {
    ('a'..='z').filter(|&letter| cache.holds(&path(letter))).collect()
}

/// What is cached after each group of requests, for files of 25 bytes.
fn contents<const N: usize>(policy: &str, groups: [&str; N]) -> [String; N] {
    let mut cache = cache(json!({ "policy": policy }));
    groups.map(|letters| {
        for letter in letters.chars() {
            cache.request(&path(letter), 25);
        }
        cached(&cache)
    })
}

#[test]
fn lfu_evicts_the_oldest_of_the_least_requested_and_remembers_evicted_files() {
    assert_eq!(contents("lfu", ["aabbbcde", "c", "ef"]), ["abde", "abce", "abce"]);
}

#[test]
fn the_biggest_or_the_smallest_goes_first() {
    for (policy, left) in [("size-big", "abd"), ("size-small", "acd")] {
        let mut cache = cache(json!({ "policy": policy }));
        for (letter, size) in ('a'..).zip([30, 10, 50, 20]) {
            cache.request(&path(letter), size);
        }
        assert_eq!(cached(&cache), left);
    }
}

#[test]
fn two_lru_stores_into_free_space_or_at_a_second_request_that_comes_soon() {
    assert_eq!(
        contents("2-lru", ["abcde", "e", "a", "fghia"]),
        ["abcd", "bcde", "bcde", "bcde"]
    );
}

/// `a` is promoted for its two hits, and `b` returns through the ghost. Both then outlast a scan.
#[test]
fn s3_fifo_shields_its_main_queue_from_newcomers() {
    assert_eq!(contents("s3-fifo", ["aaabbcde", "b", "fgh"]), ["acde", "abde", "abgh"]);
}

/// The request for `b` keeps its sibling `a`, which LRU evicts.
#[test]
fn the_dataset_that_was_read_longest_ago_loses_a_file() {
    let left = ["lru", "dataset-evict-lru", "dataset-evict-mru"].map(|policy| contents(policy, ["acdbe"]));
    assert_eq!(left, [["bcde"], ["abde"], ["abce"]]);
}

/// With the size as the weight, the earlier files have means of 10, 8 and 35, and an upper median of 10.
#[test]
fn a_weight_function_stores_what_is_no_heavier_than_the_others() {
    for (threshold, left) in [("mean", "abd"), ("median", "ab")] {
        let weight = json!({ "alpha": 0, "beta": 1, "gamma": 0, "threshold": threshold });
        let mut cache = cache(json!({ "policy": "weight-additive", "weight": weight }));
        for (letter, size) in ('a'..).zip([10, 6, 89, 30]) {
            cache.request(&path(letter), size);
        }
        assert_eq!(cached(&cache), left, "{threshold}");
    }
}

/// Four standard deviations are 0.02.
#[test]
fn the_coin_stores_its_share() {
    for (config, share) in [(json!({}), 0.5), (json!({ "store_share": 0.2 }), 0.2)] {
        let mut cache = cache(json!({ "policy": "coin-flip", "coin_flip": config }));
        let stored = (0..10_000)
            .filter(|number| cache.request(&format!("/{number}"), 1) == Served::Stored)
            .count();
        assert!((stored as f64 / 1e4 - share).abs() < 0.02, "{stored}");
    }
}
