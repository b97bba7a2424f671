//! The keys that limit the cache's contents, and whether new values for them would delete too much to go unasked.

use super::tally::FilesAndBytes;
use crate::config::{Amount, Size, Watermarks};
use crate::settings::Settings;
use crate::state::Limits;
use crate::xrootd::Room;
use serde::{Deserialize, Serialize};

/// With no earlier limits, a cache above its capacity is the usual case, and this much is soon fetched again.
const UNASKED_AT_FIRST: u64 = 100 << 30;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct ConfiguredLimits {
    capacity: Option<Amount>,
    watermarks: Watermarks,
    max_files: Option<u64>,
}

/// Limits that wait for a go-ahead.
#[derive(Clone, Debug, PartialEq)]
pub struct GoAheadRequest {
    pub bounds: ConfiguredLimits,
    /// What they would do, in words.
    pub effect: String,
    pub is_granted: bool,
}

impl ConfiguredLimits {
    pub fn of(settings: &Settings) -> Self {
        let cache = &settings.config().cache;
        Self {
            capacity: cache.capacity,
            watermarks: cache.watermarks,
            max_files: cache.max_files,
        }
    }

    pub fn applied_to(self, settings: &Settings) -> Settings {
        let changed = settings.with(|config| {
            let cache = &mut config.cache;
            (cache.capacity, cache.watermarks, cache.max_files) = (self.capacity, self.watermarks, self.max_files);
        });
        changed.unwrap_or_else(|_| settings.clone())
    }

    /// `None` if it depends on a disk that has not been measured, or that has no room.
    pub fn capacity(self, room: Option<Room>) -> Option<u64> {
        match self.capacity {
            Some(Amount::Bytes(bytes)) => Some(bytes),
            Some(share) => room.map(|room| share.of(room.total)),
            None => room.map(|room| room.before_purge),
        }
        .filter(|&capacity| capacity > 0)
    }

    pub fn limits(self, room: Option<Room>) -> Option<Limits> {
        let Watermarks { low, high } = self.watermarks;
        self.capacity(room)
            .map(|capacity| Limits::new(capacity, low, high, self.max_files))
    }

    /// Says so if XCache's own purge would start before our evictions do.
    pub fn check_against_purge(self, room: Room) -> Result<(), String> {
        let purge = Size(room.before_purge);
        match self.limits(Some(room)) {
            None => Err("other files leave the cache no room below the `pfc.diskusage` mark".into()),
            Some(limits) if limits.high_bytes > room.before_purge => Err(format!(
                "evictions would start at {}, but XCache's own purge starts at {purge} of cached files, and heeds \
                 neither the policy nor pins; lower `capacity` or raise `pfc.diskusage`",
                Size(limits.high_bytes)
            )),
            Some(_) => Ok(()),
        }
    }
}

/// Describes the deletion that `new` limits would cause beyond the `old` ones, if it needs a go-ahead.
pub fn large_deletion(held: FilesAndBytes, old: Option<Limits>, new: Limits, allowed: Amount) -> Option<String> {
    let kept = |limits: Limits| {
        let by_files = (held.bytes as f64 * (limits.low_files as f64 / held.files.max(1) as f64)) as u64;
        held.bytes.min(limits.low_bytes).min(by_files)
    };
    let before = old.map_or(held.bytes, kept);
    let deleted = before.saturating_sub(kept(new));
    let is_over = held.bytes > new.high_bytes || held.files > new.high_files;
    let is_usual_at_first = !is_over || (deleted <= UNASKED_AT_FIRST && deleted <= before / 10 * 9);
    (deleted > allowed.of(before) && (old.is_some() || !is_usual_at_first)).then(|| {
        let files = if new.high_files < held.files {
            format!(" and {} files", new.high_files)
        } else {
            String::new()
        };
        let (capacity, deleted, held) = (Size(new.capacity), Size(held.bytes - kept(new)), Size(held.bytes));
        format!("keeping to {capacity}{files} would delete {deleted} of the {held} that is cached")
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const TIB: u64 = 1 << 40;

    fn waits(bytes: u64, old: Option<Limits>, new: Limits) -> bool {
        large_deletion(FilesAndBytes { bytes, files: 1000 }, old, new, Amount::Percent(25.0)).is_some()
    }

    fn capacity(bytes: u64) -> Limits {
        Limits::new(bytes, 0.97, 0.99, None)
    }

    #[test]
    fn any_limit_that_cuts_deep_waits() {
        let old = Some(capacity(100 * TIB));
        assert!(!waits(98 * TIB, old, capacity(80 * TIB)) && !waits(TIB, old, capacity(2 * TIB)));
        assert!(waits(98 * TIB, old, capacity(70 * TIB)));
        assert!(waits(98 * TIB, old, Limits::new(100 * TIB, 0.097, 0.99, None)));
        assert!(waits(98 * TIB, old, Limits::new(100 * TIB, 0.97, 0.99, Some(100))));
    }

    #[test]
    fn a_deep_sweep_that_the_old_limits_also_made_does_not_wait() {
        let deep = |bytes| Limits::new(bytes, 0.5, 0.95, None);
        assert!(!waits(94 * TIB, Some(deep(100 * TIB)), deep(90 * TIB)) && !waits(94 * TIB, None, deep(100 * TIB)));
    }

    #[test]
    fn at_a_first_start_a_small_cache_is_trimmed_unasked_but_not_emptied() {
        assert!(!waits(10 << 30, None, capacity(5 << 30)));
        assert!(waits(10 << 30, None, capacity(5 << 20)) && waits(10 * TIB, None, capacity(5 * TIB)));
    }
}
