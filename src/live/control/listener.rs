//! Accepts connections, from root and the cache's own user only.

use super::commands::Commands;
use super::{Reply, SLOTS, abstract_address};
use crate::live::alerts::Trouble;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::net::{UnixListener, UnixStream};
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

const MAX_COMMAND_BYTES: u64 = 1 << 16;
const MAX_CONVERSATIONS: usize = 32;
/// How long a client may take to send its command or to read a line.
const PATIENCE: Duration = Duration::from_secs(30);

pub struct Listener {
    commands: Arc<Commands>,
    by_config: Option<Arc<UnixListener>>,
    conversations: Vec<JoinHandle<()>>,
}

impl Listener {
    pub fn new(commands: Commands) -> Self {
        let context = &commands.context;
        let by_config = context.config_path.as_ref().and_then(|config| {
            let bind = |slot| UnixListener::bind_addr(&abstract_address(config, slot)?);
            let bound = (1..SLOTS).fold(bind(0), |bound, slot| bound.or_else(|_| bind(slot)));
            let bound = bound.and_then(|listener| listener.set_nonblocking(true).map(|()| listener));
            let problem = |error| format!("commands can come only through the state folder: {error}");
            context.alerts.track(Trouble::Control, bound.map_err(problem))
        });
        Self {
            commands: Arc::new(commands),
            by_config: by_config.map(Arc::new),
            conversations: Vec::new(),
        }
    }

    /// Waits briefly for a connection, and returns how long to sleep.
    pub fn serve(&mut self) -> Duration {
        let listeners: Vec<_> = self
            .by_config
            .iter()
            .cloned()
            .chain(self.commands.context.folder_socket.lock().clone())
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
                Ok((stream, _)) => _ = self.admit(stream),
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                // Out of descriptors, most likely. The connection stays queued, and polling again would spin.
                Err(_) => return Duration::from_millis(200),
            }
        }
        Duration::ZERO
    }

    fn admit(&mut self, stream: UnixStream) -> io::Result<()> {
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
        let commands = self.commands.clone();
        let thread = std::thread::Builder::new().name("xcrl-command".into());
        self.conversations
            .push(thread.spawn(move || _ = converse(&stream, &commands))?);
        Ok(())
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        self.conversations.drain(..).for_each(|thread| _ = thread.join());
    }
}

fn converse(stream: &UnixStream, commands: &Commands) -> io::Result<()> {
    let mut line = Vec::new();
    BufReader::new(stream.take(MAX_COMMAND_BYTES)).read_until(b'\n', &mut line)?;
    let version = env!("CARGO_PKG_VERSION");
    let outcome = serde_json::from_slice(&line)
        .map_err(|error| format!("the plugin, which is version {version}, does not know this command: {error}"))
        .and_then(|command| commands.run(command, &mut |reply| send(stream, &reply).map_err(|e| e.to_string())));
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
