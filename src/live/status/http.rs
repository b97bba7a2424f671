//! The optional metrics address: two read-only pages, served to many slow clients by one thread.

use super::model::Status;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use std::io::{self, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::time::{Duration, Instant};

const MAX_CLIENTS: usize = 32;
const MAX_REQUEST_BYTES: usize = 8192;
const PATIENCE: Duration = Duration::from_secs(5);

pub struct Http {
    pub address: SocketAddr,
    listener: TcpListener,
    clients: Vec<Client>,
}

struct Client {
    stream: TcpStream,
    since: Instant,
    request: Vec<u8>,
    /// What is left to send.
    response: Option<Vec<u8>>,
}

impl Http {
    pub fn bind(address: SocketAddr) -> io::Result<Self> {
        let listener = TcpListener::bind(address)?;
        listener.set_nonblocking(true)?;
        Ok(Self {
            address,
            listener,
            clients: Vec::new(),
        })
    }

    /// Waits briefly for something to do, and does all that needs no waiting.
    pub fn serve(&mut self, status: impl Fn() -> Status) {
        let interest = |client: &Client| {
            if client.response.is_some() {
                PollFlags::OUT
            } else {
                PollFlags::IN
            }
        };
        let mut watched: Vec<_> = self
            .clients
            .iter()
            .map(|client| PollFd::new(&client.stream, interest(client)))
            .collect();
        watched.push(PollFd::new(&self.listener, PollFlags::IN));
        let _ = poll(
            &mut watched,
            Some(&Timespec {
                tv_sec: 0,
                tv_nsec: 200_000_000,
            }),
        );

        if let Ok((stream, _)) = self
            .listener
            .accept()
            .and_then(|peer| peer.0.set_nonblocking(true).map(|()| peer))
        {
            // The oldest gives way, so idle connections neither block a scrape nor use up the server's descriptors.
            if self.clients.len() == MAX_CLIENTS {
                self.clients.remove(0);
            }
            self.clients.push(Client {
                stream,
                since: Instant::now(),
                request: Vec::new(),
                response: None,
            });
        }
        self.clients.retain_mut(|client| {
            client
                .advance(&status)
                .is_err_and(|error| error.kind() == ErrorKind::WouldBlock)
                && client.since.elapsed() < PATIENCE
        });
    }
}

impl Client {
    fn advance(&mut self, status: impl Fn() -> Status) -> io::Result<()> {
        while self.response.is_none() {
            let mut block = [0; 1024];
            let length = self.stream.read(&mut block)?;
            self.request.extend_from_slice(&block[..length]);
            if length == 0 || self.request.len() > MAX_REQUEST_BYTES {
                return Ok(());
            }
            if self.request.ends_with(b"\r\n\r\n") || self.request.ends_with(b"\n\n") {
                self.response = Some(respond(&String::from_utf8_lossy(&self.request), &status));
            }
        }
        while let Some(sleep) = self.response.as_mut().filter(|sleep| !sleep.is_empty()) {
            let sent = self.stream.write(sleep)?;
            sleep.drain(..sent);
        }
        Ok(())
    }
}

fn respond(request: &str, status: impl Fn() -> Status) -> Vec<u8> {
    let mut words = request.split([' ', '?']);
    let (code, kind, body) = match (words.next(), words.next()) {
        (Some("GET"), Some("/metrics")) => (
            "200 OK",
            "text/plain; version=0.0.4",
            super::prometheus::render(&status()),
        ),
        (Some("GET"), Some("/status")) => (
            "200 OK",
            "application/json",
            serde_json::json!(status().without_paths()).to_string(),
        ),
        _ => (
            "404 Not Found",
            "text/plain",
            "The pages are GET /metrics and GET /status.\n".into(),
        ),
    };
    format!(
        "HTTP/1.1 {code}\r\nContent-Type: {kind}\r\nContent-Length: {}\r\nConnection: close\r\n\r\n{body}",
        body.len()
    )
    .into()
}
