//! The ledger against the disk: which file is which, and what changes there without a request.

mod blocks;
mod checkpoints;
mod identity;
mod ledger;

use std::time::Duration;

use crate::support::Cache;

/// How often a walk has started the ledger or corrected it.
fn correcting_walks(cache: &Cache) -> usize {
    cache.log().matches("new to the ledger").count()
}

/// Gives the evictor the time for many rounds, in a test that nothing must be deleted in.
fn let_the_evictor_run() {
    std::thread::sleep(Duration::from_millis(1500));
}
