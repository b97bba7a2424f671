//! Dense numbers for byte strings.

use hashbrown::HashTable;

/// Numbers strings from zero in the order of their first sight, at about 20 bytes each beyond the text.
/// The hash has a random key, so no log can be made to collide.
#[derive(Default)]
pub struct Interner {
    text: Vec<u8>,
    ends: Vec<usize>,
    table: HashTable<Slot>,
    hasher: ahash::RandomState,
}

/// Holding the hash spares the table a visit to every string when it grows.
#[derive(Clone, Copy)]
struct Slot {
    id: u32,
    hash: u32,
}

/// The table takes its bucket from the low bits and its tag from the high ones.
fn widen(hash: u32) -> u64 {
    u64::from(hash).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

impl Interner {
    #[inline]
    pub fn intern(&mut self, text: &[u8]) -> u32 {
        let hash = self.hasher.hash_one(text) as u32;
        if let Some(slot) = self.table.find(widen(hash), |slot| slot.hash == hash && self.get(slot.id) == text) {
            return slot.id;
        }
        let id = u32::try_from(self.ends.len()).expect("memory ends before the ids do");
        self.text.extend_from_slice(text);
        self.ends.push(self.text.len());
        self.table.insert_unique(widen(hash), Slot { id, hash }, |slot| widen(slot.hash));
        id
    }

    #[inline]
    pub fn get(&self, id: u32) -> &[u8] {
        let id = id as usize;
        let start = if id == 0 { 0 } else { self.ends[id - 1] };
        &self.text[start..self.ends[id]]
    }

    pub fn len(&self) -> usize {
        self.ends.len()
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
