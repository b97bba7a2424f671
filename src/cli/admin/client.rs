//! Finds the plugin that runs on a config, and talks to it.

use super::shown;
use crate::config::server::ServerConfig;
use crate::live::control::{Command, Reply, SLOTS, abstract_address, config_identity, with_folder_socket};
use crate::live::status::Status;
use anyhow::{Context, Result, bail};
use std::io::{self, BufRead, BufReader, ErrorKind, Write};
use std::os::unix::fs::MetadataExt;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::time::Duration;

const STATUS_PATIENCE: Duration = Duration::from_secs(20);

#[derive(Debug, thiserror::Error)]
#[error("the plugin is not running: no server answers for {0}")]
pub struct NotRunning(String);

pub struct Connection(UnixStream);

/// The state folder, from a config that need not be valid in any other way.
fn state_dir(config: &Path) -> Option<PathBuf> {
    let text = crate::config::read_text(config).ok()?;
    let json: serde_json::Value = serde_json::from_str(&text).ok()?;
    Some(
        json["state_dir"]
            .as_str()
            .map_or(ServerConfig::default().state_dir, PathBuf::from),
    )
}

/// Anyone may take an abstract socket's name, so the answer must come from someone with a claim to the state.
fn is_trusted(stream: &UnixStream, state_dir: Option<&Path>) -> bool {
    let owner = state_dir
        .and_then(|dir| dir.metadata().ok())
        .map(|info| info.uid())
        .filter(|&owner| owner != 0);
    rustix::net::sockopt::socket_peercred(stream).is_ok_and(|peer| {
        peer.uid.is_root()
            || peer.uid == rustix::process::geteuid()
            || owner.is_none_or(|owner| owner == peer.uid.as_raw())
    })
}

/// Every server that runs on this config. There is more than one only by mistake.
pub fn connect_all(config: &Path) -> Result<Vec<Connection>> {
    let identity = config_identity(config);
    let state_dir = state_dir(config);
    let by_config =
        (0..SLOTS).filter_map(|slot| UnixStream::connect_addr(&abstract_address(&identity, slot).ok()?).ok());
    let found: Vec<_> = by_config
        .filter(|stream| is_trusted(stream, state_dir.as_deref()))
        .map(Connection)
        .collect();
    if !found.is_empty() {
        return Ok(found);
    }
    let name = config.display();
    let Some(dir) = state_dir else {
        bail!(NotRunning(format!(
            "{name}, which {}",
            if config.exists() {
                "cannot be read"
            } else {
                "does not exist"
            }
        )));
    };
    match with_folder_socket(&dir, |socket| UnixStream::connect(socket)) {
        Ok(stream) => Ok(vec![Connection(stream)]),
        Err(error) if error.kind() == ErrorKind::PermissionDenied => {
            bail!(
                "only root and the cache's own user may ask the plugin: {}: {error}",
                dir.display()
            )
        }
        Err(_) => bail!(NotRunning(name.to_string())),
    }
}

/// The one server that a command is meant for.
pub fn connect(config: &Path) -> Result<Connection> {
    let mut found = connect_all(config)?;
    match found.len() {
        1 => Ok(found.remove(0)),
        servers => bail!(
            "{servers} servers run on {}; give each its own config and `state_dir`",
            config.display()
        ),
    }
}

impl Connection {
    /// Hands each line but the last to `each`, and returns the plugin's last words.
    pub fn ask(mut self, command: &Command, mut each: impl FnMut(Reply) -> io::Result<()>) -> Result<String> {
        let mut line = serde_json::to_vec(command)?;
        line.push(b'\n');
        // A plugin that refuses us hangs up at once, and its reason is still there to be read.
        _ = self.0.write_all(&line);
        for line in BufReader::new(self.0).lines() {
            let line = line.context("the plugin does not answer")?;
            match serde_json::from_str(&line).context("the plugin is of another version; restart its server")? {
                Reply::Done(words) => return Ok(shown(words)),
                Reply::Refused(reason) => bail!("{}", shown(reason)),
                reply => each(reply)?,
            }
        }
        bail!("the plugin stopped before it had finished")
    }

    pub fn status(self) -> Result<Status> {
        self.0.set_read_timeout(Some(STATUS_PATIENCE))?;
        let mut found = None;
        self.ask(&Command::Status, |reply| {
            if let Reply::Status(status) = reply {
                found = Some(*status);
            }
            Ok(())
        })?;
        found.context("the plugin sent no status")
    }
}
