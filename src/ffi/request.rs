//! Opens, their progress, and closes.

use libc::{c_char, size_t};
use std::slice;

use super::boundary::{Fallible, Growable, code, key, seconds, with_plugin};
use super::{XCRL_INVALID_ARGUMENT, XCRL_NULL_POINTER, XCRL_UNSUPPORTED, xcrl_plugin, xcrl_result};
use crate::live::{Access, ByteRange, Wish};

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
/// For `xcrl_request.known`: `open_id` is set.
pub const XCRL_KNOWN_OPEN_ID: u64 = 32;
/// For `xcrl_request.known`: `ranges` and `range_count` are set.
pub const XCRL_KNOWN_RANGES: u64 = 64;
/// For `xcrl_request.known`: `waited` is set.
pub const XCRL_KNOWN_WAITED: u64 = 128;
/// For `xcrl_request.known`: `origin_bytes` is set.
pub const XCRL_KNOWN_ORIGIN_BYTES: u64 = 256;
/// For `xcrl_request.known`: `application` is set.
pub const XCRL_KNOWN_APPLICATION: u64 = 512;

const EVERYTHING_KNOWN: u64 = 2 * XCRL_KNOWN_APPLICATION - 1;

/// The most ranges in one call.
pub const XCRL_MAX_RANGES: size_t = 65536;

/// A part of a file that was read.
#[repr(C)]
pub struct xcrl_range {
    pub offset: u64,
    pub length: u64,
    /// How much was read within the range. It is less than `length` if the range has gaps, and more if parts were read
    /// again. Join two reads into one range only if no whole block of the cache lies between them.
    pub bytes: u64,
}

/// What a client asks of the cache. Observe mode and site rules come ahead of it, and it comes ahead of the agent.
pub type xcrl_wish = u64;
/// The client asks for nothing.
pub const XCRL_WISH_NONE: xcrl_wish = 0;
/// The server itself stages the file in, so it is stored.
pub const XCRL_WISH_PRESTAGE: xcrl_wish = 1;
/// The client asks that the file be stored, which counts if the config has `allow_store_requests`.
pub const XCRL_WISH_STORE: xcrl_wish = 2;
/// The client asks that a missed file not be stored.
pub const XCRL_WISH_NO_STORE: xcrl_wish = 3;

/// What the caller knows of one open of one file. Byte counts are at most INT64_MAX.
#[repr(C)]
pub struct xcrl_request {
    /// `sizeof(xcrl_request)`.
    pub struct_size: size_t,
    /// The `XCRL_KNOWN_` bits of the fields that are set. The others are ignored.
    pub known: u64,
    /// The cache's key for the file, in any encoding, with no NUL inside and none needed at the end. Keys that differ
    /// only in leading or repeated slashes name one file, as they do on a disk.
    /// Paths are logged and stored, so leave out any query string, which may hold a token.
    pub path: *const c_char,
    /// From 1 to `XCRL_MAX_PATH`.
    pub path_len: size_t,
    /// Now, in Unix seconds.
    pub time: f64,
    /// Any number that tells one client from another. A live cache counts a client's burst of opens as one request,
    /// unless they read the same bytes again.
    pub client: u64,
    /// The size of the whole file.
    pub size: u64,
    /// All that was read since the open.
    pub bytes_read: u64,
    /// How much of the file is on the cache's disk. Leave it unknown for a declined file.
    pub bytes_on_disk: u64,
    /// At a close, the seconds since the open.
    pub duration: f64,
    /// A number that no other open of this file has while it lasts. Give it with every call about the open.
    /// Without it, a close belongs to the open with the same `path` and `client`.
    pub open_id: u64,
    /// The parts that were read since the open's previous report, in any order.
    pub ranges: *const xcrl_range,
    /// At most `XCRL_MAX_RANGES`.
    pub range_count: size_t,
    /// The seconds that the client has waited since the open began, in the open and in its reads.
    pub waited: f64,
    /// For a declined open, all that it took from the origin, read-ahead included.
    pub origin_bytes: u64,
    /// Any number that tells one program from another, and stays the same after a restart.
    pub application: u64,
    /// At an open, one of the `XCRL_WISH_` values.
    pub wish: xcrl_wish,
}

// SAFETY: numbers and raw pointers only.
unsafe impl Growable for xcrl_request {
    const FIRST_SIZE: usize = std::mem::offset_of!(Self, duration) + size_of::<f64>();
}

impl xcrl_request {
    fn known<T>(&self, bit: u64, value: T) -> Option<T> {
        (self.known & bit != 0).then_some(value)
    }

    fn bytes(&self, bit: u64, count: u64) -> Fallible<Option<u64>> {
        self.known(bit, count).map(byte_count).transpose()
    }

    fn span(&self, bit: u64, span: f64) -> Fallible<Option<f64>> {
        let span = self.known(bit, span).map(seconds).transpose()?;
        Ok(span.map(|span| span.max(0.0)))
    }

    /// # Safety
    /// `ranges` is null or readable for `range_count` elements throughout `'a`.
    unsafe fn ranges<'a>(&self) -> Fallible<Option<&'a [ByteRange]>> {
        if self.known & XCRL_KNOWN_RANGES == 0 {
            return Ok(None);
        }
        if self.range_count == 0 {
            return Ok(Some(&[]));
        }
        if self.ranges.is_null() {
            return Err(XCRL_NULL_POINTER);
        }
        if self.range_count > XCRL_MAX_RANGES {
            return Err(XCRL_INVALID_ARGUMENT);
        }
        // SAFETY: promised by the caller, and both types are `repr(C)` with the same three fields.
        let ranges = unsafe { slice::from_raw_parts(self.ranges.cast::<ByteRange>(), self.range_count) };
        for range in ranges {
            byte_count(range.offset | range.length | range.bytes)?;
        }
        Ok(Some(ranges))
    }
}

const _: () = assert!(size_of::<xcrl_range>() == size_of::<ByteRange>());

/// A count above INT64_MAX is a negative `off_t`, such as the -1 of a failed call.
fn byte_count(count: u64) -> Fallible<u64> {
    i64::try_from(count).map(|_| count).map_err(|_| XCRL_INVALID_ARGUMENT)
}

/// # Safety
/// `request` follows the header's rules on structs and paths, throughout `'a`.
unsafe fn convert<'a>(request: *const xcrl_request) -> Fallible<Access<'a>> {
    // SAFETY: promised by the caller.
    let request = unsafe { xcrl_request::read(request) }?;
    if request.known & !EVERYTHING_KNOWN != 0 {
        return Err(XCRL_UNSUPPORTED);
    }
    Ok(Access {
        // SAFETY: promised by the caller.
        path: unsafe { key(request.path, request.path_len) }?,
        time: seconds(request.time)?,
        open_id: request.known(XCRL_KNOWN_OPEN_ID, request.open_id),
        client: request.known(XCRL_KNOWN_CLIENT, request.client),
        application: request.known(XCRL_KNOWN_APPLICATION, request.application),
        wish: match request.wish {
            XCRL_WISH_NONE => Wish::None,
            XCRL_WISH_PRESTAGE => Wish::Prestage,
            XCRL_WISH_STORE => Wish::Store,
            XCRL_WISH_NO_STORE => Wish::NoStore,
            _ => return Err(XCRL_UNSUPPORTED),
        },
        size: request.bytes(XCRL_KNOWN_SIZE, request.size)?,
        bytes_read: request.bytes(XCRL_KNOWN_BYTES_READ, request.bytes_read)?,
        // SAFETY: promised by the caller.
        ranges: unsafe { request.ranges() }?,
        bytes_on_disk: request.bytes(XCRL_KNOWN_BYTES_ON_DISK, request.bytes_on_disk)?,
        origin_bytes: request.bytes(XCRL_KNOWN_ORIGIN_BYTES, request.origin_bytes)?,
        duration: request.span(XCRL_KNOWN_DURATION, request.duration)?,
        waited: request.span(XCRL_KNOWN_WAITED, request.waited)?,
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

/// Asks to store a declined file after all, because its open would otherwise be slow. Report its progress first.
///
/// If this returns true, the open counts as stored from now on, and the caller stores the file without asking
/// `should_store`. It is false if a rule or the client forbids that, and on any failure.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn xcrl_store_after_all(plugin: Option<&xcrl_plugin>, open: *const xcrl_request) -> bool {
    // SAFETY: the header's rules on structs and paths.
    with_plugin(plugin, |plugin| Ok(plugin.store_after_all(&unsafe { convert(open) }?))).unwrap_or(false)
}

/// What `on_access` is told of.
pub type xcrl_event = u32;
/// The open of a file that is cached, in whole or in part. It counts as a request.
pub const XCRL_EVENT_HIT: xcrl_event = 1;
/// The close of any file, whether a hit, stored or declined. It adds what was read, and `bytes_on_disk`, to its open.
pub const XCRL_EVENT_CLOSE: xcrl_event = 2;
/// A file's `size` or `bytes_on_disk` has become known. It counts no request.
pub const XCRL_EVENT_UPDATE: xcrl_event = 3;
/// What an open has read so far, with the same fields as at its close. Report an open that reads every few seconds.
pub const XCRL_EVENT_PROGRESS: xcrl_event = 4;
/// An open that was to store its file does not, because something else refused. It counts as declined from now on.
pub const XCRL_EVENT_NOT_STORED: xcrl_event = 5;

/// Reports a hit, an open's progress, a close, or news of a file.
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
            XCRL_EVENT_PROGRESS => plugin.on_progress(&access),
            XCRL_EVENT_NOT_STORED => plugin.on_not_stored(&access),
            _ => return Err(XCRL_INVALID_ARGUMENT),
        }
        Ok(())
    }))
}
