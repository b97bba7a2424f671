//! Sets of files: ordered by recency, drawn from at random, or weighed in bytes. Every change is O(1).

use super::{Column, FileId};
use serde::{Deserialize, Serialize};

/// Marks either end of a `Recency`. `FileId::UNSEEN` in a link marks a file that is not in it.
const END: FileId = FileId(u32::MAX);

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Link {
    colder: FileId,
    warmer: FileId,
}

/// Files in order from the coldest to the warmest.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Recency {
    links: Column<Link>,
    coldest: FileId,
    warmest: FileId,
}

impl Default for Recency {
    fn default() -> Self {
        Self { links: Column::default(), coldest: END, warmest: END }
    }
}

impl Recency {
    pub fn coldest(&self) -> Option<FileId> {
        (self.coldest != END).then_some(self.coldest)
    }

    pub fn contains(&self, file: FileId) -> bool {
        self.links.get(file).colder != FileId::UNSEEN
    }

    /// Adds the file at the warm end, or moves it there.
    pub fn touch(&mut self, file: FileId) {
        if self.warmest != file {
            self.remove(file);
            self.link(file, Link { colder: self.warmest, warmer: END });
        }
    }

    /// Adds the file at the cold end, or moves it there.
    pub fn chill(&mut self, file: FileId) {
        self.remove(file);
        self.link(file, Link { colder: END, warmer: self.coldest });
    }

    /// Returns whether the file was there.
    pub fn remove(&mut self, file: FileId) -> bool {
        let link = self.links.take(file);
        if link.colder == FileId::UNSEEN {
            return false;
        }
        *self.warmer_than(link.colder) = link.warmer;
        *self.colder_than(link.warmer) = link.colder;
        true
    }

    /// From the coldest to the warmest.
    pub fn iter(&self) -> impl Iterator<Item = FileId> {
        std::iter::successors(self.coldest(), |&file| Some(self.links.get(file).warmer).filter(|&next| next != END))
    }

    fn link(&mut self, file: FileId, link: Link) {
        self.links.set(file, link);
        *self.warmer_than(link.colder) = file;
        *self.colder_than(link.warmer) = file;
    }

    fn warmer_than(&mut self, file: FileId) -> &mut FileId {
        if file == END { &mut self.coldest } else { &mut self.links.get_mut(file).warmer }
    }

    fn colder_than(&mut self, file: FileId) -> &mut FileId {
        if file == END { &mut self.warmest } else { &mut self.links.get_mut(file).colder }
    }
}

/// Files in no order, reachable by position. Removing one moves the last into its place.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Members {
    files: Column<FileId>,
    /// The position plus one, so that the default means absent.
    places: Column<u32>,
    len: u32,
}

impl Members {
    pub fn len(&self) -> u32 {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The file at a position below `len`.
    pub fn at(&self, position: u32) -> FileId {
        self.files.get(position)
    }

    pub fn contains(&self, file: FileId) -> bool {
        self.places.get(file) != 0
    }

    pub fn position(&self, file: FileId) -> Option<u32> {
        self.places.get(file).checked_sub(1)
    }

    /// Exchanges the files at two positions below `len`.
    pub fn swap(&mut self, first: u32, second: u32) {
        for (position, file) in [(first, self.at(second)), (second, self.at(first))] {
            self.files.set(position, file);
            self.places.set(file, position + 1);
        }
    }

    pub fn insert(&mut self, file: FileId) {
        if !self.contains(file) {
            self.files.set(self.len, file);
            self.len += 1;
            self.places.set(file, self.len);
        }
    }

    pub fn remove(&mut self, file: FileId) {
        let Some(position) = self.places.take(file).checked_sub(1) else { return };
        self.len -= 1;
        let last = self.files.take(self.len);
        if last != file {
            self.files.set(position, last);
            self.places.set(last, position + 1);
        }
    }
}

/// The files that a cache holds, and the bytes that each takes.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Holdings {
    /// The bytes plus one, so that the default means absent.
    bytes: Column<u64>,
    /// Wide, so that absurd sizes in a log cannot overflow it.
    used: u128,
    files: u64,
}

impl Holdings {
    pub fn used(&self) -> u64 {
        u64::try_from(self.used).unwrap_or(u64::MAX)
    }

    pub fn files(&self) -> u64 {
        self.files
    }

    pub fn bytes(&self, file: FileId) -> Option<u64> {
        self.bytes.get(file).checked_sub(1)
    }

    pub fn contains(&self, file: FileId) -> bool {
        self.bytes(file).is_some()
    }

    /// Adds the file, or changes the bytes that it takes.
    pub fn set(&mut self, file: FileId, bytes: u64) {
        self.remove(file);
        let marked = bytes.saturating_add(1);
        self.bytes.set(file, marked);
        self.used += u128::from(marked - 1);
        self.files += 1;
    }

    pub fn remove(&mut self, file: FileId) -> Option<u64> {
        let bytes = self.bytes.take(file).checked_sub(1)?;
        self.used -= u128::from(bytes);
        self.files -= 1;
        Some(bytes)
    }
}
