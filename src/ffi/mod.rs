//! The C ABI: guard, convert, call safe Rust, write the outputs.
