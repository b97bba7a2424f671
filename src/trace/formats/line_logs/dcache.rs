//! dCache's billing files in their default form:
//! `MM.dd HH:mm:ss [pool:name:transfer] [pnfsid,size] [path] storage bytes milliseconds created {protocol} ... {code:""}`.

use super::format::{Line, LineFormat, split_at, words};
use crate::trace::values::numbers::digits;
use memchr::memmem;
use std::borrow::Cow;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

pub struct Dcache {
    /// The year and the month in the file's name, since the lines have no year.
    month_of_file: Option<(u64, u64)>,
}

impl Dcache {
    /// The file is called `billing-2024.03.01`.
    pub fn of(path: &Path) -> Self {
        let name = path.file_name().unwrap_or_default().as_bytes();
        let month = |part: &[u8]| match part {
            [b'2', b'0', _, _, b'.' | b'-', _, _] => digits(&part[..4]).zip(digits(&part[5..])),
            _ => None,
        };
        Self {
            month_of_file: name.windows("2024.03".len()).find_map(month),
        }
    }

    /// `None` if the year is not known.
    fn with_year<'a>(&self, date: &'a [u8]) -> Option<Cow<'a, [u8]>> {
        let Some(month) = month_without_year(date) else {
            return Some(date.into());
        };
        // A transfer that ends just before midnight can land in the next day's file.
        let year = match (self.month_of_file?, month) {
            ((year, 1), 12) => year - 1,
            ((year, 12), 1) => year + 1,
            ((year, _), _) => year,
        };
        Some([format!("{year}.").as_bytes(), date].concat().into())
    }
}

fn month_without_year(date: &[u8]) -> Option<u64> {
    matches!(date, [_, _, b'.', _, _, b' ', ..]).then(|| digits(&date[..2]))?
}

/// The date, the type of the message, and what follows.
fn split_head(line: &[u8]) -> Option<(&[u8], &[u8], &[u8])> {
    let (date, rest) = split_at(line, " [")?;
    let (cell, rest) = split_at(rest, "] ")?;
    let is_a_cell = ["pool:", "door:", "PoolManager:"]
        .iter()
        .any(|kind| cell.starts_with(kind.as_bytes()));
    let kind = cell.rsplit(|&byte| byte == b':').next()?;
    (date.first()?.is_ascii_digit() && (is_a_cell || month_without_year(date).is_some())).then_some((date, kind, rest))
}

impl LineFormat for Dcache {
    const NAME: &str = "a dCache billing file in the default form";
    const COLUMNS: &[&str] = &[
        "pnfsid",
        "fileSize",
        "billingPath",
        "transferSize",
        "transferTime",
        "isWrite",
        "isP2p",
        "status",
        "client",
        "date",
    ];

    fn recognises(line: &[u8]) -> bool {
        split_head(line).is_some() && line.ends_with(b"}")
    }

    fn split<'a>(&self, line: &'a [u8]) -> Option<Line<'a>> {
        let (date, kind, rest) = split_head(line)?;
        if kind != b"transfer" {
            return Some(Line::LeftOut("of other messages than transfers"));
        }
        let (id, rest) = split_at(rest.strip_prefix(b"[")?, ",")?;
        let (size, rest) = split_at(rest, "] [")?;
        // A path may hold anything, so it is found from the protocol that follows `created`.
        let created = [" false {", " true {"]
            .iter()
            .filter_map(|mark| memmem::find(rest, mark.as_bytes()))
            .min()?;
        let path_end = memmem::rfind(&rest[..created], b"] ")?;
        let mut counts = words(&rest[path_end + 1..created]).rev();
        let milliseconds = counts.next()?;
        let bytes = counts.next()?;
        let (is_write, rest_of_line) = split_at(&rest[created + 1..], " {")?;
        let (protocol, outcome) = split_at(rest_of_line, "}")?;
        let (code, _) = split_at(split_at(outcome, " {")?.1, ":")?;
        let is_copy = split_at(outcome, "p2p=true").is_some() || split_at(outcome, "[pool:").is_some();
        let client = protocol.split(|byte| b" :,".contains(byte)).nth(1).unwrap_or_default();
        let Some(date) = self.with_year(date) else {
            return Some(Line::Refused(
                "dCache's dates have no year, so the file needs its usual name, such as billing-2024.03.01",
            ));
        };
        let is_copy: &[u8] = if is_copy { b"true" } else { b"false" };
        let cells = [
            id,
            size,
            &rest[..path_end],
            bytes,
            milliseconds,
            is_write,
            is_copy,
            code,
            client,
        ];
        Some(Line::Cells(
            cells.into_iter().map(Cow::Borrowed).chain([date]).collect(),
        ))
    }
}
