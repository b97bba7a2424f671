//! What is known of a log as a whole.

use super::row::FieldSet;
use serde::{Deserialize, Serialize};
use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::RangeInclusive;

/// The field names are keys of the commands' JSON.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Summary {
    pub requests: u64,
    pub files: u64,
    /// The sum of the files' sizes.
    pub unique_bytes: u64,
    pub first_time: f64,
    pub last_time: f64,
    /// Rows that could not be read and were skipped on request.
    pub skipped_rows: u64,
    /// Sound records that are not requests or that a filter dropped, by reason.
    pub left_out: BTreeMap<Cow<'static, str>, u64>,
    pub warnings: Vec<String>,
    /// What a reader of the results should know about the input.
    pub notes: Vec<String>,
}

/// What a log says of the cache that it comes from, and which fields any of its requests have.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Details {
    /// XCache's `pfc.blocksize`. Of several, the one that most requests give.
    pub block_size: Option<u64>,
    /// XCache's `pfc.prefetch`, in blocks.
    pub prefetch: Option<u32>,
    /// The log is one of the OSDF's, whose caches Pelican runs.
    pub is_osdf: bool,
    pub has_bytes_read: bool,
    pub has_durations: bool,
    pub has_ranges: bool,
}

impl Details {
    /// What XCache allows.
    pub const BLOCK_SIZES: RangeInclusive<u64> = 4 << 10..=512 << 20;

    pub(super) fn with_fields(self, fields: FieldSet) -> Self {
        Self {
            has_bytes_read: fields.has(FieldSet::BYTES_READ),
            has_durations: fields.has(FieldSet::DURATION),
            has_ranges: fields.has(FieldSet::RANGES),
            ..self
        }
    }
}
