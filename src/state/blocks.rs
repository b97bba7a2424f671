//! Which blocks of a file a cache holds.
//!
//! A map has a fixed number of cells, and a cell is one block. In a file with more blocks than that, a cell stands for
//! a run of blocks, and records one of them, drawn at random. Counts for such a file are right on average.

use super::FileId;
use crate::collections::PagedVec;
use serde::{Deserialize, Serialize};

const WORDS: usize = 16;
const CELLS: u64 = 64 * WORDS as u64;

/// A part of a file that was read. It has the layout of `xcrl_range`.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ByteRange {
    pub offset: u64,
    pub length: u64,
    /// How much was read within the range, which may have gaps or be read twice.
    pub bytes: u64,
}

impl ByteRange {
    /// A range that was read once, with no gaps.
    pub fn dense(offset: u64, length: u64) -> Self {
        Self {
            offset,
            length,
            bytes: length,
        }
    }

    pub fn end(&self) -> u64 {
        self.offset.saturating_add(self.length)
    }
}

/// A set of a file's cells.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct BlockMap([u64; WORDS]);

impl BlockMap {
    fn prefix(cells: u64) -> Self {
        let mut map = Self::default();
        map.insert(0, cells);
        map
    }

    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    pub fn without(mut self, other: &Self) -> Self {
        for (word, other) in self.0.iter_mut().zip(other.0) {
            *word &= !other;
        }
        self
    }

    pub fn extend(&mut self, other: &Self) {
        for (word, other) in self.0.iter_mut().zip(other.0) {
            *word |= other;
        }
    }

    fn len(&self) -> u64 {
        self.0.iter().map(|word| u64::from(word.count_ones())).sum()
    }

    fn contains(&self, cell: u64) -> bool {
        self.0[cell as usize / 64] >> (cell % 64) & 1 == 1
    }

    fn insert(&mut self, start: u64, end: u64) {
        for (index, mask) in masks(start, end) {
            self.0[index] |= mask;
        }
    }

    fn count(&self, start: u64, end: u64) -> u64 {
        masks(start, end)
            .map(|(index, mask)| u64::from((self.0[index] & mask).count_ones()))
            .sum()
    }
}

/// The words that hold the cells from `start` up to `end`, each with those cells' bits.
fn masks(start: u64, end: u64) -> impl Iterator<Item = (usize, u64)> {
    let words = if start < end {
        start / 64..end.div_ceil(64)
    } else {
        0..0
    };
    words.map(move |index| {
        let low = start.saturating_sub(index * 64);
        let high = (end - index * 64).min(64);
        (index as usize, (u64::MAX << low) & (u64::MAX >> (64 - high)))
    })
}

/// How one file is cut into cells.
#[derive(Clone, Copy, Debug)]
pub struct Grid {
    size: u64,
    block_size: u64,
    blocks: u64,
    blocks_per_cell: u64,
    cells: u64,
    /// Makes each file record other blocks, so that a part that all jobs read is not always missed or always met.
    salt: u64,
}

impl Grid {
    pub fn new(file: FileId, size: u64, block_size: u64) -> Self {
        let blocks = size.div_ceil(block_size).max(1);
        let blocks_per_cell = blocks.div_ceil(CELLS);
        Self {
            size,
            block_size,
            blocks,
            blocks_per_cell,
            cells: blocks.div_ceil(blocks_per_cell),
            salt: u64::from(file.0) << 10,
        }
    }

    pub fn size(&self) -> u64 {
        self.size
    }

    pub fn full(&self) -> BlockMap {
        BlockMap::prefix(self.cells)
    }

    pub fn is_full(&self, map: &BlockMap) -> bool {
        masks(0, self.cells).all(|(index, mask)| map.0[index] & mask == mask)
    }

    /// The map of a file of which `holds` tells for each offset whether it is on the disk.
    pub fn map(&self, holds: impl Fn(u64) -> bool) -> BlockMap {
        let mut map = BlockMap::default();
        for cell in (0..self.cells).filter(|&cell| holds(self.recorded(cell) * self.block_size)) {
            map.insert(cell, cell + 1);
        }
        map
    }

    /// The bytes that the cells take on a disk.
    pub fn bytes(&self, map: &BlockMap) -> u64 {
        let last = self.cells - 1;
        let tail = self.size - last * self.cell_size();
        map.count(0, last) * self.cell_size() + if map.contains(last) { tail } else { 0 }
    }

    /// Adds the lowest missing cells, as XCache's prefetch does, for as long as the map stays within `bytes`.
    pub fn fill(&self, map: &mut BlockMap, bytes: u64) {
        if bytes >= self.size {
            *map = self.full();
            return;
        }
        if bytes < self.cell_size() {
            return;
        }
        let mut wanted = bytes.saturating_sub(self.bytes(map)) / self.cell_size();
        for (index, mask) in masks(0, self.cells) {
            let mut missing = !map.0[index] & mask;
            if u64::from(missing.count_ones()) <= wanted {
                wanted -= u64::from(missing.count_ones());
                map.0[index] |= missing;
                continue;
            }
            for _ in 0..wanted {
                map.0[index] |= missing & missing.wrapping_neg();
                missing &= missing - 1;
            }
            return;
        }
    }

    /// Returns the cells that the ranges touch, and the share of their bytes that lies in `held`.
    pub fn read(&self, ranges: &[ByteRange], held: &BlockMap) -> (BlockMap, f64) {
        let mut touched = BlockMap::default();
        let mut all_bytes = 0.0;
        let mut held_bytes = 0.0;
        for range in ranges {
            let end = range.end().min(self.size);
            if range.offset >= end {
                continue;
            }
            let (first, last) = (range.offset / self.block_size, (end - 1) / self.block_size);
            let (first_cell, last_cell) = (first / self.blocks_per_cell, last / self.blocks_per_cell);
            let (first_recorded, last_recorded) = (self.recorded(first_cell), self.recorded(last_cell));
            let start = first_cell + u64::from(first_recorded < first);
            let stop = last_cell + u64::from(last_recorded <= last);
            touched.insert(start, stop);

            let mut all = stop.saturating_sub(start) as f64 * self.block_size as f64;
            let mut inside = held.count(start, stop) as f64 * self.block_size as f64;
            let before = (first_cell, first_recorded == first, range.offset % self.block_size);
            let after = (
                last_cell,
                last_recorded == last,
                self.block_size - 1 - (end - 1) % self.block_size,
            );
            for (cell, is_recorded, unread) in [before, after] {
                if is_recorded {
                    all -= unread as f64;
                    inside -= if held.contains(cell) { unread as f64 } else { 0.0 };
                }
            }
            let density = range.bytes as f64 / (end - range.offset) as f64;
            all_bytes += all * density;
            held_bytes += inside * density;
        }
        let share = if all_bytes > 0.0 {
            held_bytes / all_bytes
        } else {
            held.len() as f64 / self.cells as f64
        };
        (touched, share.clamp(0.0, 1.0))
    }

    fn cell_size(&self) -> u64 {
        self.block_size.saturating_mul(self.blocks_per_cell)
    }

    /// The block that a cell records.
    fn recorded(&self, cell: u64) -> u64 {
        if self.blocks_per_cell == 1 {
            return cell;
        }
        let first = cell * self.blocks_per_cell;
        let draw = (self.salt + cell).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 24;
        first + draw % self.blocks_per_cell.min(self.blocks - first)
    }
}

/// The block maps of one cache. Only a file with holes takes room here.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct BlockMaps {
    /// `UNKNOWN`, `FULL`, or a position in `maps`.
    slots: PagedVec<u32>,
    maps: PagedVec<BlockMap>,
    highest: u32,
    free: Vec<u32>,
}

const UNKNOWN: u32 = 0;
const FULL: u32 = u32::MAX;

impl BlockMaps {
    /// A file with no map is taken to hold its first `bytes`, which is what a copy or a prefetch leaves.
    pub fn get(&self, file: FileId, grid: &Grid, bytes: u64) -> BlockMap {
        match self.slots.get(file) {
            UNKNOWN => {
                let mut map = BlockMap::default();
                grid.fill(&mut map, bytes);
                map
            }
            FULL => grid.full(),
            slot => self.maps.get(slot),
        }
    }

    pub fn contains(&self, file: FileId) -> bool {
        self.slots.get(file) != UNKNOWN
    }

    /// Whether a file of `size`, which takes `bytes` on the disk, has no holes.
    pub fn is_full(&self, file: FileId, size: u64, bytes: u64) -> bool {
        match self.slots.get(file) {
            UNKNOWN => bytes >= size,
            slot => slot == FULL,
        }
    }

    pub fn set(&mut self, file: FileId, grid: &Grid, map: &BlockMap) {
        self.remove(file);
        if grid.is_full(map) {
            return self.set_full(file);
        }
        let slot = self.free.pop().unwrap_or_else(|| {
            self.highest += 1;
            self.highest
        });
        self.maps.set(slot, *map);
        self.slots.set(file, slot);
    }

    pub fn set_full(&mut self, file: FileId) {
        self.remove(file);
        self.slots.set(file, FULL);
    }

    #[inline]
    pub fn remove(&mut self, file: FileId) {
        let slot = self.slots.take(file);
        if slot != UNKNOWN && slot != FULL {
            self.free.push(slot);
        }
    }

    /// The memory that the maps in use take.
    pub fn memory(&self) -> u64 {
        (u64::from(self.highest) - self.free.len() as u64) * size_of::<BlockMap>() as u64
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{Rng, SeedableRng};
    use std::collections::BTreeSet;

    /// Reads random pieces in two jobs, and returns the second job's hit bytes and the bytes on disk: by the map, and
    /// by a plain set of blocks.
    fn two_jobs(seed: u64, size: u64, block_size: u64, pieces: usize) -> ([f64; 2], [f64; 2]) {
        let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut job = || -> Vec<_> {
            let piece = |_| {
                let offset = random.random_range(0..size);
                ByteRange::dense(offset, random.random_range(1..=3 * block_size).min(size - offset))
            };
            (0..pieces).map(piece).collect()
        };
        let (first, second) = (job(), job());
        let bytes =
            |job: &[ByteRange]| -> Vec<u64> { job.iter().flat_map(|range| range.offset..range.end()).collect() };
        let blocks: BTreeSet<_> = bytes(&first).iter().map(|byte| byte / block_size).collect();
        let is_held = |byte: &u64| blocks.contains(&(byte / block_size));
        let true_hits = bytes(&second).into_iter().filter(is_held).count();
        let true_bytes = (0..size).filter(is_held).count();

        let grid = Grid::new(FileId(seed as u32), size, block_size);
        let held = grid.read(&first, &BlockMap::default()).0;
        let hits = grid.read(&second, &held).1 * bytes(&second).len() as f64;
        ([hits, grid.bytes(&held) as f64], [true_hits as f64, true_bytes as f64])
    }

    #[test]
    fn a_file_of_few_blocks_is_counted_to_the_byte() {
        for seed in 0..300 {
            let (counted, truth) = two_jobs(seed, 1 + seed * 23, 7, 1 + seed as usize % 40);
            assert_eq!(counted.map(f64::round), truth, "seed {seed}");
        }
    }

    #[test]
    fn a_file_of_many_blocks_is_counted_right_on_average() {
        let runs: Vec<_> = (0..40).map(|seed| two_jobs(seed, 30_001, 4, 1500)).collect();
        for figure in 0..2 {
            let counted: f64 = runs.iter().map(|run| run.0[figure]).sum();
            let truth: f64 = runs.iter().map(|run| run.1[figure]).sum();
            assert!((counted / truth - 1.0).abs() < 0.02, "{counted} for {truth}");
        }
    }

    #[test]
    fn prefetch_fills_the_lowest_holes() {
        let grid = Grid::new(FileId(1), 2005, 10);
        let mut map = grid
            .read(
                &[ByteRange::dense(50, 10), ByteRange::dense(2004, 1)],
                &BlockMap::default(),
            )
            .0;
        grid.fill(&mut map, 1009);
        assert_eq!(grid.bytes(&map), 1005);
        assert_eq!(grid.read(&[ByteRange::dense(0, 2000)], &map).1, 0.5);
    }

    #[test]
    fn only_files_with_holes_take_memory() {
        let (file, mut maps) = (FileId(1), BlockMaps::default());
        let grid = Grid::new(file, 100, 10);
        maps.set(file, &grid, &BlockMap::prefix(3));
        assert_eq!((maps.memory(), grid.bytes(&maps.get(file, &grid, 0))), (128, 30));
        maps.set(file, &grid, &grid.full());
        assert_eq!((maps.memory(), maps.is_full(file, 100, 0)), (0, true));
    }
}
