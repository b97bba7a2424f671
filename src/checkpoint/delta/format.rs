//! The header and the numbers of a file of differences.

use std::io::{self, ErrorKind, Read, Write};

/// The magic and the format.
pub const PREFIX: &[u8; 12] = b"XCRLDIFF\x01\0\0\0";
/// How many of a stream's last bytes identify it.
pub const TAIL: usize = 16;
pub const HEADER: u64 = (PREFIX.len() + TAIL) as u64;
pub const TRAILER: u64 = 4;

pub fn write_number(out: &mut impl Write, mut number: u64) -> io::Result<()> {
    while number >= 0x80 {
        out.write_all(&[number as u8 | 0x80])?;
        number >>= 7;
    }
    out.write_all(&[number as u8])
}

/// Adds the bytes that it reads to `offset`.
pub fn read_number(input: &mut impl Read, offset: &mut u64) -> io::Result<u64> {
    let mut number = 0;
    for shift in (0..u64::BITS).step_by(7) {
        let mut byte = [0];
        input.read_exact(&mut byte)?;
        *offset += 1;
        number |= u64::from(byte[0] & 0x7f) << shift;
        if byte[0] < 0x80 {
            return Ok(number);
        }
    }
    Err(ErrorKind::InvalidData.into())
}

pub fn zigzag(shift: i64) -> u64 {
    ((shift << 1) ^ (shift >> 63)) as u64
}

pub fn unzigzag(number: u64) -> i64 {
    (number >> 1) as i64 ^ -((number & 1) as i64)
}
