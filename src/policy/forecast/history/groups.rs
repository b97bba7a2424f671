//! How often the files of a group come back, for groups that outlive any one dataset. Groups are hashed into a fixed
//! number of slots. Those that share a slot blur towards the mean, which is harmless.

use crate::collections::PagedVec;
use crate::state::{CacheState, DatasetId};
use serde::{Deserialize, Serialize};

const SLOTS: u32 = 4096;
/// A group counts as average until it has had about so many returns.
const PRIOR_RETURNS: f32 = 20.0;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Counts {
    members: u32,
    returns: u32,
}

impl Counts {
    fn add(&mut self, members: bool, returns: bool, limit: u32) {
        self.members += u32::from(members);
        self.returns += u32::from(returns);
        if self.members.max(self.returns) >= limit {
            self.members /= 2;
            self.returns /= 2;
        }
    }
}

#[derive(Default, Serialize, Deserialize)]
pub struct Groups {
    slots: PagedVec<Counts>,
    all: Counts,
}

impl Groups {
    /// Counts a new member of a group, a return of one, or both.
    pub fn count(&mut self, slot: u32, is_new: bool, returned: bool) {
        // Halving lets a group change its habits.
        self.slots.get_mut(slot).add(is_new, returned, 1 << 14);
        self.all.add(is_new, returned, 1 << 20);
    }

    /// The group's returns for each member, as a multiple of those of all groups.
    #[inline]
    pub fn appeal(&self, slot: u32) -> f32 {
        let group = self.slots.get(slot);
        let expected = group.members as f32 * self.all.returns as f32 / self.all.members.max(1) as f32;
        (group.returns as f32 + PRIOR_RETURNS) / (expected + PRIOR_RETURNS)
    }
}

/// The slot of a hashed name. 0 stays 0, which means unknown.
pub fn slot_of(hash: u64) -> u16 {
    if hash == 0 {
        return 0;
    }
    // Hosts may number their clients in order, or by addresses whose low bits are equal.
    let mixed = hash.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32;
    1 + (mixed % u64::from(SLOTS - 1)) as u16
}

/// The slot of the datasets whose names differ from this one's only in digits.
#[cold]
pub fn family_of(cache: &CacheState, dataset: DatasetId) -> u32 {
    let name = if dataset.0 == 0 {
        &[]
    } else {
        cache.catalog.dataset_name(dataset)
    };
    let letters = name.split(u8::is_ascii_digit).filter(|run| !run.is_empty());
    letters.fold(0, crc32c::crc32c_append) % SLOTS
}
