//! Reads format 1, which version 0.1.0 wrote. This folder is frozen: it uses none of the working structs.
//!
//! | Bytes | Holds |
//! | --- | --- |
//! | 12 | the magic and the format |
//! | 4 | the length of the host's note |
//! | | the note |
//! | | the whole engine as one value, in bincode's standard encoding |
//! | 8 | the length of all of the above |
//! | 4 | its CRC-32C |
//!
//! Nothing marks where a part of the engine ends, so the reader steps over each by its shape. The bytes of a part are
//! version 1 of the section that now holds it.

mod shape;
mod shapes;

use super::codec::{self, BUFFER};
use super::error::LoadError;
use super::table::{HEADER_BYTES, Place, Section, checksum, read_array};
use shape::{Cursor, Shape};
use std::io::{self, BufRead, BufReader, ErrorKind, Read, Seek, SeekFrom};

const TRAILER_BYTES: u64 = 12;
const NOTE_OFFSET: u64 = HEADER_BYTES + 4;
const MAX_NAME_BYTES: u64 = 64;
const MAX_AGENTS: u64 = 64;

pub fn sections(input: &mut (impl Read + Seek), file_length: u64) -> Result<Vec<Section>, LoadError> {
    let end = file_length
        .checked_sub(TRAILER_BYTES)
        .filter(|&end| end >= NOTE_OFFSET)
        .ok_or(LoadError::Truncated)?;
    input.seek(SeekFrom::Start(end))?;
    if u64::from_le_bytes(read_array(input)?) != end {
        return Err(LoadError::Truncated);
    }
    if u32::from_le_bytes(read_array(input)?) != checksum(input, 0, end)? {
        return Err(LoadError::Corrupted("its checksum does not match".into()));
    }
    input.seek(SeekFrom::Start(HEADER_BYTES))?;
    let note_length = u32::from_le_bytes(read_array(input)?);
    let mut splitter = Splitter {
        cursor: Cursor::new(
            BufReader::with_capacity(BUFFER, input.take(end - NOTE_OFFSET)),
            NOTE_OFFSET,
        ),
        sections: Vec::new(),
    };
    match splitter.split(note_length.into()) {
        Ok(()) if splitter.cursor.offset() == end => Ok(splitter.sections),
        Err(error) if !matches!(error.kind(), ErrorKind::InvalidData | ErrorKind::UnexpectedEof) => Err(error.into()),
        _ => Err(LoadError::Corrupted("its contents are not those of format 1".into())),
    }
}

struct Splitter<R> {
    cursor: Cursor<R>,
    sections: Vec<Section>,
}

impl<R: BufRead> Splitter<R> {
    fn split(&mut self, note_length: u64) -> io::Result<()> {
        self.cut("host", &Shape::Bytes(note_length))?;
        for (name, shape) in shapes::BEFORE_AGENTS {
            self.cut(name, shape)?;
        }
        self.split_agents()?;
        for (name, shape) in shapes::AFTER_AGENTS {
            self.cut(name, shape)?;
        }
        Ok(())
    }

    fn split_agents(&mut self) -> io::Result<()> {
        let mut names = Vec::new();
        for _ in 0..self.cursor.number_up_to(MAX_AGENTS)? {
            let name = self.cursor.bytes_up_to(MAX_NAME_BYTES)?;
            self.cursor.skip(&shapes::ROLES)?;
            let shape = self.cursor.variant(shapes::AGENTS)?;
            // The LRU that stood in for a failed agent has no name and no state.
            if !name.is_empty() {
                self.cut(&format!("agent/{}", String::from_utf8_lossy(&name)), shape)?;
            }
            names.push(name);
        }
        let in_use = [self.cursor.variant(&names)?, self.cursor.variant(&names)?];
        let mut bytes = Vec::new();
        codec::encode(&in_use, &mut bytes)?;
        self.sections.push(Section {
            name: "agents".into(),
            version: 1,
            place: Place::Memory(bytes),
        });
        Ok(())
    }

    fn cut(&mut self, name: &str, shape: &Shape) -> io::Result<()> {
        let offset = self.cursor.offset();
        self.cursor.skip(shape)?;
        let place = Place::File {
            offset,
            length: self.cursor.offset() - offset,
            crc32c: None,
        };
        self.sections.push(Section {
            name: name.into(),
            version: 1,
            place,
        });
        Ok(())
    }
}
