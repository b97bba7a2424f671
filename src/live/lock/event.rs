//! What the host's threads tell the engine about a path, as values that can wait in a backlog.

use crate::engine::{Close, Engine, Open, Outcome, Victim};
use crate::state::Served;

#[derive(Clone, Copy)]
pub enum Event {
    Open(Open),
    Close(Served, Close),
    /// A close whose open has been forgotten.
    StrayClose(Close),
    /// Stands in for a close that the host cannot see. The whole file is taken to be read, and to be stored.
    UnseenClose {
        served: Served,
        size: Option<u64>,
        bytes_on_disk: Option<u64>,
    },
    Update {
        size: Option<u64>,
        bytes_on_disk: Option<u64>,
    },
    /// The host's word on a path, which need not have been a victim.
    Settle(Option<Victim>, Outcome),
}

impl Event {
    pub fn apply(self, engine: &mut Engine, path: &[u8]) {
        match self {
            Self::Open(open) => {
                let file = engine.resolve(path).id;
                engine.open(file, &open);
            }
            Self::Close(served, close) => {
                let file = engine.resolve(path).id;
                engine.close(file, served, &close);
            }
            Self::StrayClose(close) => {
                if let Some(file) = engine.find(path) {
                    engine.close(file, engine.cache().catalog.file(file).served, &close);
                }
            }
            Self::UnseenClose {
                served,
                size,
                bytes_on_disk,
            } => {
                let file = engine.resolve(path).id;
                let cache = engine.cache();
                // What was on the disk at the open is only a floor.
                let bytes_on_disk = bytes_on_disk.filter(|&bytes| bytes > cache.ledger.bytes(file));
                let size = size.or(cache.catalog.file(file).size());
                engine.close(
                    file,
                    served,
                    &Close {
                        size,
                        bytes_on_disk,
                        ..Close::default()
                    },
                );
            }
            Self::Update { size, bytes_on_disk } => {
                if let Some(file) = engine.find(path) {
                    engine.update(file, size, bytes_on_disk);
                }
            }
            Self::Settle(victim, outcome) => {
                let deleted = engine
                    .find(path)
                    .filter(|_| matches!(outcome, Outcome::Removed | Outcome::Gone));
                if let Some(victim) = victim {
                    // A hit between the choice and the deletion has put the file back in the ledger.
                    deleted.and_then(|file| engine.evict(file));
                    engine.settle(&victim, outcome);
                } else if let Some(file) = deleted {
                    engine.vanish(file);
                }
            }
        }
    }
}
