//! Keeps the ledger true to the cache's disk.
//!
//! | Look | When | Covers |
//! | --- | --- | --- |
//! | `reconcile` | At a start, every `reconcile_interval`, and when the ledger is in doubt | Every file on the disk |
//! | `recent` | For two minutes after a store or a close | Writes that lag, and stores that never happened |
//! | `audit` | All the time | A moving sample of the ledger, for deletions by others |
//! | `last_check` | Before files are deleted | The victims and a sample of the ledger |
//!
//! No look holds the engine's lock during I/O. It copies an `Entry`, calls `stat`, and corrects the ledger only if the
//! entry is still the same.

mod audit;
mod cache_dir;
mod entry;
mod history;
mod last_check;
mod listing;
mod monitor;
mod recent;
pub mod reconcile;
#[cfg(test)]
mod tests;
mod watch;

pub use history::History;
pub use last_check::{Clearance, LastCheck};
pub use monitor::Monitor;
pub use watch::DiskWatch;
