//! Which file a path means, and under which key XCache knows it.

use super::Engine;
use crate::policy::{Arrival, Reason};
use crate::state::{FileId, FileKey, canonical_path};

impl Engine {
    /// Paths that differ only in leading or repeated slashes are one file.
    pub fn find(&self, path: &[u8]) -> Option<FileId> {
        let paths = self.cache.catalog.paths();
        paths.find(&paths.hash(path), |_| {})
    }

    /// Whether a key that `resolve` gave still means its file. Any later `resolve` may end that.
    #[inline]
    pub fn is_current(&self, key: FileKey) -> bool {
        self.cache.catalog.paths().is_current(key)
    }

    /// Finds a file, or starts to track it.
    pub fn resolve(&mut self, path: &[u8]) -> FileKey {
        self.resolve_labelled(path, None, None)
    }

    /// As `resolve`, for XCache's own key. `path_of` gives that spelling from now on.
    pub fn resolve_key(&mut self, key: &[u8]) -> FileId {
        let file = self.resolve(key).id;
        self.cache.catalog.respell(file, key);
        self.keys_are_relative = !key.starts_with(b"/");
        file
    }

    /// As `resolve`, with a log's own columns ahead of what the path says.
    pub fn resolve_labelled(&mut self, path: &[u8], dataset: Option<&[u8]>, data_type: Option<&[u8]>) -> FileKey {
        let hashed = self.cache.catalog.paths().hash(path);
        let known = self.cache.catalog.paths().find(&hashed, |likely| {
            self.prefetch(likely);
            self.prefetch_related(likely);
        });
        let file = known.unwrap_or_else(|| {
            self.forget_some();
            let canonical = canonical_path(path);
            let mut labels = self.settings.naming().labels(&canonical);
            labels.dataset = dataset.map_or(labels.dataset, Into::into);
            labels.data_type = data_type.unwrap_or(labels.data_type);
            let file = self.cache.catalog.add(&hashed, &labels);
            self.uncached.touch(file);
            file
        });
        self.cache.catalog.paths().key(file)
    }

    /// The key to delete a file by, since XCache tells open files by their spelling. A file that was only found on the
    /// disk is spelled as XCache's latest key was.
    pub fn path_of(&self, file: FileId) -> Vec<u8> {
        let mut path = self.cache.catalog.paths().path(file);
        if self.keys_are_relative && self.cache.catalog.file(file).last_tick == 0 && path.starts_with(b"/") {
            path.remove(0);
        }
        path
    }

    /// Mends a state that holds a file under two spellings. The entry with the later request is XCache's own.
    pub(super) fn merge_duplicate(&mut self, first: FileId, second: FileId) -> FileId {
        let tick = |file| self.cache.catalog.file(file).last_tick;
        let (kept, dropped) = if tick(first) >= tick(second) {
            (first, second)
        } else {
            (second, first)
        };
        let bytes = self.leave(dropped, Reason::Vanished);
        if let Some(bytes) = bytes.filter(|_| !self.is_cached(kept)) {
            self.enter(kept, bytes, Arrival::Found);
            self.reapply_rule(kept);
        }
        self.forget(dropped);
        kept
    }
}
