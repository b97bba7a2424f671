//! Writes each checkpoint either whole or as its changes, so that a large state costs little more than what changed.

use super::atomic_file::{self, unless_missing, with_suffix};
use crate::checkpoint::changes::{self, Changes, LAST_NUMBER};
use crate::checkpoint::delta::{Encoder, Source};
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// A smaller state is always written whole. That is at most 2.3 GiB a day, and keeps it in one file.
pub const ALWAYS_WHOLE_BYTES: u64 = 8 << 20;

pub struct Series {
    /// The last whole checkpoint.
    pub current: PathBuf,
    /// The whole one before it.
    pub previous: PathBuf,
    pub draft: PathBuf,
    always_whole_bytes: u64,
    /// The number of the last checkpoint, if changes may be taken from it.
    last: Option<u32>,
}

impl Series {
    pub fn new(dir: &Path, always_whole_bytes: u64) -> Self {
        let current = dir.join("state.bin");
        Self {
            previous: with_suffix(&current, "previous"),
            draft: with_suffix(&current, "tmp"),
            current,
            always_whole_bytes,
            last: None,
        }
    }

    pub fn changes(&self) -> Changes<'_> {
        Changes(&self.current)
    }

    /// Goes on from a checkpoint that was loaded from `current` and its changes.
    pub fn resume(&mut self, number: u32) {
        self.last = Some(number);
    }

    /// Returns the bytes that went to the disk. At every instant the folder holds a checkpoint that loads.
    pub fn save(&mut self, folder: &File, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<u64> {
        // On a full disk, the draft would hold the last free space.
        self.write(folder, write)
            .inspect_err(|_| _ = fs::remove_file(&self.draft))
    }

    fn write(&mut self, folder: &File, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<u64> {
        let mut file = atomic_file::private().write(true).truncate(true).open(&self.draft)?;
        let number = match self.next_changes(file.try_clone()?) {
            Some((number, mut encoder)) => {
                // An error may come from reading the earlier files, which a whole checkpoint does without.
                self.last = None;
                write(&mut encoder)?;
                encoder.finish()?;
                number
            }
            None => {
                write(&mut file)?;
                0
            }
        };
        file.sync_all()?;
        if number == 0 {
            self.last = None;
            unless_missing(fs::rename(&self.current, &self.previous))?;
            fs::rename(&self.draft, &self.current)?;
        } else {
            fs::rename(&self.draft, self.changes().path(number))?;
        }
        folder.sync_all()?;
        self.last = Some(number);
        self.prune(number)?;
        Ok(file.metadata()?.len())
    }

    /// `None` if a whole checkpoint is due, or if the earlier files cannot be read.
    fn next_changes(&self, out: File) -> Option<(u32, Encoder<File>)> {
        let last = self.last.filter(|&last| last < LAST_NUMBER)?;
        let whole = Source::of_file(File::open(&self.current).ok()?).ok()?;
        if whole.length() < self.always_whole_bytes || self.changes().bytes(last).ok()? >= whole.length() {
            return None;
        }
        let earlier = self.changes().open(whole, changes::parent(last + 1)).ok()?;
        Some((last + 1, Encoder::new(earlier, out).ok()?))
    }

    /// Keeps the files of the last two checkpoints. The highest go first, so that a crash leaves none without its parent.
    fn prune(&self, last: u32) -> io::Result<()> {
        let kept = changes::chain(last.saturating_sub(1));
        let numbers = self.changes().numbers().into_iter();
        numbers
            .filter(|number| *number != last && !kept.contains(number))
            .try_for_each(|number| unless_missing(fs::remove_file(self.changes().path(number))))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{Rng, RngCore, SeedableRng};
    use std::io::Read;

    const BYTES: usize = 100_000;

    /// Saves a state with some changed bytes each time. Returns the states, and the bytes written.
    fn save_many(series: &mut Series, dir: &Path, count: usize, edits: usize) -> (Vec<Vec<u8>>, u64) {
        let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        let mut state = vec![0; BYTES];
        random.fill_bytes(&mut state);
        let mut states = Vec::new();
        let mut written = 0;
        for _ in 0..count {
            (0..edits).for_each(|_| state[random.random_range(0..BYTES)] ^= 1);
            // As a checkpoint ends in its checksum.
            state[BYTES - 8..].copy_from_slice(&random.next_u64().to_le_bytes());
            written += series
                .save(&File::open(dir).unwrap(), |out| out.write_all(&state))
                .unwrap();
            assert!(latest(series, &series.current) == (state.clone(), 0));
            states.push(state.clone());
        }
        (states, written)
    }

    /// With the number of damaged files.
    fn latest(series: &Series, whole: &Path) -> (Vec<u8>, usize) {
        let mut latest = series.changes().open_latest(whole).unwrap();
        let mut bytes = Vec::new();
        latest.source.read_to_end(&mut bytes).unwrap();
        (bytes, latest.damaged.len())
    }

    #[test]
    fn few_changes_cost_little_and_many_bring_a_whole_checkpoint() {
        let dir = tempfile::tempdir().unwrap();
        let mut series = Series::new(dir.path(), 0);
        let (_, written) = save_many(&mut series, dir.path(), 270, 5);
        assert!(written < 2 * BYTES as u64 && !series.previous.exists(), "{written}");
        assert_eq!(series.changes().numbers().len(), 14);

        save_many(&mut series, dir.path(), 20, 3000);
        assert!(series.previous.exists());
    }

    #[test]
    fn a_damaged_file_of_changes_costs_the_checkpoints_that_need_it() {
        let dir = tempfile::tempdir().unwrap();
        let mut series = Series::new(dir.path(), 0);
        let (states, _) = save_many(&mut series, dir.path(), 17, 5);
        for (damaged, intact, count) in [(16, 15, 1), (9, 8, 2)] {
            fs::write(series.changes().path(damaged), "damaged").unwrap();
            assert!(latest(&series, &series.current) == (states[intact].clone(), count));
        }
    }

    #[test]
    fn a_crash_between_the_renames_of_a_whole_checkpoint_loses_nothing() {
        let dir = tempfile::tempdir().unwrap();
        let mut series = Series::new(dir.path(), 0);
        let (mut states, _) = save_many(&mut series, dir.path(), 4, 5);
        fs::rename(&series.current, &series.previous).unwrap();
        assert!(latest(&series, &series.previous) == (states.pop().unwrap(), 0));
        fs::write(&series.current, "the next whole one").unwrap();
        assert_eq!(latest(&series, &series.current), (b"the next whole one".into(), 0));
    }
}
