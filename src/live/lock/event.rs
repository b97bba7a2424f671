//! What the host's threads tell the engine about a path, as values that can wait in a backlog.

use crate::engine::{BlockLayout, Engine, Open, Outcome, Progress, Victim};
use crate::state::{ByteRange, Served};

/// How the server wants requests counted. It comes with each open, since the engine may have been replaced.
#[derive(Clone, Copy, Default)]
pub struct Counting {
    pub layout: Option<BlockLayout>,
    pub burst_window: f32,
    pub logs_requests: bool,
}

/// An open's `id` tells it from the file's others.
#[derive(Clone, Copy)]
pub enum Event<'a> {
    Open {
        id: u64,
        open: Open,
        counting: Counting,
    },
    Progress {
        id: u64,
        progress: Progress<'a>,
        closes: bool,
    },
    StoreAfterAll {
        id: u64,
    },
    StoreRefused {
        id: u64,
    },
    Update {
        size: Option<u64>,
        bytes_on_disk: Option<u64>,
    },
    /// The host's word on a path, which need not have been a victim.
    Settle(Option<Victim>, Outcome),
}

impl<'a> Event<'a> {
    pub fn ranges(&self) -> Option<&'a [ByteRange]> {
        match self {
            Self::Progress { progress, .. } => progress.ranges,
            _ => None,
        }
    }

    /// The same event with other ranges. A backlog keeps the two apart.
    pub fn with_ranges(self, ranges: Option<&[ByteRange]>) -> Event<'_> {
        match self {
            Self::Open { id, open, counting } => Event::Open { id, open, counting },
            Self::Progress { id, progress, closes } => Event::Progress {
                id,
                progress: progress.with_ranges(ranges),
                closes,
            },
            Self::StoreAfterAll { id } => Event::StoreAfterAll { id },
            Self::StoreRefused { id } => Event::StoreRefused { id },
            Self::Update { size, bytes_on_disk } => Event::Update { size, bytes_on_disk },
            Self::Settle(victim, outcome) => Event::Settle(victim, outcome),
        }
    }

    pub fn apply(self, engine: &mut Engine, path: &[u8]) {
        if let Self::Open { id, open, counting } = self {
            open_in(engine, path, id, &open, counting);
            return;
        }
        match (self, engine.find(path)) {
            (Self::Progress { id, progress, closes }, Some(file)) => {
                if closes {
                    engine.close_request(file, id, &progress);
                } else {
                    engine.report_progress(file, id, &progress);
                }
            }
            (Self::StoreAfterAll { id }, Some(file)) => _ = engine.store_after_all(file, id),
            (Self::StoreRefused { id }, Some(file)) => engine.store_refused(file, id),
            (Self::Update { size, bytes_on_disk }, Some(file)) => _ = engine.update(file, size, bytes_on_disk),
            (Self::Settle(victim, outcome), file) => {
                let deleted = file.filter(|_| matches!(outcome, Outcome::Removed | Outcome::Gone));
                match (victim, deleted) {
                    (Some(victim), _) => {
                        // An open file has been stored anew since the deletion.
                        if let Some(file) = deleted.filter(|&file| !engine.is_open(file)) {
                            engine.confirm_deleted(file);
                        }
                        engine.settle(&victim, outcome);
                    }
                    (None, Some(file)) => engine.vanish(file),
                    (None, None) => {}
                }
            }
            (Self::Open { .. }, _) | (_, None) => {}
        }
    }
}

pub fn open_in(engine: &mut Engine, key: &[u8], id: u64, open: &Open, counting: Counting) -> Served {
    if let Some(layout) = counting.layout {
        engine.set_block_layout(layout);
    }
    engine.set_burst_window(counting.burst_window.into());
    engine.keep_finished(counting.logs_requests);
    let file = engine.resolve_key(key);
    engine.open_request(file, id, open).0
}
