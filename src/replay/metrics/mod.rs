//! What is counted in a run, and the figures that follow from it.

mod counts;
mod evictions;
mod figures;

pub use counts::Counts;
pub use evictions::{Evictions, Histogram};
pub use figures::{COUNTS, Figures, MEASURES, Measure, mean, ratio, remote_loss};
