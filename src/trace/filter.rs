//! Chooses the part of a log to study.

use super::request::Request;

/// An empty list keeps everything.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Filter {
    /// Unix seconds, of which `to` is the first that is left out.
    pub from: Option<f64>,
    pub to: Option<f64>,
    pub region: Vec<String>,
    pub site: Vec<String>,
    pub data_type: Vec<String>,
    pub file_type: Vec<String>,
    pub successful_jobs: bool,
}

/// What a log says of a request for the filters' sake alone.
#[derive(Clone, Copy, Default)]
pub struct Tags<'a> {
    pub region: Option<&'a [u8]>,
    pub file_type: Option<&'a [u8]>,
    pub success: Option<bool>,
}

impl Filter {
    pub fn keeps_everything(&self) -> bool {
        *self == Self::default()
    }

    pub fn asks_for_tags(&self) -> bool {
        self.successful_jobs || !self.region.is_empty() || !self.file_type.is_empty()
    }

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
    pub fn rejects(&self, request: &Request, tags: &Tags) -> Option<&'static str> {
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
