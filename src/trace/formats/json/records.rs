//! Makes requests of objects, whose keys may differ from one to the next.

use super::object::Object;
use super::scan::object_length;
use crate::trace::fault::{Fault, Place};
use crate::trace::sink::Sink;
use crate::trace::text::quoted;
use crate::trace::values::layout::{Layout, Mismatch};
use crate::trace::values::reader::RecordReader;
use anyhow::Result;

const ACCESS_LOG_KEY: &str = "xcache_rl_access_log";
/// Logs mix some shapes of record, and finding a layout costs more than reading a record.
const SHAPES_KEPT: usize = 64;
/// A shape with more keys than any record has would take much memory to keep.
const MOST_KEYS_KEPT: usize = 2000;

pub struct Records {
    reader: RecordReader,
    /// The one used last is the last.
    shapes: Vec<Shape>,
    is_access_log: bool,
}

struct Shape {
    keys: Vec<String>,
    layout: Layout,
    is_announced: bool,
}

impl Records {
    pub fn new(reader: RecordReader) -> Self {
        Self {
            reader,
            shapes: Vec::new(),
            is_access_log: false,
        }
    }

    pub fn accept(&mut self, object: &Object, place: Place, sink: &mut Sink) -> Result<(), Fault> {
        if let Some(version) = object
            .keys
            .first()
            .filter(|key| *key == ACCESS_LOG_KEY)
            .map(|_| &object.values[0])
        {
            self.expect_access_log(version)?;
            return Ok(sink.pass_over(place, 0)?);
        }
        if object.keys.starts_with(&["code".into(), "pseq".into()]) {
            // The header of a g-stream datagram, which a collector has kept.
            return Ok(sink.pass_over(place, 0)?);
        }
        // From version 2 on each row has the version, so that rows which `tail` or `grep` has picked are known too.
        if let Some(version) = object
            .get("v")
            .filter(|_| self.is_access_log || object.get("origin_bytes").is_some())
        {
            self.expect_access_log(version)?;
        }
        self.find_shape(object);
        let shape = self.shapes.last_mut().expect("a shape was just found");
        let cells = |index: usize| &object.values[index][..];
        let Some(mismatch) = &shape.layout.mismatch else {
            if !std::mem::replace(&mut shape.is_announced, true) {
                self.reader.announce(&shape.layout, sink);
            }
            return self.reader.read(&shape.layout, &cells, place, sink);
        };
        if let Some(reason) = RecordReader::reason_to_leave_out(&shape.layout, &cells) {
            sink.leave_out(reason);
            return Ok(());
        }
        Err(match mismatch {
            Mismatch::Ambiguous(cause) => Fault::Refused(cause.clone()),
            lack => Fault::Bad(lack.explain("key", &shape.keys)),
        })
    }

    /// How many of time, path and size an object has, if it lacks one and does not say that it is no read.
    pub fn shortfall(&mut self, object: &Object) -> Option<usize> {
        if object.keys.first().is_some_and(|key| key == ACCESS_LOG_KEY) {
            return None;
        }
        let layout = &self.find_shape(object).layout;
        let Some(Mismatch::Lacks { found, .. }) = layout.mismatch else {
            return None;
        };
        let reason = RecordReader::reason_to_leave_out(layout, &|index| &object.values[index]);
        reason.is_none().then_some(found)
    }

    pub fn explain_shortfall(&mut self, object: &Object) -> String {
        let Shape { keys, layout, .. } = self.find_shape(object);
        (layout.mismatch.as_ref()).map_or_else(String::new, |mismatch| mismatch.explain("key", keys))
    }

    pub fn may_be_a_wrapper(&mut self, object: &Object) -> bool {
        let is_incomplete = self.find_shape(object).layout.mismatch.is_some();
        is_incomplete
            && object.arrays().next().is_some()
            && (self.shortfall(object).is_some() || self.holds_a_record(object))
    }

    /// Whether one of an object's arrays begins with a record.
    pub fn holds_a_record(&mut self, object: &Object) -> bool {
        object.arrays().any(|array| {
            let first = array[1..].trim_ascii_start();
            let Ok(Some(length)) = object_length(first) else {
                return false;
            };
            Object::parse(&first[..length]).is_ok_and(|first| self.find_shape(&first).layout.mismatch.is_none())
        })
    }

    /// Makes the shape of an object the last.
    fn find_shape(&mut self, object: &Object) -> &Shape {
        match self.shapes.iter().rposition(|shape| shape.keys == object.keys) {
            Some(index) if index + 1 == self.shapes.len() => {}
            Some(index) => self.shapes[index..].rotate_left(1),
            None => {
                self.shapes.retain(|shape| shape.keys.len() <= MOST_KEYS_KEPT);
                if self.shapes.len() == SHAPES_KEPT {
                    self.shapes.remove(0);
                }
                let keys: Vec<_> = object.keys.iter().map(|key| key.to_string()).collect();
                self.shapes.push(Shape {
                    layout: self.reader.layout_of(&keys),
                    keys,
                    is_announced: false,
                });
            }
        }
        &self.shapes[self.shapes.len() - 1]
    }

    fn expect_access_log(&mut self, version: &[u8]) -> Result<(), Fault> {
        if !matches!(version, b"1" | b"1.0" | b"2" | b"2.0") {
            let version = quoted(version);
            return Err(Fault::Refused(format!(
                "this access log has format {version}; a newer xcache-rl reads it"
            )));
        }
        if !std::mem::replace(&mut self.is_access_log, true) {
            self.reader.expect_access_log();
            self.shapes.clear();
        }
        Ok(())
    }

    pub fn finish(self, sink: &mut Sink) -> Result<()> {
        self.reader.finish(sink)
    }
}
