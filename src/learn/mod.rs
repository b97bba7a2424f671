//! Learning methods. Nothing here knows of caches.

pub(crate) mod adam;
pub(crate) mod bins;
pub(crate) mod deep_q;
pub(crate) mod exploration;
pub(crate) mod forest;
pub(crate) mod memory;
pub(crate) mod network;
pub(crate) mod q_table;
pub(crate) mod simd;

/// The generator behind every random choice. Its state goes into checkpoints.
pub(crate) type Random = rand_xoshiro::Xoshiro256PlusPlus;
