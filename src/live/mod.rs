//! The engine in a server.
