//! Copies of what the ledger says of a file, to compare with the disk off the engine's lock.

use crate::engine::{Engine, Found};
use crate::live::context::Context;
use crate::state::{FileId, FileKey};

/// Files looked up in one hold of the engine's lock. Among millions, each look-up waits for memory several times.
pub const BATCH: usize = 32;

#[derive(Clone, Debug)]
pub struct Entry {
    pub key: Vec<u8>,
    pub state: State,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct State {
    pub file: FileKey,
    pub bytes: u64,
    pub size: Option<u64>,
    pub last_tick: u64,
    pub last_time: f64,
    pub is_open: bool,
    pub lacks_block_map: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Correction {
    Remove,
    /// XCache has written more, which counts as written.
    Grow(u64),
    /// The ledger was wrong, and nothing is counted.
    Resize(u64),
}

impl State {
    /// `None` if the file is not cached.
    pub fn of(engine: &Engine, file: FileId) -> Option<Self> {
        let cache = engine.cache();
        let bytes = cache.ledger.resident().bytes(file)?;
        let stats = cache.catalog.file(file);
        Some(Self {
            file: cache.catalog.paths().key(file),
            bytes,
            size: stats.size(),
            last_tick: stats.last_tick,
            last_time: stats.last_time,
            is_open: engine.is_open(file),
            lacks_block_map: engine.lacks_block_map(file),
        })
    }

    pub fn find(engine: &Engine, key: &[u8]) -> Option<Self> {
        Self::of(engine, engine.find(key)?)
    }
}

impl Entry {
    pub fn of(engine: &Engine, file: FileId) -> Option<Self> {
        State::of(engine, file).map(|state| Self {
            key: engine.path_of(file),
            state,
        })
    }

    /// Does nothing and returns false if the engine has heard of the file since, because it then knows better.
    pub fn correct(&self, context: &Context, correction: Correction) -> bool {
        let file = self.state.file.id;
        let step = |engine: &mut Engine| {
            if State::of(engine, file) != Some(self.state) {
                return false;
            }
            match correction {
                Correction::Remove => engine.vanish(file),
                Correction::Grow(bytes) => _ = engine.update(file, None, Some(bytes)),
                Correction::Resize(bytes_on_disk) => {
                    let found = Found {
                        bytes_on_disk,
                        ..Found::default()
                    };
                    engine.adopt(&self.key, &found);
                }
            }
            true
        };
        context.update_engine(step) == Some(true)
    }
}

/// Goes through the cached files in an order that spreads any few of them over the whole ledger.
#[derive(Default)]
pub struct Sampler {
    position: u32,
}

impl Sampler {
    /// It is odd, so that it reaches every number below a power of two.
    const STRIDE: u32 = 0x9E37_79B9;
    /// Most tracked files may be uncached. This bounds the search for the others.
    const TRIES_PER_FILE: usize = 1024;
    const TRIES_PER_STEP: usize = 256;

    /// No file comes twice.
    pub fn take(&mut self, context: &Context, count: usize) -> Vec<Entry> {
        let highest = context.engine.read(|engine| engine.cache().catalog.paths().highest());
        let numbers = (highest as usize + 1).next_power_of_two();
        let mut tries = numbers.min(count * Self::TRIES_PER_FILE);
        let mut sample = Vec::with_capacity(count);
        while tries > 0 && sample.len() < count {
            let step_end = tries.saturating_sub(Self::TRIES_PER_STEP);
            let wanted = count.min(sample.len() + BATCH);
            let step = |engine: &mut Engine| {
                while tries > step_end && sample.len() < wanted {
                    tries -= 1;
                    self.position = self.position.wrapping_add(Self::STRIDE);
                    sample.extend(Entry::of(engine, FileId(self.position & (numbers - 1) as u32)));
                }
            };
            if context.update_engine(step).is_none() {
                break;
            }
        }
        sample
    }
}
