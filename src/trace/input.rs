//! The logs that a command reads.

use super::fault::Place;
use super::filter::Filter;
use super::formats::{Opened, Readers, cinfo};
use super::io::sources::{Source, Sources, shown};
use super::options::{Format, ReadOptions};
use super::sink::Sink;
use super::store::{Log, compact};
use anyhow::{Context, Result};
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

#[derive(Clone, Debug, Default)]
pub struct Input {
    /// Files, folders, or `-` for standard input.
    pub logs: Vec<PathBuf>,
    pub options: ReadOptions,
    pub filter: Filter,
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
        let may_be_a_cache = self.options.format.is_none_or(|format| format == Format::Cinfo);
        let sources = Sources::find(&self.logs, may_be_a_cache)?;
        if let Some((path, file)) = self.lone_compact_log(&sources) {
            return compact::read(file).with_context(|| shown(path));
        }
        let progress = start(sources.length());
        let mut sink = Sink::new(&self.filter, self.options.skip_bad_rows)?;
        if let Some(first) = sources.duplicates.first() {
            let count = match sources.duplicates.len() {
                1 => String::new(),
                count => format!(", like {} more", count - 1),
            };
            sink.note(&format!(
                "{} repeats another input and was left out{count}",
                shown(first)
            ));
        }
        let mut readers = Readers::new(&self.options, &progress);
        for source in &sources.list {
            read_source(source, &mut readers, &progress, &mut sink).with_context(|| sink.file.clone())?;
        }
        readers.finish(&mut sink)?;
        sink.finish()
    }

    /// Such a log is used where it lies, since there is nothing to merge or to leave out.
    fn lone_compact_log<'a>(&self, sources: &'a Sources) -> Option<(&'a Path, File)> {
        let [source] = &sources.list[..] else { return None };
        let is_as_it_is = self.filter.keeps_everything() && matches!(self.options.format, None | Some(Format::Compact));
        let path = source.regular_file().filter(|_| is_as_it_is)?;
        let mut file = File::open(path).ok()?;
        let mut start = [0; compact::MAGIC.len()];
        (file.read_exact(&mut start).is_ok() && start == *compact::MAGIC).then_some((path, file))
    }
}

fn read_source(source: &Source, readers: &mut Readers, progress: &dyn Fn(u64), sink: &mut Sink) -> Result<()> {
    match source {
        Source::StandardInput => {
            sink.file = "standard input".into();
            let opened = Opened {
                stream: Box::new(Counted(std::io::stdin().lock(), progress)),
                file: None,
                path: Path::new("-"),
                must_be_a_log: true,
            };
            readers.read(opened, sink)
        }
        Source::File { path, must_be_a_log } => {
            sink.file = shown(path);
            let file =
                File::open(path).map_err(|error| Place::WholeFile.error(format_args!("cannot be opened: {error}")))?;
            let opened = Opened {
                stream: Box::new(Counted(&file, progress)),
                file: Some(&file),
                path,
                must_be_a_log: *must_be_a_log,
            };
            readers.read(opened, sink)
        }
        Source::Cache(folder) => cinfo::read_folder(folder, progress, sink),
    }
}

/// Reports how much is read.
struct Counted<'a, R>(R, &'a dyn Fn(u64));

impl<R: Read> Read for Counted<'_, R> {
    fn read(&mut self, into: &mut [u8]) -> std::io::Result<usize> {
        let length = self.0.read(into)?;
        (self.1)(length as u64);
        Ok(length)
    }
}
