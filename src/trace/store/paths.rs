//! Gives the paths their numbers and hands the rows to the sorter.
//!
//! This costs as much as parsing, so it runs on a thread of its own, which gets the rows in batches.

use super::interner::{BATCH, Interner};
use super::row::Row;
use super::sorter::Sorter;
use crate::collections::prefetch;
use anyhow::{Result, anyhow};
use std::sync::mpsc::{Receiver, Sender};

/// A size or, without the top bit, a number of bytes read. The greatest is thus the best guess at a file's size.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct FileSize(pub u64);

impl FileSize {
    const STATED: u64 = 1 << 63;

    /// Some logs write 0 for a size that they do not know, so that size outweighs no read.
    #[inline]
    pub fn of(row: &Row) -> Self {
        match row.size {
            Some(size @ 1..) => Self(size | Self::STATED),
            Some(0) => Self(0),
            None => Self(row.bytes_read.unwrap_or(0)),
        }
    }

    #[inline]
    pub fn bytes(self) -> u64 {
        self.0 & !Self::STATED
    }

    pub fn sum(sizes: &[Self]) -> u64 {
        sizes.iter().fold(0, |sum, size| size.bytes().saturating_add(sum))
    }
}

#[derive(Default)]
pub struct Batch {
    /// The path and the packed row of each entry.
    pub bytes: Vec<u8>,
    pub entries: Vec<Entry>,
    pub ends_a_source: bool,
}

/// The offsets are into the bytes of the batch.
pub struct Entry {
    pub key: u64,
    pub size: FileSize,
    pub path_start: u32,
    pub row_start: u32,
    pub row_end: u32,
}

/// The rows, with numbers for their paths.
#[derive(Default)]
pub struct IndexedRows {
    pub paths: Interner,
    /// By the number of the path.
    pub sizes: Vec<FileSize>,
    pub rows: Sorter,
    pub first_key: Option<u64>,
    pub last_key: u64,
    pub is_out_of_order: bool,
}

impl IndexedRows {
    pub fn collect(batches: Receiver<Batch>, emptied: Sender<Batch>) -> Result<Self> {
        let mut indexed = Self {
            paths: Interner::for_paths(),
            ..Self::default()
        };
        for mut batch in batches {
            let paths = &mut indexed.paths.strings;
            paths.reserve(batch.bytes.len()).map_err(|_| {
                anyhow!(
                    "the paths of {} files take {} MiB, and more is past the limit of this process's memory",
                    paths.len(),
                    paths.text_bytes() >> 20
                )
            })?;
            for entries in batch.entries.chunks(BATCH) {
                indexed.add(entries, &batch.bytes)?;
            }
            if batch.ends_a_source {
                indexed.rows.next_source();
            }
            batch.bytes.clear();
            batch.entries.clear();
            // A reader that has stopped needs no more batches.
            emptied.send(batch).ok();
        }
        Ok(indexed)
    }

    fn add(&mut self, entries: &[Entry], bytes: &[u8]) -> Result<()> {
        let path = |entry: &Entry| &bytes[entry.path_start as usize..entry.row_start as usize];
        let ids = self.paths.intern_all(entries.iter().map(path));
        self.sizes.resize(self.paths.len(), FileSize::default());
        for &id in &ids[..entries.len()] {
            prefetch(&self.sizes[id as usize]);
        }
        for (entry, id) in entries.iter().zip(ids) {
            self.is_out_of_order |= entry.key < self.last_key;
            self.first_key = Some(self.first_key.map_or(entry.key, |first| first.min(entry.key)));
            self.last_key = self.last_key.max(entry.key);
            let row = &bytes[entry.row_start as usize..entry.row_end as usize];
            self.rows.push(entry.key, |out| Row::repack(row, id, out))?;
        }
        // Last, so that the prefetched sizes have arrived.
        for (entry, id) in entries.iter().zip(ids) {
            self.sizes[id as usize] = self.sizes[id as usize].max(entry.size);
        }
        Ok(())
    }
}
