//! Tabular Q-learning (Watkins 1989).

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Rates {
    pub learning: f32,
    pub discount: f32,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct QTable {
    actions: usize,
    /// A row of `actions` values for each state.
    values: Vec<f32>,
    /// How often each state was updated.
    updates: Vec<u32>,
}

impl QTable {
    pub(crate) fn new(states: usize, actions: usize) -> Self {
        Self {
            actions,
            values: vec![0.0; states * actions],
            updates: vec![0; states],
        }
    }

    pub(crate) fn states(&self) -> usize {
        self.updates.len()
    }

    pub(crate) fn values(&self, state: usize) -> &[f32] {
        &self.values[state * self.actions..][..self.actions]
    }

    pub(crate) fn updates(&self, state: usize) -> u32 {
        self.updates[state]
    }

    /// The action of the highest value; the first among equals.
    pub(crate) fn best_action(&self, state: usize) -> usize {
        let values = self.values(state);
        (1..self.actions).fold(
            0,
            |best, action| if values[action] > values[best] { action } else { best },
        )
    }

    pub(crate) fn is_undecided(&self, state: usize) -> bool {
        self.values(state).windows(2).all(|pair| pair[0] == pair[1])
    }

    pub(crate) fn update(&mut self, state: usize, action: usize, reward: f32, next: usize, rates: Rates) {
        let goal = reward + rates.discount * self.values(next)[self.best_action(next)];
        let value = &mut self.values[state * self.actions + action];
        *value += rates.learning * (goal - *value);
        self.updates[state] = self.updates[state].saturating_add(1);
    }

    #[cfg(debug_assertions)]
    pub(crate) fn poison(&mut self) {
        self.values.fill(f32::NAN);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_update_follows_the_q_learning_rule() {
        let mut table = QTable::new(2, 3);
        let rates = Rates {
            learning: 0.75,
            discount: 0.5,
        };
        assert!(table.is_undecided(1) && table.best_action(1) == 0);
        table.update(1, 2, 8.0, 0, rates);
        assert_eq!((table.values(1), table.best_action(1)), ([0.0, 0.0, 6.0].as_slice(), 2));
        // 0.75 * (-1 + 0.5 * 6), and then 1.5 + 0.75 * (2 - 1.5).
        table.update(0, 1, -1.0, 1, rates);
        assert_eq!(table.values(0), [0.0, 1.5, 0.0]);
        table.update(0, 1, -1.0, 1, rates);
        assert_eq!((table.values(0), table.updates(0)), ([0.0, 1.875, 0.0].as_slice(), 2));
    }
}
