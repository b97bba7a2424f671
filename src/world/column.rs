//! Per-file storage that grows without ever moving what it holds.

use serde::{Deserialize, Serialize};

/// A key that numbers its owners densely.
pub trait Dense: Copy {
    fn index(self) -> usize;
}

impl Dense for u32 {
    fn index(self) -> usize {
        self as usize
    }
}

const PAGE: usize = 1024;

/// An array in which every entry starts as the default. It grows a page at a time, because doubling
/// a `Vec` of ten million entries would hold up an open.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Column<T> {
    pages: Vec<Vec<T>>,
}

impl<T: Copy + Default> Column<T> {
    #[inline]
    pub fn get(&self, key: impl Dense) -> T {
        let index = key.index();
        self.pages.get(index / PAGE).and_then(|page| page.get(index % PAGE)).copied().unwrap_or_default()
    }

    #[inline]
    pub fn get_mut(&mut self, key: impl Dense) -> &mut T {
        let (page, offset) = (key.index() / PAGE, key.index() % PAGE);
        if self.pages.get(page).is_none_or(|page| page.len() < PAGE) {
            self.allocate(page);
        }
        &mut self.pages[page][offset]
    }

    #[inline]
    pub fn set(&mut self, key: impl Dense, value: T) {
        *self.get_mut(key) = value;
    }

    /// Returns an entry and leaves the default, without allocating for one that was never set.
    #[inline]
    pub fn take(&mut self, key: impl Dense) -> T {
        let index = key.index();
        let entry = self.pages.get_mut(index / PAGE).and_then(|page| page.get_mut(index % PAGE));
        entry.map(std::mem::take).unwrap_or_default()
    }

    #[cold]
    fn allocate(&mut self, page: usize) {
        if self.pages.len() <= page {
            self.pages.resize_with(page + 1, Vec::new);
        }
        self.pages[page].resize(PAGE, T::default());
    }
}
