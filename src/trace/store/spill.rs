//! Bytes that start in a file and end in memory.

use anyhow::{Context, Result};
use std::fs::File;
use std::io::Write;
use std::os::unix::fs::FileExt;

/// No read may span the file and the tail, so owners spill only between records.
#[derive(Default)]
pub struct SpillBuffer {
    file: Option<File>,
    spilled: u64,
    pub tail: Vec<u8>,
}

impl SpillBuffer {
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

    pub fn read_at(&self, start: u64, into: &mut [u8]) -> Result<()> {
        match &self.file {
            Some(file) if start < self.spilled => file
                .read_exact_at(into, start)
                .context("cannot read the requests back from their file")?,
            _ => into.copy_from_slice(&self.tail[(start - self.spilled) as usize..][..into.len()]),
        }
        Ok(())
    }
}
