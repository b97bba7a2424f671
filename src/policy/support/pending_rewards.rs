//! Delayed rewards. A decision waits here for its file's next requests, or for the end of its window: the papers'
//! `h_window`. Each decision has an entry of its own, so overlapping opens of a file are rewarded separately.

use crate::collections::PagedVec;
use crate::state::FileId;
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;

const PAGE: usize = 1024;
/// Past this many decisions the oldest windows end early, which bounds the memory.
const MAX_DECISIONS: u64 = 1 << 21;
/// Only so many of a file's latest decisions count its requests, as in Tracolli's thesis.
pub const MAX_PER_FILE: usize = 32;
/// A sweep opens many windows at once. They are ended over the following calls, this many in each.
const ENDS_PER_CALL: usize = 64;

/// A decision, and the requests for its file since.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Waiting<T> {
    pub decision: T,
    pub hits: u32,
    pub misses: u32,
}

impl<T> Waiting<T> {
    pub fn unrequested(&self) -> bool {
        self.hits == 0 && self.misses == 0
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Entry<T> {
    waiting: Waiting<T>,
    opened: u64,
    /// The number of the file's previous entry, or 0.
    previous: u64,
    dropped: bool,
}

/// Entries are numbered from 1 in the order of their decisions, which is also the order in which windows end.
#[derive(Debug, Serialize, Deserialize)]
pub struct PendingRewards<T> {
    /// Pages, because doubling one queue would hold up an open.
    pages: VecDeque<Vec<Entry<T>>>,
    /// How many entries were ever added, and how many of them have ended.
    opened: u64,
    ended: u64,
    /// The number of each file's latest entry.
    latest: PagedVec<u64>,
    /// 0 for windows that never end.
    length: u64,
}

impl<T> Default for PendingRewards<T> {
    fn default() -> Self {
        Self {
            pages: VecDeque::new(),
            opened: 0,
            ended: 0,
            latest: PagedVec::default(),
            length: 0,
        }
    }
}

impl<T: Copy> PendingRewards<T> {
    pub fn set_length(&mut self, length: u64) {
        self.length = length;
    }

    /// As `clear`, and also frees the entry of each file.
    pub fn reset(&mut self) {
        *self = Self {
            length: self.length,
            ..Self::default()
        };
    }

    /// Drops every decision without a reward.
    pub fn clear(&mut self) {
        self.pages.clear();
        // Numbering goes on from a fresh page. Every number in `latest` is then at most `ended`, and so is ignored.
        self.opened = self.opened.next_multiple_of(PAGE as u64);
        self.ended = self.opened;
    }

    pub fn add(&mut self, file: FileId, now: u64, decision: T) {
        if self.opened.is_multiple_of(PAGE as u64) {
            self.pages.push_back(Vec::with_capacity(PAGE));
        }
        self.opened += 1;
        let previous = std::mem::replace(self.latest.get_mut(file), self.opened);
        let entry = Entry {
            waiting: Waiting {
                decision,
                hits: 0,
                misses: 0,
            },
            opened: now,
            previous,
            dropped: false,
        };
        self.pages.back_mut().expect("the last page has room").push(entry);
    }

    /// The decisions that take memory.
    pub fn len(&self) -> u64 {
        self.opened - self.ended
    }

    /// Whether another decision would end the oldest window early.
    pub fn is_full(&self) -> bool {
        self.len() >= MAX_DECISIONS
    }

    pub fn is_waiting(&self, file: FileId) -> bool {
        self.latest.get(file) > self.ended
    }

    /// Counts a request in each of the file's open windows, and shows them to `visit`, the latest first.
    pub fn count_request(&mut self, file: FileId, now: u64, hit: bool, mut visit: impl FnMut(&mut Waiting<T>)) {
        let length = self.length;
        self.each_entry(file, |entry| {
            if length == 0 || now.saturating_sub(entry.opened) <= length {
                let count = if hit {
                    &mut entry.waiting.hits
                } else {
                    &mut entry.waiting.misses
                };
                *count = count.saturating_add(1);
                visit(&mut entry.waiting);
            }
        });
    }

    /// Takes out the file's decisions that have counted a request.
    pub fn drop_requested(&mut self, file: FileId) {
        self.each_entry(file, |entry| entry.dropped = !entry.waiting.unrequested());
        self.latest.take(file);
    }

    /// The file's decisions count no more requests, and wait for their windows to end.
    pub fn forget(&mut self, file: FileId) {
        if self.length == 0 {
            self.each_entry(file, |entry| entry.dropped = true);
        }
        self.latest.take(file);
    }

    /// Hands over decisions whose windows have ended, the oldest first.
    pub fn expire(&mut self, now: u64, mut reward: impl FnMut(Waiting<T>)) {
        for _ in 0..ENDS_PER_CALL {
            let length = self.length;
            let crowded = self.len() > MAX_DECISIONS;
            let Some(&mut entry) = self.entry(self.ended + 1) else {
                return;
            };
            // After the clock has jumped back, a window that opened in the far future must not block the rest.
            let elapsed = length > 0 && now.abs_diff(entry.opened) >= length;
            if !(entry.dropped || elapsed || crowded) {
                return;
            }
            self.ended += 1;
            if self.ended.is_multiple_of(PAGE as u64) {
                self.pages.pop_front();
            }
            if !entry.dropped && length > 0 {
                reward(entry.waiting);
            }
        }
    }

    fn entry(&mut self, number: u64) -> Option<&mut Entry<T>> {
        let index = number.checked_sub(self.ended + 1)? as usize + self.ended as usize % PAGE;
        self.pages.get_mut(index / PAGE)?.get_mut(index % PAGE)
    }

    fn each_entry(&mut self, file: FileId, mut visit: impl FnMut(&mut Entry<T>)) {
        let mut number = self.latest.get(file);
        for _ in 0..MAX_PER_FILE {
            let Some(entry) = self.entry(number) else { return };
            visit(entry);
            number = entry.previous;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const A: FileId = FileId(1);
    const B: FileId = FileId(2);

    fn pending(length: u64) -> PendingRewards<u64> {
        PendingRewards {
            length,
            ..PendingRewards::default()
        }
    }

    fn ended(pending: &mut PendingRewards<u64>, now: u64) -> Vec<(u64, u32, u32)> {
        let mut paid = Vec::new();
        pending.expire(now, |waiting| {
            paid.push((waiting.decision, waiting.hits, waiting.misses))
        });
        paid
    }

    #[test]
    fn a_window_counts_the_requests_inside_it_and_no_others() {
        let mut pending = pending(10);
        pending.add(A, 0, 100);
        pending.count_request(A, 3, false, |_| ());
        pending.add(A, 3, 103);
        pending.add(B, 4, 104);
        assert_eq!(ended(&mut pending, 9), []);
        pending.count_request(A, 10, true, |_| ());
        pending.count_request(A, 11, true, |_| ());
        assert_eq!(ended(&mut pending, 13), [(100, 1, 1), (103, 2, 0)]);
        assert!(pending.is_waiting(B) && !pending.is_waiting(A));
    }

    #[test]
    fn a_dropped_decision_is_not_rewarded_again_and_a_forgotten_one_counts_no_requests() {
        let mut pending = pending(10);
        pending.add(A, 0, 1);
        pending.add(B, 0, 2);
        pending.count_request(A, 1, true, |_| ());
        pending.drop_requested(A);
        pending.forget(B);
        pending.count_request(B, 2, true, |_| panic!("the number now means another file"));
        assert_eq!(ended(&mut pending, 10), [(2, 0, 0)]);
    }

    #[test]
    fn without_a_length_nothing_ends_and_forgotten_files_free_their_pages() {
        let mut pending = pending(0);
        for now in 0..5000 {
            pending.add(A, now, now);
            assert_eq!(ended(&mut pending, u64::MAX), []);
            pending.forget(A);
        }
        assert_eq!(pending.pages.len(), 1);
    }

    #[test]
    fn clearing_drops_the_old_decisions_and_keeps_the_new() {
        let mut pending = pending(10);
        (0..1500).for_each(|_| pending.add(A, 0, 0));
        pending.clear();
        pending.add(A, 1, 7);
        pending.count_request(A, 2, true, |waiting| assert_eq!(waiting.decision, 7));
        assert_eq!(ended(&mut pending, 99), [(7, 1, 0)]);
    }

    #[test]
    fn the_oldest_windows_end_early_when_there_are_too_many() {
        let mut pending = pending(10);
        (0..MAX_DECISIONS + 2).for_each(|number| pending.add(A, 0, number));
        assert_eq!(ended(&mut pending, 1), [(0, 0, 0), (1, 0, 0)]);
    }
}
