//! Hands victims to the host, no faster than the config allows.

mod evictor;
mod rate_limit;

pub use evictor::{Evictor, Order};
