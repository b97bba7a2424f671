//! Opens and closes.

use std::ffi::c_char;

use super::boundary::{Fallible, Growable, code, key, seconds, with_plugin};
use super::plugin::xcrl_plugin;
use super::{XCRL_INVALID_ARGUMENT, XCRL_UNSUPPORTED, xcrl_result};
use crate::live::Access;

/// The longest path, in bytes.
pub const XCRL_MAX_PATH: usize = 8192;

/// For `xcrl_request.known`: `client` is set.
pub const XCRL_KNOWN_CLIENT: u64 = 1;
/// For `xcrl_request.known`: `size` is set.
pub const XCRL_KNOWN_SIZE: u64 = 2;
/// For `xcrl_request.known`: `bytes_read` is set.
pub const XCRL_KNOWN_BYTES_READ: u64 = 4;
/// For `xcrl_request.known`: `bytes_on_disk` is set.
pub const XCRL_KNOWN_BYTES_ON_DISK: u64 = 8;
/// For `xcrl_request.known`: `duration` is set.
pub const XCRL_KNOWN_DURATION: u64 = 16;

const EVERYTHING_KNOWN: u64 =
    XCRL_KNOWN_CLIENT | XCRL_KNOWN_SIZE | XCRL_KNOWN_BYTES_READ | XCRL_KNOWN_BYTES_ON_DISK | XCRL_KNOWN_DURATION;

/// What the caller knows of one open of one file. Byte counts are at most INT64_MAX.
#[repr(C)]
pub struct xcrl_request {
    /// `sizeof(xcrl_request)`.
    pub struct_size: usize,
    /// The `XCRL_KNOWN_` bits of the fields that are set. The others are ignored.
    pub known: u64,
    /// The cache's key for the file, in any encoding, with no NUL inside and none needed at the end.
    /// Paths are logged and stored, so leave out any query string, which may hold a token.
    pub path: *const c_char,
    /// From 1 to `XCRL_MAX_PATH`.
    pub path_len: usize,
    /// Now, in Unix seconds.
    pub time: f64,
    /// Any number that tells one client from another. A live cache counts a client's burst of opens as one request.
    pub client: u64,
    /// The size of the whole file.
    pub size: u64,
    /// At a close, what was read since the open.
    pub bytes_read: u64,
    /// How much of the file is on the cache's disk. Leave it unknown for a declined file.
    pub bytes_on_disk: u64,
    /// At a close, the seconds since the open.
    pub duration: f64,
}

// SAFETY: numbers and a raw pointer only.
unsafe impl Growable for xcrl_request {
    const FIRST_SIZE: usize = std::mem::offset_of!(Self, duration) + size_of::<f64>();
}

/// # Safety
/// `request` follows the header's rules on structs and paths, throughout `'a`.
unsafe fn convert<'a>(request: *const xcrl_request) -> Fallible<Access<'a>> {
    // SAFETY: promised by the caller.
    let request = unsafe { xcrl_request::read(request) }?;
    if request.known & !EVERYTHING_KNOWN != 0 {
        return Err(XCRL_UNSUPPORTED);
    }
    let known = |bit| request.known & bit != 0;
    // A larger count is a negative `off_t`, such as the -1 of a failed call.
    let bytes = |bit, count: u64| match known(bit) {
        true if i64::try_from(count).is_err() => Err(XCRL_INVALID_ARGUMENT),
        known => Ok(known.then_some(count)),
    };
    Ok(Access {
        // SAFETY: promised by the caller.
        path: unsafe { key(request.path, request.path_len) }?,
        time: seconds(request.time)?,
        client: known(XCRL_KNOWN_CLIENT).then_some(request.client),
        size: bytes(XCRL_KNOWN_SIZE, request.size)?,
        bytes_read: bytes(XCRL_KNOWN_BYTES_READ, request.bytes_read)?,
        bytes_on_disk: bytes(XCRL_KNOWN_BYTES_ON_DISK, request.bytes_on_disk)?,
        duration: known(XCRL_KNOWN_DURATION)
            .then(|| seconds(request.duration))
            .transpose()?
            .map(|took| took.max(0.0)),
    })
}

/// Returns whether `should_store` would gain by being told this file's size. It counts nothing.
///
/// For callers that must ask the origin for a size. False on any failure.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn xcrl_needs_size(plugin: Option<&xcrl_plugin>, miss: *const xcrl_request) -> bool {
    // SAFETY: the header's rules on structs and paths.
    with_plugin(plugin, |plugin| Ok(plugin.needs_size(&unsafe { convert(miss) }?))).unwrap_or(false)
}

/// Counts the open of a file that is not in the cache, and returns whether to store the file.
///
/// True on any failure, as in a stock cache. A file that is cached, even in part, goes to `on_access` instead.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn should_store(plugin: Option<&xcrl_plugin>, miss: *const xcrl_request) -> bool {
    // SAFETY: the header's rules on structs and paths.
    with_plugin(plugin, |plugin| Ok(plugin.should_store(&unsafe { convert(miss) }?))).unwrap_or(true)
}

/// What `on_access` is told of.
pub type xcrl_event = u32;
/// The open of a file that is cached, in whole or in part. It counts as a request.
pub const XCRL_EVENT_HIT: xcrl_event = 1;
/// The close of any file, whether a hit, stored or declined. It adds `bytes_read` and `bytes_on_disk` to its open.
pub const XCRL_EVENT_CLOSE: xcrl_event = 2;
/// A file's `size` or `bytes_on_disk` has become known. It counts nothing.
pub const XCRL_EVENT_UPDATE: xcrl_event = 3;

/// Reports a hit, a close, or news of a file's size.
///
/// Follow each open, whether a hit, stored or declined, with its close. A caller that cannot see closes says so once,
/// with `XCRL_TROUBLE_NO_WRAPPER`, and each open then stands for its close too.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn on_access(
    plugin: Option<&xcrl_plugin>,
    event: xcrl_event,
    request: *const xcrl_request,
) -> xcrl_result {
    code(with_plugin(plugin, |plugin| {
        // SAFETY: the header's rules on structs and paths.
        let access = unsafe { convert(request) }?;
        match event {
            XCRL_EVENT_HIT => plugin.on_hit(&access),
            XCRL_EVENT_CLOSE => plugin.on_close(&access),
            XCRL_EVENT_UPDATE => plugin.on_update(&access),
            _ => return Err(XCRL_INVALID_ARGUMENT),
        }
        Ok(())
    }))
}
