//! How the command line reaches a running plugin: one JSON command on a Unix socket, and JSON lines back.
//!
//! A plugin listens in two places. An abstract socket, named after the config file, needs neither a valid config nor a
//! writable folder. A socket in the state folder can be reached from another network namespace.

mod commands;
mod listener;

#[cfg(feature = "cli")]
pub use super::storage::socket::with_folder_socket;
pub(super) use commands::Commands;
pub(super) use listener::Listener;

use super::status::Status;
use crate::policy::Facts;
use serde::{Deserialize, Serialize};
use std::io;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::SocketAddr;
use std::path::{Path, PathBuf};

/// How many servers with one config file can be told apart.
pub const SLOTS: u32 = 4;

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Command {
    Status,
    Explain {
        path: Vec<u8>,
        size: Option<u64>,
    },
    Evict {
        pattern: Vec<u8>,
        next: bool,
        dry_run: bool,
    },
    GoAhead,
    #[cfg(debug_assertions)]
    InjectPanic,
    #[cfg(debug_assertions)]
    InjectNan,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Reply {
    Status(Box<Status>),
    Facts(Facts),
    File {
        path: Vec<u8>,
        bytes: u64,
        fate: Fate,
    },
    /// The last line of a command that worked.
    Done(String),
    /// The last line of one that did not.
    Refused(String),
}

/// What `evict` did with a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Fate {
    Evicted,
    WouldEvict,
    NextInLine,
    WouldBeNextInLine,
    AlreadyGone,
    Open,
    Pinned,
    Failed,
}

/// One spelling for a config file. The file itself may be missing, or a link that a deployment tool swaps.
pub fn config_identity(config: &Path) -> PathBuf {
    let config = std::path::absolute(config).unwrap_or_else(|_| config.into());
    let folder = config.parent().and_then(|folder| folder.canonicalize().ok());
    folder
        .zip(config.file_name())
        .map_or(config.clone(), |(folder, name)| folder.join(name))
}

/// The name holds the end of the path, for an admin's eye, and a checksum of all of it.
pub fn abstract_address(identity: &Path, slot: u32) -> io::Result<SocketAddr> {
    let path = identity.as_os_str().as_bytes();
    let prefix = format!("xcache-rl:{slot}:{:08x}:", crc32c::crc32c(path));
    SocketAddr::from_abstract_name([prefix.as_bytes(), &path[path.len().saturating_sub(80)..]].concat())
}
