//! Reads a checkpoint's sections by name, in any order.

use super::codec::{DecodeError, Decoder};
use super::error::LoadError;
use super::table::{Entry, FORMAT, HEADER_BYTES, MAGIC, MAX_FILE_BYTES, MAX_TABLE_BYTES, TRAILER_BYTES};
use super::table::{Place, Section, checksum, read_array};
use super::v1;
use serde::de::DeserializeOwned;
use std::io::{Read, Seek, SeekFrom};

pub trait Source: Read + Seek {}

impl<T: Read + Seek> Source for T {}

pub struct Reader<'a> {
    input: &'a mut dyn Source,
    format: u32,
    unread: Vec<Section>,
    problems: Vec<String>,
}

impl<'a> Reader<'a> {
    pub fn open(mut input: &'a mut dyn Source) -> Result<Self, LoadError> {
        let length = input.seek(SeekFrom::End(0))?;
        input.rewind()?;
        let mut header = Vec::new();
        input.take(HEADER_BYTES).read_to_end(&mut header)?;
        let (magic, format) = header.split_at(header.len().min(MAGIC.len()));
        if !MAGIC.starts_with(magic) {
            return Err(LoadError::Foreign);
        }
        let format = u32::from_le_bytes(format.try_into().map_err(|_| LoadError::Truncated)?);
        let unread = match format {
            0 => return Err(LoadError::Corrupted("its header is not valid".into())),
            _ if format > FORMAT => return Err(LoadError::newer_format(format)),
            _ if length > MAX_FILE_BYTES => return Err(LoadError::TooLarge),
            1 => v1::sections(&mut input, length)?,
            _ => read_table(input, length)?,
        };
        Ok(Self {
            input,
            format,
            unread,
            problems: Vec::new(),
        })
    }

    pub fn format(&self) -> u32 {
        self.format
    }

    /// The names of the sections that have not been read.
    pub fn names(&self) -> Vec<String> {
        self.unread.iter().map(|section| section.name.clone()).collect()
    }

    /// A section that has had one version only, and without which the state is useless.
    pub fn value<T: DeserializeOwned>(&mut self, name: &str) -> Result<T, LoadError> {
        self.required(name, |version, input| match version {
            1 => input.decode(),
            _ => Err(DecodeError::Version(version)),
        })
    }

    /// A section without which the state is useless. `decode` is given its version.
    pub fn required<T>(
        &mut self,
        name: &str,
        decode: impl FnOnce(u32, &mut Decoder) -> Result<T, DecodeError>,
    ) -> Result<T, LoadError> {
        match self.read(name, decode) {
            Some(Ok(value)) => Ok(value),
            Some(Err(DecodeError::Io(error))) => Err(error.into()),
            Some(Err(error @ DecodeError::Version(_))) => {
                Err(LoadError::Newer(format!("its section `{name}` {error}")))
            }
            Some(Err(error)) => Err(LoadError::Corrupted(format!("its section `{name}` {error}"))),
            None => Err(LoadError::Corrupted(format!("it has no section `{name}`"))),
        }
    }

    /// A section that the state can do without. One that is there and cannot be used counts as a problem.
    pub fn optional<T>(
        &mut self,
        name: &str,
        decode: impl FnOnce(u32, &mut Decoder) -> Result<T, DecodeError>,
    ) -> Option<T> {
        match self.read(name, decode)? {
            Ok(value) => Some(value),
            Err(error) => {
                self.problems
                    .push(format!("the section `{}` {error}", name.escape_debug()));
                None
            }
        }
    }

    /// What was left out of the state, including each section that nobody asked for.
    pub fn finish(mut self) -> Vec<String> {
        for section in self.unread {
            let name = section.name.escape_debug();
            self.problems
                .push(format!("the section `{name}` is unknown to this version of xcache-rl"));
        }
        self.problems
    }

    fn read<T>(
        &mut self,
        name: &str,
        decode: impl FnOnce(u32, &mut Decoder) -> Result<T, DecodeError>,
    ) -> Option<Result<T, DecodeError>> {
        let index = self.unread.iter().position(|section| section.name == name)?;
        let section = self.unread.remove(index);
        let bytes = self.verified(&section.place);
        Some(bytes.and_then(|mut bytes| Decoder::run(&mut bytes, |input| decode(section.version, input))))
    }

    /// Nothing is decoded until it has passed its checksum.
    fn verified<'s>(&'s mut self, place: &'s Place) -> Result<Box<dyn Read + 's>, DecodeError> {
        match *place {
            Place::Memory(ref bytes) => Ok(Box::new(&bytes[..])),
            Place::File { offset, length, crc32c } => {
                if let Some(stated) = crc32c
                    && checksum(&mut self.input, offset, length)? != stated
                {
                    return Err(DecodeError::Damaged("its checksum does not match".into()));
                }
                self.input.seek(SeekFrom::Start(offset))?;
                Ok(Box::new((&mut self.input).take(length)))
            }
        }
    }
}

fn read_table(input: &mut dyn Source, length: u64) -> Result<Vec<Section>, LoadError> {
    let room = length
        .checked_sub(HEADER_BYTES + TRAILER_BYTES)
        .ok_or(LoadError::Truncated)?;
    input.seek(SeekFrom::Start(length - TRAILER_BYTES))?;
    let table_length = u64::from(u32::from_le_bytes(read_array(input)?));
    let table_checksum = u32::from_le_bytes(read_array(input)?);
    if u64::from_le_bytes(read_array(input)?) != length {
        return Err(LoadError::Truncated);
    }
    let damaged = || LoadError::Corrupted("its table of sections is damaged".into());
    if table_length > room.min(MAX_TABLE_BYTES) {
        return Err(damaged());
    }
    let table_offset = length - TRAILER_BYTES - table_length;
    let mut table = vec![0; table_length as usize];
    input.seek(SeekFrom::Start(table_offset))?;
    input.read_exact(&mut table)?;
    if crc32c::crc32c(&table) != table_checksum {
        return Err(damaged());
    }
    let entries: Vec<Entry> = serde_json::from_slice(&table).map_err(|_| damaged())?;
    let mut sections = Vec::new();
    let mut offset = HEADER_BYTES;
    for entry in entries {
        let place = Place::File {
            offset,
            length: entry.length,
            crc32c: Some(entry.crc32c),
        };
        sections.push(Section {
            name: entry.name,
            version: entry.version,
            place,
        });
        offset = offset.saturating_add(entry.length);
    }
    if offset == table_offset {
        Ok(sections)
    } else {
        Err(damaged())
    }
}
