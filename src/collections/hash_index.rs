//! Hash tables from names to their numbers. A library's table would not let us fetch a slot ahead of its use.

use super::prefetch;

/// Holding the hash spares the table a visit to every name when it grows.
#[derive(Clone, Copy, Debug, Default)]
struct Slot {
    /// Zero if the slot is free.
    number: u32,
    hash: u32,
}

/// Numbers from 1 up, by open addressing. The caller keeps the names.
#[derive(Debug, Default)]
pub struct Slots {
    slots: Box<[Slot]>,
    used: usize,
}

impl Slots {
    #[inline]
    pub fn prefetch(&self, hash: u32) {
        self.slots.get(self.home(hash)).map(prefetch);
    }

    #[inline]
    pub fn find(&self, hash: u32, is_it: impl Fn(u32) -> bool) -> Option<u32> {
        let slot = self.slots.get(self.probe(hash, is_it))?;
        (slot.number != 0).then_some(slot.number)
    }

    #[inline]
    pub fn insert(&mut self, hash: u32, number: u32) {
        self.used += 1;
        if 10 * self.used > 7 * self.slots.len() {
            self.grow();
        }
        self.slots[self.probe(hash, |_| false)] = Slot { number, hash };
    }

    pub fn remove(&mut self, hash: u32, number: u32) {
        let mut gap = self.probe(hash, |other| other == number);
        if self.slots.get(gap).is_none_or(|slot| slot.number == 0) {
            return;
        }
        // A free slot ends a search, so each later slot whose search passes the gap moves into it.
        let mask = self.slots.len() - 1;
        let mut place = (gap + 1) & mask;
        while self.slots[place].number != 0 {
            if place.wrapping_sub(self.home(self.slots[place].hash)) & mask >= place.wrapping_sub(gap) & mask {
                self.slots[gap] = self.slots[place];
                gap = place;
            }
            place = (place + 1) & mask;
        }
        self.slots[gap] = Slot::default();
        self.used -= 1;
    }

    /// By the top bits, so that growing writes the new table in order.
    #[inline]
    fn home(&self, hash: u32) -> usize {
        ((u64::from(hash) * self.slots.len() as u64) >> 32) as usize
    }

    /// The first slot from the hash's own on that is free or wanted.
    #[inline]
    fn probe(&self, hash: u32, is_it: impl Fn(u32) -> bool) -> usize {
        let mut place = self.home(hash);
        while self
            .slots
            .get(place)
            .is_some_and(|slot| slot.number != 0 && !(slot.hash == hash && is_it(slot.number)))
        {
            place = (place + 1) & (self.slots.len() - 1);
        }
        place
    }

    #[cold]
    fn grow(&mut self) {
        let larger = vec![Slot::default(); (2 * self.slots.len()).max(8)].into();
        for slot in std::mem::replace(&mut self.slots, larger)
            .into_iter()
            .filter(|slot| slot.number != 0)
        {
            self.slots[self.probe(slot.hash, |_| false)] = slot;
        }
    }
}

/// With this many tables, growing one of them is quick even at tens of millions of entries.
const SHARDS: usize = 2048;

/// Finds a number by its name. The hash is keyed anew in every process, so nobody can choose names
/// that collide. Nothing iterates over it, so the key never shows in a result.
#[derive(Debug)]
pub struct Index {
    hasher: ahash::RandomState,
    shards: Box<[Slots]>,
}

impl Default for Index {
    fn default() -> Self {
        Self {
            hasher: ahash::RandomState::new(),
            shards: (0..SHARDS).map(|_| Slots::default()).collect(),
        }
    }
}

#[inline]
fn shard(hash: u64) -> usize {
    (hash >> 32) as usize % SHARDS
}

impl Index {
    #[inline]
    pub fn hash(&self, name: impl std::hash::Hash) -> u64 {
        self.hasher.hash_one(name)
    }

    #[inline]
    pub fn prefetch(&self, hash: u64) {
        self.shards[shard(hash)].prefetch(hash as u32);
    }

    #[inline]
    pub fn find(&self, hash: u64, is_it: impl Fn(u32) -> bool) -> Option<u32> {
        self.shards[shard(hash)].find(hash as u32, is_it)
    }

    #[inline]
    pub fn insert(&mut self, hash: u64, number: u32) {
        self.shards[shard(hash)].insert(hash as u32, number);
    }

    pub fn remove(&mut self, hash: u64, number: u32) {
        self.shards[shard(hash)].remove(hash as u32, number);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{Rng, SeedableRng};
    use std::collections::BTreeSet;

    #[test]
    fn it_equals_a_set_even_when_hashes_collide_and_searches_wrap_around() {
        let mut random = crate::learn::Random::seed_from_u64(1);
        let hashes: [fn(u32) -> u32; 3] = [|n| n.wrapping_mul(0x9E37_79B9), |n| (n % 5) << 29, |n| u32::MAX - n % 3];
        for hash in hashes {
            let (mut slots, mut set) = (Slots::default(), BTreeSet::new());
            for _ in 0..2000 {
                let number = random.random_range(1..=60);
                if random.random() {
                    slots.remove(hash(number), number);
                    set.remove(&number);
                } else if set.insert(number) {
                    slots.insert(hash(number), number);
                }
                let found = (1..=60).filter_map(|number| slots.find(hash(number), |other| other == number));
                assert_eq!((found.collect::<BTreeSet<_>>(), slots.used), (set.clone(), set.len()));
            }
        }
    }
}
