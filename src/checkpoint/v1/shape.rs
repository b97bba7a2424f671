//! Steps over a stored value without building it.

use crate::checkpoint::table::read_array;
use std::io::{self, BufRead, ErrorKind};

/// How a value is laid out in bincode's standard encoding.
pub enum Shape {
    /// So many bytes: floats, booleans and integers of eight bits.
    Bytes(u64),
    /// So many integers of variable length. An enum without fields is one, too.
    Numbers(u64),
    Struct(&'static [Shape]),
    /// A count, and that many items.
    List(&'static Shape),
    Option(&'static Shape),
    /// The position of a variant, and its fields.
    Enum(&'static [Shape]),
}

pub struct Cursor<R> {
    input: R,
    offset: u64,
}

impl<R: BufRead> Cursor<R> {
    pub fn new(input: R, offset: u64) -> Self {
        Self { input, offset }
    }

    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// Every item of a list takes at least a byte, so the input's length bounds the work.
    pub fn skip(&mut self, shape: &Shape) -> io::Result<()> {
        match *shape {
            Shape::Bytes(count) => self.skip_bytes(count),
            Shape::Numbers(count) => (0..count).try_for_each(|_| self.number().map(drop)),
            Shape::Struct(fields) => fields.iter().try_for_each(|field| self.skip(field)),
            Shape::List(&Shape::Bytes(size)) => {
                let count = self.number_up_to(u64::MAX)?;
                self.skip_bytes(count.saturating_mul(size))
            }
            Shape::List(item) => (0..self.number()?).try_for_each(|_| self.skip(item)),
            Shape::Option(value) => (0..self.number_up_to(1)?).try_for_each(|_| self.skip(value)),
            Shape::Enum(variants) => {
                let variant = self.variant(variants)?;
                self.skip(variant)
            }
        }
    }

    /// Reads a position, and returns the item that has it.
    pub fn variant<'a, T>(&mut self, items: &'a [T]) -> io::Result<&'a T> {
        let position = self.number_up_to(items.len() as u64)?;
        items.get(position as usize).ok_or(ErrorKind::InvalidData.into())
    }

    pub fn number_up_to(&mut self, limit: u64) -> io::Result<u64> {
        let number = u64::try_from(self.number()?).ok();
        number
            .filter(|&number| number <= limit)
            .ok_or(ErrorKind::InvalidData.into())
    }

    pub fn bytes_up_to(&mut self, limit: u64) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; self.number_up_to(limit)? as usize];
        self.input.read_exact(&mut bytes)?;
        self.offset += bytes.len() as u64;
        Ok(bytes)
    }

    /// A first byte up to 250 is the number. From 251 to 254 it announces 2, 4, 8 or 16 more.
    fn number(&mut self) -> io::Result<u128> {
        let [first] = read_array(&mut self.input)?;
        self.offset += 1;
        let length = match first {
            ..=250 => return Ok(first.into()),
            251..=254 => 2 << (first - 251),
            255 => return Err(ErrorKind::InvalidData.into()),
        };
        let mut bytes = [0; 16];
        self.input.read_exact(&mut bytes[..length])?;
        self.offset += length as u64;
        Ok(u128::from_le_bytes(bytes))
    }

    fn skip_bytes(&mut self, mut count: u64) -> io::Result<()> {
        while count > 0 {
            let step = count.min(self.input.fill_buf()?.len() as u64);
            if step == 0 {
                return Err(ErrorKind::UnexpectedEof.into());
            }
            self.input.consume(step as usize);
            self.offset += step;
            count -= step;
        }
        Ok(())
    }
}
