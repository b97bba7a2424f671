//! Folders such as `site=Bari`, by which Hive, Spark and Arrow keep a column out of the files.

use super::keys::percent_decoded;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

/// The columns that the folders of a file give to each of its rows.
#[derive(Clone, Debug, Default)]
pub struct Partition(pub Vec<(String, Vec<u8>)>);

impl Partition {
    pub fn of(file: &Path) -> Self {
        let column = |folder: &std::ffi::OsStr| {
            let folder = folder.as_bytes();
            let equals = memchr::memchr(b'=', folder)?;
            let value = match &folder[equals + 1..] {
                b"__HIVE_DEFAULT_PARTITION__" => Vec::new(),
                value => percent_decoded(value),
            };
            Some((String::from_utf8_lossy(&folder[..equals]).into_owned(), value))
        };
        // Innermost first, since the first of two equal names counts.
        Self(
            file.parent()
                .unwrap_or(Path::new(""))
                .iter()
                .rev()
                .filter_map(column)
                .collect(),
        )
    }
}
