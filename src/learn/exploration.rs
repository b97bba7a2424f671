//! Schedules for ε, the chance of acting at random.

use serde::{Deserialize, Serialize};

use super::simd::fast_exp;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Schedule {
    pub start: f64,
    pub floor: f64,
    /// For each step.
    pub decay: f64,
}

impl Schedule {
    fn left(&self, steps: u64) -> f64 {
        f64::from(fast_exp((-self.decay * steps as f64) as f32))
    }

    /// Approaches the floor, as in the tabular agents.
    pub(crate) fn approaching(&self, steps: u64) -> f64 {
        self.floor + (self.start - self.floor).max(0.0) * self.left(steps)
    }

    /// Falls towards zero and stops at the floor, as in DQN QCache.
    pub(crate) fn stopping(&self, steps: u64) -> f64 {
        (self.start * self.left(steps)).max(self.floor)
    }
}

/// Rewards are watched only once ε is this close to its floor.
const NEAR_FLOOR: f64 = 0.01;

/// An ε that decays with each reward, and returns when the rewards turn bad ("unleash" in Tracolli's simulator).
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Exploration {
    steps: u64,
    /// The last reset went only half of the way to the schedule's start.
    halved: bool,
    reward_sum: f64,
    sum_at_last_review: f64,
    falls_in_a_row: u32,
    resets: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reset {
    Half,
    /// The rewards so far sum to a loss.
    Full,
}

impl Exploration {
    pub(crate) fn epsilon(&self, schedule: Schedule) -> f64 {
        let start = if self.halved {
            schedule.start / 2.0
        } else {
            schedule.start
        };
        Schedule { start, ..schedule }.approaching(self.steps)
    }

    pub(crate) fn reward_sum(&self) -> f64 {
        self.reward_sum
    }

    pub(crate) fn resets(&self) -> u64 {
        self.resets
    }

    /// Returns ε to its start. The sums go on.
    pub(crate) fn restart(&mut self) {
        self.steps = 0;
        self.falls_in_a_row = 0;
        self.halved = false;
    }

    pub(crate) fn record(&mut self, reward: f32) {
        self.steps += 1;
        self.reward_sum += f64::from(reward);
    }

    /// Resets ε when the sum of rewards has fallen at `patience` reviews in a row. A patience of 0 never resets.
    pub(crate) fn review(&mut self, schedule: Schedule, patience: u32) -> Option<Reset> {
        let fell = self.reward_sum < self.sum_at_last_review;
        self.sum_at_last_review = self.reward_sum;
        let settled = self.epsilon(schedule) <= schedule.floor + NEAR_FLOOR;
        self.falls_in_a_row = if fell && settled {
            self.falls_in_a_row.saturating_add(1)
        } else {
            0
        };
        if patience == 0 || self.falls_in_a_row < patience {
            return None;
        }
        self.steps = 0;
        self.falls_in_a_row = 0;
        self.halved = self.reward_sum >= 0.0;
        self.resets += 1;
        Some(if self.halved { Reset::Half } else { Reset::Full })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const HALVING: Schedule = Schedule {
        start: 1.0,
        floor: 0.1,
        decay: std::f64::consts::LN_2,
    };

    #[test]
    fn both_schedules_follow_their_formulas() {
        for (steps, approaching, stopping) in [(0, 1.0, 1.0), (1, 0.55, 0.5), (3, 0.2125, 0.125), (999, 0.1, 0.1)] {
            assert!((HALVING.approaching(steps) - approaching).abs() < 1e-5);
            assert!((HALVING.stopping(steps) - stopping).abs() < 1e-5);
        }
    }

    #[test]
    fn falling_rewards_reset_epsilon_fully_only_when_their_sum_is_negative() {
        for (savings, reset, epsilon) in [(0.0, Reset::Full, 1.0), (10.0, Reset::Half, 0.5)] {
            let mut exploration = Exploration::default();
            (0..20).for_each(|_| exploration.record(savings));
            exploration.review(HALVING, 3);
            let reviews = [-1.0, -1.0, 1.0, -1.0, -1.0, -1.0].map(|reward| {
                exploration.record(reward);
                exploration.review(HALVING, 3)
            });
            assert_eq!(reviews, [None, None, None, None, None, Some(reset)]);
            assert!((exploration.epsilon(HALVING) - epsilon).abs() < 1e-5);
        }
    }
}
