//! The control socket in the state folder.

use super::atomic_file::{PRIVATE, unless_missing};
use std::fs::{self, File, Permissions};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixListener;
use std::path::Path;

/// The caller must hold the folder's lock, so that a socket found there is a dead server's.
pub fn listen_in(state_dir: &Path) -> io::Result<UnixListener> {
    with_folder_socket(state_dir, |path| {
        unless_missing(fs::remove_file(path))?;
        let listener = UnixListener::bind(path)?;
        fs::set_permissions(path, Permissions::from_mode(PRIVATE))?;
        listener.set_nonblocking(true).map(|()| listener)
    })
}

/// Calls `call` with a name for the state folder's socket that is short enough for the kernel.
pub fn with_folder_socket<T>(state_dir: &Path, call: impl FnOnce(&Path) -> io::Result<T>) -> io::Result<T> {
    const LONGEST: usize = 107;
    let plain = state_dir.join("control.sock");
    if plain.as_os_str().len() <= LONGEST {
        return call(&plain);
    }
    let folder = File::open(state_dir)?;
    call(Path::new(&format!("/proc/self/fd/{}/control.sock", folder.as_raw_fd())))
}
