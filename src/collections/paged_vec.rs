//! Per-file storage that grows without ever moving what it holds.

use branches::prefetch_read_data;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};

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
const CACHE_LINE: usize = 64;

/// Asks the processor to load every cache line of a value.
#[inline]
pub fn prefetch<T>(value: &T) {
    let (start, size) = (std::ptr::from_ref(value).cast::<u8>(), size_of::<T>());
    for line in 0..size.div_ceil(CACHE_LINE) {
        prefetch_read_data::<_, 0>(start.wrapping_add(line * CACHE_LINE));
    }
    if size > size_of::<u64>() {
        prefetch_read_data::<_, 0>(start.wrapping_add(size - 1));
    }
}

/// An array in which every entry starts as the default. It grows a page at a time, because doubling
/// a `Vec` of ten million entries would hold up an open.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(bound(deserialize = "T: Deserialize<'de>"))]
pub struct PagedVec<T> {
    #[serde(deserialize_with = "with_room")]
    pages: Vec<Page<T>>,
}

/// A loaded list is exactly full, so the first new file would make every table move its list of pages at once.
fn with_room<'de, D: Deserializer<'de>, T: Deserialize<'de>>(input: D) -> Result<Vec<T>, D::Error> {
    let mut pages = Vec::deserialize(input)?;
    pages.reserve(pages.len());
    Ok(pages)
}

/// Its length is in its type, which spares every access a check. It is stored as a list, full or empty.
#[derive(Clone, Debug)]
struct Page<T>(Option<Box<[T; PAGE]>>);

impl<T: Serialize> Serialize for Page<T> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        self.0.as_ref().map_or(&[][..], |entries| &entries[..]).serialize(out)
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Page<T> {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let entries = Some(Vec::<T>::deserialize(input)?).filter(|entries| !entries.is_empty());
        entries
            .map(TryInto::try_into)
            .transpose()
            .map(Self)
            .map_err(|_| D::Error::custom("a page is not full"))
    }
}

impl<T: Copy + Default> PagedVec<T> {
    #[inline]
    pub fn get(&self, key: impl Dense) -> T {
        let index = key.index();
        match self.pages.get(index / PAGE) {
            Some(Page(Some(entries))) => entries[index % PAGE],
            _ => T::default(),
        }
    }

    #[inline]
    pub fn prefetch(&self, key: impl Dense) {
        if let Some(Page(Some(entries))) = self.pages.get(key.index() / PAGE) {
            prefetch(&entries[key.index() % PAGE]);
        }
    }

    #[inline]
    pub fn get_mut(&mut self, key: impl Dense) -> &mut T {
        let (page, offset) = (key.index() / PAGE, key.index() % PAGE);
        if page >= self.pages.len() {
            self.reach(page);
        }
        &mut self.pages[page].0.get_or_insert_with(Self::new_page)[offset]
    }

    #[inline]
    pub fn set(&mut self, key: impl Dense, value: T) {
        *self.get_mut(key) = value;
    }

    /// Returns an entry and leaves the default, without allocating for one that was never set.
    #[inline]
    pub fn take(&mut self, key: impl Dense) -> T {
        let index = key.index();
        match self.pages.get_mut(index / PAGE) {
            Some(Page(Some(entries))) => std::mem::take(&mut entries[index % PAGE]),
            _ => T::default(),
        }
    }

    /// Converts every entry. The default must turn into the default.
    pub fn map<U>(self, convert: impl Fn(T) -> U) -> PagedVec<U> {
        let convert_page = |entries: Box<[T; PAGE]>| Box::new(std::array::from_fn(|index| convert(entries[index])));
        let pages = self.pages.into_iter().map(|page| Page(page.0.map(convert_page)));
        PagedVec { pages: pages.collect() }
    }

    #[cold]
    fn reach(&mut self, page: usize) {
        self.pages.resize_with(page + 1, || Page(None));
    }

    #[cold]
    #[inline(never)]
    fn new_page() -> Box<[T; PAGE]> {
        vec![T::default(); PAGE]
            .try_into()
            .unwrap_or_else(|_| unreachable!("it has the length of a page"))
    }
}
