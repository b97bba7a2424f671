//! The quick way through CSV rows that need no care: whole numbers and bare text, each closed by its separator.
//!
//! It stops at the first row that is anything else, which the general reader then takes.

use crate::trace::request::{LATEST, MAX_BYTES, MAX_NAME, Request};
use crate::trace::values::fields::Field;
use crate::trace::values::keys::is_tidy;
use crate::trace::values::layout::Layout;
use crate::trace::values::numbers::leading_digits;

#[derive(Clone, Copy)]
enum Role {
    Time,
    Path,
    Size,
    BytesRead,
    Unused,
}

pub struct FastPath {
    roles: Vec<Role>,
    separator: u8,
}

impl FastPath {
    /// `None` if the rows hold more than a time, a path, a size and the bytes read.
    pub fn new(layout: &Layout, width: usize, separator: u8) -> Option<Self> {
        if layout.has_details {
            return None;
        }
        let mut roles = vec![Role::Unused; width];
        let fields = [
            (Field::Time, Role::Time),
            (Field::Path, Role::Path),
            (Field::Size, Role::Size),
        ];
        for (field, role) in fields.into_iter().chain([(Field::BytesRead, Role::BytesRead)]) {
            match layout.get(field) {
                Some(column) if matches!(roles[column.index], Role::Unused) => roles[column.index] = role,
                None if field == Field::BytesRead => {}
                _ => return None,
            }
        }
        Some(Self { roles, separator })
    }

    /// The row at the start of `rest` and what follows it, if the row is plain. `is_all_tidy` is of `rest`.
    #[inline]
    pub fn row<'a>(&self, mut rest: &'a [u8], is_all_tidy: bool) -> Option<(Request<'a>, &'a [u8])> {
        let mut row = Request::default();
        for (index, role) in self.roles.iter().enumerate() {
            if index > 0 {
                rest = rest.strip_prefix(&[self.separator])?;
            }
            match role {
                Role::Time => row.time = leading_digits(&mut rest).filter(|&time| time < LATEST)? as i64 as f64,
                // A size of 0 may stand for one that is not known.
                Role::Size => row.size = Some(leading_digits(&mut rest).filter(|size| (1..=MAX_BYTES).contains(size))?),
                Role::BytesRead => row.bytes_read = Some(leading_digits(&mut rest).filter(|&read| read <= MAX_BYTES)?),
                Role::Path => {
                    row.path = self
                        .text(&mut rest)
                        .filter(|path| (1..=MAX_NAME).contains(&path.len()) && (is_all_tidy || is_tidy(path)))?
                }
                Role::Unused => drop(self.text(&mut rest)?),
            }
        }
        match rest {
            [b'\n', rest @ ..] | [b'\r', b'\n', rest @ ..] => Some((row, rest)),
            _ => None,
        }
    }

    /// A cell without padding, that opens no quote and no comment.
    #[inline]
    fn text<'a>(&self, rest: &mut &'a [u8]) -> Option<&'a [u8]> {
        let cell = rest.split_off(..memchr::memchr3(self.separator, b'\n', b'\r', rest)?)?;
        (!matches!(cell, [0..=b'#', ..] | [.., 0..=b' '])).then_some(cell)
    }
}
