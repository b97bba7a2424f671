//! Collects requests into a [`Log`].
//!
//! Numbering the paths costs as much as parsing, so it runs on a thread of its own, which gets the requests in batches.

use super::interner::BATCH;
use super::log::{FileSize, Log, Summary};
use super::row::{Labels, Row};
use super::sorter::Sorter;
use super::{Interner, Request};
use crate::collections::prefetch;
use anyhow::{Context, Result};
use std::sync::mpsc::{self, Receiver, Sender, SyncSender};
use std::thread::JoinHandle;

/// A batch stays in the processor's cache, and is still large enough for waking a thread not to matter.
const BATCH_BYTES: usize = 128 << 10;
const BATCHES_IN_FLIGHT: usize = 8;
/// Untouched room costs nothing, while growing would copy.
const ROOM_FOR_PATHS: usize = 256 << 20;

#[derive(Default)]
struct Batch {
    /// The path and the packed row of each entry.
    bytes: Vec<u8>,
    entries: Vec<Entry>,
    ends_a_source: bool,
}

struct Entry {
    key: u64,
    size: FileSize,
    /// Where its path starts, where its row starts, and where that ends.
    bounds: [u32; 3],
}

pub struct Builder {
    labels: Labels,
    batch: Batch,
    full: SyncSender<Batch>,
    emptied: Receiver<Batch>,
    filer: Option<JoinHandle<Result<Filed>>>,
    count: u64,
    /// No less than any number of bytes in any row.
    largest: u64,
}

/// The rows, with numbers for their paths.
#[derive(Default)]
pub struct Filed {
    pub paths: Interner,
    /// By path id.
    pub sizes: Vec<FileSize>,
    pub rows: Sorter,
    pub first_key: Option<u64>,
    pub last_key: u64,
    pub is_out_of_order: bool,
}

impl Builder {
    pub fn new() -> Result<Self> {
        let ((full, to_file), (filed, emptied)) = (mpsc::sync_channel(BATCHES_IN_FLIGHT), mpsc::channel());
        let filer = std::thread::Builder::new()
            .spawn(|| Filed::from(to_file, filed))
            .context("cannot start a thread")?;
        let (labels, batch) = Default::default();
        Ok(Self {
            labels,
            batch,
            full,
            emptied,
            filer: Some(filer),
            count: 0,
            largest: 0,
        })
    }

    /// The row of a request, but for the id of its path.
    #[inline(always)]
    pub fn row(&mut self, request: &Request) -> Row {
        self.labels.row(request)
    }

    #[inline(always)]
    pub fn push(&mut self, time: f64, path: &[u8], row: &Row) -> Result<()> {
        let Batch { bytes, entries, .. } = &mut self.batch;
        let start = bytes.len();
        bytes.extend_from_slice(path);
        row.pack(bytes);
        let bounds = [start as u32, (start + path.len()) as u32, bytes.len() as u32];
        // A time is not negative, so its bits sort as it does.
        entries.push(Entry {
            key: time.abs().to_bits(),
            size: FileSize::of(row),
            bounds,
        });
        self.largest |= row.size.unwrap_or(0) | row.bytes_read.unwrap_or(0) | row.bytes_on_disk.unwrap_or(0);
        self.count += 1;
        if bytes.len() >= BATCH_BYTES {
            self.send(false)
        } else {
            Ok(())
        }
    }

    pub fn rows_so_far(&self) -> u64 {
        self.count
    }

    pub fn next_source(&mut self) -> Result<()> {
        self.send(true)
    }

    #[cold]
    fn send(&mut self, ends_a_source: bool) -> Result<()> {
        let batch = std::mem::replace(&mut self.batch, self.emptied.try_recv().unwrap_or_default());
        // Only an error ends the other thread early.
        self.full
            .send(Batch { ends_a_source, ..batch })
            .or_else(|_| join(self.filer.take()).map(drop))
    }

    pub fn finish(mut self, summary: Summary) -> Result<Log> {
        self.send(true)?;
        drop(self.full);
        Log::new(
            join(self.filer)?,
            self.labels,
            self.largest,
            Summary {
                requests: self.count,
                ..summary
            },
        )
    }
}

fn join(filer: Option<JoinHandle<Result<Filed>>>) -> Result<Filed> {
    filer
        .context("the reading has failed already")?
        .join()
        .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

impl Filed {
    fn from(batches: Receiver<Batch>, emptied: Sender<Batch>) -> Result<Self> {
        let mut filed = Self {
            paths: Interner::with_room(ROOM_FOR_PATHS),
            ..Self::default()
        };
        for mut batch in batches {
            batch
                .entries
                .chunks(BATCH)
                .try_for_each(|entries| filed.add(entries, &batch.bytes))?;
            if batch.ends_a_source {
                filed.rows.next_source();
            }
            batch.bytes.clear();
            batch.entries.clear();
            // A reader that has stopped needs no more.
            emptied.send(batch).ok();
        }
        Ok(filed)
    }

    fn add(&mut self, entries: &[Entry], bytes: &[u8]) -> Result<()> {
        let part = |entry: &Entry, index: usize| &bytes[entry.bounds[index] as usize..entry.bounds[index + 1] as usize];
        let ids = self.paths.intern_all(entries.iter().map(|entry| part(entry, 0)));
        self.sizes.resize(self.paths.len(), FileSize::default());
        ids.iter()
            .filter_map(|&id| self.sizes.get(id as usize))
            .for_each(prefetch);
        for (entry, id) in entries.iter().zip(ids) {
            self.is_out_of_order |= entry.key < self.last_key;
            self.first_key = Some(self.first_key.map_or(entry.key, |first| first.min(entry.key)));
            self.last_key = self.last_key.max(entry.key);
            self.rows.push(entry.key, |out| Row::repack(part(entry, 1), id, out))?;
        }
        // Last, so that the sizes have been fetched.
        for (entry, id) in entries.iter().zip(ids) {
            self.sizes[id as usize] = self.sizes[id as usize].max(entry.size);
        }
        Ok(())
    }
}
