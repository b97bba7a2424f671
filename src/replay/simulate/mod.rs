//! The simulated XCache. A row of the log goes through `playback`, `routing`, `node` and then `engine_cache`,
//! or `block_cache` if the log tells of partial reads or of opens that last.

mod background_trainer;
mod block_cache;
mod block_model;
mod cache;
mod engine_cache;
mod link;
mod node;
mod playback;
mod reads;
mod routing;

pub use block_cache::BlockCache;
pub use block_model::{BlockModel, BlockSettings, Source, UnknownReads};
pub use cache::{Cache, Demand, Distance, Outcome, entry};
pub use engine_cache::EngineCache;
pub use link::{Bandwidth, Congestion, Network};
pub use node::{Decision, Node};
pub use playback::{Named, Record, play, value_of};
pub use reads::Reads;
pub use routing::{MAX_NODES, Split, Workload};
