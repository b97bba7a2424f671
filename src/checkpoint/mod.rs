//! An engine's state as bytes. This is the only module that knows bincode.
//!
//! | Bytes | Holds |
//! | --- | --- |
//! | 8 | the magic, `XCRLSTAT` |
//! | 4 | the format version |
//! | 4 | the length of the note |
//! | | the note: whatever the host wants kept with the state |
//! | | the engine, in bincode's standard encoding |
//! | 8 | the length of all of the above |
//! | 4 | its CRC-32C |
//!
//! Numbers outside the engine are little-endian. Both directions stream, so neither doubles the memory.

#[cfg(test)]
mod tests;

use crate::engine::Engine;
use crate::settings::Settings;
use crc32c::{Crc32cReader, Crc32cWriter};
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};

const MAGIC: &[u8; 8] = b"XCRLSTAT";
pub const VERSION: u32 = 1;
const HEADER: u64 = 16;
const TRAILER: u64 = 12;
const BUFFER: usize = 1 << 16;
/// Room for a billion files.
const MAX_BYTES: usize = 1 << 38;
const MAX_NOTE: usize = 1 << 20;

/// Worded to follow the file's name in a sentence.
#[derive(Debug, thiserror::Error)]
pub enum LoadError {
    #[error("cannot be read: {0}")]
    Io(#[from] io::Error),
    #[error("is not a checkpoint of xcache-rl")]
    Foreign,
    #[error("is from a newer version: it has format {0}, and this version reads up to {VERSION}")]
    Newer(u32),
    #[error("is truncated")]
    Truncated,
    #[error("is corrupted: {0}")]
    Corrupted(String),
}

pub struct Loaded {
    /// It has the capacity that it was saved with.
    pub engine: Engine,
    pub note: Vec<u8>,
}

/// `note` is at most 1 MiB.
pub fn save(engine: &Engine, note: &[u8], out: impl Write) -> io::Result<()> {
    if note.len() > MAX_NOTE {
        return Err(io::Error::other("the checkpoint's note is too long"));
    }
    let mut out = BufWriter::with_capacity(BUFFER, Crc32cWriter::new(out));
    out.write_all(
        &[
            &MAGIC[..],
            &VERSION.to_le_bytes(),
            &(note.len() as u32).to_le_bytes(),
            note,
        ]
        .concat(),
    )?;
    let body = bincode::serde::encode_into_std_write(engine, &mut out, bincode::config::standard());
    let body = body.map_err(|error| match error {
        bincode::error::EncodeError::Io { inner, .. } => inner,
        other => io::Error::other(other),
    })?;
    let out = out.into_inner().map_err(io::IntoInnerError::into_error)?;
    let (length, checksum) = (HEADER + (note.len() + body) as u64, out.crc32c());
    let mut out = out.into_inner();
    out.write_all(&[&length.to_le_bytes()[..], &checksum.to_le_bytes()].concat())?;
    out.flush()
}

pub fn load(input: impl Read + Seek, settings: &Settings) -> Result<Loaded, LoadError> {
    decode(input, Some(settings))
}

/// With the policy and the parameters that it was saved with.
pub fn load_as_saved(input: impl Read + Seek) -> Result<Loaded, LoadError> {
    decode(input, None)
}

/// Nothing is decoded until the whole file has passed its checksum.
fn decode(mut input: impl Read + Seek, settings: Option<&Settings>) -> Result<Loaded, LoadError> {
    let (length, note_length) = verify(&mut input)?;
    input.seek(SeekFrom::Start(HEADER))?;
    let mut input = BufReader::with_capacity(BUFFER, input.take(length - HEADER));
    let mut note = vec![0; note_length];
    input.read_exact(&mut note)?;
    let decode = AssertUnwindSafe(|| {
        let config = bincode::config::standard().with_limit::<MAX_BYTES>();
        let mut engine: Engine =
            bincode::serde::decode_from_reader(&mut input, config).map_err(|error| error.to_string())?;
        let settings = settings
            .cloned()
            .map_or_else(|| engine.own_policy(), Ok)
            .map_err(|error| error.to_string())?;
        engine.restore(&settings);
        Ok(engine)
    });
    let engine = catch_unwind(decode).map_err(|_| LoadError::Corrupted("its parts do not agree".into()))?;
    Ok(Loaded {
        engine: engine.map_err(LoadError::Corrupted)?,
        note,
    })
}

/// Returns the lengths of all before the trailer, and of the note.
fn verify(input: &mut (impl Read + Seek)) -> Result<(u64, usize), LoadError> {
    let total = input.seek(SeekFrom::End(0))?;
    input.rewind()?;
    let mut header = Vec::new();
    input.by_ref().take(HEADER).read_to_end(&mut header)?;
    if !MAGIC.starts_with(&header[..header.len().min(MAGIC.len())]) {
        return Err(LoadError::Foreign);
    }
    let length = total
        .checked_sub(TRAILER)
        .filter(|&length| length >= HEADER)
        .ok_or(LoadError::Truncated)?;
    let word = |at: usize| u32::from_le_bytes([header[at], header[at + 1], header[at + 2], header[at + 3]]);
    if word(8) > VERSION {
        return Err(LoadError::Newer(word(8)));
    }
    let (mut stated_length, mut stated_checksum) = ([0; 8], [0; 4]);
    input.seek(SeekFrom::Start(length))?;
    input.read_exact(&mut stated_length)?;
    input.read_exact(&mut stated_checksum)?;
    if u64::from_le_bytes(stated_length) != length {
        return Err(LoadError::Truncated);
    }
    input.rewind()?;
    let mut summed = BufReader::with_capacity(BUFFER, Crc32cReader::new(input.take(length)));
    io::copy(&mut summed, &mut io::sink())?;
    if summed.get_ref().crc32c() != u32::from_le_bytes(stated_checksum) {
        return Err(LoadError::Corrupted("its checksum does not match".into()));
    }
    match word(12) as usize {
        note if note <= MAX_NOTE && word(8) > 0 => Ok((length, note)),
        _ => Err(LoadError::Corrupted("its header is not valid".into())),
    }
}
