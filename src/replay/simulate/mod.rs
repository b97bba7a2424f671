//! The simulated XCache. A row of the log goes through `playback`, `routing`, `node` and `engine_cache`.

mod background_trainer;
mod cache;
mod engine_cache;
mod link;
mod node;
mod playback;
mod routing;

pub use cache::{Cache, Demand, Distance, Outcome, entry};
pub use engine_cache::EngineCache;
pub use link::{Bandwidth, Congestion, Network};
pub use node::{Decision, Node};
pub use playback::{Named, Record, play, value_of};
pub use routing::{MAX_NODES, Split, Workload};
