//! Dense numbers for byte strings.

use crate::collections::{Slots, prefetch};

/// How many strings `intern_all` fetches at a time.
pub(super) const BATCH: usize = 64;

/// Numbers strings from zero in the order of their first sight, at about 30 bytes each beyond the text.
/// The hash has a random key, so no log can be made to collide.
pub struct Interner {
    text: Vec<u8>,
    /// Where each string starts, and where the last one ends.
    bounds: Vec<usize>,
    /// Each id plus one.
    slots: Slots,
    hasher: ahash::RandomState,
}

impl Default for Interner {
    fn default() -> Self {
        Self::with_room(0)
    }
}

impl Interner {
    pub(super) fn with_room(bytes: usize) -> Self {
        Self {
            text: Vec::with_capacity(bytes),
            bounds: vec![0],
            slots: Slots::default(),
            hasher: Default::default(),
        }
    }

    #[inline]
    pub fn intern(&mut self, text: &[u8]) -> u32 {
        self.intern_hashed(text, self.hash(text))
    }

    /// The ids of up to `BATCH` strings. A lookup waits for memory three times, so each of the three is first done for
    /// the whole batch, where the waits overlap.
    #[inline]
    pub(super) fn intern_all<'a>(&mut self, texts: impl Iterator<Item = &'a [u8]> + Clone) -> [u32; BATCH] {
        let (mut hashes, mut ids) = ([0; BATCH], [0; BATCH]);
        for (hash, text) in hashes.iter_mut().zip(texts.clone()) {
            *hash = self.hash(text);
            self.slots.prefetch(*hash);
        }
        for (likely, &hash) in ids.iter_mut().zip(&hashes) {
            *likely = self.slots.find(hash, |_| true).unwrap_or(0);
            prefetch(&self.bounds[*likely as usize]);
        }
        for likely in ids {
            // The last two cache lines hold the whole of a usual path.
            let end = self.bounds[likely as usize];
            self.text.get(end.wrapping_sub(1)).map(prefetch);
            self.text.get(end.wrapping_sub(65)).map(prefetch);
        }
        for ((id, hash), text) in ids.iter_mut().zip(hashes).zip(texts) {
            *id = self.intern_hashed(text, hash);
        }
        ids
    }

    #[inline(always)]
    fn hash(&self, text: &[u8]) -> u32 {
        self.hasher.hash_one(text) as u32
    }

    #[inline(always)]
    fn intern_hashed(&mut self, text: &[u8], hash: u32) -> u32 {
        let number = self
            .slots
            .find(hash, |number| self.get(number - 1) == text)
            .unwrap_or_else(|| {
                let number = u32::try_from(self.bounds.len()).expect("memory ends before the ids do");
                self.text.extend_from_slice(text);
                self.bounds.push(self.text.len());
                self.slots.insert(hash, number);
                number
            });
        number - 1
    }

    #[inline(always)]
    pub(super) fn prefetch(&self, id: u32) {
        self.bounds.get(id as usize).map(prefetch);
    }

    #[inline]
    pub fn get(&self, id: u32) -> &[u8] {
        &self.text[self.bounds[id as usize]..self.bounds[id as usize + 1]]
    }

    pub fn len(&self) -> usize {
        self.bounds.len() - 1
    }

    pub(super) fn first_that_is_not_utf8(&self) -> Option<&[u8]> {
        if self.text.is_ascii() {
            return None;
        }
        (0..self.len() as u32)
            .map(|id| self.get(id))
            .find(|text| str::from_utf8(text).is_err())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_are_dense_and_survive_growth() {
        let mut interner = Interner::default();
        let name = |id: u32| if id == 7 { String::new() } else { format!("/store/{id}") };
        for id in (0..5000).chain(0..5000) {
            assert_eq!(interner.intern(name(id).as_bytes()), id);
            assert_eq!(interner.get(id), name(id).as_bytes());
        }
        assert_eq!(interner.len(), 5000);
    }
}
