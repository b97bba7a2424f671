//! Finds the files that are a copy of one beside them, so that no request counts twice.
//!
//! Names only suggest a copy, since logrotate's `log.1` and `log.1.gz` can be different days. The content decides.

use super::compression::Content;
use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

const COMPRESSED_ENDINGS: [&str; 7] = ["gz", "gzip", "zst", "zstd", "xz", "bz2", "bzip2"];
/// As in `latest-cache.log.xz`, which the OSDF publishes beside the same day under its date.
const NEWEST_DAY: &str = "latest";

pub fn among(files: &[&Path]) -> BTreeSet<PathBuf> {
    let mut by_plain_name = BTreeMap::<PathBuf, Vec<&Path>>::new();
    for &file in files {
        let file_in_folder = folder_of(file).join(file.file_name().unwrap_or_default());
        by_plain_name
            .entry(without_compressed_ending(&file_in_folder))
            .or_default()
            .push(file);
    }
    let mut copies = BTreeSet::new();
    let mut compare = |left: &Path, right: &Path| {
        if !copies.contains(left) && !copies.contains(right) {
            copies.extend(contained_one(left, right).map(Path::to_owned));
        }
    };
    for namesakes in by_plain_name.values() {
        for (index, later) in namesakes.iter().enumerate() {
            namesakes[..index].iter().for_each(|earlier| compare(earlier, later));
        }
    }
    let is_newest = |file: &Path| {
        file.file_name()
            .is_some_and(|name| name.to_string_lossy().starts_with(NEWEST_DAY))
    };
    let length = |file: &Path| file.metadata().ok().map(|file| file.len());
    for &newest in files.iter().filter(|file| is_newest(file)) {
        let is_alike =
            |file: &Path| file != newest && file.parent() == newest.parent() && length(file) == length(newest);
        files
            .iter()
            .filter(|file| is_alike(file))
            .for_each(|dated| compare(dated, newest));
    }
    copies
}

fn folder_of(file: &Path) -> PathBuf {
    let folder = Path::new(".").join(file.parent().unwrap_or(file));
    folder.canonicalize().unwrap_or(folder)
}

pub fn without_compressed_ending(path: &Path) -> PathBuf {
    match path.extension() {
        Some(ending)
            if COMPRESSED_ENDINGS
                .iter()
                .any(|known| ending.eq_ignore_ascii_case(known)) =>
        {
            path.with_extension("")
        }
        _ => path.to_owned(),
    }
}

/// The file that the other begins with: the log may have grown since, or the copy may still be under way.
fn contained_one<'a>(left: &'a Path, right: &'a Path) -> Option<&'a Path> {
    const STEP: u64 = 256 << 10;
    let open = |path: &Path| Some(Content::decompress(Box::new(File::open(path).ok()?)).ok()?.stream);
    let mut streams = [open(left)?, open(right)?];
    loop {
        let [of_left, of_right] = streams.each_mut().map(|stream| {
            let mut part = Vec::new();
            // Damage ends a copy as its end does.
            stream.take(STEP).read_to_end(&mut part).ok();
            part
        });
        let common = of_left.len().min(of_right.len());
        if of_left[..common] != of_right[..common] {
            return None;
        }
        if common < STEP as usize {
            return Some(if of_left.len() < of_right.len() { left } else { right });
        }
    }
}
