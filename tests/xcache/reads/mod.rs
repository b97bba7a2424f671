//! What clients read through a real XCache, beside a stock one.
