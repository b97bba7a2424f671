//! What the networks see, and how a decision is rewarded (Tedeschi 2022, equations 8 to 11).

use super::config::RewardCounts;
use crate::learn::deep_q::{State, Transition};
use crate::policy::Request;
use crate::policy::support::pending_rewards::Waiting;
use crate::state::{CacheState, FileId};
use serde::{Deserialize, Serialize};

/// A state before it is scaled: bytes, requests, gap, data type, occupancy and the day's hit rate.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct RawState(pub State);

fn cache_features(cache: &CacheState) -> [f32; 2] {
    [cache.occupancy() as f32, cache.today.hit_ratio() as f32]
}

impl RawState {
    /// As in the authors' code, the count leaves this request out, and a first request has a gap of 0.
    pub fn on_request(cache: &CacheState, request: &Request) -> Self {
        let gap = request.gap.map_or(0, |gap| gap.ticks);
        Self::new(
            cache,
            request.size,
            request.stats.requests.saturating_sub(1),
            gap,
            request.stats.data_type,
        )
    }

    pub fn in_cache(cache: &CacheState, file: FileId) -> Self {
        let stats = cache.catalog.file(file);
        let gap = cache.tick.saturating_sub(stats.last_tick);
        Self::new(
            cache,
            cache.catalog.size_or_typical(&stats),
            stats.requests,
            gap,
            stats.data_type,
        )
    }

    fn new(cache: &CacheState, size: u64, requests: u32, gap: u64, data_type: u8) -> Self {
        let [occupancy, hit_rate] = cache_features(cache);
        Self([
            size as f32,
            requests as f32,
            gap as f32,
            f32::from(data_type != 0),
            occupancy,
            hit_rate,
        ])
    }

    pub fn bytes(&self) -> f32 {
        self.0[0]
    }
}

/// What counts as 1 for a network.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Units {
    pub bytes: f32,
    pub gap: f32,
}

impl Units {
    pub fn scale(self, RawState([bytes, requests, gap, data_type, occupancy, hit_rate]): RawState) -> State {
        [
            bytes / self.bytes,
            requests,
            gap / self.gap,
            data_type,
            occupancy,
            hit_rate,
        ]
    }

    /// Rewards far below 1 drown in the noise of training, and inputs far above it saturate the sigmoids.
    pub fn fitted_to(self, mean_bytes: f32) -> Self {
        let fits = mean_bytes == 0.0 || (0.05..=2.0).contains(&(mean_bytes / self.bytes));
        if fits {
            self
        } else {
            Self {
                bytes: 3.0 * mean_bytes,
                ..self
            }
        }
    }
}

/// Storing a missed file counts as keeping it.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Decision {
    pub raw_state: RawState,
    pub keeps: bool,
}

/// A decision whose window has ended.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Experience {
    pub decision: Decision,
    /// In multiples of the file's size.
    pub reward: f32,
    cache_after: [f32; 2],
}

impl Experience {
    pub fn new(cache: &CacheState, waiting: Waiting<Decision>, counts: RewardCounts) -> Self {
        let Waiting { decision, hits, misses } = waiting;
        let count = match counts {
            RewardCounts::Outcomes if decision.keeps => hits,
            // A hit means that the decision was undone, and would else have been a miss.
            RewardCounts::Outcomes => misses.max(hits.min(1)),
            RewardCounts::Requests => hits.saturating_add(misses),
        };
        let for_keeping = if count > 0 { count as f32 } else { -1.0 };
        let reward = if decision.keeps { for_keeping } else { -for_keeping };
        Self {
            decision,
            reward,
            cache_after: cache_features(cache),
        }
    }

    /// Keeping is action 0.
    pub fn transition(&self, units: Units) -> Transition {
        let state = units.scale(self.decision.raw_state);
        let [size, requests, gap, data_type, ..] = state;
        let [occupancy, hit_rate] = self.cache_after;
        let next = [size, requests + 1.0, gap, data_type, occupancy, hit_rate];
        Transition {
            state,
            action: u8::from(!self.decision.keeps),
            reward: self.reward * size,
            next,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const UNITS: Units = Units {
        bytes: 100.0,
        gap: 10.0,
    };

    fn transition(keeps: bool, hits: u32, misses: u32, counts: RewardCounts) -> Transition {
        let mut cache = CacheState::default();
        cache.today.requests = 4;
        cache.today.hits = 1;
        let decision = Decision {
            raw_state: RawState([50.0, 2.0, 30.0, 1.0, 0.9, 0.5]),
            keeps,
        };
        Experience::new(&cache, Waiting { decision, hits, misses }, counts).transition(UNITS)
    }

    /// The file's size is half a unit.
    #[test]
    fn rewards_follow_the_paper_or_the_authors_code() {
        for (keeps, hits, misses, paper, code) in [
            (true, 3, 1, 1.5, 2.0),
            (true, 0, 2, -0.5, 1.0),
            (true, 0, 0, -0.5, -0.5),
            (false, 3, 1, -0.5, -2.0),
            (false, 3, 0, -0.5, -1.5),
            (false, 0, 0, 0.5, 0.5),
        ] {
            let reward = |counts| transition(keeps, hits, misses, counts).reward;
            assert_eq!(
                [RewardCounts::Outcomes, RewardCounts::Requests].map(reward),
                [paper, code]
            );
        }
    }

    #[test]
    fn the_next_state_has_one_more_request_and_the_cache_as_it_is_now() {
        let Transition {
            state, next, action, ..
        } = transition(false, 0, 0, RewardCounts::Outcomes);
        assert_eq!(
            (state, next, action),
            ([0.5, 2.0, 3.0, 1.0, 0.9, 0.5], [0.5, 3.0, 3.0, 1.0, 0.0, 0.25], 1)
        );
    }

    #[test]
    fn only_a_unit_far_from_the_sizes_is_replaced() {
        assert_eq!(
            [34.0, 0.0, 1.0, 500.0].map(|mean| UNITS.fitted_to(mean).bytes),
            [100.0, 100.0, 3.0, 1500.0]
        );
    }
}
