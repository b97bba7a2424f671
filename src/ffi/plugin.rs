//! The handle: making and freeing it, and telling it about its host.

use libc::{c_char, size_t};
use std::ptr;

use super::boundary::{Fallible, Growable, code, file_name, guard, text, with_plugin};
use super::{XCRL_ABI_VERSION, XCRL_INVALID_ARGUMENT, XCRL_NULL_POINTER, XCRL_UNSUPPORTED, xcrl_plugin, xcrl_result};
use crate::live::{ConfigSource, HostTrouble, Options, Plugin};

/// For `xcrl_options.flags`: start no thread, write no file, and train inside the calls, by the caller's clock.
/// One config then gives one result, which is that of `xcache-rl replay`. It must give `capacity` as a size.
pub const XCRL_INLINE: u32 = 1;

/// How to make a handle. Set exactly one of `config_path` and `config_json`.
#[repr(C)]
pub struct xcrl_options {
    /// `sizeof(xcrl_options)`.
    pub struct_size: size_t,
    /// `XCRL_ABI_VERSION`.
    pub abi_version: u32,
    /// `XCRL_INLINE`, or 0 for a live cache.
    pub flags: u32,
    /// The JSON config file, NUL-terminated. A live cache reloads it when it changes.
    pub config_path: *const c_char,
    /// The JSON config itself, NUL-terminated.
    pub config_json: *const c_char,
}

// SAFETY: integers and raw pointers only.
unsafe impl Growable for xcrl_options {
    const FIRST_SIZE: usize = std::mem::offset_of!(Self, config_json) + size_of::<*const c_char>();
}

impl xcrl_options {
    /// # Safety
    /// The strings are null or NUL-terminated.
    unsafe fn convert(&self) -> Fallible<Options> {
        if self.abi_version > XCRL_ABI_VERSION || self.flags & !XCRL_INLINE != 0 {
            return Err(XCRL_UNSUPPORTED);
        }
        // SAFETY: promised by the caller.
        let config = match unsafe { (self.abi_version, text(self.config_path), text(self.config_json)) } {
            (1.., Some(path), None) => ConfigSource::File(file_name(path).to_owned()),
            (1.., None, Some(json)) => ConfigSource::Text(json.to_vec()),
            _ => return Err(XCRL_INVALID_ARGUMENT),
        };
        Ok(Options {
            config,
            inline: self.flags & XCRL_INLINE != 0,
        })
    }
}

/// Makes a handle and writes it to `*plugin_out`, or writes NULL on failure.
///
/// A missing or bad config is not a failure. It is logged, and the handle stores everything and evicts nothing until
/// the file is mended; `xcrl_config_ok` tells.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn xcrl_plugin_new(
    options: *const xcrl_options,
    plugin_out: *mut *mut xcrl_plugin,
) -> xcrl_result {
    if plugin_out.is_null() {
        return XCRL_NULL_POINTER;
    }
    let made = guard(|| {
        // SAFETY: the header's rules on structs and strings.
        let options = unsafe { xcrl_options::read(options)?.convert() }?;
        Ok(Box::into_raw(Box::new(xcrl_plugin(Plugin::new(options)))))
    });
    // SAFETY: not null, so it points to the caller's variable.
    unsafe { plugin_out.write(made.unwrap_or(ptr::null_mut())) };
    code(made.map(drop))
}

/// Stops the handle's threads, saves what it has learned, and frees it. No other call may be using it.
#[unsafe(no_mangle)]
pub extern "C" fn xcrl_plugin_free(plugin: Option<Box<xcrl_plugin>>) {
    let _ = guard(|| {
        drop(plugin);
        Ok(())
    });
}

/// Returns whether the handle is running on a valid config.
#[unsafe(no_mangle)]
pub extern "C" fn xcrl_config_ok(plugin: Option<&xcrl_plugin>) -> bool {
    with_plugin(plugin, |plugin| Ok(plugin.config_ok())).unwrap_or(false)
}

/// Tells a live handle where the cache is. Call it once, as soon as that is known.
///
/// The files already under `data_dir` are then listed in the background. `xrootd_config` names the server's config
/// file, from which the default capacity comes, and may be NULL. Both are NUL-terminated.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn xcrl_attach(
    plugin: Option<&xcrl_plugin>,
    data_dir: *const c_char,
    xrootd_config: *const c_char,
) -> xcrl_result {
    code(with_plugin(plugin, |plugin| {
        // SAFETY: the header's rule on strings.
        let (data_dir, xrootd_config) = unsafe { (text(data_dir).ok_or(XCRL_NULL_POINTER)?, text(xrootd_config)) };
        plugin.attach(file_name(data_dir), xrootd_config.map(file_name));
        Ok(())
    }))
}

/// Tells a live handle which XRootD is running, as in `v5.9.2`. Call it before `xcrl_attach`.
///
/// XCache's own purge, which the default capacity follows, differs between versions. `version` is NUL-terminated.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn xcrl_set_xrootd_version(plugin: Option<&xcrl_plugin>, version: *const c_char) -> xcrl_result {
    code(with_plugin(plugin, |plugin| {
        // SAFETY: the header's rule on strings.
        let version = unsafe { text(version) }.ok_or(XCRL_NULL_POINTER)?;
        let version = String::from_utf8_lossy(version).parse();
        plugin.set_xrootd_version(version.map_err(|_| XCRL_INVALID_ARGUMENT)?);
        Ok(())
    }))
}

/// Tells a handle how the cache fetches files: in blocks of `block_size` bytes, with `prefetch` blocks on their way at a
/// time. A `prefetch` of 0 means that only the blocks that are read are fetched.
///
/// Only the first call counts. Without it, a live handle takes both from the `xrootd_config` of `xcrl_attach`.
#[unsafe(no_mangle)]
pub extern "C" fn xcrl_set_block_layout(plugin: Option<&xcrl_plugin>, block_size: u64, prefetch: u32) -> xcrl_result {
    code(with_plugin(plugin, |plugin| {
        if block_size == 0 {
            return Err(XCRL_INVALID_ARGUMENT);
        }
        plugin.set_block_layout(block_size, prefetch);
        Ok(())
    }))
}

/// Returns the size of the cache's blocks, or 0 while that is unknown and on any failure. It takes no lock.
#[unsafe(no_mangle)]
pub extern "C" fn xcrl_block_size(plugin: Option<&xcrl_plugin>) -> u64 {
    with_plugin(plugin, |plugin| {
        Ok(plugin.block_layout().map_or(0, |layout| layout.block_size))
    })
    .unwrap_or(0)
}

/// Returns how many blocks the cache prefetches at a time, or 0 while `xcrl_block_size` does. It takes no lock.
#[unsafe(no_mangle)]
pub extern "C" fn xcrl_prefetch_blocks(plugin: Option<&xcrl_plugin>) -> u32 {
    with_plugin(plugin, |plugin| {
        Ok(plugin.block_layout().map_or(0, |layout| layout.prefetch))
    })
    .unwrap_or(0)
}

/// Returns the config's `read_ahead_memory`: the bytes that all declined files together may buffer. 0 on any failure.
///
/// It takes no lock, and changes when the config is reloaded.
#[unsafe(no_mangle)]
pub extern "C" fn xcrl_read_ahead_memory(plugin: Option<&xcrl_plugin>) -> u64 {
    with_plugin(plugin, |plugin| Ok(plugin.read_ahead_memory())).unwrap_or(0)
}

/// A trouble on the caller's side.
pub type xcrl_trouble = u32;
/// The caller cannot remove files, and will not call `choose_evictions`.
pub const XCRL_TROUBLE_NO_EVICTION: xcrl_trouble = 1;
/// The caller sees no closes or clients: in XRootD, the `ofs.osslib ++` line is missing.
pub const XCRL_TROUBLE_NO_WRAPPER: xcrl_trouble = 2;
/// Any other failure.
pub const XCRL_TROUBLE_ERROR: xcrl_trouble = 3;
/// A declined file may read worse than a stored one. Agents then decline nothing, unless the config has
/// `allow_unsafe_declines`. Site rules still apply.
pub const XCRL_TROUBLE_UNSAFE_DECLINES: xcrl_trouble = 4;

/// Has a trouble logged once and shown by `xcache-rl status`. `detail` is NUL-terminated, and may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn xcrl_report_trouble(
    plugin: Option<&xcrl_plugin>,
    trouble: xcrl_trouble,
    detail: *const c_char,
) -> xcrl_result {
    code(with_plugin(plugin, |plugin| {
        let trouble = match trouble {
            XCRL_TROUBLE_NO_EVICTION => HostTrouble::NoEviction,
            XCRL_TROUBLE_NO_WRAPPER => HostTrouble::NoWrapper,
            XCRL_TROUBLE_ERROR => HostTrouble::Error,
            XCRL_TROUBLE_UNSAFE_DECLINES => HostTrouble::UnsafeDeclines,
            _ => return Err(XCRL_INVALID_ARGUMENT),
        };
        // SAFETY: the header's rule on strings.
        let detail = unsafe { text(detail) }.unwrap_or_default();
        plugin.report_trouble(trouble, &String::from_utf8_lossy(detail));
        Ok(())
    }))
}
