//! Finds what the names on the command line hold.

use super::copies;
use crate::trace::text::printable;
use anyhow::{Context, Result, bail, ensure};
use std::collections::HashSet;
use std::ffi::OsStr;
use std::io::IsTerminal;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use walkdir::{DirEntry, WalkDir};

const STANDARD_INPUT: &str = "-";
const CINFO: &[u8] = b".cinfo";
/// Below the plugin's state folder, whose other files are no logs.
const ACCESS_LOG: &str = "access-log";
const STATE_FOLDER_MARKS: [&str; 2] = ["state.bin", "control.sock"];
/// In a folder, a file with one of these in its name must be a log. Any other may be a README.
const LOG_ENDINGS: [&str; 6] = [".csv", ".tsv", ".jsonl", ".ndjson", ".eosreport", ".parquet"];

pub enum Source {
    StandardInput,
    File {
        path: PathBuf,
        must_be_a_log: bool,
    },
    /// A folder with `.cinfo` files.
    Cache(PathBuf),
}

#[derive(Default)]
pub struct Sources {
    pub list: Vec<Source>,
    /// The files that another of the list stands for.
    pub duplicates: Vec<PathBuf>,
    /// Devices and inodes.
    seen: HashSet<(u64, u64)>,
}

impl Sources {
    pub fn find(logs: &[PathBuf], may_be_a_cache: bool) -> Result<Self> {
        let mut sources = Self::default();
        for log in logs {
            sources.add_named(log, may_be_a_cache).with_context(|| shown(log))?;
        }
        let paths: Vec<_> = sources.list.iter().filter_map(Source::regular_file).collect();
        let copies = copies::among(&paths);
        sources
            .list
            .retain(|source| !matches!(source, Source::File { path, .. } if copies.contains(path)));
        sources.duplicates.extend(copies);
        Ok(sources)
    }

    /// In bytes, if that is known.
    pub fn length(&self) -> Option<u64> {
        let length = |source: &Source| Some(source.regular_file()?.metadata().ok()?.len());
        self.list.iter().map(length).sum()
    }

    fn add_named(&mut self, log: &Path, may_be_a_cache: bool) -> Result<()> {
        if log == Path::new(STANDARD_INPUT) {
            ensure!(
                !std::io::stdin().is_terminal(),
                "standard input is a terminal; pipe a log in, or name a file"
            );
            if !self.list.iter().any(|source| matches!(source, Source::StandardInput)) {
                self.list.push(Source::StandardInput);
            }
            return Ok(());
        }
        if !log.metadata().context("cannot be opened")?.is_dir() {
            self.add_file(log.into(), true);
            return Ok(());
        }
        if log.join(ACCESS_LOG).is_dir() && STATE_FOLDER_MARKS.iter().any(|mark| log.join(mark).exists()) {
            return self.add_named(&log.join(ACCESS_LOG), may_be_a_cache);
        }
        let mut files = Vec::new();
        let mut first_error = None;
        for entry in walk(log).filter_entry(|entry| entry.depth() == 0 || !is_hidden(entry.file_name())) {
            match entry {
                Ok(entry) if may_be_a_cache && is_cinfo(&entry) => {
                    // The cached files beside it are data, whatever they look like.
                    if self.is_new(log) {
                        self.list.push(Source::Cache(log.into()));
                    }
                    return Ok(());
                }
                Ok(entry) => files.extend(entry.file_type().is_file().then(|| entry.into_path())),
                // A link to a folder above leads to nothing new.
                Err(error) if error.loop_ancestor().is_some() => {}
                Err(error) => first_error = first_error.or(Some(error)),
            }
        }
        if let Some(error) = first_error {
            bail!("{}", printable(error.to_string().as_bytes()));
        }
        ensure!(!files.is_empty(), "the folder holds no files");
        // Of a file and a link to it, the file has the name that says more.
        files.sort_by_cached_key(|path| path.is_symlink());
        for path in files {
            let must_be_a_log = is_named_as_a_log(&path);
            self.add_file(path, must_be_a_log);
        }
        Ok(())
    }

    fn add_file(&mut self, path: PathBuf, must_be_a_log: bool) {
        if self.is_new(&path) {
            self.list.push(Source::File { path, must_be_a_log });
        }
    }

    /// A file that cannot be looked at is new, so that reading it names the cause.
    fn is_new(&mut self, path: &Path) -> bool {
        let is_new = path
            .metadata()
            .map_or(true, |file| self.seen.insert((file.dev(), file.ino())));
        if !is_new {
            self.duplicates.push(path.into());
        }
        is_new
    }
}

impl Source {
    pub fn regular_file(&self) -> Option<&Path> {
        match self {
            Self::File { path, .. } if path.is_file() => Some(path),
            _ => None,
        }
    }
}

/// Spark and Hadoop leave files such as `_SUCCESS` beside their output.
pub fn is_hidden(name: &OsStr) -> bool {
    matches!(name.as_bytes(), [b'.' | b'_', ..])
}

pub fn is_named_as_a_log(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    LOG_ENDINGS.iter().any(|ending| name.contains(ending))
}

/// With `oss.space` a cache's entries are symbolic links.
pub fn walk(folder: &Path) -> walkdir::IntoIter {
    WalkDir::new(folder).follow_links(true).sort_by_file_name().into_iter()
}

pub fn is_cinfo(entry: &DirEntry) -> bool {
    entry.file_type().is_file() && entry.file_name().as_bytes().ends_with(CINFO)
}

/// The cache's key for the file that a `.cinfo` at this path below the cache's folder describes.
pub fn key_of_cinfo(path: &Path) -> Vec<u8> {
    let key = Path::new("/").join(path.strip_prefix(".").unwrap_or(path));
    let key = key.as_os_str().as_bytes();
    key.strip_suffix(CINFO).unwrap_or(key).to_vec()
}

pub fn shown(path: &Path) -> String {
    printable(path.as_os_str().as_bytes())
}
