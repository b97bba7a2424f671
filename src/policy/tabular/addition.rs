//! The addition agent of SCDL and SCDL2. They differ in their features and rewards.

use super::learner::{Learner, cache_features, file_features};
use super::{ScdlConfig, rewards};
use crate::policy::parts::{GIB, epsilon_greedy};
use crate::policy::windows::Windows;
use crate::policy::{Agent, Facts, Inspection, PUBLISHED_EXPIRY, Report, Request, Roles};
use crate::settings::Config;
use crate::state::{CacheState, DatasetId, FileId, Served};
use serde::{Deserialize, Serialize};
use std::time::Duration;

const FEATURES: [&str; 5] = ["size_mib", "requests", "gap", "occupancy_percent", "hit_rate_percent"];
/// The first wins a tie, as in the authors' code.
const ACTIONS: [&str; 2] = ["not_store", "store"];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Version {
    #[default]
    Scdl,
    Scdl2,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Decision {
    state: u32,
    /// The unit of its rewards: the size in GiB for SCDL, and 1 for SCDL2.
    stake: f32,
    stored: bool,
    followed_a_hit: bool,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Addition {
    version: Version,
    learner: Learner,
    windows: Windows<Decision>,
    actions: [u64; 2],
    #[serde(skip)]
    constraints: ScdlConfig,
}

impl Addition {
    pub fn new(version: Version) -> Self {
        Self {
            version,
            ..Self::default()
        }
    }

    fn state(&self, cache: &CacheState, request: &Request) -> usize {
        let grid = &self.learner.grid;
        grid.refine(grid.state(&file_features(request)), 3, &cache_features(cache))
    }

    fn pay_for_request(&mut self, cache: &CacheState, file: FileId, hit: bool) {
        self.windows.count(file, cache.tick, hit, |waiting| {
            let Decision {
                state,
                stake,
                stored,
                followed_a_hit,
            } = waiting.decision;
            let reward = match self.version {
                Version::Scdl => rewards::scdl(&self.constraints, &cache.today, stored, hit),
                Version::Scdl2 => rewards::scdl2_addition(stored, followed_a_hit, hit, waiting.hits),
            };
            self.learner.reward(state, stored.into(), stake * reward);
        });
        if self.version == Version::Scdl || !hit {
            self.windows.settle(file);
        }
    }
}

impl Agent for Addition {
    fn configure(&mut self, config: &Config, _roles: Roles) {
        self.constraints = config.agents.scdl.clone();
        let learning = match self.version {
            Version::Scdl => config.agents.scdl.learning(),
            Version::Scdl2 => config.agents.scdl2.addition.learning(),
        };
        self.windows.set_length(learning.h_window);
        if self.learner.configure(learning, ACTIONS.len()) {
            self.windows.clear();
        }
    }

    fn statistics_expiry(&self) -> Option<Duration> {
        Some(PUBLISHED_EXPIRY)
    }

    fn needs_size(&self) -> bool {
        true
    }

    fn advise(&self, cache: &CacheState, request: &Request) -> f64 {
        let state = self.state(cache, request);
        if !self.learner.is_sound(state) {
            return 1.0;
        }
        epsilon_greedy(self.learner.table.best_action(state) == 1, self.learner.epsilon())
    }

    fn explain(&self, cache: &CacheState, request: &Request) -> Facts {
        self.learner.explain(self.state(cache, request), &FEATURES, &ACTIONS)
    }

    fn requested(&mut self, cache: &CacheState, request: &Request, served: Served) {
        if self.learner.observe(request) {
            self.windows.clear();
        }
        self.pay_for_request(cache, request.file, served == Served::Hit);
        if served != Served::Hit && !request.barred {
            let (state, stored) = (self.state(cache, request), served == Served::Stored);
            self.learner.check(state);
            let stake = if self.version == Version::Scdl {
                (request.size as f64 / GIB) as f32
            } else {
                1.0
            };
            let followed_a_hit = request.gap.is_some() && request.stats.served == Served::Hit;
            self.windows.open(
                request.file,
                cache.tick,
                Decision {
                    state: state as u32,
                    stake,
                    stored,
                    followed_a_hit,
                },
            );
            self.actions[usize::from(stored)] += 1;
        }
        self.windows.end(cache.tick, |waiting| {
            let Decision {
                state, stake, stored, ..
            } = waiting.decision;
            if waiting.unrequested() {
                self.learner
                    .settle(state, stored.into(), stake * rewards::unrequested(stored));
            }
        });
    }

    fn forgot(&mut self, _cache: &CacheState, file: FileId, _dataset: Option<DatasetId>) {
        self.windows.forget(file);
    }

    fn day_ended(&mut self, _cache: &CacheState) {
        if self.learner.day_ended() {
            self.windows.clear();
        }
    }

    fn report(&self, _cache: &CacheState, report: &mut Report) {
        report.gauges.push(("addition_epsilon", self.learner.epsilon()));
        report.totals.extend([
            ("addition_reward", self.learner.exploration.reward_sum()),
            ("addition_epsilon_resets", self.learner.exploration.resets() as f64),
            ("action_store", self.actions[1] as f64),
            ("action_not_store", self.actions[0] as f64),
        ]);
        self.learner
            .recoveries
            .report("addition_recoveries", "the addition agent", report);
    }

    fn inspect(&self) -> Inspection {
        self.learner.inspect("addition", &FEATURES, &ACTIONS)
    }

    #[cfg(debug_assertions)]
    fn poison(&mut self) {
        self.learner.table.poison();
    }
}
