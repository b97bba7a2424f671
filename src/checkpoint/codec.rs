//! Turns a section's value into bytes and back. This is the only module that knows bincode.
//!
//! Fields are stored by position, so any change to a stored struct needs a new version of its section.

use serde::{Serialize, de::DeserializeOwned};
use std::io::{self, BufRead, BufReader, BufWriter, Read, Write};

pub(super) const BUFFER: usize = 1 << 16;
/// A list grows only as its items are read, so the section's length bounds it. This bounds what is left: the length
/// that a string claims, and the size of one decoded section.
const MAX_DECODED_BYTES: usize = 32 << 30;

#[derive(Debug, thiserror::Error)]
pub enum DecodeError {
    #[error("has version {0}, which this version of xcache-rl cannot read")]
    Version(u32),
    #[error("is damaged: {0}")]
    Damaged(String),
    #[error("cannot be read: {0}")]
    Io(#[from] io::Error),
}

/// A value that is stored as a section.
pub trait Versioned: Serialize + DeserializeOwned {
    /// Raised whenever the stored form changes, at any depth.
    const VERSION: u32 = 1;

    /// Reads an earlier version, usually through a frozen copy of its structs.
    fn migrate(version: u32, _input: &mut Decoder) -> Result<Self, DecodeError> {
        Err(DecodeError::Version(version))
    }
}

/// The writing half of `Versioned`, for trait objects.
pub trait Encode {
    fn version(&self) -> u32;

    fn encode(&self, out: &mut dyn Write) -> io::Result<()>;
}

impl<T: Versioned> Encode for T {
    fn version(&self) -> u32 {
        T::VERSION
    }

    fn encode(&self, out: &mut dyn Write) -> io::Result<()> {
        encode(self, out)
    }
}

pub(super) fn encode(value: &impl Serialize, out: &mut dyn Write) -> io::Result<()> {
    let mut out = BufWriter::with_capacity(BUFFER, out);
    match bincode::serde::encode_into_std_write(value, &mut out, bincode::config::standard()) {
        Ok(_) => out.into_inner().map(drop).map_err(io::IntoInnerError::into_error),
        Err(bincode::error::EncodeError::Io { inner, .. }) => Err(inner),
        Err(other) => Err(io::Error::other(other)),
    }
}

/// The bytes of one section.
pub struct Decoder<'a>(BufReader<&'a mut dyn Read>);

impl Decoder<'_> {
    /// Runs `decode`, which must use up the input. Whatever the bytes are, it does not panic.
    pub fn run<T>(
        input: &mut dyn Read,
        decode: impl FnOnce(&mut Decoder) -> Result<T, DecodeError>,
    ) -> Result<T, DecodeError> {
        let mut decoder = Decoder(BufReader::with_capacity(BUFFER, input));
        let value = crate::panics::guarded(|| decode(&mut decoder)).map_err(DecodeError::Damaged)??;
        if decoder.0.fill_buf()?.is_empty() {
            Ok(value)
        } else {
            Err(DecodeError::Damaged("it is longer than its contents".into()))
        }
    }

    pub fn decode<T: DeserializeOwned>(&mut self) -> Result<T, DecodeError> {
        let config = bincode::config::standard().with_limit::<MAX_DECODED_BYTES>();
        bincode::serde::decode_from_reader(&mut self.0, config).map_err(|error| match error {
            bincode::error::DecodeError::Io { inner, .. } if inner.kind() != io::ErrorKind::UnexpectedEof => {
                inner.into()
            }
            bincode::error::DecodeError::Io { .. } => DecodeError::Damaged("it ends too early".into()),
            other => DecodeError::Damaged(other.to_string()),
        })
    }

    pub fn decode_version<T: Versioned>(&mut self, version: u32) -> Result<T, DecodeError> {
        if version == T::VERSION {
            self.decode()
        } else if (1..T::VERSION).contains(&version) {
            T::migrate(version, self)
        } else {
            Err(DecodeError::Version(version))
        }
    }

    /// The rest of the section as it stands.
    pub fn bytes(&mut self) -> Result<Vec<u8>, DecodeError> {
        let mut bytes = Vec::new();
        self.0.read_to_end(&mut bytes)?;
        Ok(bytes)
    }
}
