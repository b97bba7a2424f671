//! The readers, one for each format, and the way from an opened file to one of them.

pub mod cinfo;
mod compact;
mod csv;
mod eos;
mod gstream;
mod json;
mod line_logs;
mod oracle_general;
mod parquet;
mod recognise;

use crate::trace::fault::{Place, Unrecognised};
use crate::trace::io::archive::{self, Ending, Member};
use crate::trace::io::compression::{Content, Stream};
use crate::trace::io::copies::without_compressed_ending;
use crate::trace::io::encoding::decode;
use crate::trace::io::lines::Lines;
use crate::trace::io::sources::{is_named_as_a_log, key_of_cinfo, shown};
use crate::trace::options::{Format, ReadOptions};
use crate::trace::sink::Sink;
use crate::trace::values::partition::Partition;
use crate::trace::values::reader::RecordReader;
use crate::xrootd::cinfo::Cinfo;
use anyhow::{Result, ensure};
use std::collections::HashMap;
use std::fs::File;
use std::path::Path;

/// How much of a file decides its format: more than the longest datagram.
const RECOGNISED_BY: usize = 96 << 10;
/// A year's archive may hold one for each month.
const MAX_NESTED_ARCHIVES: usize = 2;

pub struct Opened<'a> {
    pub stream: Stream<'a>,
    /// What the stream reads, if that is a file.
    pub file: Option<&'a File>,
    /// Its folders may give columns, and its name a year or a key.
    pub path: &'a Path,
    pub must_be_a_log: bool,
}

/// Reads any number of logs into one sink.
pub struct Readers<'a> {
    options: &'a ReadOptions,
    sessions: eos::Sessions,
    /// Counts the bytes of the input. Only a reader that goes past its stream has to call it.
    progress: &'a dyn Fn(u64),
    open_archives: usize,
    /// A hash of each log's name and first bytes, and whether it lay in an archive.
    fingerprints: HashMap<u64, bool>,
    hasher: ahash::RandomState,
}

impl<'a> Readers<'a> {
    pub fn new(options: &'a ReadOptions, progress: &'a dyn Fn(u64)) -> Self {
        Self {
            options,
            sessions: eos::Sessions::default(),
            progress,
            open_archives: 0,
            fingerprints: HashMap::new(),
            hasher: ahash::RandomState::new(),
        }
    }

    pub fn read(&mut self, opened: Opened, sink: &mut Sink) -> Result<()> {
        sink.next_source()?;
        let must_be_a_log = opened.must_be_a_log;
        match self.read_any(opened, sink) {
            Err(error) if !must_be_a_log && error.is::<Unrecognised>() => {
                sink.warn(Place::WholeFile, "is no log in a known format and was left out");
                Ok(())
            }
            outcome => outcome,
        }
    }

    fn read_any(&mut self, opened: Opened, sink: &mut Sink) -> Result<()> {
        let Opened { stream, file, path, .. } = opened;
        let mut content = Content::decompress(stream)?;
        if archive::is_tar(&content.start) || archive::is_zip(&content.start) {
            return self.read_archive(content, file, sink);
        }
        let format = self.options.format.or_else(|| recognise::binary(&content.start, path));
        if format != Some(Format::Cinfo) && self.was_read_from_an_archive_or_beside_it(&content.start, path) {
            sink.note("some files in archives repeat another input and were left out");
            return Ok(());
        }
        let partition = Partition::of(path);
        match format {
            Some(Format::Parquet) => {
                let reader = RecordReader::new(&self.options.values, &partition);
                parquet::read(content.into_seekable(file)?, reader, self.progress, sink)
            }
            Some(Format::Compact) => compact::read(content.into_seekable(file)?, sink),
            Some(Format::Cinfo) => cinfo::read(Cinfo::read_from(&mut content.stream, 0), &key_of_cinfo(path), sink),
            Some(Format::OracleGeneral) => oracle_general::read(content.stream, sink),
            _ => {
                recognise::refuse_unreadable(&content.start)?;
                let lines = Lines::new(decode(&content.start, content.stream, self.options.encoding)?);
                self.read_text(lines, path, &partition, sink)
            }
        }
    }

    fn read_archive(&mut self, content: Content, file: Option<&File>, sink: &mut Sink) -> Result<()> {
        ensure!(
            self.open_archives < MAX_NESTED_ARCHIVES,
            "archives are nested deeper than the limit of {MAX_NESTED_ARCHIVES}"
        );
        let archive_name = sink.file.clone();
        let mut visit = |member: Member| {
            let records_before = sink.records_so_far();
            if let Some(stream) = member.content {
                sink.file = format!("{archive_name}: {}", shown(member.path));
                let opened = Opened {
                    stream,
                    file: None,
                    path: member.path,
                    must_be_a_log: is_named_as_a_log(member.path),
                };
                self.open_archives += 1;
                let outcome = self.read(opened, sink);
                self.open_archives -= 1;
                outcome?;
                sink.file.clone_from(&archive_name);
            }
            if sink.records_so_far() == records_before {
                sink.skip(member.length)?;
            }
            Ok(())
        };
        if archive::is_zip(&content.start) {
            return archive::visit_zip(content.into_seekable(file)?, &mut visit);
        }
        if archive::visit_tar(content.stream, &mut visit)? == Ending::CutOff {
            sink.warn(Place::WholeFile, "the archive is cut off; what came before was read");
        }
        Ok(())
    }

    /// An archive cannot be read twice, so a copy in one is known by its name and its first bytes.
    fn was_read_from_an_archive_or_beside_it(&mut self, start: &[u8], path: &Path) -> bool {
        let name = without_compressed_ending(path);
        let partition = Partition::of(path).0;
        let fingerprint = self.hasher.hash_one((name.file_name(), partition, start));
        let is_in_archive = self.open_archives > 0;
        let earlier = self.fingerprints.get(&fingerprint).copied();
        self.fingerprints.entry(fingerprint).or_insert(is_in_archive);
        earlier.is_some_and(|was_in_archive| was_in_archive || is_in_archive)
    }

    fn read_text(&mut self, mut lines: Lines, path: &Path, partition: &Partition, sink: &mut Sink) -> Result<()> {
        let values = &self.options.values;
        let start = lines.peek(RECOGNISED_BY)?;
        if start.len() < RECOGNISED_BY && start.trim_ascii().is_empty() {
            sink.warn(Place::WholeFile, "is empty");
        }
        let format = match self.options.format {
            // Both come as JSON too.
            Some(Format::Osdf | Format::Dcache) if start.trim_ascii_start().starts_with(b"{") => Format::Json,
            Some(format) => format,
            None => recognise::text(start, values)?,
        };
        let flagged = RecordReader::new(values, partition);
        let fixed = RecordReader::without_flags(partition);
        match format {
            Format::Json => json::read(&mut lines, flagged, sink)?,
            Format::Gstream => gstream::read(&mut lines, fixed, sink)?,
            Format::Eos => self.sessions.read(&mut lines, sink)?,
            Format::Osdf => line_logs::read(&mut lines, line_logs::Osdf, fixed, sink)?,
            Format::CommonLog => line_logs::read(&mut lines, line_logs::CommonLog, fixed, sink)?,
            Format::Squid => line_logs::read(&mut lines, line_logs::Squid, fixed, sink)?,
            Format::Dcache => line_logs::read(&mut lines, line_logs::Dcache::of(path), fixed, sink)?,
            _ => csv::read(&mut lines, values, flagged, sink)?,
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
