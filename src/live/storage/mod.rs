//! The state folder, and the checkpoints in it.

pub mod atomic_file;
pub mod checkpointer;
mod series;
pub mod socket;
pub mod state_dir;
