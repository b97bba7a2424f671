//! The command line, run as a user runs it.

mod config_reference;
mod golden;
mod logs;
mod study;
