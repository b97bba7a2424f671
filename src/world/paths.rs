//! Paths under dense numbers. Each folder is kept once.

use super::names::{Index, Names, SharedNames};
use super::{Column, Dense};
use serde::{Deserialize, Serialize};

/// A tracked file's number. It is given to another file once this one is forgotten.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct FileId(pub u32);

impl FileId {
    /// Stands for a file that is not tracked. Every `Column` holds its default there.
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
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Paths {
    folders: SharedNames,
    names: Names,
    entries: Column<Entry>,
    #[serde(skip)]
    index: Index,
}

/// The folder with its last slash, and the rest.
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

    pub fn find(&self, path: &[u8]) -> Option<FileId> {
        let parts = split_folder(path);
        self.index.find(self.index.hash(parts), |id| self.parts(FileId(id)) == parts).map(FileId)
    }

    pub fn path(&self, file: FileId) -> Vec<u8> {
        let (folder, name) = self.parts(file);
        [folder, name].concat()
    }

    pub fn is_tracked(&self, file: FileId) -> bool {
        self.entries.get(file).folder != 0
    }

    pub fn key(&self, id: FileId) -> FileKey {
        FileKey { id, generation: self.entries.get(id).generation }
    }

    pub fn is_current(&self, key: FileKey) -> bool {
        let entry = self.entries.get(key.id);
        entry.folder != 0 && entry.generation == key.generation
    }

    /// Adds a path that `find` does not know.
    pub(super) fn add(&mut self, path: &[u8]) -> FileId {
        let (folder, name) = split_folder(path);
        let id = self.names.add(name);
        self.entries.get_mut(id).folder = self.folders.acquire(folder);
        self.index.insert(self.index.hash((folder, name)), id);
        FileId(id)
    }

    pub(super) fn remove(&mut self, file: FileId) {
        self.index.remove(self.index.hash(self.parts(file)), file.0);
        let entry = self.entries.get(file);
        self.folders.release(entry.folder);
        self.names.remove(file.0);
        self.entries.set(file, Entry { folder: 0, generation: entry.generation.wrapping_add(1) });
    }

    pub(super) fn rebuild_index(&mut self) {
        self.folders.rebuild_index();
        for id in 1..=self.highest() {
            if self.is_tracked(FileId(id)) {
                self.index.insert(self.index.hash(self.parts(FileId(id))), id);
            }
        }
    }

    fn parts(&self, file: FileId) -> (&[u8], &[u8]) {
        (self.folders.names().get(self.entries.get(file).folder), self.names.get(file.0))
    }
}
