//! Where every reader hands in its requests, its bad rows and its remarks.

use super::fault::{Fault, MAX_GAP, Place};
use super::filter::{Filter, Tags};
use super::request::{ByteRange, RangesId, Request};
use super::store::{Builder, Details, Interner, Log, Row, Summary};
use super::text::printable;
use anyhow::{Result, bail};
use std::collections::BTreeMap;
use std::fmt::Display;
use std::ops::Range;

/// Of the warnings about single rows and files, this many are spelled out.
const WARNINGS_SHOWN: usize = 10;
const MAX_NOTES: usize = 20;
/// A log that spans more probably has a zero for a missing time.
const LIKELY_YEARS: f64 = 20.0;
/// 1973 to 1990: too late for times that count from the start of a trace, and too early for a log.
const UNLIKELY_START: Range<f64> = 1e8..631_152_000.0;
/// The most bad rows and foreign files that may lie between two records.
const MAX_SKIPPED: u64 = 1 << 30;
/// A short line costs time out of proportion to its length, so these are the least that one counts for.
const LEAST_LINE: usize = 64;
const LEAST_SKIPPED: u64 = 8 << 10;

pub struct Sink<'a> {
    /// `None` if the filter keeps everything.
    filter: Option<&'a Filter>,
    skip_bad_rows: bool,
    builder: Builder,
    /// The paths of the rows that were prepared.
    prepared_paths: Interner,
    summary: Summary,
    warnings_not_shown: u64,
    /// The records that were left out or prepared.
    other_records: u64,
    gap: Gap,
    block_sizes: Votes,
    prefetches: Votes,
    is_osdf: bool,
    /// The name of the file being read.
    pub file: String,
}

/// What has come since the last record. A small compressed file can hold gigabytes without one.
#[derive(Default)]
struct Gap {
    records_before: u64,
    passed_over: usize,
    skipped: u64,
}

/// How many requests give each value of a setting.
#[derive(Default)]
struct Votes(BTreeMap<u64, u64>);

impl Votes {
    fn add(&mut self, value: Option<u64>, requests: u64) {
        const MAX_VALUES: usize = 64;
        if let Some(value) = value.filter(|value| self.0.len() < MAX_VALUES || self.0.contains_key(value)) {
            *self.0.entry(value).or_default() += requests;
        }
    }

    fn winner(&self) -> Option<u64> {
        self.0
            .iter()
            .max_by_key(|(_, requests)| **requests)
            .map(|(value, _)| *value)
    }
}

impl<'a> Sink<'a> {
    pub fn new(filter: &'a Filter, skip_bad_rows: bool) -> Result<Self> {
        Ok(Self {
            filter: Some(filter).filter(|filter| !filter.keeps_everything()),
            skip_bad_rows,
            builder: Builder::new()?,
            prepared_paths: Interner::default(),
            summary: Summary::default(),
            warnings_not_shown: 0,
            other_records: 0,
            gap: Gap::default(),
            block_sizes: Votes::default(),
            prefetches: Votes::default(),
            is_osdf: false,
            file: String::new(),
        })
    }

    pub fn filter(&self) -> Option<&'a Filter> {
        self.filter
    }

    pub fn next_source(&mut self) -> Result<()> {
        self.builder.next_source()
    }

    /// This and what it calls are inlined by force, so that a reader's absent fields cost nothing. Without that, a
    /// plain CSV row takes a fifth more instructions.
    #[inline(always)]
    pub fn accept(&mut self, request: &Request, tags: &Tags) -> Result<()> {
        if let Some(filter) = self.filter
            && let Some(reason) = filter.rejects_time(request.time).or(filter.rejects(request, tags))
        {
            self.leave_out(reason);
            return Ok(());
        }
        let row = self.builder.row(request);
        self.builder.push(request.time, request.path, &row)
    }

    /// The first half of `accept`, for a request whose time is not settled yet.
    pub fn prepare(&mut self, request: &Request, tags: &Tags) -> Option<Row> {
        if let Some(reason) = self.filter.and_then(|filter| filter.rejects(request, tags)) {
            self.leave_out(reason);
            return None;
        }
        self.other_records += 1;
        let mut row = self.builder.row(request);
        row.path = self.prepared_paths.intern(request.path);
        Some(row)
    }

    /// The second half of `accept`.
    pub fn commit(&mut self, time: f64, row: &Row) -> Result<()> {
        match self.filter.and_then(|filter| filter.rejects_time(time)) {
            Some(reason) => self.leave_out(reason),
            None => self.builder.push(time, self.prepared_paths.get(row.path), row)?,
        }
        Ok(())
    }

    pub fn add_ranges(&mut self, ranges: &[ByteRange]) -> Result<Option<RangesId>> {
        self.builder.add_ranges(ranges)
    }

    /// Counts what some requests say of their cache's `pfc.blocksize` and `pfc.prefetch`, if XCache could have that.
    #[inline]
    pub fn count_cache_settings(&mut self, block_size: Option<u64>, prefetch: Option<u64>, requests: u64) {
        self.block_sizes
            .add(block_size.filter(|size| Details::BLOCK_SIZES.contains(size)), requests);
        self.prefetches
            .add(prefetch.filter(|&blocks| blocks <= u32::MAX.into()), requests);
    }

    pub fn mark_as_osdf(&mut self) {
        self.is_osdf = true;
        self.note(
            "an OSDF log is of many caches; --site picks one, and replay's --by-site gives each a cache of its own",
        );
    }

    /// Counts a sound record that is no request.
    pub fn leave_out(&mut self, reason: &'static str) {
        self.other_records += 1;
        *self.summary.left_out.entry(reason.into()).or_default() += 1;
    }

    /// Counts a line that only looks like a record, such as a row of totals.
    pub fn leave_out_line(&mut self, reason: &'static str, place: Place, length: usize) -> Result<()> {
        *self.summary.left_out.entry(reason.into()).or_default() += 1;
        self.pass_over(place, length)
    }

    /// Stops the reading, or counts the record of `length` bytes as skipped.
    pub fn reject(&mut self, place: Place, length: usize, fault: Fault) -> Result<()> {
        match fault {
            Fault::Bad(cause) if self.skip_bad_rows => {
                self.summary.skipped_rows += 1;
                self.warn(place, format_args!("skipped: {cause}"));
                self.skip(length as u64)
                    .map_err(|limit| place.error(format_args!("{cause}; {limit}")))
            }
            Fault::Bad(cause) => Err(place.error(format_args!("{cause} (--skip-bad-rows skips what cannot be read)"))),
            Fault::Refused(cause) => Err(place.error(cause)),
            Fault::Other(error) => Err(error),
        }
    }

    /// Notes a bad row, or a member of an archive that is no log.
    pub fn skip(&mut self, length: u64) -> Result<()> {
        let gap = self.gap();
        gap.skipped = gap.skipped.saturating_add(length.max(LEAST_SKIPPED));
        if gap.skipped > MAX_SKIPPED {
            bail!(
                "more than the limit of {} GiB, or of {} rows or files, was skipped without a record",
                MAX_SKIPPED >> 30,
                MAX_SKIPPED / LEAST_SKIPPED
            );
        }
        Ok(())
    }

    /// Notes a line that holds no record, such as a comment.
    pub fn pass_over(&mut self, place: Place, length: usize) -> Result<()> {
        let gap = self.gap();
        gap.passed_over += length.max(LEAST_LINE);
        if gap.passed_over > MAX_GAP {
            return Err(place.error(format_args!(
                "more than the limit of {} MiB, or of {} lines, without a record",
                MAX_GAP >> 20,
                MAX_GAP / LEAST_LINE
            )));
        }
        Ok(())
    }

    /// Requests, and sound records that are none.
    pub fn records_so_far(&self) -> u64 {
        self.builder.rows_so_far() + self.other_records
    }

    fn gap(&mut self) -> &mut Gap {
        let records_before = self.records_so_far();
        if self.gap.records_before != records_before {
            self.gap = Gap {
                records_before,
                ..Gap::default()
            };
        }
        &mut self.gap
    }

    pub fn cut_off(&mut self, place: Place) {
        self.warn(place, "the last line is cut off and was left out");
    }

    pub fn warn(&mut self, place: Place, warning: impl Display) {
        if self.summary.warnings.len() < WARNINGS_SHOWN {
            self.summary.warnings.push(format!("{}: {place}{warning}", self.file));
        } else {
            self.warnings_not_shown += 1;
        }
    }

    /// Warns of a thing once, however many records it holds for.
    pub fn warn_once(&mut self, warning: &str) {
        add_once(&mut self.summary.warnings, warning);
    }

    /// Says a thing once, however many records it holds for.
    pub fn note(&mut self, note: &str) {
        add_once(&mut self.summary.notes, note);
    }

    pub fn finish(mut self) -> Result<Log> {
        self.sum_up_remarks();
        let details = Details {
            block_size: self.block_sizes.winner(),
            prefetch: self.prefetches.winner().map(|blocks| blocks as u32),
            is_osdf: self.is_osdf,
            ..Details::default()
        };
        let mut log = self.builder.finish(self.summary, details)?;
        let odd_path = log.first_path_that_is_not_utf8().map(printable);
        let summary = log.summary_mut();
        if summary.requests == 0 {
            let remarks = summary.warnings.iter().chain(&summary.notes);
            let remarks: String = remarks.map(|remark| format!("\n  {remark}")).collect();
            bail!("the input holds no requests{remarks}");
        }
        if let Some(path) = odd_path {
            let advice = "--encoding names a code page";
            let note = format!("some paths, such as {path}, are not UTF-8 and are kept as bytes; {advice}");
            add_once(&mut summary.notes, &note);
        }
        if summary.unique_bytes == 0 {
            add_once(
                &mut summary.warnings,
                "no request gives a size or bytes read above zero; --column size=NAME maps a column",
            );
        }
        if let Some(doubt) = doubt_about_times(summary) {
            add_once(&mut summary.warnings, &doubt);
        }
        Ok(log)
    }

    fn sum_up_remarks(&mut self) {
        let summary = &mut self.summary;
        if self.warnings_not_shown > 0 {
            summary
                .warnings
                .push(format!("{} more warnings are not shown", self.warnings_not_shown));
        }
        if summary.skipped_rows > 0 {
            let plural = if summary.skipped_rows == 1 { "" } else { "s" };
            summary
                .warnings
                .push(format!("skipped {} bad row{plural}", summary.skipped_rows));
        }
        if !summary.left_out.is_empty() {
            let counts: Vec<_> = summary
                .left_out
                .iter()
                .map(|(reason, count)| format!("{count} {reason}"))
                .collect();
            summary.notes.push(format!("records left out: {}", counts.join(", ")));
        }
        for (votes, setting) in [(&self.block_sizes, "block size"), (&self.prefetches, "prefetch")] {
            if let Some(winner) = votes.winner().filter(|_| votes.0.len() > 1) {
                summary.notes.push(format!(
                    "the records differ in the cache's {setting}; most give {winner}"
                ));
            }
        }
    }
}

fn add_once(remarks: &mut Vec<String>, remark: &str) {
    if remarks.len() < MAX_NOTES && !remarks.iter().any(|known| known == remark) {
        remarks.push(remark.to_owned());
    }
}

fn doubt_about_times(summary: &Summary) -> Option<String> {
    const YEAR: f64 = 365.25 * 86_400.0;
    let years = (summary.last_time - summary.first_time) / YEAR;
    if years > LIKELY_YEARS {
        return Some(format!(
            "the requests span {years:.0} years; --from and --to leave out stray times"
        ));
    }
    let year = (1970.0 + summary.first_time / YEAR).floor();
    (UNLIKELY_START.contains(&summary.first_time))
        .then(|| format!("the requests begin in {year}; if they do not, --time-unit names the unit of their times"))
}
