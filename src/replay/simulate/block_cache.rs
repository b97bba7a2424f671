//! The engine as an XCache with blocks and prefetch, whose opens last and overlap.

use super::cache::{Cache, Demand, Distance, Outcome};
use super::engine_cache::EngineCache;
use super::reads::Reads;
use crate::engine::{BlockLayout, Engine, Open, Progress};
use crate::policy::{Report, Transferred};
use crate::replay::metrics::Evictions;
use crate::state::FileKey;
use crate::trace::Request;
use anyhow::Result;
use std::cmp::Ordering;
use std::collections::BinaryHeap;

/// An open that has not been closed. The one that ends first is the greatest.
#[derive(PartialEq)]
struct PendingClose {
    time: f64,
    id: u64,
    file: FileKey,
    read: u64,
    duration: Option<f32>,
}

impl Eq for PendingClose {}

impl Ord for PendingClose {
    fn cmp(&self, other: &Self) -> Ordering {
        other.time.total_cmp(&self.time).then(other.id.cmp(&self.id))
    }
}

impl PartialOrd for PendingClose {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// No log tells when an open did its reading, so it does all of it at once.
pub struct BlockCache<'a> {
    host: EngineCache,
    reads: Reads<'a>,
    closes: BinaryHeap<PendingClose>,
    opens: u64,
}

impl<'a> BlockCache<'a> {
    pub fn new(mut host: EngineCache, layout: BlockLayout, reads: Reads<'a>) -> Self {
        host.engine.set_block_layout(layout);
        Self {
            host,
            reads,
            closes: BinaryHeap::new(),
            opens: 0,
        }
    }

    pub fn into_engine(self) -> Engine {
        self.host.into_engine()
    }

    fn close(&mut self, close: &PendingClose, outcome: &mut Outcome) {
        // The engine gives up on an open that is silent for days, and may have forgotten its file since.
        if !self.host.engine.is_current(close.file) {
            return;
        }
        let progress = Progress {
            time: close.time,
            bytes_read: Some(close.read),
            ranges: Some(&[]),
            duration: close.duration,
            ..Progress::default()
        };
        add(
            outcome,
            self.host.engine.close_request(close.file.id, close.id, &progress),
        );
        self.host.evict_due(close.time, outcome);
    }
}

fn add(outcome: &mut Outcome, transferred: Transferred) {
    outcome.hit_bytes += transferred.real.hit;
    outcome.written += transferred.real.written;
}

impl Cache for BlockCache<'_> {
    fn advance(&mut self, time: f64) -> Option<Outcome> {
        let mut outcome = None;
        while self.closes.peek().is_some_and(|close| close.time <= time)
            && let Some(close) = self.closes.pop()
        {
            self.close(&close, outcome.get_or_insert_default());
        }
        outcome
    }

    fn serve(&mut self, demand: Demand, request: &Request) -> Outcome {
        let mut outcome = Outcome::default();
        let time = request.time;
        self.host.drop_expired(time, &mut outcome);
        let file = self.host.resolve(demand.file, request);
        self.opens += 1;
        let id = self.opens;
        let open = Open {
            time,
            size: Some(demand.footprint),
            client: request.client.map(u64::from),
            application: request.application.map(application_id),
            ..Open::default()
        };
        let engine = &mut self.host.engine;
        let (served, prefetched) = engine.open_request(file.id, id, &open);
        outcome.served = served;
        add(&mut outcome, prefetched);

        let progress = Progress {
            time,
            bytes_read: Some(demand.read),
            ranges: Some(self.reads.ranges(demand, request)),
            duration: request.duration,
            ..Progress::default()
        };
        match request.duration.filter(|&seconds| seconds > 0.0 && seconds.is_finite()) {
            Some(seconds) => {
                add(&mut outcome, engine.report_progress(file.id, id, &progress));
                self.closes.push(PendingClose {
                    time: time + f64::from(seconds),
                    id,
                    file,
                    read: demand.read,
                    duration: request.duration,
                });
            }
            None => add(&mut outcome, engine.close_request(file.id, id, &progress)),
        }
        self.host.train();
        self.host.evict_due(time, &mut outcome);
        outcome
    }

    fn check(&mut self) -> Result<()> {
        self.reads.check()
    }

    #[inline]
    fn prefetch(&self, demand: Demand, request: &Request, distance: Distance) {
        self.host.prefetch(demand, request, distance);
    }

    fn holds(&self, demand: Demand, request: &Request) -> bool {
        self.host.holds(demand, request)
    }

    fn used(&self) -> u64 {
        self.host.used()
    }

    fn report(&self) -> Report {
        self.host.report()
    }

    fn evictions(&self) -> Option<&Evictions> {
        self.host.evictions()
    }
}

/// The access log has the server's own number in hexadecimal. Keeping it lets the server use what replay has learned.
fn application_id(name: &[u8]) -> u64 {
    let hex = str::from_utf8(name).ok().filter(|hex| hex.len() == 16);
    let logged = hex.and_then(|hex| u64::from_str_radix(hex, 16).ok());
    logged.unwrap_or_else(|| crc32c::crc32c(name).into())
}
