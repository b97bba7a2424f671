//! The requests that are open, or that their client may yet continue. A burst of opens is one session.
//!
//! A session is found by a keyed hash of its path and client, so an open copies no path.

use super::access_log::Entry;
use crate::live::lock::FileHandle;
use crate::state::Served;
use hashbrown::HashTable;
use parking_lot::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

const SHARDS: usize = 256;
/// Half a million sessions in all. A full shard ends its bursts early.
const MOST_IN_SHARD: usize = 1792;
/// A client that keeps coming back is using the file anew, and must keep it from ageing.
const LONGEST_BURST: f64 = 600.0;

#[derive(Clone, Debug)]
pub struct Session {
    pub opened: f64,
    /// When its latest open was closed. `None` while it is open.
    pub closed: Option<f64>,
    /// How the real cache served it.
    pub real: Served,
    /// How the engine served it, which differs in observe mode only.
    pub engine: Served,
    pub handle: FileHandle,
    pub is_observed: bool,
    /// The file's real bytes, as last heard.
    pub bytes_on_disk: u64,
    /// Its line of the access log so far.
    pub entry: Option<Box<Entry>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Key(u64);

/// Apart in memory, so that threads on different shards share no cache line.
#[derive(Default)]
#[repr(align(64))]
struct Shard(Mutex<HashTable<(Key, Session)>>);

pub struct Sessions {
    hasher: ahash::RandomState,
    shards: Vec<Shard>,
    /// The bits of the seconds.
    burst_window: AtomicU64,
}

impl Default for Sessions {
    fn default() -> Self {
        let shards = std::iter::repeat_with(Shard::default).take(SHARDS).collect();
        Self {
            hasher: ahash::RandomState::new(),
            shards,
            burst_window: 0.into(),
        }
    }
}

impl Sessions {
    pub fn set_burst_window(&self, window: Duration) {
        self.burst_window.store(window.as_secs_f64().to_bits(), Relaxed);
    }

    #[inline]
    pub fn key(&self, path: &[u8], client: Option<u64>) -> Key {
        Key(self.hasher.hash_one((path, client)))
    }

    /// Whether an open at `now` would still belong to a session that has been closed.
    pub fn may_continue(&self, session: &Session, now: f64) -> bool {
        let window = f64::from_bits(self.burst_window.load(Relaxed));
        session.closed.is_some_and(|closed| now - closed < window) && now - session.opened < LONGEST_BURST
    }

    #[inline]
    pub fn take(&self, key: Key) -> Option<Session> {
        let mut table = self.shard(key).lock();
        table
            .find_entry(key.0, |(other, _)| *other == key)
            .ok()
            .map(|entry| entry.remove().0.1)
    }

    /// `ended` gets the sessions that have to give way.
    #[inline]
    pub fn put(&self, key: Key, session: Session, mut ended: impl FnMut(Session)) {
        let mut table = self.shard(key).lock();
        if table.len() >= MOST_IN_SHARD {
            make_room(&mut table, &mut ended);
        }
        match table.find_mut(key.0, |(other, _)| *other == key) {
            Some((_, earlier)) => ended(std::mem::replace(earlier, session)),
            None => _ = table.insert_unique(key.0, (key, session), |(key, _)| key.0),
        }
    }

    /// Hands over the closed sessions that can no longer be continued.
    pub fn expire(&self, now: f64, mut ended: impl FnMut(Session)) {
        for Shard(table) in &self.shards {
            let is_over =
                |(_, session): &mut (Key, Session)| session.closed.is_some() && !self.may_continue(session, now);
            let over: Vec<_> = table.lock().extract_if(is_over).collect();
            over.into_iter().for_each(|(_, session)| ended(session));
        }
    }

    #[inline]
    fn shard(&self, key: Key) -> &Mutex<HashTable<(Key, Session)>> {
        // The table uses the lowest and the highest bits.
        &self.shards[(key.0 >> 32) as usize % SHARDS].0
    }
}

/// Ends half of the sessions: closed ones ahead of open ones, and the older first.
#[cold]
fn make_room(table: &mut HashTable<(Key, Session)>, ended: &mut impl FnMut(Session)) {
    let rank = |session: &Session| (session.closed.is_none(), session.opened.to_bits());
    let mut ranks: Vec<_> = table.iter().map(|(_, session)| rank(session)).collect();
    let median = *ranks.select_nth_unstable(table.len() / 2).1;
    table
        .extract_if(|(_, session)| rank(session) <= median)
        .for_each(|(_, session)| ended(session));
}

#[cfg(test)]
mod tests {
    use super::*;

    fn session(opened: f64, closed: Option<f64>) -> Session {
        let (real, engine) = (Served::Hit, Served::Hit);
        Session {
            opened,
            closed,
            real,
            engine,
            handle: FileHandle::default(),
            is_observed: false,
            bytes_on_disk: 0,
            entry: None,
        }
    }

    #[test]
    fn a_burst_ends_after_a_pause_or_when_it_has_gone_on_too_long() {
        let sessions = Sessions::default();
        sessions.set_burst_window(Duration::from_secs(10));
        let continues = |closed, now| sessions.may_continue(&session(0.0, closed), now);
        assert!(continues(Some(100.0), 109.0));
        assert!(!continues(Some(100.0), 111.0) && !continues(Some(599.0), 601.0) && !continues(None, 1.0));
    }

    #[test]
    fn a_flood_is_bounded_and_loses_no_visit_and_no_open_one_gives_way() {
        let (sessions, mut ended) = (Sessions::default(), 0);
        let open = sessions.key(b"/open", None);
        sessions.put(open, session(0.0, None), |_| unreachable!());
        for client in 1..=1_000_000_u32 {
            sessions.put(
                sessions.key(b"/a", Some(client.into())),
                session(client.into(), Some(1.0)),
                |_| ended += 1,
            );
        }
        assert!(ended >= 1_000_000 - SHARDS * MOST_IN_SHARD);
        sessions.expire(2e6, |_| ended += 1);
        assert_eq!(ended, 1_000_000);
        assert!(sessions.take(open).is_some());
    }
}
