//! The calls of ABI 2 that the request path does not yet use.
#![allow(dead_code)]

use super::{Access, Plugin};

#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct ByteRange {
    pub offset: u64,
    pub length: u64,
    pub bytes: u64,
}

#[derive(Clone, Copy, Debug, Default)]
pub enum Wish {
    #[default]
    None,
    Prestage,
    Store,
    NoStore,
}

impl Plugin {
    pub fn on_progress(&self, access: &Access) {
        let _ = (access.open_id, access.application, access.wish, access.ranges);
        let _ = (access.origin_bytes, access.waited);
        self.on_update(access);
    }

    pub fn on_not_stored(&self, access: &Access) {
        self.report_eviction(access.path, super::Outcome::Gone, access.time);
    }

    pub fn store_after_all(&self, _open: &Access) -> bool {
        true
    }

    pub fn set_xrootd_version(&self, _version: &str) {}

    pub fn set_block_layout(&self, _block_size: u64, _prefetch: u32) {}

    pub fn block_layout(&self) -> Option<(u64, u32)> {
        None
    }

    pub fn read_ahead_memory(&self) -> u64 {
        256 << 20
    }
}
