//! The keys that limit the cache's contents.

use crate::config::{Amount, Size, Watermarks};
use crate::settings::Settings;
use crate::state::Limits;
use crate::xrootd::Room;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct ConfiguredLimits {
    capacity: Option<Amount>,
    watermarks: Watermarks,
    max_files: Option<u64>,
}

/// Limits that wait for a go-ahead.
#[derive(Clone, Debug, PartialEq)]
pub struct GoAheadRequest {
    pub limits: ConfiguredLimits,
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
            cache.capacity = self.capacity;
            cache.watermarks = self.watermarks;
            cache.max_files = self.max_files;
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
