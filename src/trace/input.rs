//! The logs that a command reads, as the command line names them.

use super::fault::{Place, Unrecognised};
use super::filter::Filter;
use super::formats::{self, Readers};
use super::options::{Format, ReadOptions};
use super::sink::Sink;
use super::store::Log;
use super::text::printable;
use crate::xrootd::cinfo::{Cinfo, STATISTICS_FOLDER};
use anyhow::{Context, Result, ensure};
use std::fs::File;
use std::io::{IsTerminal, Read};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use walkdir::{DirEntry, WalkDir};

const STANDARD_INPUT: &str = "-";
const CINFO: &str = ".cinfo";
/// Below the plugin's state folder, whose other files are no logs.
const ACCESS_LOG: &str = "access-log";
const STATE_FOLDER_MARKS: [&str; 2] = ["state.bin", "control.sock"];
/// In a folder, a file with one of these in its name must be a log. Any other may be a README.
const LOG_ENDINGS: [&str; 6] = [".csv", ".tsv", ".jsonl", ".ndjson", ".eosreport", ".parquet"];

#[derive(Clone, Debug, Default)]
pub struct Input {
    /// Files, folders, or `-` for standard input.
    pub logs: Vec<PathBuf>,
    pub options: ReadOptions,
    pub filter: Filter,
}

struct Counted<'a, R>(R, &'a dyn Fn(u64));

impl<R: Read> Read for Counted<'_, R> {
    fn read(&mut self, into: &mut [u8]) -> std::io::Result<usize> {
        let length = self.0.read(into)?;
        (self.1)(length as u64);
        Ok(length)
    }
}

/// What a name on the command line turns out to hold.
enum Source {
    StandardInput,
    File { path: PathBuf, must_be_a_log: bool },
    Cache(PathBuf),
}

impl Input {
    #[cfg(test)]
    pub fn of(logs: impl IntoIterator<Item = impl Into<PathBuf>>) -> Self {
        Self {
            logs: logs.into_iter().map(Into::into).collect(),
            ..Self::default()
        }
    }

    #[cfg(test)]
    pub fn read(&self) -> Result<Log> {
        self.read_with_progress(|_| |_| ())
    }

    /// `start` is told the length of the input, if that is known. What it returns is told of each part that is read.
    pub fn read_with_progress<P: Fn(u64)>(&self, start: impl FnOnce(Option<u64>) -> P) -> Result<Log> {
        self.filter.check()?;
        let mut sources = Vec::new();
        for log in &self.logs {
            self.find_sources(log, &mut sources).with_context(|| shown(log))?;
        }
        let progress = start(sources.iter().map(Source::length).sum());
        let mut sink = Sink::new(&self.filter, self.options.skip_bad_rows)?;
        let mut readers = Readers::new(&self.options, &progress);
        for source in &sources {
            sink.next_source()?;
            let outcome = match source {
                Source::StandardInput => {
                    sink.file = "standard input".into();
                    readers.read(Counted(std::io::stdin().lock(), &progress), None, b"/-", &mut sink)
                }
                Source::File { path, must_be_a_log } => {
                    sink.file = shown(path);
                    let outcome = File::open(path).context("cannot be opened").and_then(|file| {
                        readers.read(Counted(&file, &progress), Some(&file), &key_of(path), &mut sink)
                    });
                    match outcome {
                        Err(error) if !must_be_a_log && error.is::<Unrecognised>() => {
                            sink.warn(Place::WholeFile, "is no log in a known format and was left out");
                            Ok(())
                        }
                        outcome => outcome,
                    }
                }
                Source::Cache(folder) => read_cache(folder, &progress, &mut sink),
            };
            outcome.with_context(|| sink.file.clone())?;
        }
        readers.finish(&mut sink)?;
        sink.finish()
    }

    fn find_sources(&self, log: &Path, sources: &mut Vec<Source>) -> Result<()> {
        if log == Path::new(STANDARD_INPUT) {
            ensure!(
                !std::io::stdin().is_terminal(),
                "standard input is a terminal; pipe a log in, or name a file"
            );
            sources.push(Source::StandardInput);
            return Ok(());
        }
        if !log.metadata().context("cannot be opened")?.is_dir() {
            sources.push(Source::File {
                path: log.into(),
                must_be_a_log: true,
            });
            return Ok(());
        }
        if log.join(ACCESS_LOG).is_dir() && STATE_FOLDER_MARKS.iter().any(|mark| log.join(mark).exists()) {
            return self.find_sources(&log.join(ACCESS_LOG), sources);
        }
        let may_be_a_cache = self.options.format.is_none_or(|format| format == Format::Cinfo);
        let is_visible = |entry: &DirEntry| {
            // Spark and Hadoop leave files such as _SUCCESS beside their output.
            entry.depth() == 0 || !matches!(entry.file_name().as_bytes(), [b'.' | b'_', ..])
        };
        let (mut files, mut first_error) = (Vec::new(), None);
        for entry in walk(log).filter_entry(is_visible) {
            match entry {
                Ok(entry) if may_be_a_cache && is_cinfo(&entry) => {
                    // The cached files beside it are data, whatever they look like.
                    sources.push(Source::Cache(log.into()));
                    return Ok(());
                }
                Ok(entry) => files.extend(entry.file_type().is_file().then(|| entry.into_path())),
                Err(error) => first_error = first_error.or(Some(error)),
            }
        }
        let name = |path: &Path| path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        if let Some(error) = first_error {
            anyhow::bail!("{}", printable(error.to_string().as_bytes()));
        }
        ensure!(!files.is_empty(), "the folder holds no files");
        sources.extend(files.into_iter().map(|path| {
            let must_be_a_log = LOG_ENDINGS.iter().any(|ending| name(&path).contains(ending));
            Source::File { path, must_be_a_log }
        }));
        Ok(())
    }
}

impl Source {
    fn length(&self) -> Option<u64> {
        let Self::File { path, .. } = self else { return None };
        path.metadata()
            .ok()
            .filter(|metadata| metadata.is_file())
            .map(|metadata| metadata.len())
    }
}

/// With `oss.space` a cache's entries are symbolic links.
fn walk(folder: &Path) -> walkdir::IntoIter {
    WalkDir::new(folder).follow_links(true).sort_by_file_name().into_iter()
}

fn is_cinfo(entry: &DirEntry) -> bool {
    entry.file_type().is_file() && entry.file_name().as_bytes().ends_with(CINFO.as_bytes())
}

fn read_cache(folder: &Path, progress: &dyn Fn(u64), sink: &mut Sink) -> Result<()> {
    for entry in walk(folder).filter_entry(|entry| entry.depth() != 1 || entry.file_name() != STATISTICS_FOLDER) {
        let (path, info) = match entry {
            Ok(entry) if is_cinfo(&entry) => (entry.path().to_owned(), Cinfo::read(entry.path())),
            Ok(_) => continue,
            Err(error) => {
                let path = error.path().unwrap_or(folder).to_owned();
                // Every ext4 disk has one, which only root may list.
                if path.ends_with("lost+found") {
                    continue;
                }
                (
                    path,
                    Err(error
                        .into_io_error()
                        .unwrap_or_else(|| std::io::Error::other("links form a loop"))
                        .into()),
                )
            }
        };
        progress(info.as_ref().map_or(0, |info| info.file_size));
        sink.file = shown(&path);
        formats::cinfo::read(info, &key_of(path.strip_prefix(folder).unwrap_or(&path)), sink)?;
    }
    Ok(())
}

/// The cache's key for the file that a `.cinfo` at this path below the cache's folder describes.
fn key_of(path: &Path) -> Vec<u8> {
    let key = Path::new("/").join(path);
    let key = key.as_os_str().as_bytes();
    key.strip_suffix(CINFO.as_bytes()).unwrap_or(key).to_vec()
}

fn shown(path: &Path) -> String {
    printable(path.as_os_str().as_bytes())
}
