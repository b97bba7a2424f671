//! How one open fared in the real cache, the shadow LRU and the ghost.

use crate::policy::{Bytes, OpenTag, Transferred};
use crate::state::Served;

const KINDS: [Served; 3] = [Served::Declined, Served::Stored, Served::Hit];

/// What is known at the open. It travels to the close in the open's tag, because opens of one file overlap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Outcome {
    pub real: Served,
    pub shadow: Served,
    pub ghost: Served,
    /// Whether the ghost had declined the file at its previous request.
    pub follows_decline: bool,
    /// The write budget declined a file that the policy would have stored, or may have done so earlier.
    pub is_rationed: bool,
}

impl Outcome {
    pub fn tag(self) -> OpenTag {
        let code = |served| KINDS.iter().position(|&kind| kind == served).unwrap_or(0) as u8;
        let [real, shadow, ghost] = [self.real, self.shadow, self.ghost].map(code);
        let [follows_decline, is_rationed] = [self.follows_decline, self.is_rationed].map(u8::from);
        OpenTag(u64::from_le_bytes([
            1,
            real,
            shadow,
            ghost,
            follows_decline,
            is_rationed,
            0,
            0,
        ]))
    }

    /// `None` for the default tag, which marks an open that the guard must not count.
    pub fn of_tag(tag: OpenTag) -> Option<Self> {
        let [is_counted, real, shadow, ghost, follows_decline, is_rationed, ..] = tag.0.to_le_bytes();
        let [real, shadow, ghost] = [real, shadow, ghost].map(|code| KINDS[usize::from(code)]);
        (is_counted != 0).then_some(Self {
            real,
            shadow,
            ghost,
            follows_decline: follows_decline != 0,
            is_rationed: is_rationed != 0,
        })
    }

    /// The ghost has no blocks, so it takes the traffic of a cache that served the open as it did. If neither did, a
    /// store writes the file's footprint, and a hit lacks what the open would add to the `held` bytes.
    pub fn ghost_traffic(self, total: &Transferred, footprint: u64, held: u64) -> Bytes {
        let (hit, written) = match self.ghost {
            Served::Declined => (0, 0),
            served if served == self.real => return total.real,
            served if served == self.shadow => return total.shadow,
            Served::Stored => (0, footprint),
            Served::Hit => {
                let missing = footprint.saturating_sub(held);
                (total.read.saturating_sub(missing), missing)
            }
        };
        Bytes {
            hit,
            written,
            origin: written.max(total.read.saturating_sub(hit)),
        }
    }
}
