//! Checkpoints that hold only their changes from an earlier one.
//!
//! `FILE` is a whole checkpoint, and `FILE.changes-N` the Nth one after it. The Nth holds the changes from the one
//! before it, but every 16th those from 16 before, and every 256th those from 256 before. So a change is written two
//! or three times, and no checkpoint is more than 45 files away from the whole one.

use super::LoadError;
use super::delta::{Decoder, OpenError, Source};
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

const RADIX: u32 = 16;
/// A whole checkpoint follows this one.
pub const LAST_NUMBER: u32 = RADIX.pow(3) - 1;

/// The files of changes that go by the name of a whole checkpoint.
#[derive(Clone, Copy)]
pub struct Changes<'a>(pub &'a Path);

pub struct Latest {
    pub source: Source,
    /// 0 for the whole checkpoint.
    pub number: u32,
    /// The files of changes that could not be used.
    pub damaged: Vec<(PathBuf, OpenError)>,
}

/// The checkpoint from which the changes of `number` are taken.
pub fn parent(number: u32) -> u32 {
    let mut step = 1;
    while step < number && number.is_multiple_of(step * RADIX) {
        step *= RADIX;
    }
    number.saturating_sub(step)
}

/// The numbers of the files that make up a checkpoint, in the order in which they are applied.
pub fn chain(number: u32) -> Vec<u32> {
    let ancestors = std::iter::successors(Some(number), |&number| Some(parent(number)));
    let mut chain: Vec<_> = ancestors.take_while(|&number| number > 0).collect();
    chain.reverse();
    chain
}

/// The newest checkpoint at `path`, for a reader that must not be given an older one unawares.
pub fn open_checkpoint(path: &Path) -> Result<Source, LoadError> {
    let latest = Changes(path).open_latest(path)?;
    match latest.damaged.first() {
        None => Ok(latest.source),
        Some((changes, error)) => Err(LoadError::Corrupted(format!("{} {error}", changes.display()))),
    }
}

impl Changes<'_> {
    pub fn path(self, number: u32) -> PathBuf {
        let mut name = self.0.as_os_str().to_owned();
        name.push(format!(".changes-{number}"));
        name.into()
    }

    /// The numbers of the files that are there, from the highest.
    pub fn numbers(self) -> Vec<u32> {
        let first = std::path::absolute(self.path(1)).unwrap_or_default();
        let entries = first.parent().and_then(|folder| folder.read_dir().ok());
        let numbers = entries.into_iter().flatten().flatten().filter_map(|entry| {
            let name = entry.file_name();
            let number = name.to_string_lossy().rsplit('-').next()?.parse().ok()?;
            ((1..=LAST_NUMBER).contains(&number) && self.path(number).file_name()? == name).then_some(number)
        });
        let mut numbers: Vec<_> = numbers.collect();
        numbers.sort_unstable_by(|a, b| b.cmp(a));
        numbers
    }

    /// The bytes of the files that make up a checkpoint, without the whole one.
    pub fn bytes(self, number: u32) -> io::Result<u64> {
        chain(number)
            .into_iter()
            .map(|number| Ok(self.path(number).metadata()?.len()))
            .sum()
    }

    /// Applies the changes up to `number` to `whole`. An error names the file that failed.
    pub fn open(self, whole: Source, number: u32) -> Result<Source, (u32, OpenError)> {
        chain(number).into_iter().try_fold(whole, |earlier, number| {
            let file = File::open(self.path(number)).map_err(|error| (number, error.into()))?;
            Decoder::open(file, earlier).map_err(|error| (number, error))
        })
    }

    /// The newest checkpoint that these changes make of the file at `whole`.
    /// Those of another whole checkpoint, which a crash can leave behind, are passed over.
    pub fn open_latest(self, whole: &Path) -> io::Result<Latest> {
        let file = File::open(whole)?;
        let mut failed = Vec::new();
        let mut damaged = Vec::new();
        for number in self.numbers() {
            if chain(number).iter().any(|needed| failed.contains(needed)) {
                continue;
            }
            match self.open(Source::of_file(file.try_clone()?)?, number) {
                Ok(source) => {
                    return Ok(Latest {
                        source,
                        number,
                        damaged,
                    });
                }
                Err((number, error)) => {
                    failed.push(number);
                    if !matches!(error, OpenError::Unrelated) {
                        damaged.push((self.path(number), error));
                    }
                }
            }
        }
        Ok(Latest {
            source: Source::of_file(file)?,
            number: 0,
            damaged,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn chains_are_short_and_need_no_file_that_the_one_before_did_not() {
        assert_eq!(chain(0x122), [0x100, 0x110, 0x120, 0x121, 0x122]);
        for number in 1..=LAST_NUMBER {
            assert!(chain(number).len() <= 45);
            assert!(chain(number - 1).starts_with(&chain(parent(number))));
        }
    }
}
