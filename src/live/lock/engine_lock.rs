//! The engine behind its lock, such that no open waits for long work.
//!
//! Long work never holds the lock. A reader takes a `snapshot`, which freezes the engine without copying it, and a
//! writer takes the engine out in `rebuild`. Meanwhile opens are answered from what the engine knows, and what they
//! would have changed waits in a backlog, to be applied in order.

use super::backlog::Backlog;
use super::event::{Counting, Event, open_in};
use crate::engine::{Engine, Open};
use crate::settings::Settings;
use crate::state::Served;
use parking_lot::{Mutex, MutexGuard};
use rustix::time::{ClockId, clock_gettime};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// Each caller applies more than it adds, so that a backlog ends under any load.
const EVENTS_PER_CALL: usize = 2;
/// Background work lets go of the lock after the step in which this has passed.
const SLICE: Duration = Duration::from_micros(100);

struct State {
    engine: Arc<Engine>,
    /// `engine` only stands in for the one that is being rebuilt.
    reloading: bool,
    backlog: Backlog,
}

impl State {
    /// Applies the backlog while `goes_on`, and returns the engine if it may be changed now.
    #[inline]
    fn current_after(&mut self, mut goes_on: impl FnMut(usize) -> bool) -> Option<&mut Engine> {
        let engine = Arc::get_mut(&mut self.engine).filter(|_| !self.reloading)?;
        for applied in 0.. {
            if self.backlog.is_empty() || !goes_on(applied) {
                break;
            }
            self.backlog.apply_first(engine);
        }
        self.backlog.is_empty().then_some(engine)
    }

    #[inline]
    fn current(&mut self) -> Option<&mut Engine> {
        self.current_after(|applied| applied < EVENTS_PER_CALL)
    }
}

pub struct EngineLock {
    state: Mutex<State>,
    /// Held by background work, so that an open never queues behind more than one of its threads.
    background: Mutex<()>,
    /// Held throughout a `rebuild`.
    rebuilding: Mutex<()>,
    /// In nanoseconds.
    longest_hold: AtomicU64,
}

impl EngineLock {
    pub fn new(engine: Engine) -> Self {
        let state = State {
            engine: Arc::new(engine),
            reloading: false,
            backlog: Backlog::default(),
        };
        Self {
            state: Mutex::new(state),
            background: Mutex::new(()),
            rebuilding: Mutex::new(()),
            longest_hold: 0.into(),
        }
    }

    /// Starts reloading, so that the requests that come before the first `rebuild` reach the engine that it makes.
    pub fn awaiting_rebuild(settings: &Settings, capacity: u64) -> Self {
        let shared = Self::new(Engine::new(&stock_policy(settings), capacity));
        shared.state.lock().reloading = true;
        shared
    }

    pub fn open(&self, key: &[u8], id: u64, open: &Open, counting: Counting) -> Served {
        let mut state = self.state.lock();
        if let Some(engine) = state.current() {
            return open_in(engine, key, id, open, counting);
        }
        let engine = &state.engine;
        let held = || engine.find(key).is_some_and(|file| engine.is_cached(file));
        let hit = open.cached.unwrap_or_else(held);
        let stored = hit || open.stored.unwrap_or_else(|| engine.would_store(key, open));
        let open = Open {
            stored: Some(stored),
            ..*open
        };
        state.backlog.push(key, Event::Open { id, open, counting });
        match (hit, stored) {
            (true, _) => Served::Hit,
            (false, true) => Served::Stored,
            (false, false) => Served::Declined,
        }
    }

    /// Takes the decline of an open back, and returns whether that is allowed.
    pub fn store_after_all(&self, key: &[u8], id: u64, open: &Open) -> bool {
        let mut state = self.state.lock();
        if let Some(engine) = state.current() {
            let known = engine.find(key).and_then(|file| engine.store_after_all(file, id));
            return known.unwrap_or_else(|| engine.would_store_after_all(key, open));
        }
        let is_allowed = state.engine.would_store_after_all(key, open);
        if is_allowed {
            state.backlog.push(key, Event::StoreAfterAll { id });
        }
        is_allowed
    }

    /// Applies an event now or, in its turn, later.
    pub fn post(&self, path: &[u8], event: Event) {
        let mut state = self.state.lock();
        match state.current() {
            Some(engine) => event.apply(engine, path),
            None => state.backlog.push(path, event),
        }
    }

    /// A short step of background work. It is not run while the engine is frozen or reloading, so try again later.
    /// A backlog is applied first, in pieces.
    pub fn try_update<T>(&self, step: impl FnOnce(&mut Engine) -> T) -> Option<T> {
        let mut step = Some(step);
        loop {
            let background = self.background.lock();
            let mut state = self.state.lock();
            let start = Instant::now();
            let cpu_start = cpu_nanoseconds();
            let engine = state.current_after(|_| start.elapsed() < SLICE);
            let result = engine.and_then(|engine| Some(step.take()?(engine)));
            let is_over = result.is_some() || state.reloading || Arc::strong_count(&state.engine) > 1;
            self.longest_hold
                .fetch_max(cpu_nanoseconds().saturating_sub(cpu_start), Relaxed);
            let spent = state.backlog.take_spent();
            MutexGuard::unlock_fair(state);
            // Work that used up its slice leaves the opens as long. Without a pause, every one of them would wait.
            if start.elapsed() >= SLICE {
                std::thread::sleep(SLICE);
            }
            MutexGuard::unlock_fair(background);
            drop(spent);
            if is_over {
                return result;
            }
        }
    }

    /// Repeats a step, a slice at a time, until it returns false or the engine cannot take it.
    pub fn repeat(&self, mut step: impl FnMut(&mut Engine) -> bool) {
        let mut slice = |engine: &mut Engine| {
            let start = Instant::now();
            std::iter::repeat_with(|| step(engine))
                .take_while(|&goes_on| goes_on)
                .any(|_| start.elapsed() >= SLICE)
        };
        while self.try_update(&mut slice) == Some(true) {}
    }

    /// The most CPU time that a step of background work has taken, and so the longest that it kept an open waiting.
    pub fn longest_hold(&self) -> Duration {
        Duration::from_nanos(self.longest_hold.load(Relaxed))
    }

    /// A short look. The engine may lag by its backlog, and is an empty stand-in while `is_reloading`.
    pub fn read<T>(&self, look: impl FnOnce(&Engine) -> T) -> T {
        look(&self.state.lock().engine)
    }

    /// As `read`, but `None` while the engine is reloading.
    pub fn read_present<T>(&self, look: impl FnOnce(&Engine) -> T) -> Option<T> {
        let state = self.state.lock();
        (!state.reloading).then(|| look(&state.engine))
    }

    /// The engine for a long look, such as a checkpoint. It is frozen until this is dropped. `None` while it is reloading.
    pub fn snapshot(&self) -> Option<Arc<Engine>> {
        self.try_update(|_| ());
        let state = self.state.lock();
        (!state.reloading).then(|| state.engine.clone())
    }

    /// A long change, such as a load or new settings. Misses are meanwhile decided by the site rules alone.
    /// It waits for every snapshot, so the caller must hold none.
    pub fn rebuild<T>(&self, change: impl FnOnce(&mut Engine) -> T) -> T {
        let _alone = self.rebuilding.lock();
        let (settings, capacity) = self.read(|engine| (engine.settings().clone(), engine.cache().limits.capacity));
        let stand_in = Arc::new(Engine::new(&stock_policy(&settings), capacity));
        let engine = {
            let mut state = self.state.lock();
            state.reloading = true;
            std::mem::replace(&mut state.engine, stand_in)
        };
        let mut taken = Taken { shared: self, engine };
        loop {
            match Arc::get_mut(&mut taken.engine) {
                Some(engine) => return change(engine),
                None => std::thread::sleep(Duration::from_millis(2)),
            }
        }
    }

    pub fn is_reloading(&self) -> bool {
        self.state.lock().reloading
    }

    /// Whether the engine has yet to hear what became of an eviction.
    pub fn owes_outcomes(&self) -> bool {
        self.state.lock().backlog.has_outcomes()
    }

    /// The opens and closes that were never counted, because the backlog was full.
    pub fn dropped(&self) -> u64 {
        self.state.lock().backlog.dropped()
    }
}

/// Puts the engine back, even after a panic.
struct Taken<'a> {
    shared: &'a EngineLock,
    engine: Arc<Engine>,
}

impl Drop for Taken<'_> {
    fn drop(&mut self) {
        let mut state = self.shared.state.lock();
        std::mem::swap(&mut state.engine, &mut self.engine);
        state.reloading = false;
    }
}

fn cpu_nanoseconds() -> u64 {
    let time = clock_gettime(ClockId::ThreadCPUTime);
    time.tv_sec as u64 * 1_000_000_000 + time.tv_nsec as u64
}

fn stock_policy(settings: &Settings) -> Settings {
    let stock = settings.with(|config| {
        config.cache.policy = "lru".into();
        config.cache.addition = None;
        config.cache.eviction = None;
    });
    stock.expect("`lru` is a policy")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::{Outcome, Progress};
    use crate::state::ByteRange;

    fn shared() -> EngineLock {
        let config = r#"{"policy": "lru", "rules": [{"action": "never-store", "path": "/scratch/*"}]}"#;
        EngineLock::new(Engine::new(&Settings::parse(config, "test".as_ref()).unwrap(), 1000))
    }

    fn request(shared: &EngineLock, path: &str, cached: bool) -> Served {
        let open = Open {
            size: Some(10),
            cached: Some(cached),
            ..Open::default()
        };
        let served = shared.open(path.as_bytes(), 1, &open, Counting::default());
        let ranges = [ByteRange::dense(0, 4), ByteRange::dense(4, 6)];
        let progress = Progress {
            ranges: Some(&ranges),
            ..Progress::default()
        };
        let close = Event::Progress {
            id: 1,
            progress,
            closes: true,
        };
        shared.post(path.as_bytes(), close);
        served
    }

    fn three_requests(shared: &EngineLock) {
        let served = [("/a", false), ("/a", true), ("/scratch/b", false)].map(|(path, hit)| request(shared, path, hit));
        assert_eq!(served, [Served::Stored, Served::Hit, Served::Declined]);
    }

    #[test]
    fn requests_during_a_snapshot_or_a_rebuild_are_answered_and_counted_afterwards() {
        let counters = |shared: &EngineLock| shared.try_update(|engine| *engine.counters());
        let (plain, frozen, rebuilt) = (shared(), shared(), shared());
        three_requests(&plain);

        let snapshot = frozen.snapshot().unwrap();
        three_requests(&frozen);
        assert_eq!((snapshot.counters().traffic.requests, counters(&frozen)), (0, None));
        drop(snapshot);
        rebuilt.rebuild(|_| three_requests(&rebuilt));

        assert_eq!(counters(&plain).map(|counters| counters.traffic.hit_bytes), Some(10));
        assert_eq!([counters(&frozen), counters(&rebuilt)], [counters(&plain); 2]);
    }

    #[test]
    fn an_eviction_that_ends_during_a_snapshot_is_owed_until_it_is_counted() {
        let shared = shared();
        request(&shared, "/a", false);
        let victim = shared.try_update(|engine| engine.evict(engine.find(b"/a")?)).flatten();
        let snapshot = shared.snapshot();
        request(&shared, "/b", false);
        assert!(!shared.owes_outcomes());
        shared.post(b"/a", Event::Settle(victim, Outcome::Removed));
        assert!(shared.owes_outcomes());
        drop(snapshot);
        let deleted = shared.try_update(|engine| engine.counters().deleted_bytes());
        assert_eq!((deleted, shared.owes_outcomes()), (Some(10), false));
    }

    #[test]
    fn a_backlog_of_many_pages_keeps_each_path_and_their_order() {
        let (shared, paths) = (
            shared(),
            (0..2000).map(|file| format!("/{}{file}", "x".repeat(file % 400))),
        );
        let snapshot = shared.snapshot();
        paths.clone().for_each(|path| _ = request(&shared, &path, false));
        drop(snapshot);
        let stored = shared.try_update(|engine| {
            let cache = engine.cache();
            cache
                .ledger
                .order()
                .iter()
                .map(|file| cache.catalog.paths().path(file))
                .collect::<Vec<_>>()
        });
        assert!(stored == Some(paths.map(String::into_bytes).collect()));
    }

    #[test]
    fn a_full_backlog_drops_changes_and_counts_them() {
        let (shared, long_path) = (shared(), "x".repeat(1 << 20));
        let snapshot = shared.snapshot();
        (0..100).for_each(|_| assert_eq!(request(&shared, &long_path, false), Served::Stored));
        drop(snapshot);
        let counted = shared.try_update(|engine| engine.counters().traffic.requests).unwrap();
        assert!(
            (60..=64).contains(&counted) && (200 - shared.dropped()).div_ceil(2) == counted,
            "{counted}"
        );
    }
}
