//! The C ABI. Each export guards against panics, converts its arguments, calls safe Rust and writes its outputs.
//!
//! Doc comments on public items become `include/xcache_rl.h`, so they are written for C readers.
#![expect(unsafe_code, reason = "this is the C boundary")]
#![expect(non_camel_case_types, reason = "types take their C spelling")]

mod boundary;
mod eviction;
mod log;
mod plugin;
mod request;

use crate::live::Plugin;
use libc::size_t;

/// The version of this ABI. It rises when a function, field or constant is added; nothing is ever changed or removed.
pub const XCRL_ABI_VERSION: u32 = 2;

/// The longest path, in bytes.
pub const XCRL_MAX_PATH: size_t = 8192;

/// The decision maker of one cache. Made by `xcrl_plugin_new`, freed by `xcrl_plugin_free`.
pub struct xcrl_plugin(Plugin);

// C callers share a handle between threads, which the compiler cannot see.
const _: () = {
    const fn shared_between_threads<T: Send + Sync>() {}
    shared_between_threads::<xcrl_plugin>();
};

/// What became of a call. Treat any value but `XCRL_OK` as a failure: later versions may add more.
pub type xcrl_result = u32;
/// The call succeeded.
pub const XCRL_OK: xcrl_result = 0;
/// A pointer that must not be NULL was NULL.
pub const XCRL_NULL_POINTER: xcrl_result = 1;
/// An argument or field was out of range. Nothing was counted.
pub const XCRL_INVALID_ARGUMENT: xcrl_result = 2;
/// The caller uses something that only a newer library has.
pub const XCRL_UNSUPPORTED: xcrl_result = 3;
/// The library failed inside, and logged why. The handle can still be used.
pub const XCRL_INTERNAL_ERROR: xcrl_result = 4;

/// Returns the `XCRL_ABI_VERSION` of the loaded library.
#[unsafe(no_mangle)]
pub extern "C" fn xcrl_abi_version() -> u32 {
    XCRL_ABI_VERSION
}
