//! When rewards are paid, and to which decision. The amounts are tested beside each rule.

use super::*;

/// Serves files of 1 GiB. A miss on a capital letter is stored, and one on a small letter declined.
fn serve(cache: &mut Cache, letters: &str) {
    for letter in letters.chars() {
        let open = Open {
            size: Some(GIB),
            stored: Some(letter.is_uppercase()),
            ..Open::default()
        };
        cache.serve(&format!("/{}", letter.to_lowercase()), open);
    }
}

fn rewards_after(config: Value, letters: &str) -> f64 {
    let mut cache = Cache::new(&config, 100 * GIB);
    serve(&mut cache, letters);
    cache.figure("addition_reward")
}

/// All of the day's bytes were missed and written when `a` returns, which breaks two constraints.
#[test]
fn scdl_pays_once_at_the_next_request() {
    assert_eq!(
        ["A", "Aa", "Aaaa"].map(|letters| rewards_after(json!({ "policy": "scdl" }), letters)),
        [0.0, -2.0, -2.0]
    );
}

#[test]
fn a_window_settles_what_the_published_rule_leaves_unpaid() {
    for policy in ["scdl", "scdl2"] {
        let rewards = |h_window: u64, letters| {
            let window = json!({ "h_window": h_window });
            rewards_after(
                json!({ "policy": policy, "scdl": window, "scdl2": { "addition": window } }),
                letters,
            )
        };
        assert_eq!(
            [rewards(3, "Abc"), rewards(3, "Abcd"), rewards(3, "abcd")],
            [0.0, -1.0, 1.0],
            "{policy}"
        );
        assert_eq!(rewards(0, "Abcdefgh"), 0.0);
    }
}

/// The decline costs 1. The store then earns 2 for turning a miss into a hit, and 1 for the next hit.
#[test]
fn scdl2_pays_each_hit_to_the_store_that_allowed_it() {
    let rewards = ["aA", "aAa", "aAaa"].map(|letters| rewards_after(json!({ "policy": "scdl2" }), letters));
    assert_eq!(rewards, [-1.0, 1.0, 2.0]);
}

/// One reward of 2 at a learning rate of 0.9.
#[test]
fn the_table_shows_each_rewarded_state_with_its_greedy_action() {
    let mut cache = Cache::new(&json!({ "policy": "scdl2" }), 100 * GIB);
    serve(&mut cache, "Aa");
    let (_, inspection) = &cache.engine.inspect()[0];
    let row = [
        "up to 2301",
        "up to 1",
        "above 122540",
        "up to 50",
        "up to 5",
        "0",
        "1.8",
        "store",
        "1",
    ];
    assert_eq!(inspection.tables[0].rows, [row]);
    assert!(inspection.facts.contains(&("states".into(), "5880".into())));
}

/// The window of `a` holds two hits, and that of `b` no request.
#[test]
fn dqn_pays_when_the_window_ends() {
    let config = json!({ "policy": "dqn", "dqn": { "addition": { "h_window": 3 } } });
    assert_eq!(
        ["ABa", "ABaa", "ABaaa"].map(|letters| rewards_after(config.clone(), letters)),
        [0.0, 2.0, 1.0]
    );
}

#[test]
fn a_file_that_a_site_rule_bars_is_no_decision_of_the_agent() {
    for policy in ["scdl", "scdl2", "dqn"] {
        let rules = json!({ "rules": [{ "action": "never-store", "path": "/a" }] });
        assert_eq!(
            rewards_after(with(fast_learning(policy), rules), &"a".repeat(50)),
            0.0,
            "{policy}"
        );
    }
}

#[test]
fn each_trigger_calls_the_eviction_agent_at_its_own_time() {
    // The cache stays between its watermarks for 40 requests over two midnights.
    for (policy, calls) in [
        ("scdl2-on-free", 0.0),
        ("scdl2-on-day-end", 2.0),
        ("scdl2-on-k", 4.0),
        ("dqn", 4.0),
    ] {
        let sweeps = json!({ "k": 10, "unbounded_sweeps": true });
        let config = json!({ "policy": policy, "addition": "always", "scdl2": { "eviction": sweeps }, "dqn": sweeps });
        let mut cache = Cache::new(&config, 100);
        for number in 0..40 {
            cache.time = f64::from(number) * 5000.0;
            cache.request(&format!("/{number}"), 1);
        }
        assert_eq!(
            [cache.figure("eviction_calls"), cache.figure("eviction_forced_calls")],
            [calls, 0.0],
            "{policy}"
        );
    }
}

/// With random actions and distant watermarks, some calls leave victims for the next sweep and others fall short.
#[test]
fn every_call_of_scdl2_on_free_is_forced_and_a_shortfall_is_paid() {
    let rewards = [0.0, 1.0].map(|penalty| {
        let eviction = json!({ "shortfall_penalty": penalty, "epsilon_floor": 1, "h_window": 0 });
        let config = json!({
            "policy": "scdl2-on-free",
            "addition": "always",
            "watermarks": { "low": 0.8, "high": 0.99 },
            "scdl2": { "eviction": eviction },
        });
        let mut cache = Cache::new(&config, 200);
        for number in 0..5000 {
            cache.request(&format!("/{number}"), 1);
        }
        assert!(cache.figure("eviction_calls") > 20.0);
        assert_eq!(cache.figure("eviction_forced_calls"), cache.figure("eviction_calls"));
        cache.figure("eviction_reward")
    });
    assert!(rewards[0] == 0.0 && rewards[1] != 0.0, "{rewards:?}");
}
