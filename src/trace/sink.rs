//! Where every reader hands in its requests, its bad rows and its remarks.

use super::fault::{Fault, MAX_GAP, Place};
use super::filter::{Filter, Tags};
use super::request::{ByteRange, RangesId, Request};
use super::store::{Builder, Details, Interner, Log, Row, Summary};
use super::text::printable;
use anyhow::{Result, bail};
use std::fmt::Display;

/// Of the warnings about single rows and files, this many are spelled out.
const WARNINGS_SHOWN: usize = 10;
/// A log that spans more probably has a zero for a missing time.
const LIKELY_YEARS: f64 = 20.0;

pub struct Sink<'a> {
    /// `None` if it keeps everything.
    filter: Option<&'a Filter>,
    skip_bad_rows: bool,
    builder: Builder,
    /// The paths of the rows that were prepared.
    prepared_paths: Interner,
    summary: Summary,
    warnings_not_shown: u64,
    /// The count of records when lines were last passed over, and the bytes of such lines since the last record.
    passed_over: (u64, usize),
    /// The name of the file being read.
    pub file: String,
}

impl<'a> Sink<'a> {
    pub fn new(filter: &'a Filter, skip_bad_rows: bool) -> Result<Self> {
        let (filter, builder) = (
            Some(filter).filter(|&filter| *filter != Filter::default()),
            Builder::new()?,
        );
        let (prepared_paths, summary, warnings_not_shown, passed_over, file) = Default::default();
        Ok(Self {
            filter,
            skip_bad_rows,
            builder,
            prepared_paths,
            summary,
            warnings_not_shown,
            passed_over,
            file,
        })
    }

    pub fn next_source(&mut self) -> Result<()> {
        self.builder.next_source()
    }

    #[inline]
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

    pub fn leave_out(&mut self, reason: &'static str) {
        *self.summary.left_out.entry(reason.into()).or_default() += 1;
    }

    /// Stops the reading, or counts the row as skipped.
    pub fn reject(&mut self, place: Place, fault: Fault) -> Result<()> {
        match fault {
            Fault::Bad(cause) if self.skip_bad_rows => {
                self.summary.skipped_rows += 1;
                self.warn(place, format_args!("skipped: {cause}"));
                Ok(())
            }
            Fault::Bad(cause) => Err(place.error(format_args!("{cause} (--skip-bad-rows skips what cannot be read)"))),
            Fault::Refused(cause) => Err(place.error(cause)),
            Fault::Other(error) => Err(error),
        }
    }

    /// Notes a line that holds no record, such as a comment. A small compressed file can hold gigabytes of them.
    pub fn pass_over(&mut self, place: Place, length: usize) -> Result<()> {
        let records = self.builder.rows_so_far() + self.summary.left_out.values().sum::<u64>();
        let since_a_record = if self.passed_over.0 == records {
            self.passed_over.1
        } else {
            0
        };
        self.passed_over = (records, since_a_record + length + 1);
        if self.passed_over.1 > MAX_GAP {
            return Err(place.error(format_args!(
                "more than the limit of {} MiB without a record",
                MAX_GAP >> 20
            )));
        }
        Ok(())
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

    /// Says a thing once, however many files it holds for.
    pub fn note(&mut self, note: &str) {
        if self.summary.notes.len() < WARNINGS_SHOWN && !self.summary.notes.iter().any(|known| known == note) {
            self.summary.notes.push(note.to_owned());
        }
    }

    pub fn finish(mut self) -> Result<Log> {
        let Summary {
            warnings,
            notes,
            left_out,
            skipped_rows,
            ..
        } = &mut self.summary;
        if self.warnings_not_shown > 0 {
            warnings.push(format!("{} more warnings are not shown", self.warnings_not_shown));
        }
        if *skipped_rows > 0 {
            warnings.push(format!(
                "skipped {skipped_rows} bad row{}",
                if *skipped_rows == 1 { "" } else { "s" }
            ));
        }
        if !left_out.is_empty() {
            let counts: Vec<_> = left_out
                .iter()
                .map(|(reason, count)| format!("{count} {reason}"))
                .collect();
            notes.push(format!("records left out: {}", counts.join(", ")));
        }
        let mut log = self.builder.finish(self.summary, Details::default())?;
        if let Some(path) = log.first_path_that_is_not_utf8().map(printable) {
            let advice = "--encoding names a code page";
            log.summary_mut().notes.push(format!(
                "some paths, such as {path}, are not UTF-8 and are kept as bytes; {advice}"
            ));
        }
        let years = (log.summary().last_time - log.summary().first_time) / (365.25 * 86_400.0);
        if years > LIKELY_YEARS {
            log.summary_mut().warnings.push(format!(
                "the requests span {years:.0} years; --from and --to leave out stray times"
            ));
        }
        let Summary {
            requests,
            warnings,
            notes,
            ..
        } = log.summary();
        if *requests == 0 {
            let remarks: String = warnings
                .iter()
                .chain(notes)
                .map(|remark| format!("\n  {remark}"))
                .collect();
            bail!("the input holds no requests{remarks}");
        }
        Ok(log)
    }
}
