//! The engine in a server.

mod shared;
