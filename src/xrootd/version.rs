//! XRootD's version numbers.

use std::fmt;
use std::str::FromStr;

/// A version as far as it is known: `5`, `5.9` or `5.9.2`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Version {
    pub major: u32,
    pub minor: Option<u32>,
    pub patch: Option<u32>,
}

impl Version {
    pub const fn new(major: u32, minor: u32, patch: u32) -> Self {
        Self {
            major,
            minor: Some(minor),
            patch: Some(patch),
        }
    }

    /// Whether it is certainly older than `other`. A part that is missing counts as the newest.
    pub fn is_before(self, other: Self) -> bool {
        self.parts(u32::MAX) < other.parts(0)
    }

    /// Whether it is certainly `other` or newer.
    pub fn is_at_least(self, other: Self) -> bool {
        self.parts(0) >= other.parts(0)
    }

    fn parts(self, missing: u32) -> [u32; 3] {
        [self.major, self.minor.unwrap_or(missing), self.patch.unwrap_or(missing)]
    }
}

/// Takes what `xrootd -v` prints, such as `v5.9.2` or `v5.8.0-rc1`. A build that is named by its date is refused.
impl FromStr for Version {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let digits = text.trim().trim_start_matches('v');
        let end = digits.find(|c: char| !c.is_ascii_digit() && c != '.');
        let mut numbers = digits[..end.unwrap_or(digits.len())]
            .split('.')
            .map_while(|number| number.parse().ok());
        let major = numbers.next().filter(|major| *major < 100);
        let major = major.ok_or_else(|| format!("{text:?} is not a version like 5.9"))?;
        let minor = numbers.next();
        let patch = minor.and(numbers.next());
        Ok(Self { major, minor, patch })
    }
}

impl fmt::Display for Version {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}", self.major)?;
        for part in [self.minor, self.patch].into_iter().flatten() {
            write!(out, ".{part}")?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_version_is_compared_only_as_far_as_it_is_known() {
        let fixed = Version::new(5, 8, 4);
        for (text, is_before, is_at_least) in [
            ("v5.8.3\n", true, false),
            ("5.7", true, false),
            ("5.8", false, false),
            ("5", false, false),
            ("v5.8.4-rc1", false, true),
            ("5.10.0", false, true),
            ("6", false, true),
        ] {
            let version: Version = text.parse().unwrap();
            assert_eq!(version.is_before(fixed), is_before, "{text}");
            assert_eq!(version.is_at_least(fixed), is_at_least, "{text}");
        }
        assert!("v20240101-abcdef".parse::<Version>().is_err());
    }
}
