//! The members of tar and zip archives.

use super::compression::{Stream, explain};
use super::sources::is_hidden;
use crate::trace::fault::Unrecognised;
use crate::trace::text::printable;
use anyhow::{Result, anyhow};
use std::cell::Cell;
use std::fs::File;
use std::io::{BufReader, ErrorKind, Read};
use std::path::{Component, Path};

pub const SPREADSHEET: &str = "is a spreadsheet or another document; save it as CSV";

pub struct Member<'a> {
    pub path: &'a Path,
    pub length: u64,
    /// `None` for a folder, a link or a hidden file.
    pub content: Option<Stream<'a>>,
}

pub type Visit<'a> = dyn FnMut(Member) -> Result<()> + 'a;

#[derive(PartialEq)]
pub enum Ending {
    Whole,
    CutOff,
}

pub fn is_tar(start: &[u8]) -> bool {
    start.get(257..262) == Some(b"ustar") && start[..257].contains(&0)
}

pub fn is_zip(start: &[u8]) -> bool {
    matches!(start, [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..])
}

/// Only the last folder counts, since an archive may keep the whole path of what it holds.
fn is_visible(path: &Path) -> bool {
    let mut parts = path.components().rev().take(2);
    !path.starts_with("__MACOSX") && !parts.any(|part| matches!(part, Component::Normal(name) if is_hidden(name)))
}

pub fn visit_tar(stream: Stream, visit: &mut Visit) -> Result<Ending> {
    let has_ended = Cell::new(false);
    let mut archive = tar::Archive::new(Watched {
        stream,
        has_ended: &has_ended,
    });
    for entry in archive.entries()? {
        let entry = match entry {
            Ok(entry) => entry,
            Err(_) if has_ended.get() => return Ok(Ending::CutOff),
            Err(error) => return Err(anyhow!("cannot be read as a tar archive: {}", explain(&error))),
        };
        let path = entry.path()?.into_owned();
        let length = entry.size();
        let kind = entry.header().entry_type();
        let is_wanted = (kind.is_file() || kind.is_gnu_sparse()) && is_visible(&path);
        visit(Member {
            path: &path,
            length,
            content: is_wanted.then(|| Box::new(entry) as Stream),
        })?;
    }
    Ok(Ending::Whole)
}

/// A whole archive says where it ends, so the end of its stream is a cut. A member must not pass that for its own end.
struct Watched<'a> {
    stream: Stream<'a>,
    has_ended: &'a Cell<bool>,
}

impl Read for Watched<'_> {
    fn read(&mut self, into: &mut [u8]) -> std::io::Result<usize> {
        let outcome = match self.stream.read(into) {
            Ok(0) if !into.is_empty() => Err(ErrorKind::UnexpectedEof.into()),
            outcome => outcome,
        };
        if outcome
            .as_ref()
            .is_err_and(|error| error.kind() == ErrorKind::UnexpectedEof)
        {
            self.has_ended.set(true);
        }
        outcome
    }
}

pub fn visit_zip(file: File, visit: &mut Visit) -> Result<()> {
    let damaged = |error: zip::result::ZipError| {
        anyhow!(
            "cannot be read as a zip archive: {}",
            printable(error.to_string().as_bytes())
        )
    };
    let mut archive = zip::ZipArchive::new(BufReader::new(file)).map_err(damaged)?;
    if archive
        .file_names()
        .any(|name| matches!(name, "[Content_Types].xml" | "mimetype"))
    {
        return Err(Unrecognised(SPREADSHEET.into()).into());
    }
    for index in 0..archive.len() {
        let entry = archive.by_index(index).map_err(damaged)?;
        let path = Path::new(entry.name()).to_owned();
        let is_wanted = entry.is_file() && is_visible(&path);
        visit(Member {
            path: &path,
            // Unlike a tar archive, this one need not be unpacked to get past a member.
            length: 0,
            content: is_wanted.then(|| Box::new(entry) as Stream),
        })?;
    }
    Ok(())
}
