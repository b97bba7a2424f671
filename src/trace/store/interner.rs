//! Dense numbers for byte strings.

use crate::collections::{Slots, prefetch};
use std::collections::TryReserveError;

/// How many strings `intern_all` looks up at a time.
pub const BATCH: usize = 64;

/// Byte strings by number.
pub struct Strings {
    text: Vec<u8>,
    /// Where each string starts, and where the last one ends.
    bounds: Vec<usize>,
}

impl Default for Strings {
    fn default() -> Self {
        Self {
            text: Vec::new(),
            bounds: vec![0],
        }
    }
}

impl Strings {
    /// `None` unless the lengths add up to the text.
    pub fn from_parts(text: Vec<u8>, lengths: impl Iterator<Item = usize>) -> Option<Self> {
        let mut end = 0;
        let mut bounds = vec![end];
        bounds.extend(lengths.map(|length| {
            end += length;
            end
        }));
        (end == text.len()).then_some(Self { text, bounds })
    }

    #[inline]
    pub fn push(&mut self, text: &[u8]) {
        self.text.extend_from_slice(text);
        self.bounds.push(self.text.len());
    }

    /// Makes room for more text, or says that memory has run out.
    pub fn reserve(&mut self, bytes: usize) -> Result<(), TryReserveError> {
        self.text.try_reserve(bytes)
    }

    #[inline]
    pub fn get(&self, id: u32) -> &[u8] {
        &self.text[self.bounds[id as usize]..self.bounds[id as usize + 1]]
    }

    #[inline]
    pub fn prefetch(&self, id: u32) {
        if let Some(bound) = self.bounds.get(id as usize) {
            prefetch(bound);
        }
    }

    pub fn len(&self) -> usize {
        self.bounds.len() - 1
    }

    pub fn text_bytes(&self) -> usize {
        self.text.len()
    }

    pub fn first_that_is_not_utf8(&self) -> Option<&[u8]> {
        if self.text.is_ascii() {
            return None;
        }
        (0..self.len() as u32)
            .map(|id| self.get(id))
            .find(|text| str::from_utf8(text).is_err())
    }
}

/// Numbers strings from zero in the order of their first sight, at about 30 bytes each beyond the text.
/// The hash has a random key, so no log can be made to collide.
#[derive(Default)]
pub struct Interner {
    pub(super) strings: Strings,
    /// Each id plus one.
    slots: Slots,
    hasher: ahash::RandomState,
    ignores_first_slash: bool,
}

impl Interner {
    /// `a/b` and `/a/b` get one number, as they are one file on a cache's disk. The first spelling is kept.
    pub(super) fn for_paths() -> Self {
        Self {
            ignores_first_slash: true,
            ..Self::default()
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
        let mut hashes = [0; BATCH];
        let mut ids = [0; BATCH];
        for (hash, text) in hashes.iter_mut().zip(texts.clone()) {
            *hash = self.hash(text);
            self.slots.prefetch(*hash);
        }
        for (likely, &hash) in ids.iter_mut().zip(&hashes) {
            *likely = self.slots.find(hash, |_| true).unwrap_or(0);
            self.strings.prefetch(*likely);
        }
        for likely in ids {
            // The last two cache lines hold the whole of a usual path.
            let end = self.strings.bounds[likely as usize];
            for back in [1, 65] {
                if let Some(byte) = self.strings.text.get(end.wrapping_sub(back)) {
                    prefetch(byte);
                }
            }
        }
        for ((id, hash), text) in ids.iter_mut().zip(hashes).zip(texts) {
            *id = self.intern_hashed(text, hash);
        }
        ids
    }

    /// The part of a string that tells it from others.
    #[inline]
    fn identity<'a>(&self, text: &'a [u8]) -> &'a [u8] {
        match text {
            [b'/', rest @ ..] if self.ignores_first_slash => rest,
            _ => text,
        }
    }

    #[inline]
    fn hash(&self, text: &[u8]) -> u32 {
        self.hasher.hash_one(self.identity(text)) as u32
    }

    /// As a call, it adds a fifth to the instructions of numbering a path.
    #[inline(always)]
    fn intern_hashed(&mut self, text: &[u8], hash: u32) -> u32 {
        let identity = self.identity(text);
        let is_it = |number: u32| self.identity(self.get(number - 1)) == identity;
        match self.slots.find(hash, is_it) {
            Some(number) => number - 1,
            None => self.add(text, hash),
        }
    }

    fn add(&mut self, text: &[u8], hash: u32) -> u32 {
        self.strings.push(text);
        let number = u32::try_from(self.len()).expect("memory ends before the ids do");
        self.slots.insert(hash, number);
        number - 1
    }

    #[inline]
    pub fn get(&self, id: u32) -> &[u8] {
        self.strings.get(id)
    }

    pub fn len(&self) -> usize {
        self.strings.len()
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
