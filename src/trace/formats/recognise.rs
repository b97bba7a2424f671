//! Tells a file's format from its first bytes.

use super::line_logs::{CommonLog, Dcache, LineFormat, Osdf, Squid};
use super::{cinfo, eos, gstream, json, oracle_general, parquet};
use crate::trace::fault::Unrecognised;
use crate::trace::io::archive::SPREADSHEET;
use crate::trace::io::lines::first_lines;
use crate::trace::options::Format;
use crate::trace::store::compact;
use crate::trace::values::ValueOptions;
use anyhow::{Result, bail};
use once_cell::sync::Lazy;
use regex::bytes::Regex;
use std::path::Path;

const SERVER_LOG: &str = "is XRootD's own server log, which has no sizes and no bytes read; name the cache's folder \
                          for the history in its .cinfo files, or collect g-stream or the plugin's access log";

/// The date, the time and the thread with which XRootD begins a line of its log.
static SERVER_LOG_LINE: Lazy<Regex> =
    Lazy::new(|| Regex::new(r"(?-u)^\d{6} \d\d:\d\d:\d\d(\.\d+)? \d+ \D").expect("the pattern is a constant"));

pub fn binary(start: &[u8], path: &Path) -> Option<Format> {
    if start.starts_with(parquet::MAGIC) {
        Some(Format::Parquet)
    } else if start.starts_with(compact::MAGIC) {
        Some(Format::Compact)
    } else if oracle_general::recognises(start, path) {
        Some(Format::OracleGeneral)
    } else {
        cinfo::recognises(start).then_some(Format::Cinfo)
    }
}

/// Says what to do about a kind of file that people do hand in and that has no reader.
pub fn refuse_unreadable(start: &[u8]) -> Result<()> {
    match start {
        [0xd0, 0xcf, 0x11, 0xe0, ..] => Err(Unrecognised(SPREADSHEET.into()).into()),
        [0x04, 0x22, 0x4d, 0x18, ..] => bail!("is compressed with lz4; pipe it in: lz4 -dc FILE | xcache-rl ... -"),
        [0x1f, 0x9d, ..] => bail!("is packed with compress; pipe it in: gzip -dc FILE | xcache-rl ... -"),
        [b'7', b'z', 0xbc, 0xaf, ..] | [b'R', b'a', b'r', b'!', 0x1a, ..] => {
            bail!("is a 7z or RAR archive; unpack it and name the folder")
        }
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => bail!("is UTF-32; save it as UTF-8"),
        _ => Ok(()),
    }
}

pub fn text(start: &[u8], options: &ValueOptions) -> Result<Format, Unrecognised> {
    let first_line = first_lines(start).next().unwrap_or_default();
    let opens_an_array = |rest: &[u8]| matches!(rest.trim_ascii_start(), [] | [b'{' | b'[' | b']', ..]);
    // A log that was cut by size starts within a line, and one that was pasted may have a title.
    let has_a_line = |recognises: fn(&[u8]) -> bool| first_lines(start).take(4).any(recognises);
    Ok(match first_line {
        _ if gstream::recognises(start) => Format::Gstream,
        _ if first_line.contains(&0) => {
            return Err(Unrecognised(
                "is not text, nor a log in any known format; --format names one".into(),
            ));
        }
        [b'{', ..] => Format::Json,
        [b'[', rest @ ..] if opens_an_array(rest) => Format::Json,
        _ if first_lines(start).take(2).any(eos::recognises) => Format::Eos,
        _ if json::has_a_record_a_line(start) => Format::Json,
        // The user takes the file for a table without a header.
        _ if options.columns.iter().any(|mapping| mapping.position().is_some()) => Format::Csv,
        _ if has_a_line(Osdf::recognises) => Format::Osdf,
        _ if has_a_line(CommonLog::recognises) => Format::CommonLog,
        _ if has_a_line(Squid::recognises) => Format::Squid,
        _ if has_a_line(Dcache::recognises) => Format::Dcache,
        _ if first_lines(start).take(100).any(is_of_the_server_log) => return Err(Unrecognised(SERVER_LOG.into())),
        _ => Format::Csv,
    })
}

fn is_of_the_server_log(line: &[u8]) -> bool {
    // Most files are told apart without building the pattern.
    line.get(6) == Some(&b' ') && line.get(9) == Some(&b':') && SERVER_LOG_LINE.is_match(line)
}
