//! A stream of bytes stored as its differences from an earlier one, in the manner of VCDIFF.
//!
//! Both streams can be gigabytes long, and neither is ever in memory. The crates for binary differences want both
//! there, and those in the manner of rsync send a whole block for a changed byte.
//!
//! | Bytes | Holds |
//! | --- | --- |
//! | 8 | the magic, `XCRLDIFF` |
//! | 4 | the format, 1 |
//! | 16 | the last bytes of the earlier stream, which for a checkpoint are its checksum and its length |
//! | | instructions: a count of new bytes, those bytes, a shift, and a count of bytes to copy from the earlier stream |
//! | 4 | the CRC-32C of all of the above |
//!
//! A copy starts where the one before it ended, plus the count of new bytes, plus the shift. The numbers of an
//! instruction are LEB128, the shift in zigzag form. The others are little-endian.

mod decoder;
mod encoder;
mod format;
mod source;
#[cfg(test)]
mod tests;

pub use decoder::{Decoder, OpenError};
pub use encoder::Encoder;
pub use source::Source;
