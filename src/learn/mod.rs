//! Learning methods. Nothing here knows of caches.

pub(crate) mod adam;
pub(crate) mod deep_q;
pub(crate) mod network;
pub(crate) mod simd;

/// The generator behind every random choice. Its state goes into checkpoints.
pub(crate) type Random = rand_xoshiro::Xoshiro256PlusPlus;
