//! XRootD's own files: its config, and the `.cinfo` file that XCache keeps beside each cached file.

pub mod cinfo;
mod config;
mod syntax;

pub use config::*;
pub use syntax::Directive;
