//! The requests of one or more logs, in time order.

use super::builder::Filed;
use super::row::{Labels, Row};
use super::sorter::Sorted;
use super::{Interner, Request};
use anyhow::{Context, Result, ensure};
use std::collections::BTreeMap;

/// Below this, no sum of bytes over a log can overflow.
const MAX_VOLUME: u128 = 1 << 63;

/// Can be walked any number of times, by many threads at once. Its memory follows the number of files.
pub struct Log {
    rows: Sorted,
    paths: Interner,
    labels: Labels,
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
pub(super) struct FileSize(u64);

impl FileSize {
    const KNOWN: u64 = 1 << 63;

    #[inline]
    pub fn of(row: &Row) -> Self {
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
    /// No row holds a number of bytes above `largest`.
    pub(super) fn new(filed: Filed, labels: Labels, largest: u64, summary: Summary) -> Result<Self> {
        let Filed {
            paths,
            sizes,
            rows,
            first_key,
            last_key,
            is_out_of_order,
        } = filed;
        let rows = rows.finish()?;
        let (file_of_path, path_of_file) = if is_out_of_order {
            number_in_time_order(&rows, paths.len())?
        } else {
            Default::default()
        };
        let summary = Summary {
            files: paths.len() as u64,
            unique_bytes: sizes.iter().fold(0, |sum, size| size.bytes().saturating_add(sum)),
            first_time: f64::from_bits(first_key.unwrap_or(0)),
            last_time: f64::from_bits(last_key),
            ..summary
        };
        let log = Self {
            rows,
            paths,
            labels,
            sizes,
            file_of_path,
            path_of_file,
            summary,
        };
        if u128::from(largest) * u128::from(log.summary.requests) >= MAX_VOLUME {
            let mut volume = 0;
            log.for_each(|file, request| {
                volume += u128::from(
                    request
                        .bytes_read
                        .max(request.bytes_on_disk)
                        .unwrap_or(0)
                        .max(log.file_size(file)),
                );
                ensure!(
                    volume < MAX_VOLUME,
                    "the requests add up to the limit of 8 EiB; are the sizes in bytes?"
                );
                Ok(())
            })?;
        }
        Ok(log)
    }

    #[cfg(test)]
    pub fn from_requests<'a>(requests: impl IntoIterator<Item = Request<'a>>) -> Result<Self> {
        let mut builder = super::builder::Builder::new()?;
        for request in requests {
            let row = builder.row(&request);
            builder.push(request.time, request.path, &row)?;
        }
        builder.finish(Summary::default())
    }

    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    pub(super) fn summary_mut(&mut self) -> &mut Summary {
        &mut self.summary
    }

    pub(super) fn first_path_that_is_not_utf8(&self) -> Option<&[u8]> {
        self.paths.first_that_is_not_utf8()
    }

    pub fn path(&self, file: u32) -> &[u8] {
        self.paths.get(renumbered(&self.path_of_file, file))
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

    /// Visits the first `requests` a few at a time, which lets their memory be fetched at once and not in turn.
    #[inline]
    pub fn for_each_group<'a>(&'a self, requests: u64, mut visit: impl FnMut(&[(u32, Request<'a>)])) -> Result<()> {
        const GROUP: usize = 128;
        let requests = requests.min(self.summary.requests);
        let mut group = [(0, Request::default()); GROUP];
        let mut cursor = self.rows.cursor();
        for start in (0..requests).step_by(GROUP) {
            let group = &mut group[..(requests - start).min(GROUP as u64) as usize];
            for entry in &mut *group {
                let (key, payload) = cursor.next()?.context("the temporary file has lost requests")?;
                let row = Row::unpack(payload);
                *entry = (row.path, self.labels.request(f64::from_bits(key), &[], &row));
                self.paths.prefetch(row.path);
            }
            for (number, request) in &mut *group {
                (*number, request.path) = (renumbered(&self.file_of_path, *number), self.paths.get(*number));
            }
            visit(group);
        }
        Ok(())
    }

    #[inline(always)]
    fn request(&self, key: u64, payload: &[u8]) -> (u32, Request<'_>) {
        let row = Row::unpack(payload);
        (
            renumbered(&self.file_of_path, row.path),
            self.labels.request(f64::from_bits(key), self.paths.get(row.path), &row),
        )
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
            job: Some(JobTimes {
                cpu: 3.0,
                io: 1.0,
                local: true,
            }),
        };
        let sizeless = Request {
            time: 2.0,
            path: b"/early",
            bytes_read: Some(7),
            ..Request::default()
        };
        let grown = Request {
            time: 11.0,
            path: b"/late",
            size: Some(30),
            site: Some(b"mc"),
            ..Request::default()
        };
        let log = Log::from_requests([late, grown, sizeless]).unwrap();
        assert_eq!(
            log.requests().collect::<Result<Vec<_>>>().unwrap(),
            [(0, sizeless), (1, late), (1, grown)]
        );
        assert_eq!(
            (log.path(0), log.file_size(0), log.file_size(1)),
            (&b"/early"[..], 7, 30)
        );
        let Summary {
            requests,
            files,
            unique_bytes,
            first_time,
            last_time,
            ..
        } = *log.summary();
        assert_eq!(
            (requests, files, unique_bytes, first_time, last_time),
            (3, 2, 37, 2.0, 11.0)
        );
    }
}
