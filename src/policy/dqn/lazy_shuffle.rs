//! The cached files in shuffled order, shuffled only as far as they are drawn.

use crate::learn::Random;
use crate::state::{FileId, IndexedSet};
use rand::Rng;
use serde::{Deserialize, Serialize};

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct LazyShuffle {
    files: IndexedSet,
    /// The files at the positions below this have not been drawn.
    undrawn: u32,
}

impl LazyShuffle {
    /// The file can be drawn after the next `restart`.
    pub fn insert(&mut self, file: FileId) {
        self.files.insert(file);
    }

    pub fn remove(&mut self, file: FileId) {
        if let Some(position) = self.files.position(file).filter(|&position| position < self.undrawn) {
            self.set_aside(position);
        }
        self.files.remove(file);
    }

    /// Puts every file back.
    pub fn restart(&mut self) {
        self.undrawn = self.files.len();
    }

    pub fn draw(&mut self, random: &mut Random) -> Option<FileId> {
        (self.undrawn > 0).then(|| self.set_aside(random.random_range(0..self.undrawn)))
    }

    fn set_aside(&mut self, position: u32) -> FileId {
        self.undrawn -= 1;
        self.files.swap(position, self.undrawn);
        self.files.at(self.undrawn)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::SeedableRng;
    use std::collections::BTreeSet;

    #[test]
    fn each_file_is_drawn_once_while_others_come_and_go() {
        let mut shuffle = LazyShuffle::default();
        let mut random = Random::seed_from_u64(1);
        (1..=200).for_each(|file| shuffle.insert(FileId(file)));
        shuffle.restart();
        let mut undrawn: BTreeSet<u32> = (1..=200).collect();
        while let Some(file) = shuffle.draw(&mut random) {
            assert!(undrawn.remove(&file.0));
            let leaves = random.random_range(1..=200);
            shuffle.remove(FileId(leaves));
            undrawn.remove(&leaves);
            shuffle.insert(FileId(file.0 + 200));
        }
        assert!(undrawn.is_empty());
    }
}
