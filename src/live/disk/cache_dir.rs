//! The tree in which XCache keeps each file, at the path of its key and with a `.cinfo` beside it.

use rustix::fs::{Access, AtFlags, CWD, accessat, statvfs};
use rustix::io::Errno;
use std::ffi::OsStr;
use std::fs::{self, Metadata};
use std::io::{self, ErrorKind};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Component, Path, PathBuf};

pub const CINFO: &str = ".cinfo";

#[derive(Clone, Copy)]
pub struct CacheDir<'a>(pub &'a Path);

/// A device and an inode.
pub type Inode = (u64, u64);

#[derive(Clone, Copy, Debug)]
pub struct DataFile {
    pub bytes: u64,
    pub inode: Inode,
    pub is_hard_linked: bool,
}

#[derive(Debug)]
pub enum OnDisk {
    Present(DataFile),
    Missing,
    /// A link into an `oss.space` partition that leads nowhere, or data without a `.cinfo`. XCache takes either for a
    /// miss, and its purge never finds data without a `.cinfo`.
    Remnant,
    /// The disk gave an error, so nothing is known.
    Unreadable(String),
}

impl OnDisk {
    pub fn is_gone(&self) -> bool {
        matches!(self, Self::Missing | Self::Remnant)
    }
}

impl CacheDir<'_> {
    /// A key need not begin with a slash.
    pub fn place(self, key: &[u8], suffix: &str) -> PathBuf {
        let path = [
            self.0.as_os_str().as_bytes(),
            b"/",
            without_root(key),
            suffix.as_bytes(),
        ]
        .concat();
        OsStr::from_bytes(&path).into()
    }

    /// For a key whose `.cinfo` has just been listed.
    pub fn look_at_data(self, key: &[u8]) -> OnDisk {
        match stat(&self.place(key, "")) {
            Ok(info) if info.is_file() => OnDisk::Present(DataFile {
                // The file is sparse.
                bytes: info.len().min(info.blocks() * 512),
                inode: (info.dev(), info.ino()),
                is_hard_linked: info.nlink() > 1,
            }),
            Ok(_) => OnDisk::Missing,
            Err(absence) => absence,
        }
    }

    pub fn look(self, key: &[u8]) -> OnDisk {
        match self.look_at_data(key) {
            data @ OnDisk::Present(_) => {
                let cinfo = self.place(key, CINFO);
                match stat(&cinfo) {
                    Ok(_) => data,
                    Err(OnDisk::Missing) if !cinfo.is_symlink() => OnDisk::Remnant,
                    Err(absence) => absence,
                }
            }
            absence => absence,
        }
    }

    /// The key under which a listing of the tree meets the file, which differs if a folder on the way is a link.
    pub fn listed_key(self, key: &[u8]) -> Option<Vec<u8>> {
        let place = self.place(key, "");
        let real = place.parent()?.canonicalize().ok()?.join(place.file_name()?);
        let inside = real.strip_prefix(self.0.canonicalize().ok()?).ok()?;
        Some([b"/", inside.as_os_str().as_bytes()].concat())
    }

    /// XCache leaves the folders of a deleted file behind, and each takes an inode. One that an admin has made
    /// read-only stays.
    pub fn remove_empty_folders(self, key: &[u8]) {
        let key = Path::new(OsStr::from_bytes(without_root(key)));
        if key.components().any(|part| !matches!(part, Component::Normal(_))) {
            return;
        }
        let folders = key.ancestors().skip(1);
        for folder in folders.take_while(|folder| !folder.as_os_str().is_empty()) {
            let folder = self.0.join(folder);
            if refusal(&folder).is_some()
                || fs::remove_dir(folder).is_err_and(|error| error.kind() != ErrorKind::NotFound)
            {
                return;
            }
        }
    }

    /// What keeps XCache from creating a file, as far as the disk shows it.
    pub fn check_writable(self, key: &[u8]) -> Result<(), String> {
        let place = self.place(key, "");
        let Some(folder) = place.ancestors().skip(1).find(|folder| folder.exists()) else {
            return Ok(());
        };
        let cause = match refusal(folder) {
            Some(error) => error.to_string(),
            None => match statvfs(folder) {
                Ok(usage) if usage.f_files > 0 && usage.f_favail == 0 => "no inode is free".into(),
                Ok(usage) if usage.f_blocks > 0 && usage.f_bavail == 0 => "the disk is full".into(),
                _ => return Ok(()),
            },
        };
        Err(format!("XCache cannot store files in {}: {cause}", folder.display()))
    }
}

pub fn without_root(key: &[u8]) -> &[u8] {
    &key[key.iter().take_while(|&&byte| byte == b'/').count()..]
}

/// Why the server may not write in a folder. XRootD started with `-R` keeps root as its real user, so the effective one
/// is asked about.
fn refusal(folder: &Path) -> Option<Errno> {
    let error = accessat(CWD, folder, Access::WRITE_OK | Access::EXEC_OK, AtFlags::EACCESS).err();
    error.filter(|&error| matches!(error, Errno::ACCESS | Errno::PERM | Errno::ROFS))
}

/// Links are followed, since `oss.space` keeps the data behind them.
fn stat(path: &Path) -> Result<Metadata, OnDisk> {
    path.metadata().map_err(|error| match error {
        error if !is_absence(&error) => OnDisk::Unreadable(format!("cannot look at {}: {error}", path.display())),
        _ if dangles(path) => OnDisk::Remnant,
        _ => OnDisk::Missing,
    })
}

fn is_absence(error: &io::Error) -> bool {
    use ErrorKind::{InvalidFilename, InvalidInput, NotADirectory, NotFound};
    matches!(error.kind(), NotFound | NotADirectory | InvalidFilename | InvalidInput)
}

/// A link leads to `PARTITION/SPACE/XX/NAME`. If the space's folder is gone too, the partition may only be unmounted.
/// Its links must then stay, since nothing else would ever find its files again.
fn dangles(link: &Path) -> bool {
    fs::read_link(link).is_ok_and(|target| target.ancestors().nth(2).is_some_and(Path::is_dir))
}
