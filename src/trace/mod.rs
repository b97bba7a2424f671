//! Reads logs of any format into a [`Log`], which is in time order and can be walked many times.
//!
//! The way of a row:
//!
//! 1. `input` finds the files, and `io` unpacks and decodes them.
//! 2. A reader in `formats` cuts the bytes into records.
//! 3. `values` finds the columns of a record and makes a [`Request`] of them.
//! 4. `sink` filters the request, and keeps the warnings and notes.
//! 5. `store` numbers the paths and sorts the requests.

mod fault;
mod filter;
mod formats;
mod input;
mod io;
mod options;
mod request;
mod sink;
mod store;
mod text;
mod values;

pub use filter::Filter;
pub use input::Input;
pub use options::{Format, ReadOptions};
pub use request::{ByteRange, JobTimes, Request};
pub use store::compact::write as write_compact;
pub use store::{Interner, Log, Summary};
pub use text::printable;
pub use values::{DateOrder, DecimalMark, Mapping, TimeUnit, ValueOptions, parse_date, parse_size_unit};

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
