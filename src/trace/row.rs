//! A request without its time and with numbers for its names, packed for the sorter.

use super::{Interner, JobTimes, Request};

#[derive(Clone, Copy, Default)]
pub struct Row {
    pub path: u32,
    pub size: Option<u64>,
    pub bytes_read: Option<u64>,
    pub bytes_on_disk: Option<u64>,
    pub duration: Option<f32>,
    /// Dataset, data type and site.
    labels: [Option<u32>; 3],
    job: Option<JobTimes>,
}

/// The datasets, data types and sites that rows refer to.
#[derive(Default)]
pub struct Labels(Interner);

impl Labels {
    /// The id of the path is left at zero.
    #[inline(always)]
    pub fn row(&mut self, request: &Request) -> Row {
        let mut label = |text: Option<&[u8]>| text.map(|text| self.0.intern(text));
        Row {
            labels: [label(request.dataset), label(request.data_type), label(request.site)],
            path: 0,
            size: request.size,
            bytes_read: request.bytes_read,
            bytes_on_disk: request.bytes_on_disk,
            duration: request.duration,
            job: request.job,
        }
    }

    #[inline(always)]
    pub fn request<'a>(&'a self, time: f64, path: &'a [u8], row: &Row) -> Request<'a> {
        let label = |index: usize| row.labels[index].map(|id| self.0.get(id));
        Request {
            time,
            path,
            size: row.size,
            bytes_read: row.bytes_read,
            bytes_on_disk: row.bytes_on_disk,
            duration: row.duration,
            dataset: label(0),
            data_type: label(1),
            site: label(2),
            job: row.job,
        }
    }
}

/// The packed form is the path, a byte with a bit for each optional field, and the fields that are present.
impl Row {
    #[inline(always)]
    pub fn pack(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(&self.path.to_le_bytes());
        let mut packer = Packer {
            flags_at: out.len(),
            bit: 1,
            out,
        };
        packer.out.push(0);
        packer.optional(self.size.map(u64::to_le_bytes));
        packer.optional(self.bytes_read.map(u64::to_le_bytes));
        packer.optional(self.bytes_on_disk.map(u64::to_le_bytes));
        packer.optional(self.duration.map(f32::to_le_bytes));
        for label in self.labels {
            packer.optional(label.map(u32::to_le_bytes));
        }
        packer.optional(self.job.map(|job| job.cpu.to_le_bytes()));
        if let Some(job) = self.job {
            out.extend_from_slice(&job.io.to_le_bytes());
            out.push(job.local.into());
        }
    }

    /// Copies a packed row, with another path.
    #[inline]
    pub fn repack(packed: &[u8], path: u32, out: &mut Vec<u8>) {
        out.extend_from_slice(&path.to_le_bytes());
        out.extend_from_slice(&packed[size_of::<u32>()..]);
    }

    #[inline(always)]
    pub fn unpack(mut bytes: &[u8]) -> Self {
        let path = u32::from_le_bytes(take(&mut bytes));
        let [flags] = take(&mut bytes);
        let mut fields = Unpacker { flags, bytes };
        let (size, bytes_read) = (
            fields.optional().map(u64::from_le_bytes),
            fields.optional().map(u64::from_le_bytes),
        );
        if fields.flags == 0 {
            return Self {
                path,
                size,
                bytes_read,
                ..Self::default()
            };
        }
        Self {
            path,
            size,
            bytes_read,
            bytes_on_disk: fields.optional().map(u64::from_le_bytes),
            duration: fields.optional().map(f32::from_le_bytes),
            labels: std::array::from_fn(|_| fields.optional().map(u32::from_le_bytes)),
            job: fields.optional().map(|cpu| JobTimes {
                cpu: f32::from_le_bytes(cpu),
                io: f32::from_le_bytes(take(&mut fields.bytes)),
                local: take(&mut fields.bytes) == [1],
            }),
        }
    }
}

/// Takes the next field off a payload that this process packed.
#[inline]
pub fn take<const N: usize>(bytes: &mut &[u8]) -> [u8; N] {
    let (field, rest) = bytes.split_first_chunk().expect("a payload is read as it was written");
    *bytes = rest;
    *field
}

struct Packer<'a> {
    out: &'a mut Vec<u8>,
    flags_at: usize,
    bit: u8,
}

impl Packer<'_> {
    #[inline(always)]
    fn optional<const N: usize>(&mut self, field: Option<[u8; N]>) {
        if let Some(field) = field {
            self.out[self.flags_at] |= self.bit;
            self.out.extend_from_slice(&field);
        }
        self.bit <<= 1;
    }
}

struct Unpacker<'a> {
    flags: u8,
    bytes: &'a [u8],
}

impl Unpacker<'_> {
    #[inline(always)]
    fn optional<const N: usize>(&mut self) -> Option<[u8; N]> {
        let present = self.flags & 1 == 1;
        self.flags >>= 1;
        present.then(|| take(&mut self.bytes))
    }
}
