//! The events that wait while the engine is frozen or reloading.
//!
//! They are packed in pages. With an allocation for each, glibc would later merge a million free pieces in one go,
//! inside some open.

use super::event::Event;
use crate::engine::Engine;
use crate::state::ByteRange;
use std::collections::{LinkedList, VecDeque};
use std::ops::Range;

/// Past this, events are dropped and counted. The next look at the disk corrects the ledger.
const MAX_BYTES: usize = 128 << 20;
const EVENTS_IN_PAGE: usize = 256;
const TEXT_IN_PAGE: usize = 32 << 10;

/// An event with its path and ranges taken out.
struct Packed {
    event: Event<'static>,
    path: Range<usize>,
    ranges: Option<Range<usize>>,
}

pub struct Page {
    events: VecDeque<Packed>,
    text: Vec<u8>,
    ranges: Vec<ByteRange>,
}

impl Page {
    fn new(path: &[u8], ranges: &[ByteRange]) -> Self {
        Self {
            events: VecDeque::with_capacity(EVENTS_IN_PAGE),
            text: Vec::with_capacity(TEXT_IN_PAGE.max(path.len())),
            ranges: Vec::with_capacity(EVENTS_IN_PAGE.max(ranges.len())),
        }
    }

    fn bytes(&self) -> usize {
        self.text.capacity() + EVENTS_IN_PAGE * size_of::<Packed>() + self.ranges.capacity() * size_of::<ByteRange>()
    }

    fn has_room(&self, path: &[u8], ranges: &[ByteRange]) -> bool {
        self.events.len() < EVENTS_IN_PAGE
            && self.text.len() + path.len() <= self.text.capacity()
            && self.ranges.len() + ranges.len() <= self.ranges.capacity()
    }

    fn push(&mut self, path: &[u8], event: Event) {
        self.events.push_back(Packed {
            event: event.with_ranges(None),
            path: append(&mut self.text, path),
            ranges: event.ranges().map(|ranges| append(&mut self.ranges, ranges)),
        });
    }
}

/// Returns where the items now are.
fn append<T: Copy>(list: &mut Vec<T>, items: &[T]) -> Range<usize> {
    list.extend_from_slice(items);
    list.len() - items.len()..list.len()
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
        let ranges = event.ranges().unwrap_or_default();
        if !self.pages.back().is_some_and(|page| page.has_room(path, ranges)) && self.bytes < MAX_BYTES {
            let page = Page::new(path, ranges);
            self.bytes += page.bytes();
            self.pages.push_back(page);
        }
        match self.pages.back_mut().filter(|page| page.has_room(path, ranges)) {
            Some(page) => {
                page.push(path, event);
                self.outcomes += usize::from(matches!(event, Event::Settle(..)));
            }
            None => self.dropped += 1,
        }
    }

    pub fn apply_first(&mut self, engine: &mut Engine) {
        let Some(page) = self.pages.front_mut() else { return };
        let Some(Packed { event, path, ranges }) = page.events.pop_front() else {
            return;
        };
        self.outcomes -= usize::from(matches!(event, Event::Settle(..)));
        // Moved first, so that a panic in the event leaves no empty page behind.
        let page = if page.events.is_empty() {
            self.bytes -= page.bytes();
            self.spent.extend(self.pages.pop_front());
            self.spent.back()
        } else {
            self.pages.front()
        };
        if let Some(page) = page {
            let ranges = ranges.map(|ranges| &page.ranges[ranges]);
            event.with_ranges(ranges).apply(engine, &page.text[path]);
        }
    }

    /// The pages that have been applied. Giving memory back can take milliseconds, so drop them off the lock.
    pub fn take_spent(&mut self) -> LinkedList<Page> {
        std::mem::take(&mut self.spent)
    }
}
