//! A binary min-heap that knows where each member is, so that any can be removed.

use super::paged_vec::{Dense, PagedVec};
use serde::{Deserialize, Serialize};

pub type Priority = (u64, u64);

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Slot<T> {
    key: Priority,
    member: T,
}

impl<T: Copy + Ord> Slot<T> {
    fn precedes(&self, other: &Self) -> bool {
        (self.key, self.member) < (other.key, other.member)
    }
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct IndexedHeap<T> {
    /// From position 1, so that place 0 means absent.
    heap: PagedVec<Slot<T>>,
    places: PagedVec<u32>,
    len: u32,
}

impl<T: Dense + Default + Ord> IndexedHeap<T> {
    pub fn len(&self) -> u32 {
        self.len
    }

    pub fn contains(&self, member: T) -> bool {
        self.places.get(member) != 0
    }

    pub fn key(&self, member: T) -> Option<Priority> {
        let place = self.places.get(member);
        (place != 0).then(|| self.heap.get(place).key)
    }

    /// The member of the lowest key.
    pub fn first(&self) -> Option<(T, Priority)> {
        (self.len > 0)
            .then(|| self.heap.get(1))
            .map(|slot| (slot.member, slot.key))
    }

    /// Adds the member, or changes its key.
    pub fn set(&mut self, member: T, key: Priority) {
        let mut place = self.places.get(member);
        if place == 0 {
            self.len += 1;
            place = self.len;
        }
        self.sift(place, Slot { key, member });
    }

    pub fn remove(&mut self, member: T) {
        let place = self.places.take(member);
        if place == 0 {
            return;
        }
        let last = self.heap.take(self.len);
        self.len -= 1;
        if last.member != member {
            self.sift(place, last);
        }
    }

    /// Moves the hole at `place` to where `slot` belongs, and fills it.
    fn sift(&mut self, mut place: u32, slot: Slot<T>) {
        while place > 1 && slot.precedes(&self.heap.get(place / 2)) {
            self.put(place, self.heap.get(place / 2));
            place /= 2;
        }
        while place <= self.len / 2 {
            let left = 2 * place;
            let child = left + u32::from(left < self.len && self.heap.get(left + 1).precedes(&self.heap.get(left)));
            if !self.heap.get(child).precedes(&slot) {
                break;
            }
            self.put(place, self.heap.get(child));
            place = child;
        }
        self.put(place, slot);
    }

    fn put(&mut self, place: u32, slot: Slot<T>) {
        self.heap.set(place, slot);
        self.places.set(slot.member, place);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{Rng, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus as Random;
    use std::collections::BTreeMap;

    #[test]
    fn the_first_is_always_the_lowest() {
        let mut heap = IndexedHeap::default();
        let mut keys = BTreeMap::new();
        let mut random = Random::seed_from_u64(1);
        for _ in 0..20_000 {
            let file = random.random_range(1..60_u32);
            let key = (random.random_range(0..9), random.random_range(0..3));
            if random.random_bool(0.6) {
                heap.set(file, key);
                keys.insert(file, key);
            } else {
                heap.remove(file);
                keys.remove(&file);
            }
            let lowest = keys.iter().map(|(&file, &key)| (key, file)).min();
            assert_eq!(heap.first(), lowest.map(|(key, file)| (file, key)));
            assert_eq!(heap.len() as usize, keys.len());
        }
    }
}
