//! JSON Lines and JSON arrays: XRootD's detailed monitoring, the plugin's access log, and any other.

use crate::trace::fault::{Fault, Place};
use crate::trace::io::lines::{Lines, MAX_LINE};
use crate::trace::sink::Sink;
use crate::trace::text::{printable, quoted};
use crate::trace::values::ValueOptions;
use crate::trace::values::columns::{Layout, Mismatch};
use crate::trace::values::record::RecordReader;
use anyhow::Result;
use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;
use std::borrow::Cow;

const MAX_DEPTH: usize = 64;
/// How far down keys are looked for: enough for `_source.data.file.path`.
const SEARCHED_DEPTH: usize = 4;
const ACCESS_LOG_KEY: &str = "xcache_rl_access_log";
/// Logs mix a few shapes of record, and finding a layout costs more than reading a record.
const SHAPES_KEPT: usize = 16;

pub fn read(lines: &mut Lines, options: &ValueOptions, sink: &mut Sink) -> Result<()> {
    let mut records = Records::new(options);
    if has_a_record_a_line(lines.peek(MAX_LINE)?) {
        while lines.advance()? {
            let line = lines.text().trim_ascii();
            if is_remark(line) {
                sink.pass_over(lines.place(), line.len())?;
                continue;
            }
            let line = line.strip_suffix(b",").unwrap_or(line);
            let outcome = Record::parse(line).and_then(|record| records.accept(&record, lines.place(), sink));
            settle(outcome, lines, sink)?;
        }
    } else {
        while take_object(lines, sink)? {
            let outcome = Record::parse(lines.text()).and_then(|record| records.accept(&record, lines.place(), sink));
            outcome.or_else(|fault| sink.reject(lines.place(), fault))?;
        }
    }
    records.finish(sink)
}

/// Reports the fault of a line, unless it is that the input stops within its object.
pub fn settle(outcome: Result<(), Fault>, lines: &Lines, sink: &mut Sink) -> Result<()> {
    match outcome {
        Err(Fault::Bad(_)) if lines.is_unended() && matches!(object_length(lines.text()), Ok(None)) => {
            sink.cut_off(lines.place());
            Ok(())
        }
        _ => outcome.or_else(|fault| sink.reject(lines.place(), fault)),
    }
}

pub fn is_remark(line: &[u8]) -> bool {
    ["//", "#", "```"].iter().any(|mark| line.starts_with(mark.as_bytes()))
}

/// The first lines that are neither blank nor remarks.
pub fn first_lines(start: &[u8]) -> impl Iterator<Item = &[u8]> {
    let lines = start
        .split(|byte| matches!(byte, b'\n' | b'\r'))
        .map(<[u8]>::trim_ascii);
    lines.filter(|line| !line.is_empty() && !is_remark(line))
}

/// Two lines are asked, since the first may be the damaged one.
pub fn has_a_record_a_line(start: &[u8]) -> bool {
    let is_one_object = |line: &[u8]| {
        line.starts_with(b"{")
            && object_length(line).is_ok_and(|length| length.is_some_and(|end| end + 1 >= line.len()))
    };
    !first_lines(start).next().is_some_and(|line| line.starts_with(b"["))
        && first_lines(start).take(2).any(is_one_object)
}

struct TooDeep;

impl From<TooDeep> for Fault {
    fn from(_: TooDeep) -> Self {
        Fault::Refused(format!("nested deeper than the limit of {MAX_DEPTH} levels"))
    }
}

/// Where the object that `text` starts with ends, if it does.
fn object_length(text: &[u8]) -> Result<Option<usize>, TooDeep> {
    let (mut depth, mut in_string, mut is_escaped) = (0usize, false, false);
    for (index, byte) in text.iter().enumerate() {
        match byte {
            _ if is_escaped => is_escaped = false,
            b'\\' if in_string => is_escaped = true,
            b'"' => in_string = !in_string,
            _ if in_string => {}
            b'{' | b'[' if depth == MAX_DEPTH => return Err(TooDeep),
            b'{' | b'[' => depth += 1,
            b'}' | b']' if depth <= 1 => return Ok(Some(index + 1)),
            b'}' | b']' => depth -= 1,
            _ => {}
        }
    }
    Ok(None)
}

/// Moves to the next object of an array, or of a stream whose objects do not keep to lines.
fn take_object(lines: &mut Lines, sink: &mut Sink) -> Result<bool> {
    let (mut blank, mut brackets) = (0, 0);
    loop {
        let ahead = lines.peek(3)?;
        match ahead {
            [] => return Ok(false),
            [b'{', ..] => break,
            [b'[', ..] if brackets == MAX_DEPTH => {
                return sink.reject(lines.next_place(), TooDeep.into()).map(|()| false);
            }
            [byte, ..] if b"[], \t\r\n".contains(byte) => {
                brackets += usize::from(*byte == b'[');
                lines.take(1);
            }
            _ => {
                lines.advance_one()?;
                if !is_remark(lines.text()) {
                    let cause = format!("{} is not a JSON object", quoted(lines.text()));
                    sink.reject(lines.place(), Fault::Bad(cause))?;
                }
            }
        }
        blank += lines.text().len();
        lines.check_blank(blank)?;
    }
    let (place, mut wanted) = (lines.next_place(), 1);
    loop {
        let ahead = lines.peek(wanted)?;
        match object_length(&ahead[..ahead.len().min(MAX_LINE)]) {
            Ok(Some(length)) => {
                lines.take(length);
                return Ok(true);
            }
            Ok(None) if ahead.len() >= MAX_LINE => {
                return Err(place.error(format_args!(
                    "an object is longer than the limit of {} MiB",
                    MAX_LINE >> 20
                )));
            }
            Ok(None) if ahead.len() >= wanted => wanted = 2 * ahead.len(),
            // More lines of a stream that lost a brace are no cut-off end.
            Ok(None) if memchr::memmem::find(ahead, b"\n{").is_some() => {
                return Err(place.error("an object is never closed"));
            }
            Ok(None) => {
                sink.cut_off(place);
                return Ok(false);
            }
            Err(too_deep) => return sink.reject(place, too_deep.into()).map(|()| false),
        }
    }
}

/// An object as cells. Nested keys are joined with points.
#[derive(Default)]
pub struct Record<'a> {
    keys: Vec<Cow<'a, str>>,
    values: Vec<Cow<'a, [u8]>>,
}

impl<'a> Record<'a> {
    pub fn parse(text: &'a [u8]) -> Result<Self, Fault> {
        if memchr::memchr2_iter(b'{', b'[', text).nth(MAX_DEPTH).is_some() {
            object_length(text)?;
        }
        let not_utf8 = |_| Fault::Bad("the text is not UTF-8; --encoding names a code page".into());
        let mut record = Self {
            keys: Vec::with_capacity(16),
            values: Vec::with_capacity(16),
        };
        record
            .add_object(str::from_utf8(text).map_err(not_utf8)?, "", 1)
            .map_err(|error| {
                // Its own line number counts from the start of the record.
                let cause = error.to_string();
                let cause = cause.split(" at line ").next().unwrap_or_default().as_bytes();
                let cause = printable(&cause[..cause.len().min(120)]);
                Fault::Bad(format!("not a JSON object: {cause} at column {}", error.column()))
            })?;
        Ok(record)
    }

    fn add_object(&mut self, text: &'a str, prefix: &str, depth: usize) -> serde_json::Result<()> {
        let mut parser = serde_json::Deserializer::from_str(text);
        parser.deserialize_map(Members {
            record: self,
            prefix,
            depth,
        })?;
        parser.end()
    }

    pub fn get(&self, key: &str) -> Option<&[u8]> {
        self.keys
            .iter()
            .position(|found| found == key)
            .map(|index| &self.values[index][..])
    }

    pub fn set(&mut self, key: &'static str, value: Cow<'a, [u8]>) {
        match self.keys.iter().position(|found| found == key) {
            Some(index) => self.values[index] = value,
            None => self.push(key.into(), value),
        }
    }

    fn push(&mut self, key: Cow<'a, str>, value: Cow<'a, [u8]>) {
        self.keys.push(key);
        self.values.push(value);
    }
}

struct Members<'r, 'a> {
    record: &'r mut Record<'a>,
    prefix: &'r str,
    depth: usize,
}

#[derive(serde::Deserialize)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

impl<'a> Visitor<'a> for Members<'_, 'a> {
    type Value = ();

    fn expecting(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(self, mut members: A) -> Result<(), A::Error> {
        /// No known name is longer, and a prefix is copied for every key below it.
        const LONGEST_PREFIX: usize = 200;
        while let Some((Text(key), value)) = members.next_entry::<Text, &RawValue>()? {
            let key = if self.prefix.is_empty() {
                key
            } else {
                format!("{}.{key}", self.prefix).into()
            };
            let value = value.get();
            let text = match value.as_bytes() {
                [b'{', ..] if self.depth < SEARCHED_DEPTH && key.len() <= LONGEST_PREFIX => {
                    self.record
                        .add_object(value, &key, self.depth + 1)
                        .map_err(serde::de::Error::custom)?;
                    continue;
                }
                b"null" => Cow::Borrowed(&[][..]),
                [b'"', plain @ .., b'"'] if !plain.contains(&b'\\') => plain.into(),
                [b'"', ..] => unescape(value).map_err(serde::de::Error::custom)?.into(),
                other => other.into(),
            };
            self.record.push(key, text);
        }
        Ok(())
    }
}

/// As bytes, so that half a surrogate pair in some other key does not spoil the record.
fn unescape(string: &str) -> serde_json::Result<Vec<u8>> {
    struct Bytes;
    impl Visitor<'_> for Bytes {
        type Value = Vec<u8>;

        fn expecting(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
            out.write_str("a string")
        }

        fn visit_bytes<E>(self, bytes: &[u8]) -> Result<Vec<u8>, E> {
            Ok(bytes.to_vec())
        }
    }
    serde_json::Deserializer::from_str(string).deserialize_bytes(Bytes)
}

/// Makes requests of records, whose keys may differ from one to the next.
pub struct Records<'a> {
    options: &'a ValueOptions,
    table: RecordReader,
    /// The last is the table's own.
    shapes: Vec<(Vec<String>, Layout)>,
}

impl<'a> Records<'a> {
    pub fn new(options: &'a ValueOptions) -> Self {
        Self {
            options,
            table: RecordReader::new(options, None),
            shapes: Vec::new(),
        }
    }

    pub fn accept(&mut self, record: &Record, place: Place, sink: &mut Sink) -> Result<(), Fault> {
        if record.keys.first().is_some_and(|key| key == ACCESS_LOG_KEY) {
            return self.start_access_log(&record.values[0]);
        }
        if record.keys.starts_with(&["code".into(), "pseq".into()]) {
            // The header of a g-stream datagram, which a collector has kept.
            return Ok(());
        }
        match self.shapes.iter().rposition(|(keys, _)| *keys == record.keys) {
            Some(index) if index + 1 == self.shapes.len() => {}
            known => {
                let shape = known.map_or_else(|| self.shape_of(record), |index| Ok(self.shapes[index].clone()))?;
                if let Some(index) = known.or((self.shapes.len() == SHAPES_KEPT).then_some(0)) {
                    self.shapes.remove(index);
                }
                self.table.set_layout(shape.1.clone(), sink);
                self.shapes.push(shape);
            }
        }
        self.table.row(|index| &record.values[index], place, sink)
    }

    fn shape_of(&self, record: &Record) -> Result<(Vec<String>, Layout), Fault> {
        let keys: Vec<_> = record.keys.iter().map(|key| key.to_string()).collect();
        let mappings = if self.table.is_access_log {
            &[][..]
        } else {
            &self.options.columns
        };
        match Layout::find(&keys, mappings, !self.table.is_access_log) {
            Ok(layout) => Ok((keys, layout)),
            Err(Mismatch::Ambiguous(cause)) => Err(Fault::Refused(cause)),
            Err(lack) => Err(Fault::Bad(lack.explain("key", &keys))),
        }
    }

    fn start_access_log(&mut self, version: &[u8]) -> Result<(), Fault> {
        if !matches!(version, b"1" | b"1.0") {
            let version = quoted(version);
            return Err(Fault::Refused(format!(
                "this access log has format {version}; a newer xcache-rl reads it"
            )));
        }
        self.table.expect_access_log();
        Ok(())
    }

    pub fn finish(self, sink: &mut Sink) -> Result<()> {
        self.table.finish(sink)
    }
}
