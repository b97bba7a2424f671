//! What the policy stores and keeps.

use super::{FILES, SIZE, Site, hot_and_cold, recent, skewed};
use crate::engine::{Close, Found, Step};
use rand::Rng;

#[test]
fn a_higher_price_writes_less() {
    let ratios = [0.0, 0.1, 0.5, 1.0].map(|price| {
        Site::new(&format!(r#""forecast": {{"write_price": {price}}}"#))
            .run(15_000, skewed)
            .ratios()
    });
    assert!(
        ratios[0].1 > ratios[1].1 && ratios[1].1 > ratios[2].1 && ratios[3].1 < ratios[1].1,
        "{ratios:?}"
    );
    assert!(
        ratios[0].0 > ratios[2].0 && ratios.iter().all(|ratios| ratios.0 >= 0.98),
        "{ratios:?}"
    );
}

#[test]
fn a_budget_holds_whoever_decides_and_is_used() {
    for workload in [skewed, recent] {
        let mut site = Site::new(r#""forecast": {"write_budget": 20000}"#);
        for day in 1..=20 {
            let written = site.run(1000, workload).engine.counters().traffic.written_bytes;
            assert!(written <= (day + 1) * 20_000 + SIZE, "{written} by day {day}");
        }
        assert!(site.engine.counters().traffic.written_bytes >= 18 * 20_000);
    }
}

#[test]
fn of_two_files_that_come_back_alike_it_keeps_the_one_that_is_read_more() {
    let mut site = Site::new("");
    for _ in 0..10_000 {
        let (folder, read) = if site.random.random() {
            ("whole", SIZE)
        } else {
            ("skimmed", SIZE / 50)
        };
        let path = format!("/{folder}/{}", site.random.random_range(0..FILES));
        site.serve(
            &path,
            Some(SIZE),
            Close {
                bytes_read: Some(read),
                ..Close::default()
            },
        );
        site.engine.train();
    }
    assert!(
        site.held_in("/whole") > 180 && site.ratios().0 > 1.5,
        "{} {:?}",
        site.held_in("/whole"),
        site.ratios()
    );
}

#[test]
fn each_of_its_agents_works_beside_a_stock_one() {
    let adding = Site::new(r#""eviction": "lru""#).run(8000, hot_and_cold).ratios();
    let evicting = Site::new(r#""addition": "always""#).run(8000, hot_and_cold).ratios();
    assert!(
        adding.0 > 1.4 && adding.1 < 0.2 && evicting.0 > 1.4 && evicting.1 > 0.7,
        "{adding:?} {evicting:?}"
    );
}

#[test]
fn epsilon_overrules_the_model_half_as_often() {
    let mut site = Site::new(r#""forecast": {"epsilon": 0.2}"#);
    site.run(5000, hot_and_cold);
    let stored = (0..2000)
        .filter(|number| site.would_store(&format!("/cold/x{number}")))
        .count();
    assert!((140..260).contains(&stored), "{stored}");
}

#[test]
fn the_work_for_a_victim_does_not_grow_with_the_cache() {
    let steps_for_1000_victims = |files: u64| {
        let mut site = Site::new(r#""watermarks": {"low": 1, "high": 1}"#);
        assert!(site.run(3000, hot_and_cold).policy_decides());
        site.engine.set_capacity(u64::MAX);
        for number in 0..files {
            site.engine.adopt(
                format!("/old/{number}").as_bytes(),
                &Found {
                    bytes_on_disk: SIZE,
                    ..Found::default()
                },
            );
        }
        site.engine
            .set_capacity(site.engine.cache().ledger.resident().used() - 1000 * SIZE);
        std::iter::repeat_with(|| site.engine.next_eviction(2e9))
            .take_while(|step| *step != Step::Idle)
            .count()
    };
    for files in [10_000, 200_000] {
        assert!((1000..1400).contains(&steps_for_1000_victims(files)));
    }
}

/// By bytes alone the large files are the better ones to keep, and the small ones would be read from the origin.
#[test]
fn small_files_are_kept_for_their_round_trips() {
    let mut site = Site::new("");
    for _ in 0..20_000 {
        let (path, size) = if site.random.random() {
            (format!("/large/{}", site.random.random_range(0..2 * FILES)), SIZE)
        } else {
            (format!("/small/{}", site.random.random_range(0..5 * FILES)), SIZE / 100)
        };
        let close = Close {
            size: Some(size),
            ..Close::default()
        };
        site.serve(&path, None, close);
        site.engine.train();
    }
    let counters = site.engine.counters();
    let opens = counters.traffic.hits as f64 / counters.shadow.hits as f64;
    assert!(opens > 1.5 && site.ratios().0 > 0.97, "{opens} {:?}", site.ratios());
}

#[test]
fn explain_says_who_decides_and_why_a_miss_is_stored_or_declined() {
    let mut site = Site::new("");
    let explained = |site: &Site, path: &str| {
        let facts = site.engine.explain(path.as_bytes(), None, site.time());
        format!("{facts:?}")
    };
    assert!(explained(&site, "/cold/new").contains("is stored, as by LRU"));
    site.run(4000, hot_and_cold);
    assert!(explained(&site, "/cold/new").contains("is declined, since it would not earn the price"));
    assert!(explained(&site, "/hot/new").contains("the model, which has had +"));
}
