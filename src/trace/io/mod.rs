//! From names on the command line to lines of text.

pub mod archive;
pub mod compression;
pub mod copies;
pub mod encoding;
pub mod lines;
pub mod sources;
