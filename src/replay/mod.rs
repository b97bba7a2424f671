//! The engine over a log.
