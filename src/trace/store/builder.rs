//! Collects requests into a [`Log`].

use super::interner::Interner;
use super::log::{FileNumbers, Log};
use super::paths::{Batch, Entry, FileSize, IndexedRows};
use super::ranges::RangeStore;
use super::row::{FieldSet, Row};
use super::summary::{Details, Summary};
use crate::trace::request::{ByteRange, RangesId, Request};
use anyhow::{Context, Result, ensure};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread::JoinHandle;

/// A batch stays in the processor's cache, and is still large enough for waking a thread not to matter.
const BATCH_BYTES: usize = 128 << 10;
const BATCHES_IN_FLIGHT: usize = 8;
/// Room for the names of millions of datasets.
const MAX_LABEL_BYTES: usize = 512 << 20;

pub struct Builder {
    labels: Interner,
    ranges: RangeStore,
    batch: Batch,
    full: SyncSender<Batch>,
    emptied: Receiver<Batch>,
    indexer: Option<JoinHandle<Result<IndexedRows>>>,
    count: u64,
    /// The fields that any row has.
    fields: FieldSet,
    /// No less than any number of bytes in any row.
    largest: u64,
}

impl Builder {
    pub fn new() -> Result<Self> {
        let (full, to_index) = mpsc::sync_channel(BATCHES_IN_FLIGHT);
        let (indexed, emptied) = mpsc::channel();
        let indexer = std::thread::Builder::new()
            .spawn(|| IndexedRows::collect(to_index, indexed))
            .context("cannot start a thread")?;
        Ok(Self {
            labels: Interner::default(),
            ranges: RangeStore::default(),
            batch: Batch::default(),
            full,
            emptied,
            indexer: Some(indexer),
            count: 0,
            fields: FieldSet::default(),
            largest: 0,
        })
    }

    /// The row of a request, but for the number of its path.
    #[inline(always)]
    pub fn row(&mut self, request: &Request) -> Row {
        Row::of(request, &mut self.labels)
    }

    pub fn add_ranges(&mut self, ranges: &[ByteRange]) -> Result<Option<RangesId>> {
        self.ranges.add(ranges)
    }

    #[inline(always)]
    pub fn push(&mut self, time: f64, path: &[u8], row: &Row) -> Result<()> {
        let Batch { bytes, entries, .. } = &mut self.batch;
        let start = bytes.len();
        bytes.extend_from_slice(path);
        self.fields.0 |= row.pack(bytes).0;
        entries.push(Entry {
            // A time is not negative, so its bits sort as it does.
            key: time.abs().to_bits(),
            size: FileSize::of(row),
            path_start: start as u32,
            row_start: (start + path.len()) as u32,
            row_end: bytes.len() as u32,
        });
        self.largest |= row.size.unwrap_or(0) | row.bytes_read.unwrap_or(0) | row.bytes_on_disk.unwrap_or(0);
        self.count += 1;
        if bytes.len() >= BATCH_BYTES {
            self.send(false)?;
        }
        Ok(())
    }

    pub fn rows_so_far(&self) -> u64 {
        self.count
    }

    pub fn next_source(&mut self) -> Result<()> {
        self.send(true)
    }

    #[cold]
    fn send(&mut self, ends_a_source: bool) -> Result<()> {
        ensure!(
            self.labels.strings.text_bytes() <= MAX_LABEL_BYTES,
            "the names of datasets, types, sites and applications take more than the limit of {} MiB",
            MAX_LABEL_BYTES >> 20
        );
        let batch = std::mem::replace(&mut self.batch, self.emptied.try_recv().unwrap_or_default());
        // Only an error ends the other thread early.
        self.full
            .send(Batch { ends_a_source, ..batch })
            .or_else(|_| join(self.indexer.take()).map(drop))
    }

    /// Fills in the counts of `summary` and what `details` says of the fields.
    pub fn finish(mut self, summary: Summary, details: Details) -> Result<Log> {
        self.send(true)?;
        drop(self.full);
        let indexed = join(self.indexer)?;
        let rows = indexed.rows.finish()?;
        let files = indexed.sizes.len();
        let numbers = if indexed.is_out_of_order {
            FileNumbers::in_time_order(&rows, files)?
        } else {
            FileNumbers::default()
        };
        let log = Log {
            summary: Summary {
                requests: self.count,
                files: files as u64,
                unique_bytes: FileSize::sum(&indexed.sizes),
                first_time: f64::from_bits(indexed.first_key.unwrap_or(0)),
                last_time: f64::from_bits(indexed.last_key),
                ..summary
            },
            details: details.with_fields(self.fields),
            rows,
            fields: self.fields,
            paths: indexed.paths.strings,
            labels: self.labels.strings,
            ranges: self.ranges,
            sizes: indexed.sizes,
            numbers,
        };
        log.check_volume(self.largest)?;
        Ok(log)
    }
}

fn join(indexer: Option<JoinHandle<Result<IndexedRows>>>) -> Result<IndexedRows> {
    indexer
        .context("the reading has failed already")?
        .join()
        .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

#[cfg(test)]
impl Log {
    pub fn from_requests<'a>(requests: impl IntoIterator<Item = Request<'a>>) -> Result<Self> {
        Self::from_requests_with_ranges(requests.into_iter().map(|request| (request, Vec::new())))
    }

    pub fn from_requests_with_ranges<'a>(
        requests: impl IntoIterator<Item = (Request<'a>, Vec<ByteRange>)>,
    ) -> Result<Self> {
        let mut builder = Builder::new()?;
        for (mut request, ranges) in requests {
            request.ranges = builder.add_ranges(&ranges)?;
            let row = builder.row(&request);
            builder.push(request.time, request.path, &row)?;
        }
        builder.finish(Summary::default(), Details::default())
    }
}
