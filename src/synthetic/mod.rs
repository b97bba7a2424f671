//! Synthetic workloads.

mod cms_like;
mod jobs;
mod python_random;
mod tracolli;

pub use cms_like::{CmsLike, Names};
pub use jobs::Jobs;
pub use tracolli::{Catalogue, HighFrequency, SizeFocused, SizeModel, SizeRange, Steady};

use crate::trace::Request;
use std::io::Write;

const DAY: u32 = 86_400;
/// Keeps a request's time within 32 bits.
pub const MAX_DAYS: i64 = 36_500;

/// Rows between two reports of progress.
const BATCH: usize = 1 << 14;

/// Requests in time order.
pub struct Workload {
    /// Unix seconds.
    start: u64,
    files: Vec<File>,
    /// Seconds from the start, and the index of the file.
    requests: Vec<(u32, u32)>,
}

struct File {
    path: String,
    size: u64,
}

impl Workload {
    pub fn requests(&self) -> impl ExactSizeIterator<Item = Request<'_>> + Clone {
        self.requests.iter().map(|&(time, file)| {
            let File { path, size } = &self.files[file as usize];
            let time = (self.start + u64::from(time)) as f64;
            Request {
                time,
                path: path.as_bytes(),
                size: Some(*size),
                ..Request::default()
            }
        })
    }

    pub fn write_csv(&self, out: impl Write, progress: Progress) -> std::io::Result<()> {
        let mut out = std::io::BufWriter::with_capacity(1 << 18, out);
        let advance = progress(self.requests.len() as u64);
        writeln!(out, "time,path,size")?;
        for (index, request) in self.requests().enumerate() {
            write!(out, "{},", request.time as u64)?;
            out.write_all(request.path)?;
            writeln!(out, ",{}", request.size.unwrap_or(0))?;
            if index % BATCH == 0 {
                advance(BATCH as u64);
            }
        }
        out.flush()
    }
}

/// Is told how many steps the work has, and gives the function to call as they are done.
pub type Progress = fn(u64) -> Box<dyn Fn(u64) + Sync>;

#[cfg(test)]
fn no_progress(_: u64) -> Box<dyn Fn(u64) + Sync> {
    Box::new(|_| {})
}

/// More would not fit in the memory of an ordinary machine.
const MAX_REQUESTS: usize = 500_000_000;

#[derive(Debug, thiserror::Error)]
#[error("these settings give more than the limit of {} million requests", .0 / 1_000_000)]
pub struct TooLarge(usize);
