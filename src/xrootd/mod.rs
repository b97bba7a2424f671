//! XRootD's own files: its config, and the `.cinfo` file that XCache keeps beside each cached file.

// The library that goes into a server needs only some of these names.
#![cfg_attr(not(feature = "cli"), allow(unused_imports))]

pub mod cinfo;
mod config;
mod numbers;
mod purge;
mod syntax;
mod version;

pub use config::XrootdConfig;
pub use purge::{Disk, Purge, Room};
pub use syntax::{Directive, Identity};
pub use version::Version;
