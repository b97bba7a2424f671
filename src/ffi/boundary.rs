//! What every export shares: the panic guard, and the conversion of pointers.

use libc::c_char;
use std::ffi::{CStr, OsStr};
use std::mem::MaybeUninit;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::{ptr, slice};

use super::{
    XCRL_INTERNAL_ERROR, XCRL_INVALID_ARGUMENT, XCRL_MAX_PATH, XCRL_NULL_POINTER, XCRL_OK, XCRL_UNSUPPORTED,
    xcrl_plugin, xcrl_result,
};
use crate::live::{HostTrouble, Plugin};
use crate::panics::guarded;

pub(super) type Fallible<T> = Result<T, xcrl_result>;

/// No struct will grow past this, so a larger `struct_size` is garbage, and is refused before it is followed.
const MAX_STRUCT_SIZE: usize = 4096;

pub(super) fn code(result: Fallible<()>) -> xcrl_result {
    result.err().unwrap_or(XCRL_OK)
}

/// Runs `body`, handing the message of a panic to `on_panic`.
fn catching<T>(body: impl FnOnce() -> Fallible<T>, on_panic: impl FnOnce(&str)) -> Fallible<T> {
    guarded(body).unwrap_or_else(|cause| {
        // The report runs in the same damaged state, and there is nobody left to tell if it fails too.
        let _ = guarded(|| on_panic(&cause));
        Err(XCRL_INTERNAL_ERROR)
    })
}

/// Guards an export that has no handle.
pub(super) fn guard<T>(body: impl FnOnce() -> Fallible<T>) -> Fallible<T> {
    catching(body, |message| tracing::error!("internal error: {message}"))
}

/// Guards an export that has a handle, whose status then shows a panic.
pub(super) fn with_plugin<T>(handle: Option<&xcrl_plugin>, body: impl FnOnce(&Plugin) -> Fallible<T>) -> Fallible<T> {
    let plugin = &handle.ok_or(XCRL_NULL_POINTER)?.0;
    catching(
        || body(plugin),
        |message| plugin.report_trouble(HostTrouble::Panic, message),
    )
}

/// A C struct that starts with its own size as a `usize`, and gains fields at its end only.
///
/// # Safety
/// Every bit pattern must be a valid `Self`.
pub(super) unsafe trait Growable: Sized {
    /// The size in ABI version 1, which no caller can be below.
    const FIRST_SIZE: usize;

    /// Copies the caller's struct, of any version. Fields that an older caller lacks are zero.
    ///
    /// # Safety
    /// `source` is null, or aligned and readable for as many bytes as its first field says.
    unsafe fn read(source: *const Self) -> Fallible<Self> {
        // SAFETY: the size comes first in every version.
        let size = *unsafe { source.cast::<usize>().as_ref() }.ok_or(XCRL_NULL_POINTER)?;
        if !(Self::FIRST_SIZE..=MAX_STRUCT_SIZE).contains(&size) {
            return Err(XCRL_INVALID_ARGUMENT);
        }
        let shared = size.min(size_of::<Self>());
        // SAFETY: the caller has `size` bytes, and the structs have no padding.
        let newer = unsafe { slice::from_raw_parts(source.cast::<u8>().add(shared), size - shared) };
        if newer.iter().any(|&byte| byte != 0) {
            return Err(XCRL_UNSUPPORTED);
        }
        let mut copy = MaybeUninit::<Self>::zeroed();
        // SAFETY: both sides hold `shared` bytes, and any bits make a valid `Self`.
        unsafe {
            ptr::copy_nonoverlapping(source.cast::<u8>(), copy.as_mut_ptr().cast::<u8>(), shared);
            Ok(copy.assume_init())
        }
    }
}

/// A cache key.
///
/// # Safety
/// `path` is null or readable for `len` bytes throughout `'a`.
pub(super) unsafe fn key<'a>(path: *const c_char, len: usize) -> Fallible<&'a [u8]> {
    if path.is_null() {
        return Err(XCRL_NULL_POINTER);
    }
    if !(1..=XCRL_MAX_PATH).contains(&len) {
        return Err(XCRL_INVALID_ARGUMENT);
    }
    // SAFETY: promised by the caller.
    let bytes = unsafe { slice::from_raw_parts(path.cast::<u8>(), len) };
    if memchr::memchr(0, bytes).is_some() {
        Err(XCRL_INVALID_ARGUMENT)
    } else {
        Ok(bytes)
    }
}

/// The bytes of a C string, or `None` for a null pointer.
///
/// # Safety
/// `text` is null or a NUL-terminated string that lives throughout `'a`.
pub(super) unsafe fn text<'a>(text: *const c_char) -> Option<&'a [u8]> {
    // SAFETY: promised by the caller.
    (!text.is_null()).then(|| unsafe { CStr::from_ptr(text) }.to_bytes())
}

pub(super) fn file_name(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}

pub(super) fn seconds(value: f64) -> Fallible<f64> {
    if value.is_finite() {
        Ok(value)
    } else {
        Err(XCRL_INVALID_ARGUMENT)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A struct that has gained `added` since its first version.
    #[repr(C)]
    #[derive(Debug, PartialEq)]
    struct Grown {
        struct_size: usize,
        first: usize,
        added: usize,
    }

    // SAFETY: integers only.
    unsafe impl Growable for Grown {
        const FIRST_SIZE: usize = 2 * size_of::<usize>();
    }

    /// Reads a caller's struct made of its size and then `fields`.
    fn read(fields: &[usize]) -> Fallible<(usize, usize)> {
        let words = [&[size_of::<usize>() + size_of_val(fields)], fields].concat();
        // SAFETY: the first word is the length of `words` in bytes.
        unsafe { Grown::read(words.as_ptr().cast()) }.map(|grown| (grown.first, grown.added))
    }

    #[test]
    fn structs_of_older_and_newer_callers_are_read() {
        assert_eq!(read(&[7]), Ok((7, 0)));
        assert_eq!(read(&[7, 8]), Ok((7, 8)));
        assert_eq!(read(&[7, 8, 0]), Ok((7, 8)));
        assert_eq!(read(&[7, 8, 9]), Err(XCRL_UNSUPPORTED));
        assert_eq!(read(&[]), Err(XCRL_INVALID_ARGUMENT));
        assert_eq!(read(&[0; MAX_STRUCT_SIZE]), Err(XCRL_INVALID_ARGUMENT));
    }

    #[test]
    fn a_panic_becomes_a_code_even_when_its_report_panics_too() {
        let mut reported = String::new();
        let result: Fallible<()> = catching(
            || panic!("row {}", std::hint::black_box(7)),
            |message| {
                reported = message.to_owned();
                panic!("again")
            },
        );
        assert_eq!((code(result), reported.as_str()), (XCRL_INTERNAL_ERROR, "row 7"));
    }
}
