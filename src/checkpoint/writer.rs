//! Writes a checkpoint, one section after another.

use super::codec;
use super::table::{Entry, FORMAT, HEADER_BYTES, MAGIC, MAX_FILE_BYTES, TRAILER_BYTES};
use serde::Serialize;
use std::io::{self, Write};

pub struct Writer<'a> {
    out: &'a mut dyn Write,
    table: Vec<Entry>,
}

/// Counts and checksums what passes through it.
struct SectionWriter<'a> {
    out: &'a mut dyn Write,
    entry: Entry,
}

impl Write for SectionWriter<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.out.write(bytes)?;
        self.entry.length += written as u64;
        self.entry.crc32c = crc32c::crc32c_append(self.entry.crc32c, &bytes[..written]);
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

impl<'a> Writer<'a> {
    pub fn new(out: &'a mut dyn Write) -> io::Result<Self> {
        out.write_all(MAGIC)?;
        out.write_all(&FORMAT.to_le_bytes())?;
        Ok(Self { out, table: Vec::new() })
    }

    pub fn value(&mut self, name: &str, version: u32, value: &impl Serialize) -> io::Result<()> {
        self.section(name, version, |out| codec::encode(value, out))
    }

    pub fn section(
        &mut self,
        name: &str,
        version: u32,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> io::Result<()> {
        let entry = Entry {
            name: name.into(),
            version,
            length: 0,
            crc32c: 0,
        };
        let mut section = SectionWriter { out: self.out, entry };
        write(&mut section)?;
        self.table.push(section.entry);
        Ok(())
    }

    pub fn finish(self) -> io::Result<()> {
        let table = serde_json::to_vec(&self.table)?;
        let sections: u64 = self.table.iter().map(|entry| entry.length).sum();
        let length = HEADER_BYTES + sections + table.len() as u64 + TRAILER_BYTES;
        if length > MAX_FILE_BYTES {
            let problem = format!("the state is larger than the limit of {} GiB", MAX_FILE_BYTES >> 30);
            return Err(io::Error::other(problem));
        }
        self.out.write_all(&table)?;
        self.out.write_all(&(table.len() as u32).to_le_bytes())?;
        self.out.write_all(&crc32c::crc32c(&table).to_le_bytes())?;
        self.out.write_all(&length.to_le_bytes())?;
        self.out.flush()
    }
}
