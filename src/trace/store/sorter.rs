//! A stable sort of short records in bounded memory: sorted runs go to a temporary file and are merged.

use super::spill::SpillBuffer;
use anyhow::{Result, ensure};
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::ops::Range;

/// Holds about two million plain requests, so that most logs never touch the disk.
const MEMORY: usize = 48 << 20;
const READ_BUFFER: usize = 64 << 10;
/// A record is its key, the length of its payload in one byte, and the payload.
const HEADER: usize = 9;
const LONGEST_RECORD: usize = HEADER + u8::MAX as usize;

/// Equal keys keep their order within a source. Between sources, the one with the lowest key of all goes first.
pub struct Sorter {
    store: SpillBuffer,
    memory: usize,
    runs: Vec<Run>,
    /// Where the open run starts in `store.tail`.
    run_start: usize,
    in_order: bool,
    last_key: u64,
    source: usize,
}

struct Run {
    bytes: Range<u64>,
    first_key: u64,
    last_key: u64,
    source: usize,
}

impl Default for Sorter {
    fn default() -> Self {
        Self::with_memory(MEMORY)
    }
}

impl Sorter {
    fn with_memory(memory: usize) -> Self {
        Self {
            store: SpillBuffer::default(),
            memory,
            runs: Vec::new(),
            run_start: 0,
            in_order: true,
            last_key: 0,
            source: 0,
        }
    }

    /// Adds a record, whose payload of at most 255 bytes `write` appends.
    #[inline]
    pub fn push(&mut self, key: u64, write: impl FnOnce(&mut Vec<u8>)) -> Result<()> {
        self.in_order &= key >= self.last_key;
        self.last_key = key;
        let tail = &mut self.store.tail;
        frame(key, tail, write);
        if tail.len() >= self.memory {
            self.spill()
        } else {
            Ok(())
        }
    }

    #[cold]
    fn spill(&mut self) -> Result<()> {
        self.close_run();
        self.run_start = 0;
        self.store.spill()
    }

    pub fn next_source(&mut self) {
        self.close_run();
        self.source += 1;
    }

    fn close_run(&mut self) {
        let start = self.store.spilled() + self.run_start as u64;
        let run = &mut self.store.tail[self.run_start..];
        if run.is_empty() {
            return;
        }
        if !self.in_order {
            self.last_key = sort_run(run);
        }
        self.runs.push(Run {
            bytes: start..start + run.len() as u64,
            first_key: header(run).0,
            last_key: self.last_key,
            source: self.source,
        });
        self.run_start = self.store.tail.len();
        self.in_order = true;
        self.last_key = 0;
    }

    pub fn finish(mut self) -> Result<Sorted> {
        self.close_run();
        let mut lowest_key = vec![u64::MAX; self.source + 1];
        for run in &self.runs {
            lowest_key[run.source] = lowest_key[run.source].min(run.first_key);
        }
        self.runs.sort_by_key(|run| lowest_key[run.source]);
        let runs_overlap = self.runs.windows(2).any(|pair| pair[0].last_key > pair[1].first_key);
        let pieces: Vec<_> = self.runs.into_iter().map(|run| run.bytes).collect();
        if runs_overlap {
            merge(&self.store, &pieces, self.memory)
        } else {
            Ok(Sorted {
                store: self.store,
                pieces,
            })
        }
    }
}

/// Appends a record, whose payload of at most 255 bytes `write` appends.
#[inline]
pub fn frame(key: u64, out: &mut Vec<u8>, write: impl FnOnce(&mut Vec<u8>)) {
    let start = out.len();
    out.extend_from_slice(&key.to_le_bytes());
    out.push(0);
    write(out);
    out[start + HEADER - 1] = u8::try_from(out.len() - start - HEADER).expect("payloads are short");
}

/// The key and whole length of the record at the start of `bytes`.
#[inline]
fn header(bytes: &[u8]) -> (u64, usize) {
    let [key @ .., length] = *bytes.first_chunk::<HEADER>().expect("runs hold whole records");
    (u64::from_le_bytes(key), HEADER + usize::from(length))
}

/// Returns the highest key.
fn sort_run(run: &mut [u8]) -> u64 {
    let mut places = Vec::new();
    let mut start = 0;
    while start < run.len() {
        let (key, length) = header(&run[start..]);
        places.push((key, start as u32, length as u32));
        start += length;
    }
    places.sort_by_key(|place| place.0);
    let mut sorted = Vec::with_capacity(run.len());
    for &(_, start, length) in &places {
        sorted.extend_from_slice(&run[start as usize..][..length as usize]);
    }
    run.copy_from_slice(&sorted);
    places.last().map_or(0, |place| place.0)
}

fn merge(store: &SpillBuffer, runs: &[Range<u64>], memory: usize) -> Result<Sorted> {
    let buffer = (memory / runs.len()).clamp(2 * LONGEST_RECORD, READ_BUFFER);
    let mut cursors: Vec<_> = runs.chunks(1).map(|run| Cursor::new(store, run, buffer)).collect();
    let mut heads = BinaryHeap::new();
    for (index, cursor) in cursors.iter_mut().enumerate() {
        heads.extend(cursor.next()?.map(|(key, _)| Reverse((key, index))));
    }
    let mut merged = Sorter::with_memory(memory);
    while let Some(mut head) = heads.peek_mut() {
        let Reverse((key, index)) = *head;
        merged.push(key, |out| out.extend_from_slice(cursors[index].payload()))?;
        match cursors[index].next()? {
            Some((key, _)) => *head = Reverse((key, index)),
            None => drop(PeekMut::pop(head)),
        }
    }
    merged.finish()
}

pub struct Sorted {
    store: SpillBuffer,
    pieces: Vec<Range<u64>>,
}

impl Sorted {
    /// Records that are in order already.
    pub fn of(store: SpillBuffer) -> Self {
        let pieces = std::iter::once(0..store.len()).collect();
        Self { store, pieces }
    }

    pub fn cursor(&self) -> Cursor<'_> {
        Cursor::new(&self.store, &self.pieces, READ_BUFFER)
    }
}

pub struct Cursor<'a> {
    store: &'a SpillBuffer,
    pieces: std::slice::Iter<'a, Range<u64>>,
    unread: Range<u64>,
    buffer: Vec<u8>,
    capacity: usize,
    /// The place in `buffer` of the last payload given out.
    current: Range<usize>,
}

impl<'a> Cursor<'a> {
    fn new(store: &'a SpillBuffer, pieces: &'a [Range<u64>], capacity: usize) -> Self {
        Self {
            store,
            pieces: pieces.iter(),
            unread: 0..0,
            buffer: Vec::new(),
            capacity,
            current: 0..0,
        }
    }

    #[inline]
    pub fn next(&mut self) -> Result<Option<(u64, &[u8])>> {
        if self.buffer.len() - self.current.end < LONGEST_RECORD {
            self.refill()?;
            if self.buffer.len() == self.current.end {
                return Ok(None);
            }
        }
        let start = self.current.end;
        let (key, length) = header(&self.buffer[start..]);
        self.current = start + HEADER..start + length;
        Ok(Some((key, self.payload())))
    }

    #[inline]
    fn payload(&self) -> &[u8] {
        &self.buffer[self.current.clone()]
    }

    #[cold]
    fn refill(&mut self) -> Result<()> {
        self.buffer.drain(..self.current.end);
        self.current = 0..0;
        while self.buffer.len() < LONGEST_RECORD {
            if self.unread.is_empty() {
                let Some(piece) = self.pieces.next() else { break };
                self.unread = piece.clone();
            }
            let kept = self.buffer.len();
            let length = (self.unread.end - self.unread.start).min((self.capacity - kept) as u64);
            self.buffer.resize(kept + length as usize, 0);
            self.store.read_at(self.unread.start, &mut self.buffer[kept..])?;
            self.unread.start += length;
        }
        let is_whole = self
            .buffer
            .get(HEADER - 1)
            .is_some_and(|&length| HEADER + usize::from(length) <= self.buffer.len());
        ensure!(is_whole || self.buffer.is_empty(), "the last row is cut off");
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::trace::seeded(200))]
        #[test]
        fn equals_a_stable_sort_whatever_the_memory(
            sources in prop::collection::vec(prop::collection::vec((0..40u64, 4..256usize), 0..80), 0..5),
            memory in prop_oneof![1..4000usize, Just(MEMORY)],
        ) {
            let mut sorter = Sorter::with_memory(memory);
            let mut expected = Vec::new();
            for source in &sources {
                let lowest = source.iter().map(|record| record.0).min();
                for &(key, length) in source {
                    let mut payload = (expected.len() as u32).to_le_bytes().to_vec();
                    payload.resize(length, 7);
                    sorter.push(key, |out| out.extend_from_slice(&payload)).unwrap();
                    prop_assert!(sorter.store.tail.len() < memory);
                    expected.push((key, lowest, payload));
                }
                sorter.next_source();
            }
            expected.sort_by_key(|record| (record.0, record.1));
            let sorted = sorter.finish().unwrap();
            let mut cursor = sorted.cursor();
            for (key, _, payload) in &expected {
                prop_assert_eq!(cursor.next().unwrap(), Some((*key, &payload[..])));
            }
            prop_assert_eq!(cursor.next().unwrap(), None);
        }
    }
}
