//! Decides which files an XRootD XCache stores and which it evicts.
//!
//! The stable interfaces are the C ABI in `include/xcache_rl.h`, the JSON config and the command line.

// Reports and inspection are reached from the command line alone.
#![cfg_attr(not(feature = "cli"), allow(dead_code))]

#[cfg(feature = "cli")]
mod analyze;
mod checkpoint;
#[cfg(feature = "cli")]
mod cli;
mod collections;
mod config;
mod engine;
mod ffi;
mod learn;
mod live;
mod panics;
mod policy;
#[cfg(feature = "cli")]
mod replay;
#[cfg(feature = "cli")]
mod report;
mod settings;
mod state;
#[cfg(feature = "cli")]
mod synthetic;
#[cfg(feature = "cli")]
mod trace;
mod xrootd;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::main as command_line;
