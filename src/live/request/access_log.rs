//! The access log. The engine keeps the requests that are over, and a background thread writes and rotates the files.

use crate::config::server::AccessLog;
use crate::engine::{BlockLayout, FinishedRequest};
use crate::live::storage::atomic_file::{self, unless_missing, with_suffix};
use serde::Serialize;
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::Path;

const VERSION: u32 = 2;
const HEADER: &[u8] = b"{\"xcache_rl_access_log\":2}\n";
const HEADER_OF_VERSION_1: &[u8] = b"{\"xcache_rl_access_log\":1}\n";

/// One request, as the real cache served it.
#[derive(Debug, Default, Serialize)]
pub struct Entry {
    time: f64,
    #[serde(flatten, serialize_with = "text_or_hex")]
    path: Vec<u8>,
    #[serde(skip_serializing_if = "Option::is_none")]
    size: Option<u64>,
    bytes_read: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    bytes_on_disk: Option<u64>,
    duration: f64,
    outcome: &'static str,
    /// In each row too, so that a part of a log can be read alone.
    v: u32,
    #[serde(skip_serializing_if = "Option::is_none")]
    block_size: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    prefetch: Option<u32>,
    hit_bytes: u64,
    written_bytes: u64,
    origin_bytes: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    client: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    application: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    ranges: Option<Vec<[u64; 3]>>,
}

impl Entry {
    pub fn new(request: FinishedRequest, layout: Option<BlockLayout>) -> Self {
        // Finer digits would be noise, but replay needs the order of requests that are close together.
        let rounded = |seconds: f64| (seconds * 1e6).round() / 1e6;
        // As text, since many readers of JSON round a number of 64 bits.
        let hex = |hash: u64| format!("{hash:016x}");
        Self {
            time: rounded(request.opened),
            path: request.path,
            size: request.size,
            bytes_read: request.read,
            bytes_on_disk: request.bytes_on_disk,
            duration: rounded(request.duration),
            outcome: request.served.name(),
            v: VERSION,
            block_size: layout.map(|layout| layout.block_size),
            prefetch: layout.map(|layout| layout.prefetch),
            hit_bytes: request.bytes.hit,
            written_bytes: request.bytes.written,
            origin_bytes: request.bytes.origin,
            client: request.client.map(hex),
            application: request.application.map(hex),
            ranges: request.ranges.map(|ranges| {
                let ranges = ranges.into_iter();
                ranges.map(|range| [range.offset, range.length, range.bytes]).collect()
            }),
        }
    }
}

fn text_or_hex<S: serde::Serializer>(path: &[u8], out: S) -> Result<S::Ok, S::Error> {
    match str::from_utf8(path) {
        Ok(text) => out.collect_map([("path", text)]),
        Err(_) => out.collect_map([(
            "path_hex",
            path.iter().map(|byte| format!("{byte:02x}")).collect::<String>(),
        )]),
    }
}

/// The file is opened anew for each batch, so an admin may move or delete it at any time.
pub fn append<'a>(dir: &Path, limits: &AccessLog, entries: impl IntoIterator<Item = &'a Entry>) -> io::Result<()> {
    atomic_file::make_private_dir(dir)?;
    let current = dir.join("access.jsonl");
    if is_version_1(&current) {
        rotate(&current, limits.files.max(2))?;
    }
    let (mut file, mut length) = open_at_a_line_end(&current)?;
    let (mut pending, mut line) = (Vec::new(), Vec::new());
    for entry in entries {
        line.clear();
        serde_json::to_writer(&mut line, entry)?;
        line.push(b'\n');
        if length > HEADER.len() as u64 && length + line.len() as u64 > limits.max_file_size.0 {
            file.write_all(&std::mem::take(&mut pending))?;
            rotate(&current, limits.files)?;
            (file, length) = open_at_a_line_end(&current)?;
        }
        pending.extend_from_slice(&line);
        length += line.len() as u64;
    }
    file.write_all(&pending)
}

/// A file has rows of one version, which its header names.
fn is_version_1(path: &Path) -> bool {
    let mut header = [0; HEADER_OF_VERSION_1.len()];
    let read = File::open(path).and_then(|file| file.read_exact_at(&mut header, 0));
    read.is_ok() && header == HEADER_OF_VERSION_1
}

/// Cuts off the half line that a crash or a full disk left, which would otherwise spoil the next one.
fn open_at_a_line_end(path: &Path) -> io::Result<(File, u64)> {
    let mut file = atomic_file::private().read(true).append(true).open(path)?;
    let whole = file.metadata()?.len();
    let (mut length, mut block) = (whole, [0; 512]);
    while length > 0 {
        let start = length.saturating_sub(block.len() as u64);
        let block = &mut block[..(length - start) as usize];
        file.read_exact_at(block, start)?;
        let line_end = memchr::memrchr(b'\n', block);
        length = start + line_end.map_or(0, |index| index as u64 + 1);
        if line_end.is_some() {
            break;
        }
    }
    if length < whole {
        file.set_len(length)?;
    }
    if length == 0 {
        file.write_all(HEADER)?;
    }
    Ok((file, length.max(HEADER.len() as u64)))
}

fn rotate(current: &Path, keep: u32) -> io::Result<()> {
    let numbered = |age: u32| {
        if age == 0 {
            current.to_owned()
        } else {
            with_suffix(current, age)
        }
    };
    // There is more than one too many if `files` was lowered.
    for age in (keep - 1..).take_while(|&age| numbered(age).exists()) {
        fs::remove_file(numbered(age))?;
    }
    (1..keep)
        .rev()
        .try_for_each(|age| unless_missing(fs::rename(numbered(age - 1), numbered(age))))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Size;

    fn entry(time: u32, path: &[u8]) -> Entry {
        Entry {
            time: time.into(),
            path: path.into(),
            outcome: "hit",
            ..Entry::default()
        }
    }

    #[test]
    fn a_cut_line_is_dropped_and_any_path_is_kept() {
        let dir = tempfile::tempdir().unwrap();
        let file = dir.path().join("access.jsonl");
        fs::write(&file, [HEADER, &[b'x'; 2000]].concat()).unwrap();
        append(
            dir.path(),
            &AccessLog::default(),
            &[entry(1, b"/a\n\"b"), entry(2, b"/\xff")],
        )
        .unwrap();
        let text = fs::read_to_string(file).unwrap();
        let rows: Vec<serde_json::Value> = text.lines().map(|line| line.parse().unwrap()).collect();
        assert_eq!(rows.len(), 3);
        assert_eq!(rows[1]["path"], "/a\n\"b");
        assert_eq!(rows[2]["path_hex"], "2fff");
    }

    #[test]
    fn a_file_of_version_1_is_rotated_and_kept_whole() {
        let dir = tempfile::tempdir().unwrap();
        let old = [HEADER_OF_VERSION_1, b"{\"time\":1.0,\"path\":\"/a\"}\n"].concat();
        fs::write(dir.path().join("access.jsonl"), &old).unwrap();
        append(dir.path(), &AccessLog::default(), &[entry(2, b"/b")]).unwrap();
        assert_eq!(fs::read(dir.path().join("access.jsonl.1")).unwrap(), old);
        assert!(fs::read(dir.path().join("access.jsonl")).unwrap().starts_with(HEADER));
    }

    #[test]
    fn rotation_keeps_the_newest_lines_within_the_bounds() {
        let dir = tempfile::tempdir().unwrap();
        let entries: Vec<Entry> = (0..400).map(|time| entry(time, b"/a")).collect();
        for (files, batch) in [5, 3].into_iter().zip(entries.chunks(200)) {
            append(
                dir.path(),
                &AccessLog {
                    max_file_size: Size(1024),
                    files,
                    ..AccessLog::default()
                },
                batch,
            )
            .unwrap();
        }
        assert_eq!(fs::read_dir(dir.path()).unwrap().count(), 3);
        let texts =
            [".2", ".1", ""].map(|age| fs::read_to_string(dir.path().join(format!("access.jsonl{age}"))).unwrap());
        assert!(
            texts
                .iter()
                .all(|text| text.len() <= 1024 && text.as_bytes().starts_with(HEADER))
        );
        let lines: Vec<&str> = texts.iter().flat_map(|text| text.lines().skip(1)).collect();
        let newest = entries[400 - lines.len()..]
            .iter()
            .map(|entry| serde_json::to_string(entry).unwrap());
        assert!(lines.len() > 12 && newest.eq(lines));
    }
}
