//! From names on the command line to lines of text.

pub mod compression;
pub mod lines;
