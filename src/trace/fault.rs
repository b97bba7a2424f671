//! What can be wrong with a record or a file, and where.

use anyhow::anyhow;
use std::fmt::Display;

/// The most input that may lie between two records: blank space, comments and headers.
pub const MAX_GAP: usize = 16 << 20;

/// Why a record gave no request.
#[derive(Debug)]
pub enum Fault {
    /// The record is damaged, and may be skipped.
    Bad(String),
    /// The record can be read in two ways, or is past a limit. Skipping such rows would drop sound requests.
    Refused(String),
    /// No fault of the record's.
    Other(anyhow::Error),
}

impl From<anyhow::Error> for Fault {
    fn from(error: anyhow::Error) -> Self {
        Self::Other(error)
    }
}

/// The file is no log at all, which in a folder or an archive need not be an error.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Unrecognised(pub String);

/// Where in its file a record is.
#[derive(Clone, Copy)]
pub enum Place {
    Line(u64),
    Row(u64),
    WholeFile,
}

impl Display for Place {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Line(line) => write!(out, "line {line}: "),
            Self::Row(row) => write!(out, "row {row}: "),
            Self::WholeFile => Ok(()),
        }
    }
}

impl Place {
    /// Whoever opened the file puts its name before the message.
    pub fn error(self, cause: impl Display) -> anyhow::Error {
        anyhow!("{self}{cause}")
    }
}
