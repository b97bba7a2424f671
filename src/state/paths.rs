//! Paths under dense numbers. Each folder is kept once.
//!
//! Paths that differ only in leading or repeated slashes are one file, as they are on the disk.
//!
//! A path is recognised by 107 bits of two hashes, whose keys are secret and new in every process, and not by its text:
//! reading that would be a third of an open's waits for memory. Among 10^8 files, one lookup in 10^24 goes wrong.

use crate::collections::{Dense, Index, Names, PagedVec, SharedNames};
use crate::config::relative_path;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// A tracked file's number. It is given to another file once this one is forgotten.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct FileId(pub u32);

impl FileId {
    /// Stands for a file that is not tracked. Every `PagedVec` holds its default there.
    pub const UNSEEN: Self = Self(0);
}

impl Dense for FileId {
    fn index(self) -> usize {
        self.0 as usize
    }
}

/// A `FileId` that can be held for long, because it shows when its file has been forgotten.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct FileKey {
    pub id: FileId,
    generation: u32,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Entry {
    /// 0 while the number is free.
    folder: u32,
    generation: u32,
    #[serde(skip)]
    fingerprint: u64,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Paths {
    folders: SharedNames,
    names: Names,
    entries: PagedVec<Entry>,
    #[serde(skip)]
    index: Index,
    #[serde(skip)]
    fingerprinter: ahash::RandomState,
}

/// A path that is ready to be looked up in the `Paths` that made it.
#[derive(Clone, Copy)]
pub struct HashedPath<'a> {
    path: &'a [u8],
    hash: u64,
    fingerprint: u64,
}

/// The folder with its last slash, and the rest.
#[inline]
pub fn split_folder(path: &[u8]) -> (&[u8], &[u8]) {
    path.split_at(memchr::memrchr(b'/', path).map_or(0, |slash| slash + 1))
}

impl Paths {
    pub fn len(&self) -> u32 {
        self.names.len()
    }

    /// No file has a number above this.
    pub fn highest(&self) -> u32 {
        self.names.highest()
    }

    pub fn folders(&self) -> u32 {
        self.folders.names().len()
    }

    pub fn text_bytes(&self) -> u64 {
        self.names.bytes() + self.folders.names().bytes()
    }

    #[inline]
    pub fn hash<'a>(&self, path: &'a [u8]) -> HashedPath<'a> {
        let identity = relative_path(path);
        let hash = self.index.hash(&*identity);
        self.index.prefetch(hash);
        HashedPath {
            path,
            hash,
            fingerprint: self.fingerprinter.hash_one(&*identity),
        }
    }

    /// `likely` hears of a file before it is certain, so that the two waits for memory overlap.
    #[inline]
    pub fn find(&self, hashed: &HashedPath, likely: impl Fn(FileId)) -> Option<FileId> {
        let is_it = |id| {
            likely(FileId(id));
            self.entries.get(id).fingerprint == hashed.fingerprint
        };
        self.index.find(hashed.hash, is_it).map(FileId)
    }

    #[inline]
    pub fn prefetch(&self, file: FileId) {
        self.entries.prefetch(file);
    }

    pub fn path(&self, file: FileId) -> Vec<u8> {
        self.parts(file).concat()
    }

    pub fn is_tracked(&self, file: FileId) -> bool {
        self.entries.get(file).folder != 0
    }

    #[inline]
    pub fn key(&self, id: FileId) -> FileKey {
        FileKey {
            id,
            generation: self.entries.get(id).generation,
        }
    }

    #[inline]
    pub fn is_current(&self, key: FileKey) -> bool {
        let entry = self.entries.get(key.id);
        entry.folder != 0 && entry.generation == key.generation
    }

    /// Adds a path that `find` does not know.
    pub(super) fn add(&mut self, hashed: &HashedPath) -> FileId {
        let (folder, name) = split_folder(hashed.path);
        let id = self.names.add(name);
        let entry = self.entries.get_mut(id);
        entry.folder = self.folders.acquire(folder);
        entry.fingerprint = hashed.fingerprint;
        self.index.insert(hashed.hash, id);
        FileId(id)
    }

    /// Keeps `path` as the spelling of a file that it means. Only the folder can differ.
    pub(super) fn respell(&mut self, file: FileId, path: &[u8]) {
        let (folder, _) = split_folder(path);
        if self.parts(file)[0] != folder {
            let old = std::mem::replace(&mut self.entries.get_mut(file).folder, self.folders.acquire(folder));
            self.folders.release(old);
        }
    }

    pub(super) fn remove(&mut self, file: FileId) {
        self.index.remove(self.hash(&self.path(file)).hash, file.0);
        let entry = self.entries.get(file);
        self.folders.release(entry.folder);
        self.names.remove(file.0);
        self.entries.set(
            file,
            Entry {
                generation: entry.generation.wrapping_add(1),
                ..Entry::default()
            },
        );
    }

    /// Returns the files that are tracked under several spellings. All of them are in the index.
    pub(super) fn rebuild_index(&mut self) -> Vec<Vec<FileId>> {
        self.folders.rebuild_index();
        // In batches, so that the waits for memory overlap.
        const BATCH: usize = 32;
        let (mut batch, mut path) = (Vec::new(), Vec::new());
        let mut duplicates = BTreeMap::<u64, Vec<FileId>>::new();
        for file in (1..=self.highest()).map(FileId) {
            if self.is_tracked(file) {
                path.clear();
                for part in self.parts(file) {
                    path.extend_from_slice(part);
                }
                let HashedPath { hash, fingerprint, .. } = self.hash(&path);
                self.entries.get_mut(file).fingerprint = fingerprint;
                batch.push((hash, fingerprint, file));
            }
            if batch.len() < BATCH && file.0 < self.highest() {
                continue;
            }
            for (hash, fingerprint, file) in batch.drain(..) {
                let is_same = |id| self.entries.get(id).fingerprint == fingerprint;
                if let Some(first) = self.index.find(hash, is_same) {
                    let spellings = duplicates.entry(fingerprint).or_insert_with(|| vec![FileId(first)]);
                    spellings.push(file);
                }
                self.index.insert(hash, file.0);
            }
        }
        // The fingerprints differ from run to run, and must not shape the result.
        let mut duplicates: Vec<_> = duplicates.into_values().collect();
        duplicates.sort();
        duplicates
    }

    /// The folder with its last slash, and the name.
    #[inline]
    pub fn parts(&self, file: FileId) -> [&[u8]; 2] {
        [
            self.folders.names().get(self.entries.get(file).folder),
            self.names.get(file.0),
        ]
    }
}
