//! Finds the records in JSON that does not keep to lines, in bounded memory.
//!
//! An object that stands alone or in an array is a record if it has a record's keys. Any other may be a wrapper, such
//! as a response of Elasticsearch, and is searched for arrays of records. What else a wrapper holds is passed over.

use super::object::Object;
use super::records::Records;
use super::scan::{MAX_DEPTH, TooDeep, object_length, string_length};
use crate::trace::fault::{Fault, Place};
use crate::trace::io::lines::{Lines, MAX_LINE, is_remark};
use crate::trace::sink::Sink;
use crate::trace::text::quoted;
use anyhow::Result;

/// An array that begins with this many objects that are nearly records is an array of bad records.
const MAX_SUSPECTS: usize = 1000;

#[derive(PartialEq)]
pub enum Extent {
    All,
    OneValue,
}

/// An object that is no record.
#[derive(Clone)]
struct Suspect {
    place: Place,
    cause: String,
    /// How many of time, path and size it has.
    found: usize,
}

enum Frame {
    /// Suspects are bad rows only in an array that turns out to hold records.
    Array { has_records: bool, suspects: Vec<Suspect> },
    /// `suspect` is what to say if no record is found within.
    Wrapper {
        suspect: Option<Suspect>,
        records_before: u64,
    },
}

pub struct Document<'a, 'l, 's> {
    lines: &'a mut Lines<'l>,
    records: &'a mut Records,
    sink: &'a mut Sink<'s>,
    frames: Vec<Frame>,
    /// The objects so far that have a record's keys.
    count: u64,
    /// Within the outermost wrapper, the suspect that came nearest to a record.
    nearest: Option<Suspect>,
    /// The bytes since the last record.
    gap: usize,
}

impl<'a, 'l, 's> Document<'a, 'l, 's> {
    pub fn new(lines: &'a mut Lines<'l>, records: &'a mut Records, sink: &'a mut Sink<'s>) -> Self {
        Self {
            lines,
            records,
            sink,
            frames: Vec::new(),
            count: 0,
            nearest: None,
            gap: 0,
        }
    }

    pub fn read(mut self, extent: Extent) -> Result<()> {
        while let Some(&byte) = self.lines.peek(1)?.first() {
            let is_member = matches!(self.frames.last(), Some(Frame::Wrapper { .. }));
            match byte {
                b'{' if is_member => self.open_wrapper(None)?,
                b'{' => self.read_object()?,
                b'[' => self.open(Frame::Array {
                    has_records: false,
                    suspects: Vec::new(),
                })?,
                b']' if !is_member => self.close()?,
                b'}' if is_member => self.close()?,
                b',' | b' ' | b'\t' | b'\r' | b'\n' => {
                    let blank = self
                        .lines
                        .peek(1)?
                        .iter()
                        .take_while(|byte| b", \t\r\n".contains(byte))
                        .count();
                    self.pass(blank)?;
                    continue;
                }
                b'"' if self.is_in_wrapper() => self.pass_string()?,
                _ if self.is_in_wrapper() => self.pass(1)?,
                _ => self.read_stray_line()?,
            }
            if extent == Extent::OneValue && self.frames.is_empty() {
                return Ok(());
            }
        }
        if self.is_in_wrapper() {
            self.sink.cut_off(self.lines.next_place());
        }
        Ok(())
    }

    fn is_in_wrapper(&self) -> bool {
        self.frames.iter().any(|frame| matches!(frame, Frame::Wrapper { .. }))
    }

    fn pass(&mut self, length: usize) -> Result<()> {
        self.lines.take(length);
        self.gap += length;
        self.lines.check_gap(self.gap)
    }

    fn read_stray_line(&mut self) -> Result<()> {
        self.lines.advance_one()?;
        let text = self.lines.text();
        let place = self.lines.place();
        if is_remark(text) {
            return self.sink.pass_over(place, text.len());
        }
        let cause = format!("{} is not a JSON object", quoted(text));
        self.sink.reject(place, text.len(), Fault::Bad(cause))
    }

    /// The length of the value ahead. `None` if it does not end within the longest line, or within the input.
    fn length_of(&mut self, measure: impl Fn(&[u8]) -> Result<Option<usize>, TooDeep>) -> Result<Option<usize>> {
        let mut wanted = 1;
        loop {
            let ahead = self.lines.peek(wanted)?;
            match measure(&ahead[..ahead.len().min(MAX_LINE)]) {
                Ok(None) if ahead.len() >= wanted && ahead.len() < MAX_LINE => wanted = 2 * ahead.len(),
                Ok(length) => return Ok(length),
                Err(too_deep) => return Err(self.lines.next_place().error(too_deep)),
            }
        }
    }

    fn pass_string(&mut self) -> Result<()> {
        let length = match self.length_of(|text| Ok(string_length(text)))? {
            Some(length) => length,
            None => match self.lines.peek(MAX_LINE)?.len() {
                MAX_LINE.. => return Err(self.lines.next_place().error(too_long())),
                cut_off_rest => cut_off_rest,
            },
        };
        self.pass(length)
    }

    fn read_object(&mut self) -> Result<()> {
        let place = self.lines.next_place();
        let Some(length) = self.length_of(object_length)? else {
            let ahead = self.lines.peek(MAX_LINE)?;
            let next_record = memchr::memmem::find(ahead, b"\n{");
            // More lines of a stream that lost a brace are no cut-off end.
            if next_record.is_some_and(|at| !ahead[..at].contains(&b'[')) {
                return Err(place.error("an object is never closed"));
            }
            let cause = too_long();
            return self.open_wrapper(Some(Suspect { place, cause, found: 0 }));
        };
        // Only a file's one object can have a record's keys by chance, as in {"name":"a","time":1,"size":2,"rows":[]}.
        let is_alone = self.count == 0
            && self.frames.is_empty()
            && self.lines.peek(length + 4096)?[length..].trim_ascii().is_empty();
        self.lines.take(length);
        let object = match Object::parse(self.lines.text()) {
            Ok(object) => object,
            Err(fault) => return self.sink.reject(place, length, fault),
        };
        let is_wrapper = self.records.may_be_a_wrapper(&object) || is_alone && self.records.holds_a_record(&object);
        let shortfall = self.records.shortfall(&object);
        if shortfall.is_none() && !is_wrapper {
            let outcome = self.records.accept(&object, place, self.sink);
            self.count_record()?;
            return outcome.or_else(|fault| self.sink.reject(place, length, fault));
        }
        let suspect = shortfall.map(|found| Suspect {
            place,
            cause: self.records.explain_shortfall(&object),
            found,
        });
        // The last page of a search has no hits.
        let is_empty_page = shortfall == Some(0) && object.arrays().any(|array| array[1..].trim_ascii() == b"]");
        match suspect {
            Some(suspect) if !is_wrapper => {
                self.gap += length;
                self.sink.pass_over(place, length)?;
                self.suspect(suspect)
            }
            suspect => {
                self.lines.rewind();
                self.sink.pass_over(place, 0)?;
                self.open_wrapper(suspect.filter(|_| !is_empty_page))
            }
        }
    }

    fn count_record(&mut self) -> Result<()> {
        self.count += 1;
        self.gap = 0;
        self.reject_suspects()
    }

    /// The innermost array has turned out to be one of records.
    fn reject_suspects(&mut self) -> Result<()> {
        if let Some(Frame::Array { has_records, suspects }) = self.frames.last_mut() {
            *has_records = true;
            for suspect in suspects.drain(..) {
                self.sink.reject(suspect.place, 0, Fault::Bad(suspect.cause))?;
            }
        }
        Ok(())
    }

    fn suspect(&mut self, suspect: Suspect) -> Result<()> {
        let is_in_wrapper = self.is_in_wrapper();
        let Some(Frame::Array {
            has_records: false,
            suspects,
        }) = self.frames.last_mut().filter(|_| is_in_wrapper)
        else {
            self.gap = 0;
            return self.sink.reject(suspect.place, 0, Fault::Bad(suspect.cause));
        };
        if self
            .nearest
            .as_ref()
            .is_none_or(|nearest| nearest.found < suspect.found)
        {
            self.nearest = Some(suspect.clone());
        }
        if suspects.len() < MAX_SUSPECTS {
            suspects.push(suspect);
        } else if suspect.found > 1 {
            suspects.push(suspect);
            self.reject_suspects()?;
        }
        Ok(())
    }

    fn open_wrapper(&mut self, suspect: Option<Suspect>) -> Result<()> {
        let records_before = self.count;
        self.open(Frame::Wrapper {
            suspect,
            records_before,
        })
    }

    fn open(&mut self, frame: Frame) -> Result<()> {
        if self.frames.len() == MAX_DEPTH {
            return Err(self.lines.next_place().error(TooDeep));
        }
        self.frames.push(frame);
        self.pass(1)
    }

    fn close(&mut self) -> Result<()> {
        self.pass(1)?;
        let Some(Frame::Wrapper {
            suspect,
            records_before,
        }) = self.frames.pop()
        else {
            return Ok(());
        };
        let nearest = if self.is_in_wrapper() {
            None
        } else {
            self.nearest.take()
        };
        if self.count > records_before {
            return Ok(());
        }
        // The keys of the rows tell the user more than those of what wraps them.
        let nearest = nearest.filter(|nearest| {
            suspect
                .as_ref()
                .map_or(nearest.found > 0, |own| nearest.found >= own.found)
        });
        nearest.or(suspect).map_or(Ok(()), |suspect| self.suspect(suspect))
    }
}

fn too_long() -> String {
    format!("an object is longer than the limit of {} MiB", MAX_LINE >> 20)
}
