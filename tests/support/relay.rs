//! The network between a cache and its origin: it counts bytes, and can be slow or silent.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

#[derive(Default)]
struct State {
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
fn carry(from: &TcpStream, to: &TcpStream, state: &Arc<State>, counted: bool) {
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
        for (sent, data) in in_flight {
            thread::sleep(Duration::from_micros(state.one_way_micros.load(SeqCst)).saturating_sub(sent.elapsed()));
            while state.stalled.load(SeqCst) {
                thread::sleep(Duration::from_millis(20));
            }
            if counted {
                state.bytes_from_origin.fetch_add(data.len() as u64, SeqCst);
            }
            if to.write_all(&data).is_err() {
                break;
            }
        }
        let _ = to.shutdown(Shutdown::Both);
    });
}
