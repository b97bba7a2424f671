//! Who decides, and what a wrong guess costs.

use super::{FILES, SIZE, Site, hot_and_cold, recent, skewed};
use crate::engine::{Close, Engine, Found};
use crate::learn::Random;
use std::io::{Cursor, Read};

#[test]
fn it_is_lru_until_it_has_proved_itself_and_then_stores_only_what_comes_back() {
    let mut site = Site::new("");
    site.run(FILES, hot_and_cold);
    assert_eq!((site.policy_decides(), site.ratios()), (false, (1.0, 1.0)));
    site.run(12_000, hot_and_cold);
    let (hits, writes) = site.ratios();
    assert!(site.policy_decides() && hits > 1.4 && writes < 0.15, "{hits} {writes}");
    assert_eq!(
        [site.would_store("/hot/new"), site.would_store("/cold/new")],
        [true, false]
    );
}

#[test]
fn a_workload_with_no_reuse_stops_being_written() {
    let mut site = Site::new("");
    site.run(20 * FILES, |_, tick| format!("/cold/{tick}"));
    assert!(site.ratios().1 < 0.15, "{:?}", site.ratios());
    // Writes resume when reuse begins.
    site.run(20 * FILES, recent);
    assert!(site.ratios().0 > 0.97, "{:?}", site.ratios());
}

#[test]
fn until_the_network_has_learned_a_simple_rule_can_lead() {
    let mut site = Site::new("");
    let mut serve_untrained = |requests| {
        for _ in 0..requests {
            let path = hot_and_cold(&mut site.random, site.requests);
            site.serve(&path, Some(SIZE), Close::default());
        }
    };
    serve_untrained(4000);
    let (hits, writes) = site.ratios();
    assert!(site.decider().starts_with("a simple rule"), "{}", site.decider());
    assert!(hits > 1.3 && writes < 0.3, "{hits} {writes}");
    site.run(2000, hot_and_cold);
    assert!(site.decider().starts_with("the model"), "{}", site.decider());
}

#[test]
fn a_network_that_cannot_follow_a_change_hands_the_cache_back_to_lru() {
    let mut site = Site::new("");
    site.run(2000, hot_and_cold);
    assert!(site.policy_decides());
    // Training stops, and the folder that was cold is now the only one that is read.
    for _ in 0..30_000 {
        let path = recent(&mut site.random, site.requests);
        site.serve(&path, Some(SIZE), Close::default());
    }
    assert!(site.figure("forecast_fallbacks") >= 1.0, "{}", site.decider());
    assert!(site.ratios().0 >= 0.98, "{:?}", site.ratios());
}

#[test]
fn workloads_made_to_hurt_it_cost_under_two_percent() {
    type Workload = fn(&mut Random, u64) -> String;
    let workloads: [(&str, Workload); 5] = [
        ("a sudden change", |random, tick| {
            if tick < 1500 {
                hot_and_cold(random, tick)
            } else {
                recent(random, tick)
            }
        }),
        ("swings", |random, tick| {
            if tick / 1000 % 4 == 0 {
                skewed(random, tick)
            } else {
                recent(random, tick)
            }
        }),
        ("a long scan", |random, tick| match tick {
            4000..14_000 => format!("/set1/scan{tick}"),
            _ => skewed(random, tick),
        }),
        ("paths that say nothing", |random, tick| {
            let name = crc32c::crc32c(skewed(random, tick).as_bytes());
            format!("/{:02x}/{name:08x}", name % 256)
        }),
        ("LRU's best case", recent),
    ];
    for (name, workload) in workloads {
        let (hits, _) = Site::new("").run(20_000, workload).ratios();
        assert!(hits >= 0.98, "{name}: {hits}");
    }
}

#[test]
fn hits_that_a_site_rule_gives_away_do_not_unseat_it() {
    let mut site = Site::new(r#""rules": [{"action": "never-store", "path": "/private/*"}]"#);
    site.run(10_000, |random, tick| {
        if tick % 2 == 0 {
            "/private/a".into()
        } else {
            hot_and_cold(random, tick)
        }
    });
    assert!(site.ratios().0 < 0.9);
    assert_eq!((site.policy_decides(), site.figure("forecast_fallbacks")), (true, 0.0));
}

#[cfg(debug_assertions)]
#[test]
fn weights_that_turn_to_nan_hand_over_to_lru_until_new_ones_have_proved_themselves() {
    let mut site = Site::new("");
    site.run(4000, hot_and_cold).engine.inject_nan();
    while site.policy_decides() {
        assert!(site.run(1, hot_and_cold).requests < 4100);
    }
    assert!(site.engine.report().troubles[0].contains("NaN"));
    site.run(4000, hot_and_cold);
    assert!(site.policy_decides() && site.engine.report().troubles.is_empty());
}

#[test]
fn a_restart_keeps_trust() {
    let mut site = Site::new("");
    site.run(3000, hot_and_cold).reload();
    assert!(site.policy_decides() && !site.would_store("/cold/new"));
}

#[test]
fn a_state_that_moves_keeps_its_learning_and_must_prove_itself_again() {
    for starts_full in [false, true] {
        let mut site = Site::new("");
        let steps = site.run(8000, hot_and_cold).figure("training_steps");
        site.engine.empty();
        assert!(site.decider().starts_with("LRU, because the model is on trial"));
        assert_eq!(site.figure("training_steps"), steps);
        for number in 0..if starts_full { FILES - 10 } else { 0 } {
            let found = Found {
                bytes_on_disk: SIZE,
                ..Found::default()
            };
            site.engine.adopt(format!("/hot/old{number}").as_bytes(), &found);
        }
        // All that is read here is in the folder that the network knows to be cold.
        let (hits, _) = site.run(4000, recent).ratios();
        assert!(hits >= 0.98, "{hits}");
    }
}

#[test]
fn a_state_that_moves_to_the_same_workload_leads_soon_after_the_disk_is_full() {
    let mut site = Site::new("");
    site.run(8000, hot_and_cold).engine.empty();
    assert!(site.run(3 * FILES, hot_and_cold).policy_decides());
}

/// The golden tests run the same state on.
#[test]
fn an_upgrade_keeps_trust_and_the_answers_of_the_released_network() {
    let packed = include_bytes!("../../../../tests/fixtures/state-1-forecast.bin.gz");
    let mut saved = Vec::new();
    flate2::read::GzDecoder::new(&packed[..])
        .read_to_end(&mut saved)
        .unwrap();
    let loaded = Engine::load_as_saved(Cursor::new(saved)).unwrap();
    assert_eq!(loaded.problems, [""; 0]);
    let mut site = Site::new("");
    site.engine = loaded.engine;
    site.requests = 4000;
    assert!(site.policy_decides() && site.figure("training_steps") > 400.0);
    assert_eq!(
        [site.would_store("/hot/new"), site.would_store("/cold/new")],
        [true, false]
    );
    let written = site.engine.counters().traffic.written_bytes;
    site.run(2000, hot_and_cold);
    assert!(site.engine.counters().traffic.written_bytes - written < 100 * SIZE);
    assert_eq!(site.figure("forecast_fallbacks"), 0.0);
}
