//! The command line, run as a user runs it.

mod logs;
mod study;
mod config_reference;
