//! The engine's lock, and the events that wait while the engine cannot take them.

mod backlog;
mod engine_lock;
mod event;

pub use engine_lock::EngineLock;
pub use event::{Counting, Event};
