//! The bracketed lines of the OSDF's public access logs: `[time] [Objectname:/a] [Site:X] ... [Read:1] [Write:0]`.
//!
//! `OpTime` is not read, since in many records it is the server's uptime.

use super::format::{Line, LineFormat, split_at};
use memchr::memmem;
use std::borrow::Cow;

const OBJECT: &str = "[Objectname:";

pub struct Osdf;

impl LineFormat for Osdf {
    const NAME: &str = "an OSDF access log";
    const COLUMNS: &[&str] = &[
        "timestamp",
        "object_name",
        "bytes_sent",
        "bytes_rcvd",
        "site",
        "server_type",
        "remote_ip",
        "appinfo",
    ];

    fn recognises(line: &[u8]) -> bool {
        line.starts_with(b"[") && split_at(line, OBJECT).is_some()
    }

    fn split<'a>(&self, line: &'a [u8]) -> Option<Line<'a>> {
        let (time, rest) = split_at(line, OBJECT)?;
        let time = time.trim_ascii().strip_prefix(b"[")?.strip_suffix(b"]")?;
        if split_at(rest, OBJECT).is_some() {
            return None;
        }
        // Nothing is escaped, so the name runs up to a key that may follow it. The counts are the last keys, after the
        // client's own text.
        let followers = ["[Site:", "[Host:", "[Read:"];
        let name_end = followers
            .iter()
            .filter_map(|key| memmem::find(rest, key.as_bytes()))
            .min()?;
        let (name, details) = rest.split_at(name_end);
        let counts = &details[memmem::rfind(details, b"[Read:")?..];
        let known = |key| value(details, key).filter(|text| *text != b"N/A").unwrap_or_default();
        let cells = [
            time,
            name.trim_ascii_end().strip_suffix(b"]")?,
            value(counts, "[Read:")?,
            value(counts, "[Write:")?,
            known("[Site:"),
            known("[ServerType:"),
            known("[Host:"),
            known("[AppInfo:"),
        ];
        Some(Line::Cells(cells.map(Cow::Borrowed).into()))
    }
}

fn value<'a>(text: &'a [u8], key: &str) -> Option<&'a [u8]> {
    Some(split_at(split_at(text, key)?.1, "]")?.0)
}
