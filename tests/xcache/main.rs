//! The C ABI and the shim, against real XRootD servers and clients.

#[path = "../support/mod.rs"]
mod support;

mod stock;
