//! Byte strings under dense numbers.

use super::Index;
use super::PagedVec;
use serde::{Deserialize, Serialize};

const NAMES_PER_PAGE: usize = 256;

#[derive(Debug, Default, Serialize, Deserialize)]
struct Page {
    text: Vec<u8>,
    /// The start and length of each name in `text`.
    spans: Vec<(u32, u32)>,
    garbage: usize,
}

impl Page {
    #[inline]
    fn get(&self, slot: usize) -> Option<&[u8]> {
        let &(start, len) = self.spans.get(slot)?;
        self.text.get(start as usize..start as usize + len as usize)
    }

    fn compact(&mut self) {
        let mut text = Vec::with_capacity(self.text.len() - self.garbage);
        for (start, len) in &mut self.spans {
            let name = &self.text[*start as usize..][..*len as usize];
            *start = text.len() as u32;
            text.extend_from_slice(name);
        }
        self.text = text;
        self.garbage = 0;
    }
}

/// Names packed end to end, which saves the thirty bytes that an allocation for each would add.
/// Numbers start at 1 and are reused.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Names {
    pages: Vec<Page>,
    free: PagedVec<u32>,
    free_count: u32,
    highest: u32,
    bytes: u64,
}

impl Names {
    pub fn len(&self) -> u32 {
        self.highest.saturating_sub(self.free_count)
    }

    /// No number above this is in use.
    pub fn highest(&self) -> u32 {
        self.highest.min((self.pages.len() * NAMES_PER_PAGE) as u32)
    }

    /// The length of all names together.
    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    #[inline]
    pub fn get(&self, id: u32) -> &[u8] {
        let page = self.pages.get(id as usize / NAMES_PER_PAGE);
        page.and_then(|page| page.get(id as usize % NAMES_PER_PAGE))
            .unwrap_or_default()
    }

    pub fn add(&mut self, name: &[u8]) -> u32 {
        let id = if self.free_count > 0 {
            self.free_count -= 1;
            self.free.take(self.free_count)
        } else {
            self.highest += 1;
            self.highest
        };
        if self.pages.len() <= id as usize / NAMES_PER_PAGE {
            self.pages.push(Page {
                spans: vec![(0, 0); NAMES_PER_PAGE],
                ..Page::default()
            });
        }
        let (page, slot) = (
            &mut self.pages[id as usize / NAMES_PER_PAGE],
            id as usize % NAMES_PER_PAGE,
        );
        if page.text.capacity() - page.text.len() < name.len() {
            page.text.reserve_exact(name.len() + (page.text.len() / 4).max(1024));
        }
        page.spans[slot] = (page.text.len() as u32, name.len() as u32);
        page.text.extend_from_slice(name);
        if slot == NAMES_PER_PAGE - 1 {
            page.text.shrink_to_fit();
        }
        self.bytes += name.len() as u64;
        id
    }

    pub fn remove(&mut self, id: u32) {
        let page = &mut self.pages[id as usize / NAMES_PER_PAGE];
        let (_, len) = std::mem::take(&mut page.spans[id as usize % NAMES_PER_PAGE]);
        page.garbage += len as usize;
        if page.garbage * 4 > page.text.len() {
            page.compact();
        }
        self.bytes -= u64::from(len);
        self.free.set(self.free_count, id);
        self.free_count += 1;
    }
}

/// Names that many files share, each kept for as long as one of them uses it.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct SharedNames {
    names: Names,
    users: PagedVec<u32>,
    #[serde(skip)]
    index: Index,
}

impl SharedNames {
    pub fn names(&self) -> &Names {
        &self.names
    }

    pub fn find(&self, name: &[u8]) -> Option<u32> {
        self.index.find(self.index.hash(name), |id| self.names.get(id) == name)
    }

    pub fn acquire(&mut self, name: &[u8]) -> u32 {
        let hash = self.index.hash(name);
        let id = self
            .index
            .find(hash, |id| self.names.get(id) == name)
            .unwrap_or_else(|| {
                let id = self.names.add(name);
                self.index.insert(hash, id);
                id
            });
        *self.users.get_mut(id) += 1;
        id
    }

    /// Returns whether that was the last user, so that the number is free again.
    pub fn release(&mut self, id: u32) -> bool {
        let users = self.users.get_mut(id);
        *users -= 1;
        if *users > 0 {
            return false;
        }
        self.index.remove(self.index.hash(self.names.get(id)), id);
        self.names.remove(id);
        true
    }

    /// The index is not stored, since its key is the process's own.
    pub fn rebuild_index(&mut self) {
        for id in (1..=self.names.highest()).filter(|&id| self.users.get(id) > 0) {
            self.index.insert(self.index.hash(self.names.get(id)), id);
        }
    }
}
