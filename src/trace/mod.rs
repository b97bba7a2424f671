//! Log readers.
//!
//! [`Input::load`] reads every log once and gives a [`Log`], which is in time order and can be walked many times.

mod builder;
mod filter;
mod input;
mod intake;
mod interner;
mod log;
pub mod progress;
mod read;
mod row;
mod sorter;
#[cfg(test)]
mod tests;

pub use input::Input;
pub use interner::Interner;
pub use log::{Log, Summary};

/// One open of one file. Paths are bytes, as XRootD's are.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Request<'a> {
    /// Unix seconds.
    pub time: f64,
    pub path: &'a [u8],
    pub size: Option<u64>,
    pub bytes_read: Option<u64>,
    /// What the file took on the cache's disk. Only the plugin's own access log gives it.
    pub bytes_on_disk: Option<u64>,
    /// Seconds from open to close.
    pub duration: Option<f32>,
    pub dataset: Option<&'a [u8]>,
    pub data_type: Option<&'a [u8]>,
    pub site: Option<&'a [u8]>,
    pub job: Option<JobTimes>,
}

/// The times from which CPU efficiency is worked out.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct JobTimes {
    pub cpu: f32,
    pub io: f32,
    /// Whether the job read from its own site's storage.
    pub local: bool,
}

/// Users' text as it may be written to a terminal: control characters and stray bytes are spelled out.
pub fn printable(text: &[u8]) -> String {
    let mut shown = String::with_capacity(text.len());
    for chunk in text.utf8_chunks() {
        for letter in chunk.valid().chars() {
            let turns_the_text = matches!(letter, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
            if letter.is_control() || turns_the_text {
                shown.extend(letter.escape_default());
            } else {
                shown.push(letter);
            }
        }
        shown.extend(chunk.invalid().escape_ascii().map(char::from));
    }
    shown
}

/// The start of a value, for a message.
fn quoted(text: &[u8]) -> String {
    const SHOWN: usize = 60;
    let more = if text.len() > SHOWN { "..." } else { "" };
    format!("\"{}{more}\"", printable(&text[..text.len().min(SHOWN)]))
}

#[cfg(test)]
pub fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config {
        rng_seed,
        cases,
        failure_persistence: None,
        ..Default::default()
    }
}
