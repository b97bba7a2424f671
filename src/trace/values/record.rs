//! The cells of one record, by field.

use super::fields::Field;
use super::layout::Layout;
use super::numbers::digits;
use super::words::is_one_of;

#[derive(Clone, Copy)]
pub struct Record<'a> {
    pub layout: &'a Layout,
    /// The text in the column of an index.
    pub cells: &'a dyn Fn(usize) -> &'a [u8],
}

impl<'a> Record<'a> {
    #[inline]
    pub fn cell(&self, index: usize) -> &'a [u8] {
        match index.checked_sub(self.layout.width) {
            None => (self.cells)(index),
            Some(constant) => &self.layout.constants[constant],
        }
    }

    /// Empty if there is no such column.
    #[inline]
    pub fn get(&self, field: Field) -> &'a [u8] {
        self.layout.get(field).map_or(&[], |column| self.cell(column.index))
    }

    /// `None` if the cell is empty.
    #[inline]
    pub fn text(&self, field: Field) -> Option<&'a [u8]> {
        Some(self.get(field)).filter(|text| !text.is_empty())
    }

    /// For a field that is only missing if it cannot be read. pandas adds `.0` to a column with gaps.
    #[inline]
    pub fn whole_number(&self, field: Field) -> Option<u64> {
        let text = self.text(field)?;
        digits(text.strip_suffix(b".0").unwrap_or(text))
    }

    pub fn truth(&self, field: Field) -> Option<bool> {
        let text = self.text(field)?;
        if is_one_of(text, &["true", "1", "1.0", "yes", "t", "local", "write"]) {
            return Some(true);
        }
        is_one_of(text, &["false", "0", "0.0", "no", "f", "remote", "read"]).then_some(false)
    }
}
