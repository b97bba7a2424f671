//! The access log. Requests join a bounded queue, and a background thread writes and rotates the files.

use crate::config::server::AccessLog;
use crate::live::access::Access;
use crate::live::storage::atomic_file::{self, unless_missing, with_suffix};
use crate::state::Served;
use parking_lot::Mutex;
use serde::Serialize;
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

const HEADER: &[u8] = b"{\"xcache_rl_access_log\":1}\n";
const MAX_QUEUED_BYTES: usize = 32 << 20;

/// One request, as the real cache served it.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Entry {
    pub time: f64,
    #[serde(flatten, serialize_with = "text_or_hex")]
    pub path: Box<[u8]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub size: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bytes_read: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bytes_on_disk: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub duration: Option<f32>,
    pub outcome: &'static str,
}

impl Entry {
    pub fn new(time: f64, path: &[u8], served: Served) -> Box<Self> {
        // Finer digits would be noise, but replay needs the order of requests that are close together.
        let (time, path, outcome) = ((time * 1e6).round() / 1e6, path.into(), served.name());
        Box::new(Self {
            time,
            path,
            size: None,
            bytes_read: None,
            bytes_on_disk: None,
            duration: None,
            outcome,
        })
    }

    /// A burst has several closes.
    pub fn add(&mut self, close: &Access) {
        self.size = close.size.or(self.size);
        self.bytes_on_disk = close.bytes_on_disk.or(self.bytes_on_disk);
        self.bytes_read = close
            .bytes_read
            .map(|read| read.saturating_add(self.bytes_read.unwrap_or(0)));
        self.duration = close
            .duration
            .map(|seconds| seconds as f32 + self.duration.unwrap_or(0.0));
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

#[derive(Default)]
pub struct Batch {
    #[expect(
        clippy::vec_box,
        reason = "the list grows under a lock that closes need, so it is kept narrow"
    )]
    pub entries: Vec<Box<Entry>>,
    pub dropped: u64,
    bytes: usize,
}

#[derive(Default)]
pub struct Queue {
    batch: Mutex<Batch>,
    enabled: AtomicBool,
}

impl Queue {
    pub fn enable(&self, enabled: bool) {
        self.enabled.store(enabled, Relaxed);
    }

    pub fn is_enabled(&self) -> bool {
        self.enabled.load(Relaxed)
    }

    pub fn push(&self, entry: Box<Entry>) {
        let mut batch = self.batch.lock();
        if batch.bytes < MAX_QUEUED_BYTES {
            batch.bytes += size_of::<Entry>() + entry.path.len();
            batch.entries.push(entry);
        } else {
            batch.dropped += 1;
        }
    }

    pub fn take(&self) -> Batch {
        std::mem::take(&mut self.batch.lock())
    }
}

/// The file is opened anew for each batch, so an admin may move or delete it at any time.
pub fn append<'a>(dir: &Path, limits: &AccessLog, entries: impl IntoIterator<Item = &'a Entry>) -> io::Result<()> {
    atomic_file::make_private_dir(dir)?;
    let current = dir.join("access.jsonl");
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
            size: Some(7),
            ..*Entry::new(time.into(), path, Served::Stored)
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
        let expected = r#"{"xcache_rl_access_log":1}
{"time":1.0,"path":"/a\n\"b","size":7,"outcome":"stored"}
{"time":2.0,"path_hex":"2fff","size":7,"outcome":"stored"}
"#;
        assert_eq!(fs::read_to_string(file).unwrap(), expected);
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
        assert!(lines.len() > 30 && newest.eq(lines));
    }

    #[test]
    fn a_full_queue_counts_what_it_drops() {
        let queue = Queue::default();
        (0..40).for_each(|time| queue.push(entry(time, &[b'a'; 1 << 20]).into()));
        let batch = queue.take();
        assert_eq!((batch.entries.len(), batch.dropped), (32, 8));
    }
}
