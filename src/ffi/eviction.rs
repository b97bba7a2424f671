//! Batches of victims, and what became of each.

use libc::{c_char, size_t};
use std::ffi::CString;
use std::mem::MaybeUninit;
use std::ptr;

use super::boundary::{code, key, seconds, with_plugin};
use super::{XCRL_INVALID_ARGUMENT, xcrl_plugin, xcrl_result};
use crate::live::Outcome;

/// Files to remove, in order. Made by `choose_evictions`, freed by `xcrl_victims_free`; it may outlive its handle.
pub struct xcrl_victims(Vec<CString>);

/// Returns the next files to remove, or NULL when there are none for now and on any failure.
///
/// Try each file, tell `xcrl_report_eviction` what became of it, and free the batch. A live handle paces its batches,
/// so ask several times a second. An inline handle returns all that is due, so ask after each request.
#[unsafe(no_mangle)]
pub extern "C" fn choose_evictions(plugin: Option<&xcrl_plugin>, now: f64) -> Option<Box<xcrl_victims>> {
    let victims = with_plugin(plugin, |plugin| {
        let paths = plugin.choose_evictions(seconds(now)?);
        // Keys come from C or from file names, so none holds a NUL.
        Ok(paths
            .into_iter()
            .filter_map(|path| CString::new(path).ok())
            .collect::<Vec<_>>())
    });
    victims
        .ok()
        .filter(|paths| !paths.is_empty())
        .map(|paths| Box::new(xcrl_victims(paths)))
}

/// Returns the number of files in a batch, which is 0 for NULL.
#[unsafe(no_mangle)]
pub extern "C" fn xcrl_victims_count(victims: Option<&xcrl_victims>) -> size_t {
    victims.map_or(0, |victims| victims.0.len())
}

/// Returns a victim's path, byte for byte as it was given and NUL-terminated, or NULL past the end of the batch.
///
/// The batch owns the path. Its length is written to `*len_out`, unless that is NULL.
#[unsafe(no_mangle)]
pub extern "C" fn xcrl_victims_path(
    victims: Option<&xcrl_victims>,
    index: size_t,
    len_out: Option<&mut MaybeUninit<size_t>>,
) -> *const c_char {
    let path = victims.and_then(|victims| victims.0.get(index));
    if let Some(len_out) = len_out {
        len_out.write(path.map_or(0, |path| path.count_bytes()));
    }
    path.map_or(ptr::null(), |path| path.as_ptr())
}

/// Frees a batch and its paths.
#[unsafe(no_mangle)]
pub extern "C" fn xcrl_victims_free(victims: Option<Box<xcrl_victims>>) {
    drop(victims);
}

/// What became of a victim.
pub type xcrl_outcome = u32;
/// It was removed.
pub const XCRL_OUTCOME_REMOVED: xcrl_outcome = 1;
/// It is open, and was left alone. Others are chosen in its place.
pub const XCRL_OUTCOME_BUSY: xcrl_outcome = 2;
/// It was not there. This may also be reported of a stored file that was never a victim.
pub const XCRL_OUTCOME_GONE: xcrl_outcome = 3;
/// It could not be removed, and is still there.
pub const XCRL_OUTCOME_FAILED: xcrl_outcome = 4;

/// Reports what became of a victim. Call it once for each.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn xcrl_report_eviction(
    plugin: Option<&xcrl_plugin>,
    path: *const c_char,
    path_len: size_t,
    outcome: xcrl_outcome,
    now: f64,
) -> xcrl_result {
    code(with_plugin(plugin, |plugin| {
        let outcome = match outcome {
            XCRL_OUTCOME_REMOVED => Outcome::Removed,
            XCRL_OUTCOME_BUSY => Outcome::Busy,
            XCRL_OUTCOME_GONE => Outcome::Gone,
            XCRL_OUTCOME_FAILED => Outcome::Failed,
            _ => return Err(XCRL_INVALID_ARGUMENT),
        };
        // SAFETY: the header's rule on paths.
        plugin.report_eviction(unsafe { key(path, path_len) }?, outcome, seconds(now)?);
        Ok(())
    }))
}
