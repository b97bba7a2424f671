//! Bytes that start in a file and end in memory.

use anyhow::{Context, Result, ensure};
use std::fs::File;
use std::io::Write;
use std::ops::Range;
use std::os::unix::fs::FileExt;

/// No read may span the file and the tail, so owners spill only between records.
#[derive(Default)]
pub struct SpillBuffer {
    file: Option<File>,
    /// Where in the file the bytes start.
    offset: u64,
    spilled: u64,
    pub tail: Vec<u8>,
}

impl SpillBuffer {
    /// For reading only.
    pub fn part_of(file: File, part: Range<u64>) -> Self {
        Self {
            file: Some(file),
            offset: part.start,
            spilled: part.end - part.start,
            tail: Vec::new(),
        }
    }

    /// Where the tail starts.
    pub fn spilled(&self) -> u64 {
        self.spilled
    }

    pub fn len(&self) -> u64 {
        self.spilled + self.tail.len() as u64
    }

    /// Moves the tail to a temporary file.
    pub fn spill(&mut self) -> Result<()> {
        let failed = || {
            let folder = std::env::temp_dir();
            format!(
                "cannot write a temporary file in {}; set TMPDIR to a folder with room",
                folder.display()
            )
        };
        let file = match &mut self.file {
            Some(file) => file,
            None => self.file.insert(tempfile::tempfile().with_context(failed)?),
        };
        file.write_all(&self.tail).with_context(failed)?;
        self.spilled += self.tail.len() as u64;
        self.tail.clear();
        Ok(())
    }

    /// Visits all the bytes in order.
    pub fn for_each_part(&self, mut visit: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        const STEP: u64 = 256 << 10;
        let mut part = Vec::new();
        for start in (0..self.spilled).step_by(STEP as usize) {
            part.resize((self.spilled - start).min(STEP) as usize, 0);
            self.read_at(start, &mut part)?;
            visit(&part)?;
        }
        visit(&self.tail)
    }

    pub fn read_at(&self, start: u64, into: &mut [u8]) -> Result<()> {
        ensure!(start + into.len() as u64 <= self.len(), "a read lies past the end");
        match &self.file {
            Some(file) if start < self.spilled => file
                .read_exact_at(into, self.offset + start)
                .context("cannot read the requests back from their file")?,
            _ => into.copy_from_slice(&self.tail[(start - self.spilled) as usize..][..into.len()]),
        }
        Ok(())
    }
}
