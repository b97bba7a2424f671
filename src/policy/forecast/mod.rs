//! The default policy. A network forecasts each file's next request; a miss is stored if it is expected to earn the
//! price of its write, and the files that earn least for their space are evicted. Until the network has learned, a
//! simple rule stands in for it.
//!
//! The policy runs a ghost cache, which the guard compares with the shadow LRU. The real cache follows the ghost while
//! that is ahead, and is an LRU otherwise.
//!
//! Time is counted in turns: one turn is one capacity of requested bytes.

mod admission;
mod budget;
mod config;
mod diagnostics;
mod events;
mod eviction;
mod features;
mod ghost;
mod guard;
mod history;
mod learner;
mod model;
mod numbers;
mod outcome;
mod replay_buffer;
mod sampler;
#[cfg(test)]
mod tests;
mod v1;
mod value;
mod victims;

pub use config::ForecastConfig;

use super::{Configured, Join, Roles, Trainable, Trainer};
use crate::checkpoint::{DecodeError, Decoder, Versioned};
use crate::state::CacheState;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// The network replaces the simple rule once it has taken so many steps, and has labels up to a quarter of a turn.
const STEPS_TO_LEARN: u64 = 16;
const HEADS_TO_LEARN: usize = 3;
/// The turns for which a full ghost is compared with LRU before it may lead. A saved write shows at once, and a lost hit
/// only later. A network that has learned from the disk's history has already seen how long files take to come back.
const SHORT_PROBATION: f64 = 1.0 / 16.0;
const LONG_PROBATION: f64 = 0.5;

/// How far the disk's history has been read.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
enum Past {
    #[default]
    Unread,
    /// The records so far are those of files that came back.
    Incomplete,
    /// From this turn on, the disk has recorded every request.
    CompleteSince(f64),
}

#[derive(Serialize, Deserialize)]
pub struct Forecast {
    history: history::History,
    sampler: sampler::Sampler,
    ghost: ghost::Ghost,
    victims: victims::Victims,
    guard: guard::Guard,
    budget: budget::Budget,
    /// Whether the network runs the ghost. Otherwise the simple rule does.
    has_learned: bool,
    /// Whether the real cache follows the ghost.
    trusted: bool,
    ghost_has_filled: bool,
    past: Past,
    /// The hits a turn that a file's space would earn with another file in it. It follows `last_victim_score`.
    space_cost: f32,
    last_victim_score: f32,
    /// How often LRU has taken over again.
    fallbacks: u64,
    /// How often the weights have turned to NaN.
    restarts: u64,
    #[serde(skip)]
    restarted_in_this_run: bool,
    /// What `decide` worked out for the miss at hand.
    #[serde(skip)]
    decided: Option<admission::Judgement>,
    #[serde(skip)]
    config: ForecastConfig,
    #[serde(skip)]
    roles: Roles,
    #[serde(skip)]
    join: Option<Join>,
}

impl Forecast {
    pub fn new(seed: u64) -> Self {
        Self {
            history: Default::default(),
            sampler: sampler::Sampler::new(seed),
            ghost: Default::default(),
            victims: victims::Victims::new(!seed),
            guard: guard::Guard {
                probation: LONG_PROBATION,
                ..Default::default()
            },
            budget: Default::default(),
            has_learned: false,
            trusted: false,
            ghost_has_filled: false,
            past: Past::Unread,
            space_cost: 0.0,
            last_victim_score: 0.0,
            fallbacks: 0,
            restarts: 0,
            restarted_in_this_run: false,
            decided: None,
            config: Default::default(),
            roles: Roles::default(),
            join: None,
        }
    }

    fn hit_value(&self, cache: &CacheState) -> value::HitValue {
        value::HitValue::new(&self.history, &cache.limits, self.guard.round_trip())
    }

    fn review_trust(&mut self) {
        if !self.trusted {
            self.trusted = self.guard.objection_to_leading(&self.config).is_none();
            if self.trusted {
                // Files that only the ghost has kept would go on earning hits that the site does not get.
                self.ghost.start_copy();
            }
        } else if self.guard.objection_to_staying(&self.config).is_some() {
            self.trusted = false;
            self.fallbacks += 1;
            self.guard.probation = LONG_PROBATION;
        }
    }

    /// Lets LRU decide until the ghost, starting from the real cache's contents, has proved itself.
    fn withdraw_trust(&mut self) {
        self.trusted = false;
        self.ghost_has_filled = false;
        self.guard = guard::Guard {
            probation: LONG_PROBATION,
            ..Default::default()
        };
        self.ghost.start_copy();
        self.victims.clear();
    }

    /// The network takes the ghost over from the simple rule, without any deficit that the rule ran up.
    fn hand_over_to_network(&mut self) {
        self.has_learned = true;
        self.victims.clear();
        self.last_victim_score = 0.0;
        self.space_cost = 0.0;
        if !self.trusted {
            self.ghost.start_copy();
            self.guard.level_ghost();
            self.guard.probation = match self.past {
                Past::CompleteSince(_) => SHORT_PROBATION,
                Past::Unread | Past::Incomplete => LONG_PROBATION,
            };
        }
    }
}

impl Configured for Forecast {
    type Config = ForecastConfig;

    fn configure(&mut self, config: &ForecastConfig, roles: Roles) {
        self.config = config.clone();
        self.roles = roles;
    }
}

impl Trainable for Forecast {
    fn training_job(&mut self, _cache: &CacheState) -> Option<Arc<dyn Trainer>> {
        let exchange = self.sampler.exchange(self.history.now, &self.config)?;
        let is_ready = self.sampler.steps >= STEPS_TO_LEARN && self.sampler.model.trained_heads >= HEADS_TO_LEARN;
        if exchange.restarted {
            self.restarts += 1;
            self.restarted_in_this_run = true;
            self.fallbacks += u64::from(self.trusted);
            self.has_learned = false;
            self.sampler.warm_up_start = 0;
            self.withdraw_trust();
        } else if is_ready && !self.has_learned {
            self.hand_over_to_network();
        }
        Some(exchange.trainer)
    }

    fn training_is_due(&self) -> Option<bool> {
        Some(self.sampler.is_due())
    }

    fn forget_files(&mut self) -> bool {
        self.history.forget_files();
        self.ghost = Default::default();
        self.withdraw_trust();
        true
    }

    #[cfg(debug_assertions)]
    fn poison(&mut self) {
        self.sampler.learner.lock().poison();
    }
}

impl Versioned for Forecast {
    const VERSION: u32 = 2;

    fn migrate(version: u32, input: &mut Decoder) -> Result<Self, DecodeError> {
        match version {
            1 => Ok(input.decode::<v1::Forecast>()?.into()),
            _ => Err(DecodeError::Version(version)),
        }
    }
}
