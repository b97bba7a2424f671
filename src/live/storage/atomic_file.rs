//! Files that only the cache's user may read, and files that are replaced in one step.

use std::fs::{DirBuilder, File, OpenOptions, Permissions};
use std::io;
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

pub const PRIVATE: u32 = 0o600;
pub const PUBLIC: u32 = 0o644;

pub fn with_suffix(path: &Path, suffix: impl std::fmt::Display) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(format!(".{suffix}"));
    name.into()
}

pub fn make_private_dir(dir: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(dir)
}

pub fn private() -> OpenOptions {
    let mut options = File::options();
    options.create(true).mode(PRIVATE).custom_flags(libc::O_NOFOLLOW);
    options
}

/// Fills a draft beside `path` and then renames it, so that a reader or a crash never meets half a file.
pub fn replace(path: &Path, mode: u32, fill: impl FnOnce(&mut File) -> io::Result<()>) -> io::Result<()> {
    let draft = with_suffix(path, "tmp");
    let written = private().write(true).truncate(true).open(&draft).and_then(|mut file| {
        file.set_permissions(Permissions::from_mode(mode))?;
        fill(&mut file)?;
        std::fs::rename(&draft, path)
    });
    // On a full disk, the draft would hold the last free space.
    written.inspect_err(|_| drop(std::fs::remove_file(&draft)))
}

/// For a file that may never have been made.
pub fn unless_missing(outcome: io::Result<()>) -> io::Result<()> {
    outcome.or_else(|error| {
        if error.kind() == io::ErrorKind::NotFound {
            Ok(())
        } else {
            Err(error)
        }
    })
}
