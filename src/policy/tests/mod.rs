//! The policies as the engine drives them.

mod baselines;
mod fifo;
mod learning;
mod overlap;
mod properties;
mod rewards;

use crate::engine::{Close, Engine, Open};
use crate::settings::Settings;
use crate::state::Served;
use serde_json::{Value, json};

const GIB: u64 = 1 << 30;

fn settings(config: &Value) -> Settings {
    Settings::parse(&config.to_string(), "test".as_ref()).unwrap()
}

/// `config` with the keys of `changes`, at any depth.
fn with(mut config: Value, changes: Value) -> Value {
    let (true, Value::Object(members)) = (config.is_object(), changes.clone()) else {
        return changes;
    };
    for (key, change) in members {
        config[&key] = with(config[&key].take(), change);
    }
    config
}

/// A config with which every learner gets past its warm-up and its windows within a few hundred requests.
fn fast_learning(policy: &str) -> Value {
    let table = json!({ "h_window": 20, "epsilon_decay": 0.02, "edge_sample": 40, "epsilon_reset_days": 1 });
    let network = json!({ "h_window": 20, "epsilon_decay": 0.02, "warm_up": 10 });
    json!({
        "policy": policy,
        "scdl": table,
        "scdl2": { "addition": table, "eviction": with(table.clone(), json!({ "k": 16 })) },
        "dqn": { "addition": network, "eviction": network, "k": 16, "batch_size": 4, "memory": 50, "target_update": 7 },
        "forest": { "horizon": "1d", "retrain_interval": "1d", "examples": 100, "min_examples": 10, "subsample": 1 },
    })
}

/// A simulated cache.
struct Cache {
    engine: Engine,
    time: f64,
}

impl Cache {
    fn new(config: &Value, capacity: u64) -> Self {
        Self {
            engine: Engine::new(&settings(config), capacity),
            time: 0.0,
        }
    }

    /// A request, without the evictions that it calls for.
    fn serve(&mut self, path: &str, open: Open) -> Served {
        let file = self.engine.resolve(path.as_bytes()).id;
        let served = self.engine.open(
            file,
            &Open {
                time: self.time,
                ..open
            },
        );
        self.engine.close(file, served, &Close::default());
        self.engine.train();
        served
    }

    fn request(&mut self, path: &str, size: u64) -> Served {
        let served = self.serve(
            path,
            Open {
                size: Some(size),
                ..Open::default()
            },
        );
        self.engine.evict_due(self.time, |_, _| {});
        served
    }

    fn holds(&self, path: &str) -> bool {
        self.engine
            .find(path.as_bytes())
            .is_some_and(|file| self.engine.cache().ledger.resident().contains(file))
    }

    /// A gauge or a total of the agents.
    #[track_caller]
    fn figure(&self, name: &str) -> f64 {
        let report = self.engine.report();
        report
            .gauges
            .iter()
            .chain(&report.totals)
            .find(|(known, _)| *known == name)
            .expect("it is reported")
            .1
    }
}
