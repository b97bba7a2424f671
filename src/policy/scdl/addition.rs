//! The addition agent of SCDL and SCDL2. They differ in their features and rewards.

use super::config::{Learning, Scdl2AdditionConfig, ScdlConfig};
use super::learner::{Learner, cache_features, file_features};
use super::rewards;
use crate::checkpoint::{DecodeError, Decoder, Versioned};
use crate::policy::support::pending_rewards::{PendingRewards, Waiting};
use crate::policy::support::{GIB, PUBLISHED_EXPIRY, epsilon_greedy};
use crate::policy::{
    Admission, Agent, Configured, Diagnostics, Facts, Inspection, Needs, OpenTag, Report, Request, Roles, Trainable,
    Trainer,
};
use crate::state::{CacheState, DatasetId, FileId, Served};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

const FEATURES: [&str; 5] = ["size_mib", "requests", "gap", "occupancy_percent", "hit_rate_percent"];
/// The first wins a tie, as in the authors' code.
const ACTIONS: [&str; 2] = ["not_store", "store"];

pub type Scdl = ScdlAddition<ScdlConfig>;
pub type Scdl2 = ScdlAddition<Scdl2AdditionConfig>;

/// Where SCDL and SCDL2 differ. Each one's section of the config implements it.
pub trait RewardRule: Clone + Default + Send + Sync + 'static {
    /// Whether a stored file's decision goes on earning until the file's next miss, and not for one request only.
    const PAYS_EVERY_HIT: bool;

    fn learning(&self) -> Learning;

    /// The unit of the rewards for a file of this size.
    fn reward_scale(size: u64) -> f32;

    /// For a request that follows the decision.
    fn reward(&self, cache: &CacheState, waiting: &Waiting<Decision>, hit: bool) -> f32;
}

impl RewardRule for ScdlConfig {
    const PAYS_EVERY_HIT: bool = false;

    fn learning(&self) -> Learning {
        Self::learning(self)
    }

    fn reward_scale(size: u64) -> f32 {
        (size as f64 / GIB) as f32
    }

    fn reward(&self, cache: &CacheState, waiting: &Waiting<Decision>, hit: bool) -> f32 {
        rewards::scdl(self, &cache.today, waiting.decision.stored, hit)
    }
}

impl RewardRule for Scdl2AdditionConfig {
    const PAYS_EVERY_HIT: bool = true;

    fn learning(&self) -> Learning {
        Self::learning(self)
    }

    fn reward_scale(_size: u64) -> f32 {
        1.0
    }

    fn reward(&self, _cache: &CacheState, waiting: &Waiting<Decision>, hit: bool) -> f32 {
        let decision = waiting.decision;
        rewards::scdl2_addition(decision.stored, decision.followed_a_hit, hit, waiting.hits)
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Decision {
    state: u32,
    reward_scale: f32,
    stored: bool,
    followed_a_hit: bool,
}

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(bound = "R: Default")]
pub struct ScdlAddition<R> {
    learner: Learner,
    pending: PendingRewards<Decision>,
    actions: [u64; 2],
    #[serde(skip)]
    rule: R,
}

impl<R: RewardRule> ScdlAddition<R> {
    fn state(&self, cache: &CacheState, request: &Request) -> usize {
        let grid = &self.learner.grid;
        grid.refine(grid.state(&file_features(request)), 3, &cache_features(cache))
    }

    fn reward_for_request(&mut self, cache: &CacheState, file: FileId, hit: bool) {
        self.pending.count_request(file, cache.tick, hit, |waiting| {
            let decision = waiting.decision;
            let reward = decision.reward_scale * self.rule.reward(cache, waiting, hit);
            self.learner.reward(decision.state, decision.stored.into(), reward);
        });
        if !(R::PAYS_EVERY_HIT && hit) {
            self.pending.drop_requested(file);
        }
    }
}

impl<R: RewardRule> Configured for ScdlAddition<R> {
    type Config = R;

    fn configure(&mut self, config: &R, _roles: Roles) {
        self.rule = config.clone();
        let learning = config.learning();
        self.pending.set_length(learning.h_window);
        if self.learner.configure(learning, ACTIONS.len()) {
            self.pending.clear();
        }
    }
}

impl<R: RewardRule> Agent for ScdlAddition<R> {
    fn needs(&self) -> Needs {
        Needs {
            statistics_expiry: Some(PUBLISHED_EXPIRY),
            ..Needs::default()
        }
    }

    fn requested(&mut self, cache: &CacheState, request: &Request, served: Served) -> OpenTag {
        if self.learner.sample_for_edges(request) {
            self.pending.clear();
        }
        self.reward_for_request(cache, request.file, served == Served::Hit);
        if served != Served::Hit && !request.excluded {
            let state = self.state(cache, request);
            let stored = served == Served::Stored;
            self.learner.recover_from_nan(state);
            let reward_scale = R::reward_scale(request.size);
            let followed_a_hit = request.gap.is_some() && request.stats.served == Served::Hit;
            self.pending.add(
                request.file,
                cache.tick,
                Decision {
                    state: state as u32,
                    reward_scale,
                    stored,
                    followed_a_hit,
                },
            );
            self.actions[usize::from(stored)] += 1;
        }
        self.pending.expire(cache.tick, |waiting| {
            let Decision {
                state,
                reward_scale,
                stored,
                ..
            } = waiting.decision;
            if waiting.unrequested() {
                self.learner
                    .reward_on_expiry(state, stored.into(), reward_scale * rewards::unrequested(stored));
            }
        });
        OpenTag::default()
    }

    fn forgot(&mut self, _cache: &CacheState, file: FileId, _dataset: Option<DatasetId>) {
        self.pending.forget(file);
    }

    fn day_ended(&mut self, _cache: &CacheState) {
        if self.learner.day_ended() {
            self.pending.clear();
        }
    }
}

impl<R: RewardRule> Admission for ScdlAddition<R> {
    fn needs_size(&self) -> bool {
        true
    }

    fn admit_probability(&self, cache: &CacheState, request: &Request) -> f64 {
        let state = self.state(cache, request);
        if !self.learner.is_finite(state) {
            return 1.0;
        }
        epsilon_greedy(self.learner.table.best_action(state) == 1, self.learner.epsilon())
    }
}

impl<R: RewardRule> Trainable for ScdlAddition<R> {
    /// A table is quick enough to update under the engine's lock.
    fn training_job(&mut self, _cache: &CacheState) -> Option<Arc<dyn Trainer>> {
        None
    }

    fn forget_files(&mut self) -> bool {
        self.pending.reset();
        true
    }

    #[cfg(debug_assertions)]
    fn poison(&mut self) {
        self.learner.table.poison();
    }
}

impl<R: RewardRule> Diagnostics for ScdlAddition<R> {
    fn explain(&self, cache: &CacheState, request: &Request) -> Facts {
        self.learner.explain(self.state(cache, request), &FEATURES, &ACTIONS)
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
}

impl<R: RewardRule> Versioned for ScdlAddition<R> {
    const VERSION: u32 = 2;

    /// Version 1 began with a tag that told SCDL from SCDL2.
    fn migrate(_version: u32, input: &mut Decoder) -> Result<Self, DecodeError> {
        let (_tag, agent): (u32, Self) = input.decode()?;
        Ok(agent)
    }
}
