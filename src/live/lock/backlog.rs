//! The events that wait while the engine is frozen or reloading.
//!
//! They are packed in pages. With an allocation for each, glibc would later merge a million free pieces in one go,
//! inside some open.

use super::event::Event;
use crate::engine::Engine;
use std::collections::{LinkedList, VecDeque};

/// Past this, events are dropped and counted. The next look at the disk mends the ledger.
const MAX_BYTES: usize = 128 << 20;
const EVENTS_IN_PAGE: usize = 256;
const TEXT_IN_PAGE: usize = 32 << 10;

pub struct Page {
    /// Each with the length of its path.
    events: VecDeque<(Event, usize)>,
    text: Vec<u8>,
    /// Where the path of the first event starts.
    start: usize,
}

impl Page {
    fn bytes(&self) -> usize {
        self.text.capacity() + EVENTS_IN_PAGE * size_of::<(Event, usize)>()
    }

    fn has_room(&self, path: &[u8]) -> bool {
        self.events.len() < EVENTS_IN_PAGE && self.text.len() + path.len() <= self.text.capacity()
    }
}

#[derive(Default)]
pub struct Backlog {
    /// None is empty.
    pages: LinkedList<Page>,
    spent: LinkedList<Page>,
    bytes: usize,
    dropped: u64,
    /// How many of the events are outcomes of evictions.
    outcomes: usize,
}

impl Backlog {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.pages.is_empty()
    }

    pub fn dropped(&self) -> u64 {
        self.dropped
    }

    pub fn has_outcomes(&self) -> bool {
        self.outcomes > 0
    }

    pub fn push(&mut self, path: &[u8], event: Event) {
        if !self.pages.back().is_some_and(|page| page.has_room(path)) && self.bytes < MAX_BYTES {
            let text = Vec::with_capacity(TEXT_IN_PAGE.max(path.len()));
            let page = Page {
                events: VecDeque::with_capacity(EVENTS_IN_PAGE),
                text,
                start: 0,
            };
            self.bytes += page.bytes();
            self.pages.push_back(page);
        }
        match self.pages.back_mut().filter(|page| page.has_room(path)) {
            Some(page) => {
                page.events.push_back((event, path.len()));
                page.text.extend_from_slice(path);
                self.outcomes += usize::from(matches!(event, Event::Settle(..)));
            }
            None => self.dropped += 1,
        }
    }

    pub fn apply_first(&mut self, engine: &mut Engine) {
        let Some(page) = self.pages.front_mut() else { return };
        let Some((event, length)) = page.events.pop_front() else {
            return;
        };
        self.outcomes -= usize::from(matches!(event, Event::Settle(..)));
        let path = page.start..page.start + length;
        page.start = path.end;
        // Moved first, so that a panic in the event leaves no empty page behind.
        let page = if page.events.is_empty() {
            self.bytes -= page.bytes();
            self.spent.extend(self.pages.pop_front());
            self.spent.back()
        } else {
            self.pages.front()
        };
        if let Some(page) = page {
            event.apply(engine, &page.text[path]);
        }
    }

    /// The pages that have been applied. Giving memory back can take milliseconds, so drop them off the lock.
    pub fn take_spent(&mut self) -> LinkedList<Page> {
        std::mem::take(&mut self.spent)
    }
}
