//! Accepts connections, from root and the cache's own user only.

use super::{Reply, SLOTS, abstract_address, commands, with_folder_socket};
use crate::live::core::Core;
use crate::live::files::{PRIVATE, unless_missing};
use crate::live::troubles::Trouble;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use std::fs::{self, Permissions};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::Path;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

const MAX_COMMAND_BYTES: u64 = 1 << 16;
const MAX_CONVERSATIONS: usize = 32;
/// How long a client may take to send its command or to read a line.
const PATIENCE: Duration = Duration::from_secs(30);

/// The caller must hold the folder's lock, so that a socket found there is a dead server's.
pub fn listen_in(state_dir: &Path) -> io::Result<UnixListener> {
    with_folder_socket(state_dir, |path| {
        unless_missing(fs::remove_file(path))?;
        let listener = UnixListener::bind(path)?;
        fs::set_permissions(path, Permissions::from_mode(PRIVATE))?;
        listener.set_nonblocking(true).map(|()| listener)
    })
}

pub struct Listener {
    by_config: Option<Arc<UnixListener>>,
    conversations: Vec<JoinHandle<()>>,
}

impl Listener {
    pub fn new(core: &Core) -> Self {
        let by_config = core.config_path.as_ref().and_then(|config| {
            let bind = |slot| UnixListener::bind_addr(&abstract_address(config, slot)?);
            let bound = (1..SLOTS).fold(bind(0), |bound, slot| bound.or_else(|_| bind(slot)));
            let bound = bound.and_then(|listener| listener.set_nonblocking(true).map(|()| listener));
            let problem = |error| format!("commands can come only through the state folder: {error}");
            core.troubles.track(Trouble::Control, bound.map_err(problem))
        });
        Self {
            by_config: by_config.map(Arc::new),
            conversations: Vec::new(),
        }
    }

    /// Waits briefly for a connection, and returns how long to rest.
    pub fn serve(&mut self, core: &Arc<Core>) -> Duration {
        let listeners: Vec<_> = self
            .by_config
            .iter()
            .cloned()
            .chain(core.folder_socket.lock().clone())
            .collect();
        let mut watched: Vec<_> = listeners
            .iter()
            .map(|listener| PollFd::new(listener, PollFlags::IN))
            .collect();
        _ = poll(
            &mut watched,
            Some(&Timespec {
                tv_sec: 0,
                tv_nsec: 100_000_000,
            }),
        );
        self.conversations
            .extract_if(.., |thread| thread.is_finished())
            .for_each(|thread| _ = thread.join());
        for listener in &listeners {
            match listener.accept() {
                Ok((stream, _)) => _ = self.admit(stream, core),
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                // Out of descriptors, most likely. The connection stays queued, and polling again would spin.
                Err(_) => return Duration::from_millis(200),
            }
        }
        Duration::ZERO
    }

    fn admit(&mut self, stream: UnixStream, core: &Arc<Core>) -> io::Result<()> {
        let user = rustix::net::sockopt::socket_peercred(&stream)?.uid;
        if !user.is_root() && user != rustix::process::geteuid() {
            return send(
                &stream,
                &Reply::Refused("only root and the cache's own user may ask the plugin".into()),
            );
        }
        if self.conversations.len() >= MAX_CONVERSATIONS {
            return send(
                &stream,
                &Reply::Refused("the plugin is busy with other commands".into()),
            );
        }
        stream.set_read_timeout(Some(PATIENCE))?;
        stream.set_write_timeout(Some(PATIENCE))?;
        let core = core.clone();
        let thread = std::thread::Builder::new().name("xcrl-command".into());
        self.conversations
            .push(thread.spawn(move || _ = converse(&stream, &core))?);
        Ok(())
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        self.conversations.drain(..).for_each(|thread| _ = thread.join());
    }
}

fn converse(stream: &UnixStream, core: &Core) -> io::Result<()> {
    let mut line = Vec::new();
    BufReader::new(stream.take(MAX_COMMAND_BYTES)).read_until(b'\n', &mut line)?;
    let version = env!("CARGO_PKG_VERSION");
    let outcome = serde_json::from_slice(&line)
        .map_err(|error| format!("the plugin, which is version {version}, does not know this command: {error}"))
        .and_then(|command| {
            commands::run(core, command, &mut |reply| {
                send(stream, &reply).map_err(|e| e.to_string())
            })
        });
    send(stream, &outcome.map_or_else(Reply::Refused, Reply::Done))
}

/// The standard library sends with `MSG_NOSIGNAL` only from some versions on, and a SIGPIPE would end the server.
fn send(stream: &UnixStream, reply: &Reply) -> io::Result<()> {
    struct Quiet<'a>(&'a UnixStream);
    impl Write for Quiet<'_> {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            Ok(rustix::net::send(self.0, bytes, rustix::net::SendFlags::NOSIGNAL)?)
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    let mut line = serde_json::to_vec(reply)?;
    line.push(b'\n');
    Quiet(stream).write_all(&line)
}
