//! The file format of a saved state: named sections, each with its own version and checksum.
//!
//! | Bytes | Holds |
//! | --- | --- |
//! | 8 | the magic, `XCRLSTAT` |
//! | 4 | the format, 2 |
//! | | the sections' bytes, back to back |
//! | | the table of sections, as JSON: each one's name, version, length and CRC-32C |
//! | 4 | the table's length |
//! | 4 | the table's CRC-32C |
//! | 8 | the file's length |
//!
//! These numbers are little-endian. Both directions stream, so neither doubles the memory. `engine::saved` says which
//! sections there are, and `v1` presents a file of format 1 as sections too.

pub mod changes;
mod codec;
pub mod delta;
mod error;
mod reader;
mod table;
mod v1;
mod writer;

pub use codec::{DecodeError, Decoder, Encode, Versioned};
pub use error::LoadError;
pub use reader::Reader;
pub use writer::Writer;
