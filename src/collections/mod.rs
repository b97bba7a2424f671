//! Containers that grow in small steps, so that no open waits for a large table to be moved.
//!
//! A request touches a dozen tables, and waiting for each in turn would take most of its time. So methods named
//! `prefetch` ask the processor to load what will soon be needed. They never change a result.

mod arena;
mod hash_index;
mod indexed_heap;
mod paged_vec;

pub use arena::{Names, SharedNames};
pub use hash_index::Index;
#[cfg(feature = "cli")]
pub use hash_index::Slots;
pub use indexed_heap::{IndexedHeap, Priority};
pub use paged_vec::{Dense, PagedVec, prefetch};
