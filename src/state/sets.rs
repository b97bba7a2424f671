//! Sets of files: ordered by recency, drawn from at random, or weighed in bytes. Every change is O(1).

use super::FileId;
use crate::collections::PagedVec;
use serde::{Deserialize, Serialize};

/// Marks either end of a `LruList`. `FileId::UNSEEN` in a link marks a file that is not in it.
const END: FileId = FileId(u32::MAX);

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Link {
    older: FileId,
    newer: FileId,
}

/// Files in order from the oldest to the newest.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LruList {
    links: PagedVec<Link>,
    oldest: FileId,
    newest: FileId,
    /// How far `next_to_prefetch` has come since the oldest file last left.
    #[serde(skip)]
    prefetch_cursor: (FileId, u32),
}

impl Default for LruList {
    fn default() -> Self {
        Self {
            links: PagedVec::default(),
            oldest: END,
            newest: END,
            prefetch_cursor: Default::default(),
        }
    }
}

impl LruList {
    #[inline]
    pub fn oldest(&self) -> Option<FileId> {
        (self.oldest != END).then_some(self.oldest)
    }

    #[inline]
    pub fn contains(&self, file: FileId) -> bool {
        self.links.get(file).older != FileId::UNSEEN
    }

    #[inline]
    pub fn prefetch(&self, file: FileId) {
        self.links.prefetch(file);
    }

    /// For the links that moving the file will change.
    #[inline]
    pub fn prefetch_neighbours(&self, file: FileId) {
        let link = self.links.get(file);
        if link.older != FileId::UNSEEN {
            self.links.prefetch(link.older);
            self.links.prefetch(link.newer);
        }
    }

    /// Returns the next of the oldest files, for the caller to prefetch. A sweep would wait for each link's memory in
    /// turn, while these loads overlap with the requests before it.
    #[inline]
    pub fn next_to_prefetch(&mut self) -> Option<FileId> {
        /// More would not stay in the processor's caches.
        const MOST: u32 = 4096;
        let next = match self.prefetch_cursor {
            (_, 0) => self.oldest,
            (last, ..MOST) => self.links.get(last).newer,
            _ => return None,
        };
        self.prefetch_cursor = (next, self.prefetch_cursor.1 + 1);
        (next != END && next != FileId::UNSEEN).then_some(next)
    }

    /// Adds the file at the new end, or moves it there.
    #[inline]
    pub fn touch(&mut self, file: FileId) {
        if self.newest != file {
            self.remove(file);
            self.link(
                file,
                Link {
                    older: self.newest,
                    newer: END,
                },
            );
        }
    }

    /// Adds the file at the old end, or moves it there.
    pub fn push_oldest(&mut self, file: FileId) {
        self.remove(file);
        self.link(
            file,
            Link {
                older: END,
                newer: self.oldest,
            },
        );
    }

    /// Returns whether the file was there.
    #[inline]
    pub fn remove(&mut self, file: FileId) -> bool {
        let link = self.links.take(file);
        if link.older == FileId::UNSEEN {
            return false;
        }
        if link.older == END {
            self.prefetch_cursor.1 = 0;
        }
        *self.newer_than(link.older) = link.newer;
        *self.older_than(link.newer) = link.older;
        true
    }

    /// From the oldest to the newest.
    pub fn iter(&self) -> impl Iterator<Item = FileId> {
        std::iter::successors(self.oldest(), |&file| {
            Some(self.links.get(file).newer).filter(|&next| next != END)
        })
    }

    #[inline]
    fn link(&mut self, file: FileId, link: Link) {
        self.links.set(file, link);
        *self.newer_than(link.older) = file;
        *self.older_than(link.newer) = file;
    }

    #[inline]
    fn newer_than(&mut self, file: FileId) -> &mut FileId {
        if file == END {
            &mut self.oldest
        } else {
            &mut self.links.get_mut(file).newer
        }
    }

    #[inline]
    fn older_than(&mut self, file: FileId) -> &mut FileId {
        if file == END {
            &mut self.newest
        } else {
            &mut self.links.get_mut(file).older
        }
    }
}

/// Files in no order, reachable by position. Removing one moves the last into its place.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct IndexedSet {
    files: PagedVec<FileId>,
    /// The position plus one, so that the default means absent.
    places: PagedVec<u32>,
    len: u32,
}

impl IndexedSet {
    pub fn len(&self) -> u32 {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The file at a position below `len`.
    #[inline]
    pub fn at(&self, position: u32) -> FileId {
        self.files.get(position)
    }

    #[inline]
    pub fn contains(&self, file: FileId) -> bool {
        self.places.get(file) != 0
    }

    #[inline]
    pub fn prefetch(&self, file: FileId) {
        self.places.prefetch(file);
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

    #[inline]
    pub fn insert(&mut self, file: FileId) {
        if !self.contains(file) {
            self.files.set(self.len, file);
            self.len += 1;
            self.places.set(file, self.len);
        }
    }

    #[inline]
    pub fn remove(&mut self, file: FileId) {
        let Some(position) = self.places.take(file).checked_sub(1) else {
            return;
        };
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
pub struct ResidentSet {
    /// The bytes plus one, so that the default means absent.
    bytes: PagedVec<u64>,
    /// Wide, so that absurd sizes in a log cannot overflow it.
    used: u128,
    files: u64,
}

impl ResidentSet {
    #[inline]
    pub fn used(&self) -> u64 {
        u64::try_from(self.used).unwrap_or(u64::MAX)
    }

    pub fn files(&self) -> u64 {
        self.files
    }

    #[inline]
    pub fn bytes(&self, file: FileId) -> Option<u64> {
        self.bytes.get(file).checked_sub(1)
    }

    #[inline]
    pub fn contains(&self, file: FileId) -> bool {
        self.bytes(file).is_some()
    }

    #[inline]
    pub fn prefetch(&self, file: FileId) {
        self.bytes.prefetch(file);
    }

    /// Adds the file, or changes the bytes that it takes.
    #[inline]
    pub fn set(&mut self, file: FileId, bytes: u64) {
        self.remove(file);
        let marked = bytes.saturating_add(1);
        self.bytes.set(file, marked);
        self.used += u128::from(marked - 1);
        self.files += 1;
    }

    #[inline]
    pub fn remove(&mut self, file: FileId) -> Option<u64> {
        let bytes = self.bytes.take(file).checked_sub(1)?;
        self.used -= u128::from(bytes);
        self.files -= 1;
        Some(bytes)
    }
}
