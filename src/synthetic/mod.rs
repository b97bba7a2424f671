//! Synthetic workloads.

mod cms_like;
mod python_random;
mod tracolli;

pub use cms_like::CmsLike;
pub use tracolli::{HighFrequency, SizeFocused, Steady};

use crate::trace::Request;
use std::io::Write;

const DAY: u32 = 86_400;
/// Keeps a request's time within 32 bits.
const MAX_DAYS: i64 = 36_500;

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

    pub fn write_csv(&self, out: impl Write) -> std::io::Result<()> {
        const BATCH: usize = 1 << 14;
        let mut out = std::io::BufWriter::with_capacity(1 << 18, out);
        let bar = crate::trace::progress::bar("Writing", self.requests.len() as u64);
        writeln!(out, "time,path,size")?;
        for (index, request) in self.requests().enumerate() {
            write!(out, "{},", request.time as u64)?;
            out.write_all(request.path)?;
            writeln!(out, ",{}", request.size.unwrap_or(0))?;
            if index % BATCH == 0 {
                bar.set_position(index as u64);
            }
        }
        out.flush()
    }
}

/// A parser for a number within `range`, which `expected` puts in words.
fn number_in(
    range: impl std::ops::RangeBounds<f64> + Clone,
    expected: &'static str,
) -> impl Fn(&str) -> Result<f64, String> + Clone {
    move |text| {
        text.parse()
            .ok()
            .filter(|number| range.contains(number))
            .ok_or_else(|| format!("expected {expected}"))
    }
}

/// The values that a generator's options have when none is given.
#[cfg(test)]
fn defaults<T: clap::Args>() -> T {
    let matches = T::augment_args(clap::Command::new("defaults")).get_matches_from(["defaults"]);
    T::from_arg_matches(&matches).expect("every option has a default")
}

/// More would not fit in the memory of an ordinary machine.
const MAX_REQUESTS: usize = 500_000_000;

#[derive(Debug, thiserror::Error)]
#[error("these settings give more than the limit of {} million requests", MAX_REQUESTS / 1_000_000)]
pub struct TooLarge;
