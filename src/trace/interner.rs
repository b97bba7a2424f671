//! Dense numbers for byte strings.

/// How many strings `intern_all` fetches at a time.
pub(super) const BATCH: usize = 32;
const CACHE_LINE: usize = 64;

/// Numbers strings from zero in the order of their first sight, at about 30 bytes each beyond the text.
/// The hash has a random key, so no log can be made to collide.
pub struct Interner {
    text: Vec<u8>,
    /// Where each string starts, and where the last one ends.
    bounds: Vec<usize>,
    /// Open addressing, at most half full. A library's table would not let us fetch a slot ahead of its use.
    slots: Vec<Slot>,
    hasher: ahash::RandomState,
}

/// Holding the hash spares the table a visit to every string when it grows.
#[derive(Clone, Copy, Default)]
struct Slot {
    /// The id plus one, or zero if the slot is free.
    number: u32,
    hash: u32,
}

impl Default for Interner {
    fn default() -> Self {
        Self { text: Vec::new(), bounds: vec![0], slots: vec![Slot::default(); 16], hasher: Default::default() }
    }
}

impl Interner {
    #[inline]
    pub fn intern(&mut self, text: &[u8]) -> u32 {
        self.intern_hashed(text, self.hash(text))
    }

    /// The ids of up to `BATCH` strings. A lookup waits for memory three times, so each of the three is first done for
    /// the whole batch, where the waits overlap.
    #[inline]
    pub(super) fn intern_all<'a>(&mut self, texts: impl Iterator<Item = &'a [u8]> + Clone) -> [u32; BATCH] {
        let mut hashes = [0; BATCH];
        hashes.iter_mut().zip(texts.clone()).for_each(|(hash, text)| *hash = self.hash(text));
        std::hint::black_box(hashes.map(|hash| self.slots[hash as usize & (self.slots.len() - 1)].number));
        let likely = hashes.map(|hash| self.slots[self.probe(hash, |slot| slot.hash == hash)].number as usize);
        let ends = likely.map(|number| self.bounds[number]);
        let byte = |at: usize| self.text.get(at).copied().unwrap_or(0);
        let fetch = |sum, &end: &usize| sum ^ byte(end.saturating_sub(1)) ^ byte(end.saturating_sub(CACHE_LINE + 1));
        std::hint::black_box(ends.iter().fold(0, fetch));

        let mut ids = hashes;
        ids.iter_mut().zip(texts).for_each(|(id, text)| *id = self.intern_hashed(text, *id));
        ids
    }

    #[inline]
    fn hash(&self, text: &[u8]) -> u32 {
        self.hasher.hash_one(text) as u32
    }

    #[inline]
    fn intern_hashed(&mut self, text: &[u8], hash: u32) -> u32 {
        let place = self.probe(hash, |slot| slot.hash == hash && self.get(slot.number - 1) == text);
        if let Some(id) = self.slots[place].number.checked_sub(1) {
            return id;
        }
        let number = u32::try_from(self.bounds.len()).expect("memory ends before the ids do");
        self.text.extend_from_slice(text);
        self.bounds.push(self.text.len());
        self.slots[place] = Slot { number, hash };
        if 2 * self.len() > self.slots.len() {
            self.grow();
        }
        number - 1
    }

    /// The first slot from the hash's own on that is free or wanted.
    #[inline]
    fn probe(&self, hash: u32, is_wanted: impl Fn(Slot) -> bool) -> usize {
        let mask = self.slots.len() - 1;
        let mut place = hash as usize & mask;
        while self.slots[place].number != 0 && !is_wanted(self.slots[place]) {
            place = (place + 1) & mask;
        }
        place
    }

    #[cold]
    fn grow(&mut self) {
        let larger = vec![Slot::default(); 2 * self.slots.len()];
        for slot in std::mem::replace(&mut self.slots, larger).into_iter().filter(|slot| slot.number != 0) {
            let place = self.probe(slot.hash, |_| false);
            self.slots[place] = slot;
        }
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
        (0..self.len() as u32).map(|id| self.get(id)).find(|text| str::from_utf8(text).is_err())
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
