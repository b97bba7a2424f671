//! Where XCache's own purge starts, which depends on `pfc.diskusage` and on XRootD's version.

use super::Version;
use super::numbers;
use super::syntax::Directive;
use crate::config::Amount;

/// The release in which `XrdPfcResourceMonitor.cc` took over from `XrdPfcPurge.cc`, with new rules for `files`.
const RESOURCE_MONITOR: Version = Version::new(5, 8, 0);

/// The file systems that hold the cached data, as XCache measures them.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Disk {
    pub total: u64,
    /// By anything at all, blocks reserved for root included.
    pub used: u64,
}

/// What a capacity is measured against.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Room {
    pub total: u64,
    /// The bytes of cached files at which XCache's own purge starts.
    pub before_purge: u64,
}

/// The limits of XCache's own purge.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Purge {
    /// The watermarks apply to the use of the whole disk.
    low: Amount,
    high: Amount,
    /// The baseline, nominal and maximum bytes of cached files.
    files: Option<[Amount; 3]>,
    version: Option<Version>,
}

/// The limits of a purge with `files`, all as bytes of cached files.
struct FileLimits {
    low: f64,
    high: f64,
    baseline: f64,
    nominal: f64,
    max: f64,
}

impl Default for Purge {
    fn default() -> Self {
        Self {
            low: Amount::Percent(90.0),
            high: Amount::Percent(95.0),
            files: None,
            version: None,
        }
    }
}

impl Purge {
    /// Applies a `pfc.diskusage` line. The `files` of an earlier line stay, as they do in XCache.
    pub(super) fn apply(&mut self, line: &Directive) -> Result<(), String> {
        // XCache reads this line to its end, through a trailing comment.
        let words: Vec<&String> = line.words.iter().chain(&line.comment).collect();
        let amount = |index: usize| {
            let word = words.get(index).map_or("", |word| word.as_str());
            numbers::share_or_size(word).ok_or_else(|| line.misplaced(word, "a fraction or a size"))
        };
        self.low = amount(0)?;
        self.high = amount(1)?;
        if let Some(at) = words.iter().rposition(|word| *word == "files") {
            self.files = Some([amount(at + 1)?, amount(at + 2)?, amount(at + 3)?]);
        }
        Ok(())
    }

    /// The purge of one version of XRootD. Without a version, it starts as early as that of any version does.
    pub fn on(self, version: Option<Version>) -> Self {
        Self { version, ..self }
    }

    /// `foreign` bytes of the disk hold other things than cached data.
    pub fn room(&self, disk: Disk, foreign: u64) -> Room {
        let before_purge = match self.files {
            None => self.high.of(disk.total).saturating_sub(foreign),
            Some(files) => {
                let [baseline, nominal, max] = files.map(|limit| limit.of(disk.total) as f64);
                let limits = FileLimits {
                    low: self.low.of(disk.total) as f64 - foreign as f64,
                    high: self.high.of(disk.total) as f64 - foreign as f64,
                    baseline,
                    nominal,
                    max,
                };
                let start = match self.version {
                    Some(version) if version.is_before(RESOURCE_MONITOR) => limits.start_before_5_8(),
                    Some(version) if version.is_at_least(RESOURCE_MONITOR) => limits.start_since_5_8(),
                    _ => limits.start_before_5_8().min(limits.start_since_5_8()),
                };
                start as u64
            }
        };
        Room {
            total: disk.total,
            before_purge,
        }
    }

    /// The bytes of cached files that a purge leaves on a disk of `total` bytes that holds nothing else.
    pub fn target(&self, total: u64) -> u64 {
        let nominal = self.files.map_or(u64::MAX, |[_, nominal, _]| nominal.of(total));
        self.low.of(total).min(nominal)
    }

    /// Says why XCache would refuse these limits on a disk of `total` bytes.
    pub fn refusal(&self, total: u64) -> Option<&'static str> {
        let low = self.low.of(total);
        let high = self.high.of(total);
        let files = self.files.map(|files| files.map(|limit| limit.of(total)));
        let is_strict = self
            .version
            .is_some_and(|version| version.is_at_least(RESOURCE_MONITOR));
        match files {
            _ if high > total => Some("its high watermark is larger than the disk"),
            _ if low >= high => Some("its low watermark is not below the high one"),
            Some([baseline, nominal, max]) if baseline >= nominal || nominal >= max => {
                Some("its three figures after `files` do not rise")
            }
            Some([_, _, max]) if is_strict && max >= low => {
                Some("its last figure after `files` is not below the low watermark")
            }
            _ => None,
        }
    }
}

impl FileLimits {
    /// The purge starts above the nominal size or the high watermark. It also starts when the disk's way from low to
    /// high and the files' way from baseline to maximum, each as a fraction, add up to more than one.
    fn start_before_5_8(&self) -> f64 {
        let disk_span = self.high - self.low;
        let file_span = self.max - self.baseline;
        let both = (self.max * disk_span + self.low * file_span) / (disk_span + file_span);
        self.nominal.min(self.high).min(both)
    }

    /// The purge starts above the maximum or the high watermark, but never below the baseline. Above the low watermark
    /// it also starts when the files are further from nominal to maximum than the disk is from low to high.
    fn start_since_5_8(&self) -> f64 {
        let disk_span = self.high - self.low;
        let file_span = self.max - self.nominal;
        let files_lead = if self.low >= self.nominal {
            self.low
        } else if disk_span > file_span {
            (self.nominal * disk_span - self.low * file_span) / (disk_span - file_span)
        } else {
            f64::INFINITY
        };
        self.max.min(self.high).min(files_lead).max(self.baseline)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::xrootd::config::tests::config;

    const GIB: u64 = 1 << 30;

    /// In GiB, on a disk of 100 GiB.
    fn start(limits: &str, version: &str, foreign: u64) -> u64 {
        let purge = config(&format!("pfc.diskusage {limits}")).purge().unwrap();
        let disk = Disk {
            total: 100 * GIB,
            used: 0,
        };
        let room = purge.on(version.parse().ok()).room(disk, foreign * GIB);
        (room.before_purge + GIB / 2) / GIB
    }

    #[test]
    fn the_purge_starts_where_that_version_of_xrootd_starts_it() {
        for (limits, foreign, before_5_8, since_5_8) in [
            ("0.25 0.5 purgeinterval 60", 1, 49, 49),
            ("60g 70G", 1, 69, 69),
            ("0.9 0.95 files 10g 20g 30g", 1, 20, 30),
            ("0.9 0.95 # files 10g 20g 30g", 1, 20, 30),
            // Other data puts the disk above the low watermark.
            ("0.6 0.95 files 10g 40g 45g", 50, 28, 45),
            ("0.6 0.95 files 10g 20g 50g", 30, 20, 30),
            ("0.5 0.9 files 10g 30g 40g", 35, 29, 35),
            ("0.6 0.7 files 10g 20g 50g", 65, 5, 10),
        ] {
            assert_eq!(start(limits, "5.7.3", foreign), before_5_8, "{limits}");
            assert_eq!(start(limits, "5.8.0", foreign), since_5_8, "{limits}");
            assert_eq!(start(limits, "", foreign), before_5_8.min(since_5_8), "{limits}");
        }
    }

    #[test]
    fn a_percentage_is_refused_as_xcache_refuses_it() {
        let problem = config("\npfc.diskusage 0.9 95").purge().unwrap_err();
        assert!(problem.contains(":2: `pfc.diskusage` has \"95\""), "{problem}");
    }
}
