//! The way of an open, on the server's own threads.

pub mod access_log;
mod open_close;

pub use open_close::RequestPath;
