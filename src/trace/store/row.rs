//! A request without its time and with numbers for its names, and its packed form.

use super::interner::{Interner, Strings};
use crate::trace::request::{JobTimes, RangesId, Request};
use std::num::NonZeroU64;

#[derive(Clone, Copy, Default)]
pub struct Row {
    pub path: u32,
    pub size: Option<u64>,
    pub bytes_read: Option<u64>,
    pub bytes_on_disk: Option<u64>,
    pub duration: Option<f32>,
    pub ranges: Option<RangesId>,
    pub client: Option<u32>,
    /// Dataset, data type, site and application.
    pub labels: [Option<u32>; 4],
    pub job: Option<JobTimes>,
}

/// A bit for each optional field of a row, in the order in which they are packed.
#[derive(Clone, Copy, Default)]
pub struct FieldSet(pub u16);

impl FieldSet {
    const SIZE: u16 = 1;
    pub const BYTES_READ: u16 = 1 << 1;
    pub const DURATION: u16 = 1 << 3;
    pub const RANGES: u16 = 1 << 4;

    /// The bytes of each field.
    const WIDTHS: [usize; 11] = [8, 8, 8, 4, 8, 4, 4, 4, 4, 4, 9];

    /// The set of a packed row, if the row has the length that goes with it.
    #[inline]
    pub fn of_packed(packed: &[u8]) -> Option<Self> {
        let (&[_, _, _, _, low, high], fields) = packed.split_first_chunk()?;
        let set = u16::from_le_bytes([low, high]);
        let mut rest = set;
        let mut length = 0;
        while rest != 0 {
            length += Self::WIDTHS.get(rest.trailing_zeros() as usize)?;
            rest &= rest - 1;
        }
        (length == fields.len()).then_some(Self(set))
    }

    pub fn has(self, field: u16) -> bool {
        self.0 & field != 0
    }

    /// Whether there is no more than a size and the bytes read.
    #[inline]
    pub fn is_plain(self) -> bool {
        !self.has(!(Self::SIZE | Self::BYTES_READ))
    }
}

impl Row {
    /// The number of the path is left at zero.
    #[inline(always)]
    pub fn of(request: &Request, labels: &mut Interner) -> Self {
        let mut label = |text: Option<&[u8]>| text.map(|text| labels.intern(text));
        Self {
            path: 0,
            size: request.size,
            bytes_read: request.bytes_read,
            bytes_on_disk: request.bytes_on_disk,
            duration: request.duration,
            ranges: request.ranges,
            client: request.client,
            labels: [
                label(request.dataset),
                label(request.data_type),
                label(request.site),
                label(request.application),
            ],
            job: request.job,
        }
    }

    #[inline]
    pub fn request<'a>(&self, time: f64, path: &'a [u8], labels: &'a Strings) -> Request<'a> {
        let label = |index: usize| self.labels[index].map(|id| labels.get(id));
        Request {
            time,
            path,
            size: self.size,
            bytes_read: self.bytes_read,
            bytes_on_disk: self.bytes_on_disk,
            duration: self.duration,
            ranges: self.ranges,
            dataset: label(0),
            data_type: label(1),
            site: label(2),
            client: self.client,
            application: label(3),
            job: self.job,
        }
    }

    /// Appends the path, the set of fields, and the fields that are present.
    #[inline(always)]
    pub fn pack(&self, out: &mut Vec<u8>) -> FieldSet {
        out.extend_from_slice(&self.path.to_le_bytes());
        let set_at = out.len();
        out.extend_from_slice(&[0; 2]);
        let mut packer = Packer { out, set: 0, bit: 1 };
        packer.optional(self.size.map(u64::to_le_bytes));
        packer.optional(self.bytes_read.map(u64::to_le_bytes));
        packer.optional(self.bytes_on_disk.map(u64::to_le_bytes));
        packer.optional(self.duration.map(f32::to_le_bytes));
        packer.optional(self.ranges.map(|id| id.0.get().to_le_bytes()));
        packer.optional(self.client.map(u32::to_le_bytes));
        for label in self.labels {
            packer.optional(label.map(u32::to_le_bytes));
        }
        packer.optional(self.job.map(|job| job.cpu.to_le_bytes()));
        let set = packer.set;
        if let Some(job) = self.job {
            out.extend_from_slice(&job.io.to_le_bytes());
            out.push(job.local.into());
        }
        out[set_at..set_at + 2].copy_from_slice(&set.to_le_bytes());
        FieldSet(set)
    }

    /// Copies a packed row, with another path.
    #[inline]
    pub fn repack(packed: &[u8], path: u32, out: &mut Vec<u8>) {
        out.extend_from_slice(&path.to_le_bytes());
        out.extend_from_slice(&packed[size_of::<u32>()..]);
    }

    /// Only the path, the size and the bytes read.
    #[inline]
    pub fn unpack_plain(packed: &[u8]) -> Self {
        Self::unpack_start(packed).0
    }

    #[inline]
    fn unpack_start(mut bytes: &[u8]) -> (Self, Unpacker<'_>) {
        let path = u32::from_le_bytes(take(&mut bytes));
        let set = u16::from_le_bytes(take(&mut bytes));
        let mut fields = Unpacker { set, bytes };
        let row = Self {
            path,
            size: fields.optional().map(u64::from_le_bytes),
            bytes_read: fields.optional().map(u64::from_le_bytes),
            ..Self::default()
        };
        (row, fields)
    }

    #[inline]
    pub fn unpack(packed: &[u8]) -> Self {
        let (start, mut fields) = Self::unpack_start(packed);
        if fields.set == 0 {
            return start;
        }
        Self {
            bytes_on_disk: fields.optional().map(u64::from_le_bytes),
            duration: fields.optional().map(f32::from_le_bytes),
            ranges: fields
                .optional()
                .and_then(|id| NonZeroU64::new(u64::from_le_bytes(id)))
                .map(RangesId),
            client: fields.optional().map(u32::from_le_bytes),
            labels: std::array::from_fn(|_| fields.optional().map(u32::from_le_bytes)),
            job: fields.optional().map(|cpu| JobTimes {
                cpu: f32::from_le_bytes(cpu),
                io: f32::from_le_bytes(take(&mut fields.bytes)),
                local: take(&mut fields.bytes) == [1],
            }),
            ..start
        }
    }
}

/// Takes the next field off bytes that are known to hold it.
#[inline]
pub fn take<const N: usize>(bytes: &mut &[u8]) -> [u8; N] {
    let (field, rest) = bytes.split_first_chunk().expect("a row is read as it was written");
    *bytes = rest;
    *field
}

struct Packer<'a> {
    out: &'a mut Vec<u8>,
    set: u16,
    bit: u16,
}

impl Packer<'_> {
    #[inline]
    fn optional<const N: usize>(&mut self, field: Option<[u8; N]>) {
        if let Some(field) = field {
            self.set |= self.bit;
            self.out.extend_from_slice(&field);
        }
        self.bit <<= 1;
    }
}

struct Unpacker<'a> {
    set: u16,
    bytes: &'a [u8],
}

impl Unpacker<'_> {
    #[inline]
    fn optional<const N: usize>(&mut self) -> Option<[u8; N]> {
        let is_present = self.set & 1 == 1;
        self.set >>= 1;
        is_present.then(|| take(&mut self.bytes))
    }
}
