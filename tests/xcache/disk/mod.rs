//! The ledger against the disk of a real XCache.
