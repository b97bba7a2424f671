//! How logs are to be read.

use super::values::ValueOptions;
use encoding_rs::Encoding;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    Csv,
    Json,
    Gstream,
    Eos,
    Cinfo,
    Parquet,
    Osdf,
    CommonLog,
    Squid,
    Dcache,
    OracleGeneral,
    Compact,
}

#[derive(Clone, Debug, Default)]
pub struct ReadOptions {
    /// `None` recognises the format of each file.
    pub format: Option<Format>,
    pub skip_bad_rows: bool,
    /// Of text that is neither UTF-8 nor UTF-16.
    pub encoding: Option<&'static Encoding>,
    pub values: ValueOptions,
}
