//! The engine over a log.
//!
//! A `RunSpec` is a policy at a size. An `Experiment` plays specs over one `Workload` and gives a `Run` for each. Each folder
//! uses only those before it: `metrics`, `simulate`, `offline`, `experiments`.

mod experiments;
pub mod metrics;
mod offline;
mod simulate;
#[cfg(test)]
mod tests;

pub use experiments::{
    CacheSize, Counting, Day, Experiment, Kind, PolicySpec, Run, RunSpec, Start, WarmUp, published, tuning,
};
pub use simulate::{
    Bandwidth, BlockModel, BlockSettings, Congestion, Decision, MAX_NODES, Network, Source, Split, UnknownReads,
    Workload, value_of,
};
