//! The queue from an agent to its trainer.

use serde::{Deserialize, Serialize};

/// Experience on its way to a trainer. What a busy trainer cannot take in time is dropped and counted.
#[derive(Debug, Serialize, Deserialize)]
pub struct Outbox<T> {
    items: Vec<T>,
    dropped: u64,
}

impl<T> Default for Outbox<T> {
    fn default() -> Self {
        Self {
            items: Vec::new(),
            dropped: 0,
        }
    }
}

impl<T> Outbox<T> {
    /// Small enough to be copied under the engine's lock.
    const CAPACITY: usize = 1 << 14;

    pub fn push(&mut self, item: T) {
        if self.items.len() < Self::CAPACITY {
            self.items.push(item);
        } else {
            self.dropped += 1;
        }
    }

    /// Does nothing until the trainer has emptied its inbox.
    pub fn deliver(&mut self, inbox: &mut Vec<T>) {
        if inbox.is_empty() {
            std::mem::swap(&mut self.items, inbox);
        }
    }

    pub fn dropped(&self) -> u64 {
        self.dropped
    }
}
