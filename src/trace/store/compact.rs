//! A [`Log`] as a file, which can be replayed without parsing, hashing or sorting. `docs/logs.md` gives the layout.
//!
//! The rows and ranges are stored as they are packed in memory, so a change to either needs a new version here.

use super::interner::Strings;
use super::log::{FileNumbers, Log};
use super::paths::FileSize;
use super::ranges::RangeStore;
use super::row::{FieldSet, Row};
use super::sorter::{Sorted, frame};
use super::spill::SpillBuffer;
use super::summary::{Details, Summary};
use crate::trace::request::{ByteRange, LATEST, MAX_BYTES, MAX_NAME};
use crate::trace::text::printable;
use anyhow::{Context, Result, bail, ensure};
use crc32c::Crc32cWriter;
use serde::{Deserialize, Serialize};
use std::fs::File;
use std::io::{BufWriter, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;

pub const MAGIC: &[u8; 8] = b"XCRLLOG\0";
const VERSION: u32 = 1;
const HEAD_BYTES: u64 = 12;
const SECTIONS: usize = 8;
/// The length of each section, and the checksum.
const TAIL_BYTES: u64 = 8 * SECTIONS as u64 + 4;
const MAX_DESCRIPTION: u64 = 1 << 20;
const STEP: usize = 256 << 10;
const DAMAGED: &str = "the converted log is damaged or cut off; convert the logs again";

#[derive(Serialize, Deserialize)]
struct Description {
    summary: Summary,
    details: Details,
}

/// Counts the bytes of each section.
struct SectionWriter<W: Write> {
    out: BufWriter<Crc32cWriter<W>>,
    lengths: Vec<u64>,
    length: u64,
}

impl<W: Write> SectionWriter<W> {
    fn put(&mut self, bytes: &[u8]) -> Result<()> {
        self.length += bytes.len() as u64;
        Ok(self.out.write_all(bytes)?)
    }

    fn end_section(&mut self) {
        self.lengths.push(std::mem::take(&mut self.length));
    }

    /// Two sections: the lengths, and the text.
    fn put_strings<'a>(&mut self, strings: impl Iterator<Item = &'a [u8]> + Clone) -> Result<()> {
        for text in strings.clone() {
            self.put(&u16::try_from(text.len())?.to_le_bytes())?;
        }
        self.end_section();
        for text in strings {
            self.put(text)?;
        }
        self.end_section();
        Ok(())
    }
}

pub fn write(log: &Log, out: impl Write) -> Result<()> {
    let mut out = BufWriter::with_capacity(STEP, Crc32cWriter::new(out));
    out.write_all(MAGIC)?;
    out.write_all(&VERSION.to_le_bytes())?;
    let mut sections = SectionWriter {
        out,
        lengths: Vec::new(),
        length: 0,
    };
    sections.put(&serde_json::to_vec(&Description {
        summary: log.summary.clone(),
        details: log.details,
    })?)?;
    sections.end_section();
    let files = 0..log.summary.files as u32;
    sections.put_strings(files.clone().map(|file| log.path(file)))?;
    sections.put_strings((0..log.labels.len() as u32).map(|label| log.labels.get(label)))?;
    for file in files {
        sections.put(&log.file_size(file).to_le_bytes())?;
    }
    sections.end_section();
    log.ranges.bytes().for_each_part(|part| sections.put(part))?;
    sections.end_section();
    let mut cursor = log.rows.cursor();
    let mut record = Vec::new();
    while let Some((key, row)) = cursor.next()? {
        let file = log.numbers.file_of(Row::unpack_plain(row).path);
        record.clear();
        frame(key, &mut record, |out| Row::repack(row, file, out));
        sections.put(&record)?;
    }
    sections.end_section();
    let SectionWriter { mut out, lengths, .. } = sections;
    for length in lengths {
        out.write_all(&length.to_le_bytes())?;
    }
    out.flush()?;
    let checksum = out.get_ref().crc32c();
    out.write_all(&checksum.to_le_bytes())?;
    Ok(out.flush()?)
}

/// Only the names and sizes are loaded. The rows are read from the file at each walk.
pub fn read(file: File) -> Result<Log> {
    let [
        description,
        path_lengths,
        path_text,
        label_lengths,
        label_text,
        sizes,
        ranges,
        rows,
    ] = sections(&file)?;
    ensure!(description.end - description.start <= MAX_DESCRIPTION, DAMAGED);
    let Description { mut summary, details } = serde_json::from_slice(&load(&file, description)?).context(DAMAGED)?;
    for remark in summary.warnings.iter_mut().chain(&mut summary.notes) {
        *remark = printable(remark.as_bytes());
    }
    let strings = |lengths: Range<u64>, text: Range<u64>| {
        let lengths = load(&file, lengths)?;
        let lengths = lengths
            .as_chunks()
            .0
            .iter()
            .map(|&length| usize::from(u16::from_le_bytes(length)));
        ensure!(lengths.clone().all(|length| (1..=MAX_NAME).contains(&length)), DAMAGED);
        Strings::from_parts(load(&file, text)?, lengths).context(DAMAGED)
    };
    let sizes = load(&file, sizes)?;
    let mut log = Log {
        paths: strings(path_lengths, path_text)?,
        labels: strings(label_lengths, label_text)?,
        sizes: sizes
            .as_chunks()
            .0
            .iter()
            .map(|&size| FileSize(u64::from_le_bytes(size)))
            .collect(),
        ranges: RangeStore::of(SpillBuffer::part_of(file.try_clone()?, ranges)),
        rows: Sorted::of(SpillBuffer::part_of(file, rows)),
        fields: FieldSet::default(),
        numbers: FileNumbers::default(),
        summary,
        details,
    };
    let largest = check(&mut log).context(DAMAGED)?;
    log.check_volume(largest)?;
    Ok(log)
}

/// Where each section lies, if the version is known and the checksum is right.
fn sections(file: &File) -> Result<[Range<u64>; SECTIONS]> {
    let length = file.metadata()?.len();
    let head = load(file, 0..length.min(HEAD_BYTES))?;
    let version = head
        .strip_prefix(MAGIC)
        .context("is not a log that convert has written")?;
    match version.first_chunk().map(|&version| u32::from_le_bytes(version)) {
        Some(VERSION) if length >= HEAD_BYTES + TAIL_BYTES => {}
        Some(version @ 2..) => bail!("this converted log has format {version}; a newer xcache-rl reads it"),
        _ => bail!(DAMAGED),
    }
    let tail = load(file, length - TAIL_BYTES..length)?;
    let (lengths, checksum) = tail.as_chunks::<8>();
    let mut end = HEAD_BYTES;
    let sections = std::array::from_fn(|index| {
        let start = end;
        end = end.saturating_add(u64::from_le_bytes(lengths[index]));
        start..end
    });
    ensure!(end == length - TAIL_BYTES, DAMAGED);
    let mut found = 0;
    SpillBuffer::part_of(file.try_clone()?, 0..length - checksum.len() as u64).for_each_part(|part| {
        found = crc32c::crc32c_append(found, part);
        Ok(())
    })?;
    ensure!(found.to_le_bytes() == checksum, DAMAGED);
    Ok(sections)
}

fn load(file: &File, part: Range<u64>) -> Result<Vec<u8>> {
    let length = (part.end - part.start) as usize;
    let mut bytes = Vec::new();
    (bytes.try_reserve_exact(length)).context("its names are past the limit of this process's memory")?;
    bytes.resize(length, 0);
    file.read_exact_at(&mut bytes, part.start).context("cannot be read")?;
    Ok(bytes)
}

/// A right checksum does not make a file ours, so all that a walk relies on is checked, and the counts are made anew.
/// Returns a number that no number of bytes in the log exceeds.
fn check(log: &mut Log) -> Result<u64> {
    let mut largest = log.sizes.iter().map(|size| size.0).max().unwrap_or(0);
    let mut summary = Summary::default();
    let mut last_key = 0;
    let mut ranges = Vec::new();
    let mut cursor = log.rows.cursor();
    while let Some((key, packed)) = cursor.next()? {
        let fields = FieldSet::of_packed(packed).context("a row has the wrong length")?;
        let row = Row::unpack_plain(packed);
        ensure!(
            key >= last_key && u64::from(row.path) <= summary.files,
            "the rows are out of order"
        );
        if summary.requests == 0 {
            summary.first_time = f64::from_bits(key);
        }
        last_key = key;
        summary.requests += 1;
        summary.files += u64::from(u64::from(row.path) == summary.files);
        log.fields.0 |= fields.0;
        largest = largest.max(row.size.unwrap_or(0)).max(row.bytes_read.unwrap_or(0));
        if fields.is_plain() {
            continue;
        }
        let row = Row::unpack(packed);
        largest = largest.max(row.bytes_on_disk.unwrap_or(0));
        let job_times = row.job.into_iter().flat_map(|job| [job.cpu, job.io]);
        let times_are_possible = job_times
            .chain(row.duration)
            .all(|seconds| (0.0..f32::INFINITY).contains(&seconds));
        let labels_exist = row
            .labels
            .iter()
            .flatten()
            .all(|&label| (label as usize) < log.labels.len());
        ensure!(times_are_possible && labels_exist, "a row is impossible");
        if let Some(id) = row.ranges {
            log.ranges.get(id, &mut ranges)?;
            ensure!(
                !ranges.is_empty() && ByteRange::are_possible(&ranges),
                "a byte range is impossible"
            );
        }
    }
    let files = summary.files as usize;
    ensure!(
        files > 0 && files == log.paths.len() && files == log.sizes.len(),
        "the counts of files differ"
    );
    ensure!(
        last_key < (LATEST as f64).to_bits() && largest <= MAX_BYTES,
        "a time or a size is impossible"
    );
    ensure!(
        log.details
            .block_size
            .is_none_or(|size| Details::BLOCK_SIZES.contains(&size)),
        "the block size is impossible"
    );
    log.details = log.details.with_fields(log.fields);
    log.summary.requests = summary.requests;
    log.summary.files = summary.files;
    log.summary.unique_bytes = FileSize::sum(&log.sizes);
    log.summary.first_time = summary.first_time;
    log.summary.last_time = f64::from_bits(last_key);
    Ok(largest)
}
