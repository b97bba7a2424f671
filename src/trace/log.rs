//! The requests of one or more logs, in time order.

use super::Request;
use super::row::{Names, Row};
use super::sorter::{Sorted, Sorter};
use anyhow::{Result, ensure};
use std::collections::BTreeMap;

/// Below this, no sum of bytes over a log can overflow.
const MAX_VOLUME: u128 = 1 << 63;

/// Can be walked any number of times, by many threads at once. Its memory follows the number of files.
pub struct Log {
    rows: Sorted,
    names: Names,
    /// By path id. Files are numbered in time order, so that the order of the input leaves no mark.
    file_of_path: Vec<u32>,
    files: Vec<File>,
    summary: Summary,
}

struct File {
    path: u32,
    size: u64,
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
        self.names.paths.get(self.files[file as usize].path)
    }

    /// The largest size that the log gives for a file or, if it gives none, the most that one request read.
    pub fn file_size(&self, file: u32) -> u64 {
        self.files[file as usize].size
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

    #[inline]
    fn request(&self, key: u64, payload: &[u8]) -> (u32, Request<'_>) {
        let row = Row::unpack(payload);
        (self.file_of_path[row.path as usize], self.names.request(f64::from_bits(key), &row))
    }
}

#[derive(Default)]
pub(super) struct Builder {
    pub names: Names,
    rows: Sorter,
    count: u64,
}

impl Builder {
    /// `time` is not negative, so its bits sort as it does.
    #[inline]
    pub fn push(&mut self, time: f64, row: &Row) -> Result<()> {
        self.count += 1;
        self.rows.push(time.abs().to_bits(), |out| row.pack(out))
    }

    pub fn rows_so_far(&self) -> u64 {
        self.count
    }

    pub fn next_source(&mut self) {
        self.rows.next_source();
    }

    pub fn finish(self, mut summary: Summary) -> Result<Log> {
        const UNSEEN: u32 = u32::MAX;
        let rows = self.rows.finish()?;
        let mut file_of_path = vec![UNSEEN; self.names.paths.len()];
        let mut files = Vec::with_capacity(file_of_path.len());
        let mut size_is_known = Vec::with_capacity(file_of_path.len());
        let mut largest = 0;
        let mut cursor = rows.cursor();
        while let Some((key, payload)) = cursor.next()? {
            let row = Row::unpack(payload);
            let number = &mut file_of_path[row.path as usize];
            if *number == UNSEEN {
                *number = files.len() as u32;
                files.push(File { path: row.path, size: 0 });
                size_is_known.push(false);
            }
            let (file, known) = (&mut files[*number as usize], &mut size_is_known[*number as usize]);
            match (row.size, *known) {
                (Some(size), true) => file.size = file.size.max(size),
                (Some(size), false) => (file.size, *known) = (size, true),
                (None, false) => file.size = file.size.max(row.bytes_read.unwrap_or(0)),
                (None, true) => {}
            }
            largest = largest.max(file.size).max(row.bytes_read.unwrap_or(0)).max(row.bytes_on_disk.unwrap_or(0));
            summary.last_time = f64::from_bits(key);
            if summary.requests == 0 {
                summary.first_time = summary.last_time;
            }
            summary.requests += 1;
        }
        summary.files = files.len() as u64;
        summary.unique_bytes = files.iter().fold(0, |sum, file| file.size.saturating_add(sum));
        let log = Log { rows, names: self.names, file_of_path, files, summary };
        if u128::from(largest) * u128::from(log.summary.requests) >= MAX_VOLUME {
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
