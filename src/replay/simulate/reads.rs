//! Which bytes of its file a request reads: as the log says, or else as assumed.

use super::block_model::UnknownReads;
use super::cache::{Demand, entry};
use crate::state::ByteRange;
use crate::trace::{self, Log, Request};
use anyhow::Result;

pub struct Reads<'a> {
    log: &'a Log,
    assumption: UnknownReads,
    /// By file: where its latest read stopped.
    cursors: Vec<u64>,
    logged: Vec<trace::ByteRange>,
    ranges: Vec<ByteRange>,
    failure: Option<anyhow::Error>,
}

impl<'a> Reads<'a> {
    pub fn new(log: &'a Log, assumption: UnknownReads) -> Self {
        Self {
            log,
            assumption,
            cursors: Vec::new(),
            logged: Vec::new(),
            ranges: Vec::new(),
            failure: None,
        }
    }

    /// An error in fetching them waits for `check`.
    pub fn ranges(&mut self, demand: Demand, request: &Request) -> &[ByteRange] {
        self.ranges.clear();
        let Some(id) = request.ranges else {
            self.assume(demand);
            return &self.ranges;
        };
        self.logged.clear();
        if let Err(error) = self.log.ranges(id, &mut self.logged) {
            self.failure.get_or_insert(error);
        }
        self.ranges.extend(self.logged.iter().map(|range| ByteRange {
            offset: range.offset,
            length: range.length,
            bytes: range.bytes_read,
        }));
        &self.ranges
    }

    pub fn check(&mut self) -> Result<()> {
        self.failure.take().map_or(Ok(()), Err)
    }

    fn assume(
        &mut self,
        Demand {
            file,
            read,
            footprint: size,
        }: Demand,
    ) {
        if read >= size || self.assumption == UnknownReads::SamePart {
            self.ranges.push(ByteRange {
                offset: 0,
                length: read.min(size),
                bytes: read,
            });
            return;
        }
        let cursor = entry(&mut self.cursors, file);
        let offset = *cursor % size;
        let to_the_end = read.min(size - offset);
        self.ranges.push(ByteRange::dense(offset, to_the_end));
        if read > to_the_end {
            self.ranges.push(ByteRange::dense(0, read - to_the_end));
        }
        *cursor = offset + read;
    }
}
