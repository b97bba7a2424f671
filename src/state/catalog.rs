//! The statistics of every tracked file and dataset.

use super::{FileId, HashedPath, Labels, Paths, Shadowed};
use crate::collections::{Dense, PagedVec, SharedNames};
use serde::{Deserialize, Serialize};

/// A dataset's number. It is given to another once the last of its files is forgotten.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct DatasetId(pub u32);

impl Dense for DatasetId {
    fn index(self) -> usize {
        self.0 as usize
    }
}

/// How a request was served.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Served {
    Hit,
    Stored,
    #[default]
    Declined,
}

impl Served {
    pub fn name(self) -> &'static str {
        match self {
            Self::Hit => "hit",
            Self::Stored => "stored",
            Self::Declined => "declined",
        }
    }
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct FileStats {
    /// The size plus one, so that the default means unknown. Read it through `size`.
    pub marked_size: u64,
    pub last_tick: u64,
    /// Unix seconds.
    pub last_time: f64,
    /// Since the statistics last expired. 0 for a file that was never requested.
    pub requests: u32,
    /// Seconds that the latest finished request lasted.
    pub duration: f32,
    pub dataset: DatasetId,
    /// 0 for detector data, and another small code for each other type.
    pub data_type: u8,
    /// How the latest request was served.
    pub served: Served,
    /// How the shadow LRU served it.
    pub shadow: Shadowed,
    /// Stored by an instant request that is not yet closed: the ledger holds a guess at its bytes.
    pub provisional: bool,
}

impl FileStats {
    pub fn size(&self) -> Option<u64> {
        self.marked_size.checked_sub(1)
    }

    /// An unknown size leaves a known one as it is.
    pub fn learn_size(&mut self, size: Option<u64>) {
        self.marked_size = size.map_or(self.marked_size, |size| size.saturating_add(1));
    }
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct DatasetStats {
    /// Tracked files, cached or not.
    pub files: u32,
    /// The known sizes of those files.
    pub bytes: u64,
    pub last_tick: u64,
    pub last_time: f64,
}

/// An upper bound on what one file, folder or dataset takes with the default policy, beyond its name.
const RECORD_BYTES: u64 = 232;

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Catalog {
    paths: Paths,
    files: PagedVec<FileStats>,
    dataset_names: SharedNames,
    datasets: PagedVec<DatasetStats>,
    /// The names behind the codes from 1 up.
    data_types: Vec<Vec<u8>>,
    known_sizes: u64,
    known_bytes: u128,
}

impl Catalog {
    pub fn paths(&self) -> &Paths {
        &self.paths
    }

    #[inline]
    pub fn file(&self, file: FileId) -> FileStats {
        self.files.get(file)
    }

    #[inline]
    pub fn prefetch(&self, file: FileId) {
        self.files.prefetch(file);
        self.paths.prefetch(file);
    }

    #[inline]
    pub fn prefetch_dataset(&self, dataset: DatasetId) {
        self.datasets.prefetch(dataset);
    }

    pub fn dataset(&self, dataset: DatasetId) -> DatasetStats {
        self.datasets.get(dataset)
    }

    pub fn dataset_name(&self, dataset: DatasetId) -> &[u8] {
        self.dataset_names.names().get(dataset.0)
    }

    /// The file's size, or the mean of the known sizes.
    #[inline]
    pub fn size_or_typical(&self, stats: &FileStats) -> u64 {
        stats
            .size()
            .unwrap_or_else(|| (self.known_bytes / u128::from(self.known_sizes.max(1))) as u64)
    }

    /// An estimate, on the high side, of the memory that the tracked files take.
    pub fn memory(&self) -> u64 {
        let datasets = self.dataset_names.names();
        let records = u64::from(self.paths.len()) + u64::from(self.paths.folders()) + u64::from(datasets.len());
        // Names are packed with up to half as much again of slack and garbage.
        records * RECORD_BYTES + (self.paths.text_bytes() + datasets.bytes()) * 3 / 2
    }

    /// The statistics that a file would start with.
    pub fn untracked(&self, labels: &Labels) -> FileStats {
        let dataset = DatasetId(self.dataset_names.find(&labels.dataset).unwrap_or(0));
        FileStats {
            dataset,
            data_type: self.data_type_code(labels.data_type),
            ..FileStats::default()
        }
    }

    /// Starts to track a path that is not yet tracked.
    pub fn add(&mut self, path: &HashedPath, labels: &Labels) -> FileId {
        let file = self.paths.add(path);
        let dataset = DatasetId(self.dataset_names.acquire(&labels.dataset));
        let data_type = self.data_type_code(labels.data_type);
        if usize::from(data_type) > self.data_types.len() && data_type < u8::MAX {
            self.data_types.push(labels.data_type.to_vec());
        }
        self.datasets.get_mut(dataset).files += 1;
        self.files.set(
            file,
            FileStats {
                dataset,
                data_type,
                ..FileStats::default()
            },
        );
        file
    }

    /// Replaces a file's statistics, and carries the change over to its dataset.
    #[inline]
    pub fn update(&mut self, file: FileId, stats: FileStats) {
        let before = std::mem::replace(self.files.get_mut(file), stats);
        let dataset = self.datasets.get_mut(stats.dataset);
        if stats.last_tick >= dataset.last_tick {
            dataset.last_tick = stats.last_tick;
            dataset.last_time = stats.last_time;
        }
        if before.size() != stats.size() {
            let (old, new) = (before.size().unwrap_or(0), stats.size().unwrap_or(0));
            dataset.bytes = dataset.bytes.saturating_sub(old).saturating_add(new);
            self.known_bytes = self.known_bytes + u128::from(new) - u128::from(old);
            self.known_sizes =
                self.known_sizes + u64::from(stats.size().is_some()) - u64::from(before.size().is_some());
        }
    }

    /// Returns the file's dataset if that is forgotten with it.
    pub fn remove(&mut self, file: FileId) -> Option<DatasetId> {
        let dataset = self.file(file).dataset;
        self.update(
            file,
            FileStats {
                dataset,
                ..FileStats::default()
            },
        );
        self.files.take(file);
        self.paths.remove(file);
        self.datasets.get_mut(dataset).files -= 1;
        self.dataset_names.release(dataset.0).then(|| {
            self.datasets.take(dataset);
            dataset
        })
    }

    /// See `Paths::respell`.
    pub fn respell(&mut self, file: FileId, path: &[u8]) {
        self.paths.respell(file, path);
    }

    /// Returns the files that are tracked under several spellings.
    pub fn rebuild_indexes(&mut self) -> Vec<Vec<FileId>> {
        self.dataset_names.rebuild_index();
        self.paths.rebuild_index()
    }

    /// The code that a type has or would get. Types past the 254th share the last code.
    fn data_type_code(&self, name: &[u8]) -> u8 {
        // The CMS popularity logs give codes in place of names.
        if name.eq_ignore_ascii_case(b"data") || name == b"0" {
            return 0;
        }
        self.data_types
            .iter()
            .position(|known| known == name)
            .unwrap_or(self.data_types.len()) as u8
            + 1
    }
}
