//! Chooses the part of a log to study.

use super::Request;
use super::read::dates::{self, Reading};

#[derive(clap::Args, Clone, Debug, Default, PartialEq)]
#[command(next_help_heading = "Filters")]
pub struct Filter {
    /// Keep requests from this day or moment on, such as 2018-03-01 (UTC)
    #[arg(long, value_name = "DATE", value_parser = start_of)]
    from: Option<f64>,
    /// Keep requests up to the end of this day, or before this moment
    #[arg(long, value_name = "DATE", value_parser = end_of)]
    to: Option<f64>,
    /// Keep these regions: the log's column, or the middle of a site's name, as "it" in T2_IT_Bari
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    region: Vec<String>,
    /// Keep these sites
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    site: Vec<String>,
    /// Keep these data types, such as data,mc: the log's column, or a part of the path
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    data_type: Vec<String>,
    /// Keep these file types, such as MINIAOD,MINIAODSIM: the log's column, or a part of the path
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    file_type: Vec<String>,
    /// Keep only the requests of jobs that succeeded
    #[arg(long)]
    successful_jobs: bool,
}

/// What a log says of a request for the filters' sake alone.
#[derive(Clone, Copy, Default)]
pub struct Tags<'a> {
    pub region: Option<&'a [u8]>,
    pub file_type: Option<&'a [u8]>,
    pub success: Option<bool>,
}

/// A date, or Unix seconds.
fn start_of(text: &str) -> Result<f64, &'static str> {
    match dates::parse(text, None) {
        Some(Reading::Certain(time) | Reading::Showing(_, time)) => Some(time as f64 / 1e6),
        _ => text.parse().ok().filter(|seconds: &f64| seconds.is_finite()),
    }
    .ok_or("expected a date like 2018-03-01 or 2018-03-01T12:00:00Z, or Unix seconds")
}

fn end_of(text: &str) -> Result<f64, &'static str> {
    let is_a_day = dates::parse(text, None).is_some() && !text.contains([':', 'T']);
    start_of(text).map(|start| if is_a_day { start + 86_400.0 } else { start })
}

impl Filter {
    pub fn check(&self) -> anyhow::Result<()> {
        anyhow::ensure!(
            self.from.zip(self.to).is_none_or(|(from, to)| from < to),
            "--from must lie before --to"
        );
        Ok(())
    }

    /// The reason to leave out a request at this time, if any.
    #[inline]
    pub fn rejects_time(&self, time: f64) -> Option<&'static str> {
        let outside = self.from.is_some_and(|from| time < from) || self.to.is_some_and(|to| time >= to);
        outside.then_some("outside --from and --to")
    }

    /// The reason to leave out this request whatever its time, if any.
    pub fn rejects(&self, request: Request, tags: &Tags) -> Option<&'static str> {
        if self.successful_jobs && tags.success != Some(true) {
            return Some(if tags.success.is_none() {
                "with no job outcome"
            } else {
                "of failed jobs"
            });
        }
        if !self.region.is_empty() {
            let of_site = request.site.and_then(|site| site.split(|&byte| byte == b'_').nth(1));
            match tags.region.or(of_site) {
                None => return Some("with no region"),
                Some(region) if !listed(&self.region, region) => return Some("of other regions"),
                Some(_) => {}
            }
        }
        if !self.site.is_empty() && !request.site.is_some_and(|site| listed(&self.site, site)) {
            return Some(if request.site.is_none() {
                "with no site"
            } else {
                "of other sites"
            });
        }
        if !type_is_kept(&self.data_type, request.data_type, request.path) {
            return Some("of other data types");
        }
        (!type_is_kept(&self.file_type, tags.file_type, request.path)).then_some("of other file types")
    }
}

fn listed(names: &[String], name: &[u8]) -> bool {
    names
        .iter()
        .any(|listed| listed.trim().as_bytes().eq_ignore_ascii_case(name))
}

#[inline]
fn type_is_kept(names: &[String], column: Option<&[u8]>, path: &[u8]) -> bool {
    let in_path = || {
        path.split(|byte| matches!(byte, b'/' | b'.'))
            .any(|part| listed(names, part))
    };
    names.is_empty() || column.map_or_else(in_path, |name| listed(names, name))
}
