//! The requests of one or more logs, in time order.

use super::Request;
use super::row::{Names, Plain, Row};
use super::sorter::{Sorted, Sorter};
use anyhow::{Result, ensure};
use std::collections::BTreeMap;

/// Below this, no sum of bytes over a log can overflow.
const MAX_VOLUME: u128 = 1 << 63;

/// Can be walked any number of times, by many threads at once. Its memory follows the number of files.
pub struct Log {
    rows: Sorted,
    names: Names,
    /// By path id.
    sizes: Vec<FileSize>,
    /// Files are numbered in time order, so that the order of the input leaves no mark. Both are empty if the ids of
    /// the paths are in that order already.
    file_of_path: Vec<u32>,
    path_of_file: Vec<u32>,
    summary: Summary,
}

/// A size or, without the top bit, a number of bytes read. The greatest is thus the best guess at a file's size.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct FileSize(u64);

impl FileSize {
    const KNOWN: u64 = 1 << 63;

    #[inline]
    fn of(row: &Row) -> Self {
        Self(row.size.map_or(row.bytes_read.unwrap_or(0), |size| size | Self::KNOWN))
    }

    fn bytes(self) -> u64 {
        self.0 & !Self::KNOWN
    }
}

/// `number` through a table, of which an empty one changes nothing.
#[inline]
fn renumbered(table: &[u32], number: u32) -> u32 {
    table.get(number as usize).copied().unwrap_or(number)
}

#[derive(Clone, Debug, Default, serde::Serialize)]
pub struct Summary {
    pub requests: u64,
    pub files: u64,
    /// The sum of [`Log::file_size`].
    pub unique_bytes: u64,
    pub first_time: f64,
    pub last_time: f64,
    /// Rows that could not be read and were skipped on request.
    pub skipped_rows: u64,
    /// Sound records that are not requests or that a filter dropped, by reason.
    pub left_out: BTreeMap<&'static str, u64>,
    pub warnings: Vec<String>,
    /// What a reader of the results should know about the input.
    pub notes: Vec<String>,
}

impl Log {
    #[cfg(test)]
    pub fn from_requests<'a>(requests: impl IntoIterator<Item = Request<'a>>) -> Result<Self> {
        let mut builder = Builder::default();
        for request in requests {
            let row = builder.names.row(&request);
            builder.push(request.time, &row)?;
        }
        builder.finish(Summary::default())
    }

    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    pub(super) fn warn(&mut self, warning: String) {
        self.summary.warnings.push(warning);
    }

    pub fn path(&self, file: u32) -> &[u8] {
        self.names.paths.get(renumbered(&self.path_of_file, file))
    }

    /// The largest size that the log gives for a file or, if it gives none, the most that one request read.
    pub fn file_size(&self, file: u32) -> u64 {
        self.sizes[renumbered(&self.path_of_file, file) as usize].bytes()
    }

    /// Each request with the number of its file. Files are numbered from zero by their first request.
    pub fn requests(&self) -> impl Iterator<Item = Result<(u32, Request<'_>)>> {
        let mut cursor = self.rows.cursor();
        std::iter::from_fn(move || {
            let record = cursor.next().transpose()?;
            Some(record.map(|(key, payload)| self.request(key, payload)))
        })
    }

    pub fn for_each<'a>(&'a self, mut visit: impl FnMut(u32, &Request<'a>) -> Result<()>) -> Result<()> {
        let mut cursor = self.rows.cursor();
        while let Some((key, payload)) = cursor.next()? {
            let (file, request) = self.request(key, payload);
            visit(file, &request)?;
        }
        Ok(())
    }

    #[inline(always)]
    fn request(&self, key: u64, payload: &[u8]) -> (u32, Request<'_>) {
        let row = Row::unpack(payload);
        (renumbered(&self.file_of_path, row.path), self.names.request(f64::from_bits(key), &row))
    }
}

#[derive(Default)]
pub(super) struct Builder {
    pub names: Names,
    rows: Sorter,
    sizes: Vec<FileSize>,
    count: u64,
    first_key: Option<u64>,
    last_key: u64,
    /// Whether a row came before its time, or a path before one with a lower id.
    needs_renumbering: bool,
    /// No less than any number of bytes in any row.
    largest: u64,
}

impl Builder {
    #[inline(always)]
    pub fn push(&mut self, time: f64, row: &Row) -> Result<()> {
        // A time is not negative, so its bits sort as it does.
        let (key, path) = (time.abs().to_bits(), row.path as usize);
        self.needs_renumbering |= key < self.last_key || path > self.sizes.len();
        if path >= self.sizes.len() {
            self.sizes.resize(path + 1, FileSize::default());
        }
        self.sizes[path] = self.sizes[path].max(FileSize::of(row));
        self.largest |= row.size.unwrap_or(0) | row.bytes_read.unwrap_or(0) | row.bytes_on_disk.unwrap_or(0);
        self.first_key = Some(self.first_key.map_or(key, |first| first.min(key)));
        (self.last_key, self.count) = (self.last_key.max(key), self.count + 1);
        self.rows.push(key, |out| row.pack(out))
    }

    pub fn push_plain(&mut self, requests: &[Plain]) -> Result<()> {
        let paths = self.names.paths.intern_all(requests.iter().map(|request| request.path));
        // Fetched together for the same reason as the paths.
        let last = self.sizes.len().saturating_sub(1);
        std::hint::black_box(paths.map(|path| self.sizes.get(last.min(path as usize)).map_or(0, |size| size.0)));
        requests.iter().zip(paths).try_for_each(|(request, path)| self.push(request.time, &request.row(path)))
    }

    pub fn rows_so_far(&self) -> u64 {
        self.count
    }

    pub fn next_source(&mut self) {
        self.rows.next_source();
    }

    pub fn finish(self, summary: Summary) -> Result<Log> {
        let Self { names, rows, sizes, .. } = self;
        let rows = rows.finish()?;
        let (file_of_path, path_of_file) =
            if self.needs_renumbering { number_in_time_order(&rows, sizes.len())? } else { Default::default() };
        let summary = Summary {
            requests: self.count,
            files: if self.needs_renumbering { path_of_file.len() } else { sizes.len() } as u64,
            unique_bytes: sizes.iter().fold(0, |sum, size| size.bytes().saturating_add(sum)),
            first_time: f64::from_bits(self.first_key.unwrap_or(0)),
            last_time: f64::from_bits(self.last_key),
            ..summary
        };
        let log = Log { rows, names, sizes, file_of_path, path_of_file, summary };
        if u128::from(self.largest) * u128::from(self.count) >= MAX_VOLUME {
            let mut volume = 0;
            log.for_each(|file, request| {
                volume +=
                    u128::from(request.bytes_read.max(request.bytes_on_disk).unwrap_or(0).max(log.file_size(file)));
                ensure!(volume < MAX_VOLUME, "the requests add up to the limit of 8 EiB; are the sizes in bytes?");
                Ok(())
            })?;
        }
        Ok(log)
    }
}

/// The file of each path, and the path of each file.
fn number_in_time_order(rows: &Sorted, paths: usize) -> Result<(Vec<u32>, Vec<u32>)> {
    const UNSEEN: u32 = u32::MAX;
    let (mut file_of_path, mut path_of_file) = (vec![UNSEEN; paths], Vec::new());
    let mut cursor = rows.cursor();
    while let Some((_, payload)) = cursor.next()? {
        let path = Row::unpack(payload).path;
        if file_of_path[path as usize] == UNSEEN {
            file_of_path[path as usize] = path_of_file.len() as u32;
            path_of_file.push(path);
        }
    }
    Ok((file_of_path, path_of_file))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::trace::JobTimes;

    #[test]
    fn requests_come_back_whole_in_time_order_with_files_numbered_in_that_order() {
        let late = Request {
            time: 9.5,
            path: b"/late",
            size: Some(10),
            bytes_read: Some(4),
            bytes_on_disk: Some(8),
            duration: Some(1.5),
            dataset: Some(b"set"),
            data_type: Some(b"mc"),
            site: Some(b"T2_IT_Bari"),
            job: Some(JobTimes { cpu: 3.0, io: 1.0, local: true }),
        };
        let sizeless = Request { time: 2.0, path: b"/early", bytes_read: Some(7), ..Request::default() };
        let grown = Request { time: 11.0, path: b"/late", size: Some(30), site: Some(b"mc"), ..Request::default() };
        let log = Log::from_requests([late, grown, sizeless]).unwrap();
        assert_eq!(log.requests().collect::<Result<Vec<_>>>().unwrap(), [(0, sizeless), (1, late), (1, grown)]);
        assert_eq!((log.path(0), log.file_size(0), log.file_size(1)), (&b"/early"[..], 7, 30));
        let Summary { requests, files, unique_bytes, first_time, last_time, .. } = *log.summary();
        assert_eq!((requests, files, unique_bytes, first_time, last_time), (3, 2, 37, 2.0, 11.0));
    }
}
