//! The network between a cache and its origin: it counts bytes and requests, and can be slow or silent.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

/// The requests that the origin has had, by kind. Each is one round trip.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Requests {
    pub opens: u64,
    pub closes: u64,
    /// Plain reads and page reads.
    pub reads: u64,
    pub vector_reads: u64,
}

#[derive(Default)]
struct State {
    requests: Mutex<Requests>,
    bytes_from_origin: AtomicU64,
    one_way_micros: AtomicU64,
    stalled: AtomicBool,
    closed: AtomicBool,
}

pub struct Relay {
    port: u16,
    state: Arc<State>,
}

impl Relay {
    pub fn new(origin_port: u16) -> Relay {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let relay = Relay {
            port: listener.local_addr().unwrap().port(),
            state: Arc::default(),
        };
        let state = relay.state.clone();
        thread::spawn(move || {
            for cache in listener.incoming().flatten().take_while(|_| !state.closed.load(SeqCst)) {
                if let Ok(origin) = TcpStream::connect(("127.0.0.1", origin_port)) {
                    carry(&cache, &origin, &state, false);
                    carry(&origin, &cache, &state, true);
                }
            }
        });
        relay
    }

    pub fn port(&self) -> u16 {
        self.port
    }

    /// What the origin has sent, with the protocol's own bytes: a few hundred for each open.
    pub fn bytes_from_origin(&self) -> u64 {
        self.state.bytes_from_origin.load(SeqCst)
    }

    /// The requests since the previous `take_requests`.
    pub fn requests(&self) -> Requests {
        *self.state.requests.lock()
    }

    pub fn take_requests(&self) -> Requests {
        std::mem::take(&mut self.state.requests.lock())
    }

    pub fn set_round_trip(&self, round_trip: Duration) {
        self.state
            .one_way_micros
            .store(round_trip.as_micros() as u64 / 2, SeqCst);
    }

    /// While stalled, connections stay open and nothing arrives.
    pub fn set_stalled(&self, stalled: bool) {
        self.state.stalled.store(stalled, SeqCst);
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.state.closed.store(true, SeqCst);
        self.set_stalled(false);
        // Wakes the listener.
        let _ = TcpStream::connect(("127.0.0.1", self.port));
    }
}

/// Reads and writes in two threads, so that a delay is latency and does not limit bandwidth.
fn carry(from: &TcpStream, to: &TcpStream, state: &Arc<State>, from_origin: bool) {
    let (mut from, mut to, state) = (from.try_clone().unwrap(), to.try_clone().unwrap(), state.clone());
    let _ = to.set_nodelay(true);
    let (sender, in_flight) = mpsc::channel();
    thread::spawn(move || {
        let mut buffer = vec![0; 1 << 16];
        while let Ok(length @ 1..) = from.read(&mut buffer) {
            if sender.send((Instant::now(), buffer[..length].to_vec())).is_err() {
                break;
            }
        }
    });
    thread::spawn(move || {
        let mut parser = RequestParser::default();
        for (sent, data) in in_flight {
            thread::sleep(Duration::from_micros(state.one_way_micros.load(SeqCst)).saturating_sub(sent.elapsed()));
            while state.stalled.load(SeqCst) {
                thread::sleep(Duration::from_millis(20));
            }
            if from_origin {
                state.bytes_from_origin.fetch_add(data.len() as u64, SeqCst);
            } else {
                parser.count(&data, &mut state.requests.lock());
            }
            if to.write_all(&data).is_err() {
                break;
            }
        }
        let _ = to.shutdown(Shutdown::Both);
    });
}

/// Splits what an xroot client sends: a handshake, then requests of a fixed header and a body.
struct RequestParser {
    to_skip: usize,
    header: Vec<u8>,
}

impl Default for RequestParser {
    fn default() -> Self {
        const HANDSHAKE: usize = 20;
        Self {
            to_skip: HANDSHAKE,
            header: Vec::new(),
        }
    }
}

impl RequestParser {
    fn count(&mut self, data: &[u8], requests: &mut Requests) {
        for &byte in data {
            if self.to_skip > 0 {
                self.to_skip -= 1;
                continue;
            }
            self.header.push(byte);
            let Ok(header) = <[u8; 24]>::try_from(&self.header[..]) else {
                continue;
            };
            match u16::from_be_bytes([header[2], header[3]]) {
                3003 => requests.closes += 1,
                3010 => requests.opens += 1,
                3013 | 3030 => requests.reads += 1,
                3025 => requests.vector_reads += 1,
                _ => {}
            }
            self.to_skip = u32::from_be_bytes(header[20..].try_into().unwrap()) as usize;
            self.header.clear();
        }
    }
}
