//! The engine over a log.
//!
//! A `Plan` is a policy at a capacity. A `Study` plays plans over one `Workload`, in parallel, and gives a `Run` for each.

mod cache;
mod coach;
pub mod evictions;
mod foresight;
mod hosted;
pub mod metrics;
mod network;
mod plan;
pub mod published;
pub mod run;
pub mod station;
mod study;
mod tally;
#[cfg(test)]
mod tests;
pub mod tuning;
mod workload;

pub use network::{Bandwidth, Congestion, Network};
pub use plan::{Contender, Kind, Plan, Room};
pub use run::Run;
pub use study::{Counting, Start, Study, WarmUp};
pub use workload::{MAX_NODES, Split, Workload};
