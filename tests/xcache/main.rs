//! The C ABI, the shim and the packages, against real XRootD servers and clients.

#[path = "../support/mod.rs"]
mod support;

mod stock;
