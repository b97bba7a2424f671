//! Lists the cached files by their `.cinfo` files.

use super::cache_dir::{CINFO, CacheDir};
use super::entry::BATCH;
use crate::xrootd::cinfo::STATISTICS_FOLDER;
use std::io::{self, ErrorKind};
use std::ops::ControlFlow;
use std::os::unix::ffi::OsStringExt;
use std::sync::Arc;

/// Cached files of one folder.
pub struct Batch {
    /// With a slash at each end.
    pub folder: Arc<[u8]>,
    pub names: Vec<Box<[u8]>>,
}

/// Lists the whole tree until `take` breaks off. The error names the first folder that could not be listed.
pub fn list(dir: CacheDir, mut take: impl FnMut(Batch) -> ControlFlow<()>) -> Result<(), String> {
    let mut folders: Vec<Arc<[u8]>> = vec![b"/"[..].into()];
    let mut outcome = Ok(());
    while let Some(folder) = folders.pop() {
        match list_folder(dir, &folder, &mut folders, &mut take) {
            Ok(ControlFlow::Continue(())) => {}
            Ok(ControlFlow::Break(())) => break,
            // An eviction has emptied it.
            Err(error) if error.kind() == ErrorKind::NotFound && folder.len() > 1 => {}
            Err(_) if folder.ends_with(b"/lost+found/") => {}
            Err(error) => {
                outcome = outcome.and(Err(format!(
                    "cannot list {}: {error}",
                    dir.place(&folder, "").display()
                )));
            }
        }
    }
    outcome
}

fn list_folder(
    dir: CacheDir,
    folder: &Arc<[u8]>,
    subfolders: &mut Vec<Arc<[u8]>>,
    take: &mut impl FnMut(Batch) -> ControlFlow<()>,
) -> io::Result<ControlFlow<()>> {
    let mut send = |names| {
        take(Batch {
            folder: folder.clone(),
            names,
        })
    };
    let mut names = Vec::new();
    for entry in std::fs::read_dir(dir.place(folder, ""))? {
        let entry = entry?;
        let name = entry.file_name().into_vec();
        if folder.len() == 1 && name == STATISTICS_FOLDER.as_bytes() {
            continue;
        }
        if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            subfolders.push([folder, &name[..], b"/"].concat().into());
        } else if let Some(name) = name.strip_suffix(CINFO.as_bytes()) {
            names.push(name.into());
        }
        if names.len() == BATCH && send(std::mem::take(&mut names)).is_break() {
            return Ok(ControlFlow::Break(()));
        }
    }
    Ok(send(names))
}
