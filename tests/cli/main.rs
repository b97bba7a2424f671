//! The command line, run as a user runs it.

mod config_reference;
mod logs;
mod study;
