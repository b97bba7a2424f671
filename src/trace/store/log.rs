//! The requests of one or more logs, in time order.

use super::interner::Strings;
use super::paths::FileSize;
use super::ranges::RangeStore;
use super::row::{FieldSet, Row};
use super::sorter::Sorted;
use super::summary::{Details, Summary};
use crate::trace::request::{ByteRange, RangesId, Request};
use anyhow::{Context, Result, ensure};

/// Below this, no sum of bytes over a log can overflow.
const MAX_VOLUME: u128 = 1 << 63;

/// Can be walked any number of times, by many threads at once. Its memory follows the number of files.
pub struct Log {
    pub(super) rows: Sorted,
    /// The fields that any row has.
    pub(super) fields: FieldSet,
    pub(super) paths: Strings,
    pub(super) labels: Strings,
    pub(super) ranges: RangeStore,
    /// By the number of the path.
    pub(super) sizes: Vec<FileSize>,
    pub(super) numbers: FileNumbers,
    pub(super) summary: Summary,
    pub(super) details: Details,
}

/// Files are numbered in time order, so that the order of the input leaves no mark. The tables are empty if the paths
/// were numbered in that order already.
#[derive(Default)]
pub struct FileNumbers {
    file_of_path: Vec<u32>,
    path_of_file: Vec<u32>,
}

impl FileNumbers {
    pub fn in_time_order(rows: &Sorted, paths: usize) -> Result<Self> {
        const UNSEEN: u32 = u32::MAX;
        let mut file_of_path = vec![UNSEEN; paths];
        let mut path_of_file = Vec::new();
        let mut cursor = rows.cursor();
        while let Some((_, payload)) = cursor.next()? {
            let path = Row::unpack_plain(payload).path;
            if file_of_path[path as usize] == UNSEEN {
                file_of_path[path as usize] = path_of_file.len() as u32;
                path_of_file.push(path);
            }
        }
        Ok(Self {
            file_of_path,
            path_of_file,
        })
    }

    #[inline]
    pub fn file_of(&self, path: u32) -> u32 {
        self.file_of_path.get(path as usize).copied().unwrap_or(path)
    }

    #[inline]
    fn path_of(&self, file: u32) -> u32 {
        self.path_of_file.get(file as usize).copied().unwrap_or(file)
    }
}

impl Log {
    /// No row may hold a number of bytes above `largest`.
    pub(super) fn check_volume(&self, largest: u64) -> Result<()> {
        if u128::from(largest) * u128::from(self.summary.requests) < MAX_VOLUME {
            return Ok(());
        }
        let mut volume = 0;
        self.for_each(|file, request| {
            let moved = request.bytes_read.max(request.bytes_on_disk).unwrap_or(0);
            volume += u128::from(moved.max(self.file_size(file)));
            ensure!(
                volume < MAX_VOLUME,
                "the requests add up to the limit of 8 EiB; are the sizes in bytes?"
            );
            Ok(())
        })
    }

    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    pub fn details(&self) -> &Details {
        &self.details
    }

    pub fn summary_mut(&mut self) -> &mut Summary {
        &mut self.summary
    }

    pub(in crate::trace) fn first_path_that_is_not_utf8(&self) -> Option<&[u8]> {
        self.paths.first_that_is_not_utf8()
    }

    pub fn path(&self, file: u32) -> &[u8] {
        self.paths.get(self.numbers.path_of(file))
    }

    /// The largest size that the log gives for a file or, if it gives none, the most that one request read.
    #[inline]
    pub fn file_size(&self, file: u32) -> u64 {
        self.sizes[self.numbers.path_of(file) as usize].bytes()
    }

    /// Replaces the content of `into` with the byte ranges of a request.
    pub fn ranges(&self, id: RangesId, into: &mut Vec<ByteRange>) -> Result<()> {
        self.ranges.get(id, into)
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
            for (number, request) in &mut *group {
                let (key, payload) = cursor.next()?.context("the file of requests has become shorter")?;
                let time = f64::from_bits(key);
                if self.fields.is_plain() {
                    // The other fields stay empty from one group to the next.
                    let row = Row::unpack_plain(payload);
                    *number = row.path;
                    request.time = time;
                    request.size = row.size;
                    request.bytes_read = row.bytes_read;
                } else {
                    let row = Row::unpack(payload);
                    *number = row.path;
                    *request = row.request(time, &[], &self.labels);
                }
                self.paths.prefetch(*number);
            }
            for (number, request) in &mut *group {
                request.path = self.paths.get(*number);
                *number = self.numbers.file_of(*number);
            }
            visit(group);
        }
        Ok(())
    }

    #[inline]
    fn request(&self, key: u64, payload: &[u8]) -> (u32, Request<'_>) {
        let row = Row::unpack(payload);
        let request = row.request(f64::from_bits(key), self.paths.get(row.path), &self.labels);
        (self.numbers.file_of(row.path), request)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::trace::request::JobTimes;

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
            ranges: None,
            client: Some(77),
            application: Some(b"cmsRun"),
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
