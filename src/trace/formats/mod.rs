//! The readers, one a format, and the choice between them.

pub mod cinfo;
mod csv;
mod eos;
mod gstream;
mod json;
mod parquet;

use crate::trace::fault::{Place, Unrecognised};
use crate::trace::io::compression as source;
use crate::trace::io::lines::Lines;
use crate::trace::options::{Format, ReadOptions};
use crate::trace::sink::Sink;
use anyhow::{Context, Result};
use std::fs::File;
use std::io::Read;

/// How much of a file decides its format: more than the longest datagram.
const RECOGNISED_BY: usize = 96 << 10;

/// Reads any number of logs into one sink.
pub struct Readers<'a> {
    options: &'a ReadOptions,
    sessions: eos::Sessions,
    /// Counts the bytes of the input. Only a reader that goes past its stream has to move it.
    progress: &'a dyn Fn(u64),
}

impl<'a> Readers<'a> {
    pub fn new(options: &'a ReadOptions, progress: &'a dyn Fn(u64)) -> Self {
        Self {
            options,
            sessions: eos::Sessions::default(),
            progress,
        }
    }

    /// `file` is what `stream` reads, if that can be read in any order. `name` is the cache's key for a `.cinfo`.
    pub fn read(&mut self, stream: impl Read, file: Option<&File>, name: &[u8], sink: &mut Sink) -> Result<()> {
        let (start, mut stream) = source::decompress(Box::new(stream))?;
        let binary = match &start {
            start if start.starts_with(parquet::MAGIC) => Some(Format::Parquet),
            start => cinfo::recognises(start).then_some(Format::Cinfo),
        };
        match (self.options.format.or(binary), source::advice(&start)) {
            (Some(Format::Parquet), _) => {
                parquet::read(seekable(file, stream)?, &self.options.values, self.progress, sink)
            }
            (Some(Format::Cinfo), _) => cinfo::read(crate::xrootd::cinfo::Cinfo::read_from(&mut stream, 0), name, sink),
            (_, Some(advice)) => anyhow::bail!(advice),
            (_, None) => self.read_text(Lines::new(source::decode(&start, stream, self.options.encoding)?), sink),
        }
    }

    fn read_text(&mut self, mut lines: Lines, sink: &mut Sink) -> Result<()> {
        let start = lines.peek(RECOGNISED_BY)?;
        if start.len() < RECOGNISED_BY && start.trim_ascii().is_empty() {
            sink.warn(Place::WholeFile, "is empty");
        }
        match self.options.format.map_or_else(|| recognise(start), Ok)? {
            Format::Json => json::read(&mut lines, &self.options.values, sink)?,
            Format::Gstream => gstream::read(&mut lines, sink)?,
            Format::Eos => self.sessions.read(&mut lines, sink)?,
            _ => csv::read(&mut lines, &self.options.values, sink)?,
        }
        if lines.cut_short {
            sink.warn(
                lines.next_place(),
                "the compressed data is cut off here; what came before was read",
            );
        }
        Ok(())
    }

    pub fn finish(self, sink: &mut Sink) -> Result<()> {
        self.sessions.finish(sink)
    }
}

fn recognise(start: &[u8]) -> Result<Format, Unrecognised> {
    let first_line = json::first_lines(start).next().unwrap_or_default();
    let opens_an_array = |rest: &[u8]| matches!(rest.trim_ascii_start(), [] | [b'{' | b'[' | b']', ..]);
    Ok(match first_line {
        _ if gstream::recognises(start) => Format::Gstream,
        _ if first_line.contains(&0) => {
            return Err(Unrecognised(
                "is not text, nor a log in any known format; --format names one".into(),
            ));
        }
        [b'{', ..] => Format::Json,
        [b'[', rest @ ..] if opens_an_array(rest) => Format::Json,
        // A log that was cut by size starts within a line.
        _ if json::first_lines(start).take(2).any(eos::recognises) => Format::Eos,
        _ if json::has_a_record_a_line(start) => Format::Json,
        _ => Format::Csv,
    })
}

/// Parquet is read from its end, so a pipe or a compressed file is copied first.
fn seekable(file: Option<&File>, mut stream: source::Stream) -> Result<File> {
    use std::os::unix::fs::FileExt;
    let mut magic = [0; parquet::MAGIC.len()];
    if let Some(file) = file.filter(|file| file.read_exact_at(&mut magic, 0).is_ok() && magic == parquet::MAGIC) {
        return Ok(file.try_clone()?);
    }
    let mut copy = tempfile::tempfile().context("cannot make a temporary file; set TMPDIR")?;
    std::io::copy(&mut stream, &mut copy).context("cannot be copied to a temporary file")?;
    Ok(copy)
}
