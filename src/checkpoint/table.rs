//! The table of sections, and what the readers of both formats share.

use super::codec::BUFFER;
use crc32c::Crc32cReader;
use serde::{Deserialize, Serialize};
use std::io::{self, BufReader, Read, Seek, SeekFrom};

pub const MAGIC: &[u8; 8] = b"XCRLSTAT";
pub const FORMAT: u32 = 2;
pub const HEADER_BYTES: u64 = 12;
pub const TRAILER_BYTES: u64 = 16;
pub const MAX_TABLE_BYTES: u64 = 1 << 20;
/// Room for some 400 million tracked files.
pub const MAX_FILE_BYTES: u64 = 64 << 30;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Entry {
    pub name: String,
    pub version: u32,
    pub length: u64,
    pub crc32c: u32,
}

/// Where a section's bytes are.
#[derive(Clone, Debug)]
pub enum Place {
    /// The checksum is missing where one for the whole file has been verified.
    File {
        offset: u64,
        length: u64,
        crc32c: Option<u32>,
    },
    Memory(Vec<u8>),
}

#[derive(Clone, Debug)]
pub struct Section {
    pub name: String,
    pub version: u32,
    pub place: Place,
}

pub fn checksum(input: &mut (impl Read + Seek), offset: u64, length: u64) -> io::Result<u32> {
    input.seek(SeekFrom::Start(offset))?;
    let mut summed = BufReader::with_capacity(BUFFER, Crc32cReader::new(input.take(length)));
    io::copy(&mut summed, &mut io::sink())?;
    Ok(summed.get_ref().crc32c())
}

pub fn read_array<const N: usize>(input: &mut (impl Read + ?Sized)) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    input.read_exact(&mut bytes)?;
    Ok(bytes)
}
