//! The `forecast` section of the config.

use crate::config::Size;
use crate::policy::support::section;

pub const DEFAULT_WRITE_PRICE: f64 = 0.1;
pub const DEFAULT_MAX_HIT_LOSS: f64 = 0.02;

section! {
    ForecastConfig {
        /// The hits that a write must be expected to earn: 0 gives the most hits, and 1 the fewest writes.
        #[schemars(range(min = 0, max = 1))]
        write_price: f64 = DEFAULT_WRITE_PRICE,
        /// The bytes that may be written in a day, on average. It raises the price as far as needed, whatever the hits.
        write_budget: Option<Size> = None,
        /// The share of LRU's hit bytes that may be lost before LRU takes over. Where LRU serves under a tenth of the
        /// requested bytes, it is a share of that tenth.
        #[schemars(range(min = 0.001, max = 1))]
        max_hit_loss: f64 = DEFAULT_MAX_HIT_LOSS,
        /// The standard errors by which the policy must beat LRU before it decides, in hits less the price of writes.
        #[schemars(range(min = 0, max = 1000))]
        proof: f64 = 2.0,
        /// The turns over which the comparison with LRU fades. A turn is one capacity of requested bytes.
        #[schemars(range(min = 1, max = 10000))]
        guard_turns: f64 = 16.0,
        /// The share of misses that is decided by a coin. The model learns nothing more from them.
        #[schemars(range(min = 0, max = 1))]
        epsilon: f64 = 0.0,
        /// The samples that are kept for training, at 64 bytes each. They should span 32 turns.
        #[schemars(range(min = 1024, max = 16_777_216))]
        samples: u32 = 262_144,
        /// The samples that are taken in a turn, and at most two for a request.
        #[schemars(range(min = 16, max = 1_048_576))]
        samples_per_turn: u32 = 8192,
        /// The samples that are trained on in a turn.
        #[schemars(range(min = 64, max = 16_777_216))]
        replays_per_turn: u32 = 65_536,
        /// The most samples that are trained on for one request, once the network has warmed up.
        #[schemars(range(min = 0.01, max = 64))]
        replays_per_request: f64 = 1.0,
        /// Adam's step size, once the network has warmed up.
        #[schemars(range(min = 0.000001, max = 0.1))]
        learning_rate: f64 = 0.0005,
        /// The most files that are scored for each victim.
        #[schemars(range(min = 2, max = 128))]
        scored_per_victim: u32 = 16,
    }
}
