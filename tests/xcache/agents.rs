//! The published agents that evict, in a real XCache.

use serde_json::{Value, json};

use crate::count;
use crate::operations::read_calmly;
use crate::support::{KIB, MIB, Site};

/// Runs a policy until its own agent has evicted and learned, kills the server, and sees it go on from there.
/// `progress` is a total of its agents that must grow in each life.
fn evicts_and_resumes(mut config: Value, progress: &str) {
    const CAPACITY: u64 = 2 * MIB;
    let site = Site::new();
    let paths = site.put_many("/data", 60, 64 * KIB);
    config["capacity"] = CAPACITY.into();
    config["watermarks"] = json!({ "low": 0.5, "high": 0.75 });
    config["checkpoint_interval"] = "1s".into();
    let mut cache = site.cache().config(config).start();
    let total = |status: &Value, name: &str| status["learning_totals"][name].as_f64().unwrap_or(0.0);
    let epsilons =
        |status: &Value| ["addition_epsilon", "eviction_epsilon"].map(|name| status["learning"][name].as_f64());

    let mut before = json!({ "requests": 0, "evicted": 0 });
    for life in 0..2 {
        cache.settle_within(CAPACITY);
        let mut client = cache.client();
        let has_learned = |status: &Value| {
            let by_agent = |status: &Value| status["evictions"]["policy"]["files"].as_u64().unwrap_or(0);
            by_agent(status) > by_agent(&before)
                && total(status, progress) != total(&before, progress)
                && epsilons(status)
                    .iter()
                    .all(|epsilon| epsilon.is_some_and(|epsilon| epsilon < 0.99))
        };
        let mut requests = count(&before, "requests");
        let learned = (0..20).any(|round| {
            client.log_in_as(20 * life + round);
            paths.iter().for_each(|path| read_calmly(&cache, &mut client, path));
            requests += paths.len() as u64;
            cache.wait_for_status("every request", |status| status["requests"] == requests);
            has_learned(&cache.settle_within(CAPACITY * 3 / 4))
        });
        drop(client);
        cache.wait_for_checkpoint();
        before = cache.settle_within(CAPACITY * 3 / 4);
        assert!(learned && before["troubles"] == json!([]), "{before:#}");

        cache.restart();
        let after = cache.wait_for_status("the checkpoint to load", |status| status["requests"] == requests);
        assert_eq!(
            (total(&after, progress), epsilons(&after)),
            (total(&before, progress), epsilons(&before))
        );
        assert_eq!(count(&after, "evicted"), count(&before, "evicted"));
    }
}

#[test]
fn dqn_evicts_and_resumes() {
    let agent = json!({ "h_window": 20, "warm_up": 10, "epsilon_decay": 0.002 });
    let config = json!({ "policy": "dqn", "dqn": { "k": 25, "addition": agent, "eviction": agent } });
    evicts_and_resumes(config, "training_steps");
}

#[test]
fn scdl2_on_k_evicts_and_resumes() {
    let addition = json!({ "h_window": 70, "epsilon_decay": 0.002 });
    let eviction = json!({ "h_window": 70, "epsilon_decay": 0.002, "k": 25 });
    let config = json!({ "policy": "scdl2-on-k", "scdl2": { "addition": addition, "eviction": eviction } });
    evicts_and_resumes(config, "eviction_calls");
}
