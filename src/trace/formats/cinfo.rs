//! The history that a cache keeps in its own `.cinfo` files.

use crate::trace::fault::{Fault, Place};
use crate::trace::filter::Tags;
use crate::trace::io::sources::{is_cinfo, key_of_cinfo, shown, walk};
use crate::trace::request::{LATEST, MAX_BYTES, Request};
use crate::trace::sink::Sink;
use crate::trace::values::counters::Served;
use crate::trace::values::keys::check_length;
use crate::xrootd::cinfo::{Access, Cinfo, Error, STATISTICS_FOLDER};
use anyhow::Result;
use std::path::Path;

/// A few bytes can claim billions of merged accesses.
const MAX_ACCESSES: u64 = 10_000_000;

const CAVEAT: &str = "this history comes from .cinfo files, so it lacks every file that the cache has purged or never \
                      stored: it overstates hits and understates the disk that they need";

pub fn recognises(start: &[u8]) -> bool {
    start
        .first_chunk()
        .is_some_and(|version| (2..=4).contains(&i32::from_ne_bytes(*version)))
}

pub fn read_folder(folder: &Path, progress: &dyn Fn(u64), sink: &mut Sink) -> Result<()> {
    sink.next_source()?;
    for entry in walk(folder).filter_entry(|entry| entry.depth() != 1 || entry.file_name() != STATISTICS_FOLDER) {
        let path = match &entry {
            Ok(entry) if is_cinfo(entry) => entry.path().to_owned(),
            Ok(_) => continue,
            Err(error) => error.path().unwrap_or(folder).to_owned(),
        };
        let info = match entry {
            Ok(_) => Cinfo::read(&path),
            // Every ext4 disk has one, which only root may list.
            Err(_) if path.ends_with("lost+found") => continue,
            Err(error) => Err(error
                .into_io_error()
                .unwrap_or_else(|| std::io::Error::other("links form a loop"))
                .into()),
        };
        progress(info.as_ref().map_or(0, |info| info.file_size));
        sink.file = shown(&path);
        read(info, &key_of_cinfo(path.strip_prefix(folder).unwrap_or(&path)), sink)?;
    }
    Ok(())
}

/// `path` is the cache's key for the file.
pub fn read(info: Result<Cinfo, Error>, path: &[u8], sink: &mut Sink) -> Result<()> {
    sink.note(CAVEAT);
    let outcome = match info {
        Ok(info) => accept(&info, path, sink),
        Err(Error::Io(error)) if error.kind() == std::io::ErrorKind::NotFound => {
            sink.leave_out("of files that were purged meanwhile");
            Ok(())
        }
        Err(error) => Err(Fault::Bad(error.to_string())),
    };
    outcome.or_else(|fault| sink.reject(Place::WholeFile, 0, fault))
}

fn bytes_served(access: &Access) -> u64 {
    access
        .bytes_hit
        .saturating_add(access.bytes_missed)
        .saturating_add(access.bytes_bypassed)
}

fn accept(info: &Cinfo, path: &[u8], sink: &mut Sink) -> Result<(), Fault> {
    check_length("path", path)?;
    let count = |access: &Access| u64::from(access.merged) + 1;
    if info.accesses.iter().map(count).sum::<u64>() > MAX_ACCESSES {
        return Err(Fault::Bad(format!(
            "more than the limit of {} million accesses",
            MAX_ACCESSES / 1_000_000
        )));
    }
    let is_sound = |access: &Access| {
        [access.attach, access.detach]
            .iter()
            .all(|time| (0..LATEST as i64).contains(time))
            && bytes_served(access) / count(access) <= MAX_BYTES
    };
    if info.file_size > MAX_BYTES || !info.accesses.iter().all(is_sound) {
        return Err(Fault::Bad("a time or a size is impossible".into()));
    }
    if info.accesses.is_empty() {
        sink.leave_out("of files with no access on record yet");
    }
    for (position, access) in info.accesses.iter().enumerate() {
        let count = count(access);
        let served = Served {
            bytes: bytes_served(access),
            file_size: info.file_size,
            clients: Some(count.max(access.clients.into())),
            // What XCache has prefetched counts as a hit even in a file's first access.
            is_cold: position == 0 || access.bytes_missed > 0 || access.bytes_bypassed > 0,
        };
        let bytes = served.bytes_read(sink);
        sink.count_cache_settings(Some(info.block_size), None, count);
        let duration = f64::from(access.duration) / count as f64;
        // Only the first open and the last close of merged accesses are known.
        let spacing = ((access.detach - access.attach) as f64 - duration).max(0.0) / (count - 1).max(1) as f64;
        if count > 1 {
            sink.note("XCache has merged the older accesses of some files; they are spread evenly over their period");
        }
        for index in 0..count {
            let request = Request {
                time: access.attach as f64 + spacing * index as f64,
                path,
                size: Some(info.file_size),
                bytes_read: Some(bytes / count + u64::from(index < bytes % count)),
                duration: Some(duration as f32),
                ..Request::default()
            };
            sink.accept(&request, &Tags::default())?;
        }
    }
    Ok(())
}
