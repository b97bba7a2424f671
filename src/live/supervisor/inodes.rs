//! Keeps the cache's files within the inodes of its file systems, which many small files use up before the bytes.

use crate::live::alerts::Trouble;
use crate::live::context::{Context, Site};
use std::collections::BTreeMap;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;

/// One inode in so many is kept free, within these bounds.
const RESERVE_ONE_IN: u64 = 20;
const RESERVE: std::ops::RangeInclusive<u64> = 32..=100_000;
/// A file takes two inodes, or four with `oss.space`, and may bring folders of its own. Counting on the high side does
/// no harm, because the limit is worked out again as the files come.
const INODES_PER_NEW_FILE: u64 = 4;
const INODES_PER_EVICTED_FILE: u64 = 2;

#[derive(Clone, Copy, Default)]
struct Inodes {
    total: u64,
    free: u64,
}

impl Inodes {
    /// `None` for file systems that have no fixed number, or that cannot be measured.
    fn measure(folders: &[PathBuf]) -> Option<Self> {
        let measure = |folder: &PathBuf| Some((folder.metadata().ok()?.dev(), rustix::fs::statvfs(folder).ok()?));
        let mut sum = Self::default();
        for usage in folders.iter().filter_map(measure).collect::<BTreeMap<_, _>>().values() {
            if usage.f_files == 0 {
                return None;
            }
            sum.total = sum.total.saturating_add(usage.f_files);
            sum.free = sum.free.saturating_add(usage.f_favail);
        }
        (sum.total > 0).then_some(sum)
    }

    fn reserve(self) -> u64 {
        (self.total / RESERVE_ONE_IN).clamp(*RESERVE.start(), *RESERVE.end())
    }

    /// How many files there is room for, given that `files` are cached.
    fn file_limit(self, files: u64) -> u64 {
        let limit = match self.free.checked_sub(self.reserve()) {
            Some(spare) => files + spare / INODES_PER_NEW_FILE,
            None => files.saturating_sub((self.reserve() - self.free).div_ceil(INODES_PER_EVICTED_FILE)),
        };
        // Where something else eats the inodes, emptying the cache would only feed it.
        limit.max(self.total / RESERVE_ONE_IN).max(1)
    }
}

#[derive(Default)]
pub struct InodeLimit {
    /// The folders of the tree, of the data and of the `.cinfo` files. Without `oss.space` they are the same.
    spaces: Vec<Vec<PathBuf>>,
    applied: Option<u64>,
}

impl InodeLimit {
    /// `files` is `None` while the ledger is not the disk's.
    pub fn follow(&mut self, context: &Context, files: Option<u64>) {
        let Some(site) = context.site.get() else { return };
        if self.spaces.is_empty() {
            self.spaces = spaces(site);
        }
        let measured: Vec<_> = self.spaces.iter().filter_map(|space| Inodes::measure(space)).collect();
        // A limit that is far off is left out, so that the engine is not told of each small change.
        let limit = files.and_then(|files| {
            measured
                .iter()
                .map(|inodes| inodes.file_limit(files))
                .min()
                .filter(|&limit| limit < files.saturating_add(*RESERVE.end()))
        });
        if limit != self.applied && context.engine.try_update(|engine| engine.limit_files(limit)).is_some() {
            self.applied = limit;
        }
        let scarce = measured
            .iter()
            .find(|inodes| files.is_some() && inodes.free < inodes.reserve() / 4);
        let problem = scarce.map(|inodes| {
            format!(
                "only {} of the disk's {} inodes are free, and XCache needs two for each file",
                inodes.free, inodes.total
            )
        });
        context.alerts.track(Trouble::Inodes, problem.map_or(Ok(()), Err));
    }
}

fn spaces(site: &Site) -> Vec<Vec<PathBuf>> {
    let mut spaces = vec![vec![site.data_dir.clone()]];
    if let Ok(xrootd) = &site.xrootd {
        spaces.push(xrootd.partitions(&site.data_dir));
        spaces.push(xrootd.meta_partitions(&site.data_dir));
    }
    spaces.dedup();
    spaces
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn files_go_only_when_the_reserve_is_touched_and_never_all_of_them() {
        let limit = |total, free, files| Inodes { total, free }.file_limit(files);
        assert_eq!(limit(10_000, 900, 4000), 4100);
        assert_eq!(limit(10_000, 500, 4000), 4000);
        assert_eq!(limit(10_000, 0, 4000), 3750);
        // Other files have the inodes.
        assert_eq!(limit(10_000, 0, 300), 500);
        assert!(limit(100_000_000, 1_000_000, 9_000_000) > 9_000_000);
    }
}
