//! Which policies are run at which sizes, and what comes of it.

mod experiment;
pub mod published;
mod repeats;
mod run;
mod spec;
pub mod tuning;

pub use experiment::{Counting, Experiment, Start, WarmUp};
pub use run::{Day, Run};
pub use spec::{CacheSize, Kind, PolicySpec, RunSpec};
