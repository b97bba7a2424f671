//! The one JSON file that the plugin and replay share.
//!
//! A section is a serde struct with `#[serde(default)]`. Its doc comments and `#[schemars(range)]`
//! attributes make the JSON Schema, against which unknown keys and numbers out of range are found.

mod cache;
pub mod check;
mod path;
mod rules;
pub mod server;
pub mod text;
mod units;

pub use cache::*;
pub use check::nearest;
pub use path::{canonical_path, relative_path};
pub use rules::*;
pub use text::read_bounded;
pub use units::*;

use std::path::Path;

const MAX_CONFIG_BYTES: u64 = 1 << 20;

/// A key, and what is wrong with it, worded to follow the key in a sentence.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("`{key}` {problem}")]
pub struct Invalid {
    pub key: String,
    pub problem: String,
}

impl Invalid {
    pub fn new(key: impl Into<String>, problem: impl Into<String>) -> Self {
        Self {
            key: key.into(),
            problem: problem.into(),
        }
    }
}

/// The text of a file of a config's size, in any encoding that a config may have.
pub fn read_text(path: &Path) -> Result<String, String> {
    text::read(path, MAX_CONFIG_BYTES)
}
