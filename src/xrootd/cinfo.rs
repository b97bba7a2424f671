//! XCache's `.cinfo` files: which blocks of a file are on disk, and when it was opened.
//!
//! XCache writes them in the host's byte order. The MD5 of versions 2 and 3 is not checked.

use std::io::Read;
use std::path::Path;

/// The top folder in which XRootD 5.8 and later keep their own statistics, with a `.cinfo` as if they were cached.
pub const STATISTICS_FOLDER: &str = "pfc-stats";
/// Room for the bitmap of a 2 TiB file in XCache's smallest blocks, of 4 KiB.
const MAX_BYTES: u64 = 65 << 20;
/// XCache drops the old-format records that are dated before this, as damaged.
const ONE_YEAR: i64 = 365 * 86_400;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Io(#[from] std::io::Error),
    #[error("the file is cut short")]
    CutShort,
    #[error("the file is larger than the limit of {} MiB", MAX_BYTES >> 20)]
    TooLarge,
    #[error("format version {0} is not one of 2, 3 and 4")]
    Version(i32),
    #[error("the block size, file size or record count is impossible")]
    Header,
    #[error("a checksum does not match")]
    Checksum,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Cinfo {
    pub version: i32,
    pub block_size: u64,
    pub file_size: u64,
    pub blocks: u64,
    pub blocks_on_disk: u64,
    /// By the bitmap, which can lag while the file is open.
    pub bytes_on_disk: u64,
    /// One bit for each block.
    pub bitmap: Vec<u8>,
    /// Unix seconds.
    pub created: i64,
    /// Every access there has been; `accesses` may hold fewer records.
    pub access_count: u64,
    pub accesses: Vec<Access>,
}

/// One access, or several neighbours that XCache has merged.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Access {
    /// Unix seconds.
    pub attach: i64,
    /// Zero while the file is open.
    pub detach: i64,
    /// Seconds open, summed over the merged accesses.
    pub duration: u32,
    /// How many further accesses the record stands for.
    pub merged: u32,
    /// How many clients had the file open during the access.
    pub clients: u32,
    pub bytes_hit: u64,
    pub bytes_missed: u64,
    pub bytes_bypassed: u64,
}

impl Cinfo {
    pub fn read(path: &Path) -> Result<Self, Error> {
        let file = std::fs::File::open(path)?;
        let length = file.metadata()?.len();
        if length > MAX_BYTES {
            return Err(Error::TooLarge);
        }
        Self::read_from(file, length as usize)
    }

    pub fn read_from(stream: impl Read, expected_length: usize) -> Result<Self, Error> {
        let mut bytes = Vec::with_capacity(expected_length + 1);
        stream.take(MAX_BYTES + 1).read_to_end(&mut bytes)?;
        if bytes.len() as u64 > MAX_BYTES {
            Err(Error::TooLarge)
        } else {
            Self::parse(&bytes)
        }
    }

    pub fn parse(bytes: &[u8]) -> Result<Self, Error> {
        let mut rest = Fields(bytes);
        let version = rest.i32()?;
        if !(2..=4).contains(&version) {
            return Err(Error::Version(version));
        }
        let block_size = rest.i64()?;
        let file_size = rest.i64()?;
        if block_size <= 0 || file_size < 0 {
            return Err(Error::Header);
        }
        let block_size = block_size as u64;
        let file_size = file_size as u64;
        let blocks = file_size.div_ceil(block_size).max(1);
        let mut info = Self {
            version,
            block_size,
            file_size,
            blocks,
            ..Self::default()
        };
        if version == 4 {
            info.parse_current(bytes, rest)?;
        } else {
            info.parse_old(rest)?;
        }
        Ok(info)
    }

    /// Whether the block that holds a byte of the file is on the disk.
    pub fn holds(&self, offset: u64) -> bool {
        let block = offset / self.block_size;
        let byte = self.bitmap.get((block / 8) as usize);
        byte.is_some_and(|byte| byte >> (block % 8) & 1 == 1)
    }

    /// When the file was last in use, as XCache's purge works it out.
    pub fn last_access(&self) -> i64 {
        match self.accesses.last() {
            None => self.created,
            Some(open) if open.detach == 0 => open.attach.saturating_add(open.duration.into()),
            Some(closed) => closed.detach,
        }
    }

    fn parse_current(&mut self, whole: &[u8], mut rest: Fields) -> Result<(), Error> {
        self.created = rest.i64()?;
        let _first_unchecked_block = rest.i64()?;
        self.access_count = rest.count()?;
        let _status = rest.i32()?;
        let records = u32::try_from(rest.i32()?).map_err(|_| Error::Header)?;
        rest.checksum_of(&whole[size_of::<i32>()..])?;

        let body = rest.0;
        self.parse_bitmap(&mut rest)?;
        for _ in 0..records {
            self.accesses.push(rest.access(self.version)?);
        }
        rest.checksum_of(body)
    }

    fn parse_old(&mut self, mut rest: Fields) -> Result<(), Error> {
        self.parse_bitmap(&mut rest)?;
        let _md5 = rest.array::<16>()?;
        self.created = rest.i64()?;
        self.access_count = rest.count().unwrap_or(0);
        while let Ok(access) = rest.access(self.version) {
            if access.clients > 0 && access.attach >= ONE_YEAR && (access.detach == 0 || access.detach >= access.attach)
            {
                self.accesses.push(access);
            }
        }
        Ok(())
    }

    fn parse_bitmap(&mut self, rest: &mut Fields) -> Result<(), Error> {
        let length = usize::try_from(self.blocks.div_ceil(8)).map_err(|_| Error::CutShort)?;
        let (bitmap, after) = rest.0.split_at_checked(length).ok_or(Error::CutShort)?;
        rest.0 = after;
        self.bitmap = bitmap.to_vec();

        // The last block is short, and the bits after it may be set.
        let last = self.blocks - 1;
        let whole_bytes = &bitmap[..length - 1];
        let last_byte = bitmap[length - 1];
        let full_blocks = whole_bytes.iter().map(|byte| u64::from(byte.count_ones())).sum::<u64>()
            + u64::from((last_byte & ((1 << (last % 8)) - 1)).count_ones());
        let has_last = u64::from(last_byte >> (last % 8) & 1);
        self.blocks_on_disk = full_blocks + has_last;
        self.bytes_on_disk = full_blocks * self.block_size + has_last * (self.file_size - last * self.block_size);
        Ok(())
    }
}

/// The bytes that have not been parsed yet.
struct Fields<'a>(&'a [u8]);

impl Fields<'_> {
    fn array<const N: usize>(&mut self) -> Result<[u8; N], Error> {
        let (field, rest) = self.0.split_first_chunk().ok_or(Error::CutShort)?;
        self.0 = rest;
        Ok(*field)
    }

    fn i32(&mut self) -> Result<i32, Error> {
        self.array().map(i32::from_ne_bytes)
    }

    fn i64(&mut self) -> Result<i64, Error> {
        self.array().map(i64::from_ne_bytes)
    }

    fn count(&mut self) -> Result<u64, Error> {
        Ok(self.i64()?.max(0) as u64)
    }

    /// Checks the next field against all that has been parsed since `start`.
    fn checksum_of(&mut self, start: &[u8]) -> Result<(), Error> {
        let expected = crc32c::crc32c(&start[..start.len() - self.0.len()]);
        if u32::from_ne_bytes(self.array()?) == expected {
            Ok(())
        } else {
            Err(Error::Checksum)
        }
    }

    fn access(&mut self, version: i32) -> Result<Access, Error> {
        let attach = self.i64()?;
        let detach = self.i64()?;
        let [ios, duration, merged, _spare] = match version {
            2 => [1, detach.saturating_sub(attach).try_into().unwrap_or(0), 0, 0],
            _ => [self.i32()?, self.i32()?, self.i32()?, self.i32()?],
        };
        let access = Access {
            attach,
            detach,
            duration: duration.max(0) as u32,
            merged: merged.max(0) as u32,
            clients: ios.max(0) as u32,
            bytes_hit: self.count()?,
            bytes_missed: self.count()?,
            bytes_bypassed: self.count()?,
        };
        Ok(access)
    }
}

#[cfg(test)]
impl Cinfo {
    /// The file as XCache would write it, with the first `blocks_on_disk` blocks present.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bitmap = vec![0u8; self.file_size.div_ceil(self.block_size).max(1).div_ceil(8) as usize];
        (0..self.blocks_on_disk as usize).for_each(|block| bitmap[block / 8] |= 1 << (block % 8));
        let mut records = Vec::new();
        for access in &self.accesses {
            records.extend([access.attach, access.detach].map(i64::to_ne_bytes).concat());
            if self.version > 2 {
                records.extend(
                    [access.clients.max(1), access.duration, access.merged, 0]
                        .map(u32::to_ne_bytes)
                        .concat(),
                );
            }
            records.extend(
                [access.bytes_hit, access.bytes_missed, access.bytes_bypassed]
                    .map(u64::to_ne_bytes)
                    .concat(),
            );
        }
        let version = self.version.to_ne_bytes().to_vec();
        let sizes = [self.block_size, self.file_size].map(u64::to_ne_bytes).concat();
        let created = self.created.to_ne_bytes().to_vec();
        let count = self.access_count.to_ne_bytes().to_vec();
        if self.version < 4 {
            return [version, sizes, bitmap, vec![0; 16], created, count, records].concat();
        }
        let sealed = |part: Vec<u8>| [&part[..], &crc32c::crc32c(&part).to_ne_bytes()].concat();
        let status_and_records = [0, self.accesses.len() as u32].map(u32::to_ne_bytes).concat();
        let header = [sizes, created, vec![0; 8], count, status_and_records].concat();
        [version, sealed(header), sealed([bitmap, records].concat())].concat()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    fn example(version: i32, blocks_on_disk: u64, bytes_on_disk: u64) -> Cinfo {
        let attach = 1_700_000_100;
        let detach = 1_700_000_130;
        let access = Access {
            attach,
            detach,
            duration: 30,
            merged: 0,
            clients: 1,
            bytes_hit: 1,
            bytes_missed: 2,
            bytes_bypassed: 3,
        };
        Cinfo {
            version,
            block_size: 4096,
            file_size: 9 * 4096 + 10,
            blocks: 10,
            blocks_on_disk,
            bytes_on_disk,
            bitmap: (((1_u32 << blocks_on_disk) - 1) as u16).to_le_bytes().into(),
            created: 1_700_000_000,
            access_count: 2,
            accesses: vec![access; 2],
        }
    }

    #[test]
    fn every_version_is_read_and_the_last_block_counts_for_its_length() {
        for version in 2..=4 {
            for info in [
                example(version, 0, 0),
                example(version, 9, 9 * 4096),
                example(version, 10, 9 * 4096 + 10),
            ] {
                assert_eq!(Cinfo::parse(&info.to_bytes()).unwrap(), info);
                assert_eq!(info.last_access(), 1_700_000_130);
            }
        }
    }

    #[test]
    fn spare_bits_of_the_bitmap_are_not_blocks() {
        let info = Cinfo::parse(&example(4, 16, 0).to_bytes()).unwrap();
        assert_eq!((info.blocks_on_disk, info.bytes_on_disk), (10, 9 * 4096 + 10));
    }

    #[test]
    fn any_flipped_bit_or_cut_of_the_current_version_is_noticed() {
        let bytes = example(4, 3, 0).to_bytes();
        for index in size_of::<i32>()..bytes.len() {
            let mut damaged = bytes.clone();
            damaged[index] ^= 0x10;
            assert!(Cinfo::parse(&damaged).is_err(), "flip at {index}");
            assert!(
                matches!(Cinfo::parse(&bytes[..index]), Err(Error::CutShort)),
                "cut at {index}"
            );
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), cases: 4000, ..Default::default() })]
        #[test]
        fn damage_never_gives_more_than_the_file_holds(
            version in 2..=4,
            edits in prop::collection::vec((any::<prop::sample::Index>(), prop_oneof![Just(0xff), Just(0x7f), any::<u8>()]), 1..12),
        ) {
            let mut bytes = example(version, 7, 0).to_bytes();
            for (place, byte) in edits {
                *place.get_mut(&mut bytes) = byte;
            }
            if let Ok(info) = Cinfo::parse(&bytes) {
                prop_assert!(info.bytes_on_disk <= info.file_size && info.blocks_on_disk <= info.blocks);
                prop_assert!(info.accesses.len() * 40 < bytes.len());
                info.last_access();
            }
        }
    }
}
