//! Why a checkpoint cannot be loaded.

use super::table::{FORMAT, MAX_FILE_BYTES};

/// Worded to follow the file's name in a sentence.
#[derive(Debug, thiserror::Error)]
pub enum LoadError {
    #[error("cannot be read: {0}")]
    Io(#[from] std::io::Error),
    #[error("is not a checkpoint of xcache-rl")]
    Foreign,
    #[error("is from a newer version: {0}")]
    Newer(String),
    #[error("is larger than the limit of {} GiB", MAX_FILE_BYTES >> 30)]
    TooLarge,
    #[error("is truncated")]
    Truncated,
    #[error("is corrupted: {0}")]
    Corrupted(String),
}

impl LoadError {
    pub(super) fn newer_format(format: u32) -> Self {
        Self::Newer(format!("it has format {format}, and this version reads up to {FORMAT}"))
    }
}
