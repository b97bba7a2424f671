//! A replay memory: the latest so many items, sampled uniformly.

use std::collections::VecDeque;

use rand::Rng;
use serde::{Deserialize, Serialize};

use super::Random;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Memory<T>(VecDeque<T>);

impl<T> Default for Memory<T> {
    fn default() -> Self {
        Self(VecDeque::new())
    }
}

impl<T: Copy> Memory<T> {
    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    /// Adds an item, and drops the oldest ones beyond `capacity`.
    pub(crate) fn push(&mut self, item: T, capacity: usize) {
        self.0.drain(..(self.0.len() + 1).saturating_sub(capacity.max(1)));
        self.0.push_back(item);
    }

    /// Draws with replacement. An empty memory gives nothing. Collect the items before working on them, so that the
    /// processor can wait for all their cache misses at once.
    pub(crate) fn sample(&self, count: usize, random: &mut Random) -> impl Iterator<Item = T> {
        (0..if self.0.is_empty() { 0 } else { count }).map(move |_| self.0[random.random_range(0..self.0.len())])
    }

    pub(crate) fn oldest_first(&self) -> impl Iterator<Item = &T> {
        self.0.iter()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use rand::SeedableRng;

    use super::*;

    #[test]
    fn samples_all_of_the_latest_items_and_no_others() {
        let mut memory = Memory::default();
        let mut random = Random::seed_from_u64(1);
        assert_eq!(memory.sample(5, &mut random).count(), 0);
        (0..10).for_each(|item| memory.push(item, 3));
        assert_eq!(
            memory.sample(100, &mut random).collect::<BTreeSet<_>>(),
            BTreeSet::from([7, 8, 9])
        );
        memory.push(10, 2);
        assert!(memory.oldest_first().eq(&[9, 10]));
    }
}
