//! A cache that never evicts, and that holds only the blocks that were read or prefetched.

use crate::engine::BlockLayout;
use crate::replay::simulate::{Cache, Demand, Outcome, Reads, entry};
use crate::state::{BlockMaps, FileId, Grid, Served};
use crate::trace::Request;
use anyhow::Result;

/// An open's prefetch is all there as soon as it has read, so no cache with this layout has more hits.
pub struct InfiniteBlocks<'a> {
    layout: BlockLayout,
    reads: Reads<'a>,
    /// By file: its bytes on the disk.
    held: Vec<Option<u64>>,
    maps: BlockMaps,
    used: u64,
}

impl<'a> InfiniteBlocks<'a> {
    pub fn new(layout: BlockLayout, reads: Reads<'a>) -> Self {
        Self {
            layout,
            reads,
            held: Vec::new(),
            maps: BlockMaps::default(),
            used: 0,
        }
    }

    fn prefetched(&self, request: &Request) -> u64 {
        let BlockLayout {
            block_size,
            prefetch,
            prefetch_rate,
        } = self.layout;
        let seconds = f64::from(request.duration.unwrap_or(0.0));
        match prefetch_rate {
            _ if prefetch == 0 => 0,
            Some(rate) => (u64::from(prefetch) * block_size).saturating_add((rate * seconds) as u64),
            None => u64::MAX,
        }
    }
}

impl Cache for InfiniteBlocks<'_> {
    fn serve(&mut self, demand: Demand, request: &Request) -> Outcome {
        let held = *entry(&mut self.held, demand.file);
        if held.is_some_and(|bytes| bytes >= demand.footprint) {
            return Outcome::hit(demand);
        }
        // The engine, too, counts files from one.
        let file = FileId(demand.file + 1);
        let grid = Grid::new(file, demand.footprint, self.layout.block_size);
        let mut map = self.maps.get(file, &grid, 0);
        let (touched, hit_share) = grid.read(self.reads.ranges(demand, request), &map);
        map.extend(&touched);
        let reach = grid.bytes(&map).saturating_add(self.prefetched(request));
        grid.fill(&mut map, reach);
        self.maps.set(file, &grid, &map);

        let before = held.unwrap_or(0);
        let written = grid.bytes(&map).saturating_sub(before);
        *entry(&mut self.held, demand.file) = Some(before + written);
        self.used += written;
        Outcome {
            served: if held.is_some() { Served::Hit } else { Served::Stored },
            written,
            hit_bytes: ((demand.read as f64 * hit_share).round() as u64).min(demand.read),
            ..Outcome::default()
        }
    }

    fn check(&mut self) -> Result<()> {
        self.reads.check()
    }

    fn holds(&self, demand: Demand, _: &Request) -> bool {
        self.held.get(demand.file as usize).is_some_and(Option::is_some)
    }

    fn used(&self) -> u64 {
        self.used
    }
}
