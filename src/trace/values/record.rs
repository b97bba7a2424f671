//! Turns a row of named cells into a request. CSV, JSON and Parquet all end here, so they agree.

use super::columns::{Column, Field, Layout, Unit};
use super::numbers::{DecimalMark, Numbers, digits, is_missing};
use super::options::ValueOptions;
use super::timestamps::{TimeUnit, Timestamps, When};
use crate::config::Size;
use crate::trace::fault::{Fault, Place};
use crate::trace::filter::Tags;
use crate::trace::request::{JobTimes, MAX_BYTES, Request};
use crate::trace::sink::Sink;
use crate::trace::text::quoted;
use anyhow::Result;
use std::borrow::Cow;

pub struct RecordReader {
    pub layout: Layout,
    /// The plugin may know neither a file's size nor what was read of it.
    pub is_access_log: bool,
    values: Values,
    timestamps: Timestamps,
    time_unit: Option<TimeUnit>,
    first_rounded_time: Option<(Place, String)>,
}

struct Values {
    numbers: Numbers,
    size_unit: Option<u64>,
    first_fraction: Option<String>,
}

impl RecordReader {
    /// `separator` is that of a CSV file. Without one the format is a program's, and so are its numbers.
    pub fn new(options: &ValueOptions, separator: Option<u8>) -> Self {
        let mark = options.decimal.or(separator.is_none().then_some(DecimalMark::Point));
        let numbers = Numbers {
            mark,
            semicolons: separator == Some(b';'),
        };
        Self {
            layout: Layout::default(),
            is_access_log: false,
            values: Values {
                numbers,
                size_unit: options.size_unit,
                first_fraction: None,
            },
            timestamps: Timestamps::new(options.date_order),
            time_unit: options.time_unit,
            first_rounded_time: None,
        }
    }

    pub fn set_layout(&mut self, layout: Layout, sink: &mut Sink) {
        layout.remarks.iter().for_each(|remark| sink.note(remark));
        self.layout = layout;
    }

    /// The plugin's own log is as it is, whatever the flags say of other logs.
    pub fn expect_access_log(&mut self) {
        (self.is_access_log, self.time_unit, self.values.size_unit) = (true, Some(TimeUnit::S), Some(1));
    }

    /// Whether whole numbers are seconds and bytes from here on, with nothing to learn from them or to wait for.
    pub fn takes_numbers_as_they_are(&self) -> bool {
        let is_plain = |field| {
            self.layout
                .get(field)
                .is_none_or(|column| matches!(column.unit, Unit::Unsaid | Unit::Time(TimeUnit::S) | Unit::Bytes(1)))
        };
        self.timestamps.is_settled()
            && matches!(
                (self.time_unit, self.values.size_unit),
                (None | Some(TimeUnit::S), None | Some(1))
            )
            && [Field::Time, Field::Size, Field::BytesRead].into_iter().all(is_plain)
    }

    /// `cell` gives the text in the column of an index.
    #[inline]
    pub fn row<'a>(&mut self, cell: impl Fn(usize) -> &'a [u8], place: Place, sink: &mut Sink) -> Result<(), Fault> {
        let time_column = self.layout.get(Field::Time).expect("every layout has a time");
        let mut time = Cow::Borrowed(cell(time_column.index));
        let mut path = Cow::Borrowed(
            self.layout
                .get(Field::Path)
                .map_or(&[][..], |column| cell(column.index)),
        );
        let (mut request, mut tags) = (Request::default(), Tags::default());
        request.size = self.bytes(Field::Size, &cell)?;
        request.bytes_read = self.bytes(Field::BytesRead, &cell)?;
        if self.layout.has_details {
            if let Some(reason) = self.reason_to_leave_out(&cell, &path)? {
                sink.leave_out(reason);
                return Ok(());
            }
            self.complete_time_and_path(&cell, &mut time, &mut path)?;
            self.read_details(&cell, &mut request, &mut tags)?;
        }
        let when = self.when(&time, time_column)?;
        let mut request = Request {
            path: without_server(&path),
            ..request
        };
        if request.path.is_empty() {
            return Err(Fault::Bad("the path is empty".into()));
        }
        if request.size.is_none() {
            if request.bytes_read.is_none() && !self.is_access_log {
                let size = self
                    .layout
                    .get(Field::Size)
                    .map_or(&[][..], |column| cell(column.index));
                return Err(Fault::Bad(match size {
                    [] => "the size is missing".into(),
                    _ => format!("the size {} is not a number of bytes", quoted(size)),
                }));
            }
            sink.note("some requests give no file size; the file's size elsewhere, or the most read of it, stands in");
        }
        if time.len() > 4 && time[time.len() - 4] == b'E' && self.first_rounded_time.is_none() && is_rounded(&time) {
            self.first_rounded_time = Some((place, quoted(&time)));
        }
        if self.layout.has_details && request.duration.is_none() {
            request.duration = self.time_until_end(&cell, when);
        }
        match when {
            When::At(time) => {
                self.timestamps.release(sink)?;
                sink.accept(&Request { time, ..request }, &tags)?;
            }
            When::Either { day_first, month_first } => {
                if let Some(row) = sink.prepare(&request, &tags) {
                    self.timestamps.hold((day_first, month_first), row, place, &time)?;
                }
            }
        }
        Ok(())
    }

    #[inline]
    fn when(&mut self, text: &[u8], column: Column) -> Result<When, Fault> {
        let unit = self.time_unit.or(if let Unit::Time(unit) = column.unit {
            Some(unit)
        } else {
            None
        });
        self.timestamps.read(text, unit, &mut self.values.numbers)
    }

    #[inline]
    fn bytes<'a>(&mut self, field: Field, cell: &impl Fn(usize) -> &'a [u8]) -> Result<Option<u64>, Fault> {
        let Some(Column { index, unit }) = self.layout.get(field) else {
            return Ok(None);
        };
        let scale = self
            .values
            .size_unit
            .unwrap_or(if let Unit::Bytes(scale) = unit { scale } else { 1 });
        match digits(cell(index)) {
            Some(bytes @ ..=MAX_BYTES) if scale == 1 => Ok(Some(bytes)),
            _ => self.values.bytes(cell(index), scale, field),
        }
    }

    fn text<'a>(&self, field: Field, cell: &impl Fn(usize) -> &'a [u8]) -> Option<&'a [u8]> {
        self.layout
            .get(field)
            .map(|column| cell(column.index))
            .filter(|text| !text.is_empty())
    }

    fn reason_to_leave_out<'a>(
        &mut self,
        cell: &impl Fn(usize) -> &'a [u8],
        path: &[u8],
    ) -> Result<Option<&'static str>, Fault> {
        Ok(match path {
            _ if self.bytes(Field::BytesWritten, cell)? > Some(0) => Some("of writes"),
            // What the collectors write for a close whose open they missed.
            b"missing directory" | b"unknown" if self.layout.is_monitoring => Some("of unknown files"),
            _ => None,
        })
    }

    fn complete_time_and_path<'a>(
        &self,
        cell: &impl Fn(usize) -> &'a [u8],
        time: &mut Cow<'a, [u8]>,
        path: &mut Cow<'a, [u8]>,
    ) -> Result<(), Fault> {
        if let (Some(date), [_, b':', ..] | [_, _, b':', ..]) = (self.text(Field::Date, cell), &time[..]) {
            *time = [date, b" ", time].concat().into();
        } else if let (Some(end), b"" | b"0") = (self.text(Field::End, cell), &time[..])
            && self.layout.is_monitoring
        {
            *time = end.into();
        }
        if let Some(hex) = self.text(Field::PathHex, cell) {
            let damaged = || Fault::Bad(format!("path_hex {} is not hexadecimal", quoted(hex)));
            *path = from_hex(hex).ok_or_else(damaged)?.into();
        } else if let Some(region) = self.text(Field::Region, cell)
            && self.layout.is_cms_popularity
            && digits(path).is_some()
        {
            *path = [region, b":", path].concat().into();
        } else if self.layout.is_monitoring
            && let Some(query) = memchr::memchr(b'?', path)
        {
            path.to_mut().truncate(query);
        }
        Ok(())
    }

    fn read_details<'a>(
        &mut self,
        cell: &impl Fn(usize) -> &'a [u8],
        request: &mut Request<'a>,
        tags: &mut Tags<'a>,
    ) -> Result<(), Fault> {
        use Field::*;
        if request.bytes_read.is_none() {
            for part in [SingleBytes, VectorBytes, BytesHit, BytesMissed, BytesBypassed] {
                if let Some(bytes) = self.bytes(part, cell)? {
                    *request.bytes_read.get_or_insert(0) += bytes;
                }
            }
        }
        request.bytes_on_disk = self.bytes(BytesOnDisk, cell)?;
        request.duration = self.seconds(Duration, cell);
        request.dataset = self.text(Dataset, cell);
        request.data_type = self.text(DataType, cell);
        request.site = self.text(Site, cell);
        if let (Some(cpu), Some(io)) = (self.seconds(CpuTime, cell), self.seconds(IoTime, cell)) {
            request.job = Some(JobTimes {
                cpu,
                io,
                local: self.text(Local, cell).and_then(truth) == Some(true),
            });
        }
        tags.region = self.text(Region, cell);
        tags.file_type = self.text(FileType, cell);
        tags.success = self.text(Success, cell).and_then(truth);
        Ok(())
    }

    /// No result hangs on a duration, so one that cannot be read is only missing.
    fn seconds<'a>(&mut self, field: Field, cell: &impl Fn(usize) -> &'a [u8]) -> Option<f32> {
        let Column { index, unit } = self.layout.get(field)?;
        let number = self.values.numbers.parse(cell(index), false).ok()??;
        let seconds = (number
            / if let Unit::Time(unit) = unit {
                unit.per_second()
            } else {
                1.0
            }) as f32;
        (0.0..f32::INFINITY).contains(&seconds).then_some(seconds)
    }

    fn time_until_end<'a>(&mut self, cell: &impl Fn(usize) -> &'a [u8], start: When) -> Option<f32> {
        let column = self.layout.get(Field::End)?;
        match (start, self.when(cell(column.index), column).ok()?) {
            (When::At(start), When::At(end)) if end >= start => Some((end - start) as f32),
            _ => None,
        }
    }

    pub fn finish(self, sink: &mut Sink) -> Result<()> {
        if let Some(size) = self.values.first_fraction {
            let advice = "if they are not bytes, give --size-unit";
            sink.warn(
                Place::WholeFile,
                format_args!("sizes such as {size} were rounded to whole bytes; {advice}"),
            );
        }
        if let Some((place, time)) = self.first_rounded_time {
            sink.warn(
                place,
                format_args!("times such as {time} have lost their last digits, as in a spreadsheet"),
            );
        }
        self.timestamps.finish(sink)
    }
}

impl Values {
    fn bytes(&mut self, text: &[u8], scale: u64, field: Field) -> Result<Option<u64>, Fault> {
        let bad = |problem: &str| Fault::Bad(format!("the {} {} {problem}", field.name(), quoted(text)));
        if is_missing(text) {
            return Ok(None);
        }
        let (number, unit) = text.split_at(text.iter().rposition(u8::is_ascii_digit).map_or(0, |last| last + 1));
        let (number, scale) = match str::from_utf8(unit)
            .ok()
            .filter(|unit| unit.trim().starts_with(char::is_alphabetic))
        {
            None => (text, scale),
            Some(unit) => match (Unit::parse(unit), format!("1{unit}").parse()) {
                (Some(Unit::Bytes(scale)), _) | (_, Ok(Size(scale @ ..=MAX_BYTES))) => (number, scale),
                _ => (text, scale),
            },
        };
        let number = self
            .numbers
            .parse(number, scale == 1)?
            .ok_or_else(|| bad("is not a number of bytes"))?;
        let bytes = number * scale as f64;
        if bytes < 0.0 {
            return Err(bad("is negative"));
        }
        if bytes > MAX_BYTES as f64 {
            return Err(bad(&format!("is more than the limit of {}", Size(MAX_BYTES).exact())));
        }
        if scale == 1 && bytes.fract() != 0.0 && self.first_fraction.is_none() {
            self.first_fraction = Some(quoted(text));
        }
        Ok(Some(bytes.round() as u64))
    }
}

/// Whether a time like `1.51476E+09` has fewer digits than whole seconds need.
fn is_rounded(time: &[u8]) -> bool {
    matches!(time, [mantissa @ .., b'E', b'+', _, _] if mantissa.len() <= "1.51476".len())
}

/// The cache's key for `root://host//path?token` is `/path`.
#[inline]
fn without_server(path: &[u8]) -> &[u8] {
    if path.first() == Some(&b'/') {
        return path;
    }
    let schemes = ["root://", "roots://", "xroot://", "xroots://"];
    let Some(rest) = schemes.iter().find_map(|scheme| path.strip_prefix(scheme.as_bytes())) else {
        return path;
    };
    let rest = &rest[memchr::memchr(b'/', rest).unwrap_or(rest.len())..];
    let rest = &rest[..memchr::memchr(b'?', rest).unwrap_or(rest.len())];
    &rest[rest.iter().take_while(|&&byte| byte == b'/').count().saturating_sub(1)..]
}

fn from_hex(hex: &[u8]) -> Option<Vec<u8>> {
    let (pairs, []) = hex.as_chunks() else { return None };
    let value = |digit: u8| char::from(digit).to_digit(16);
    pairs
        .iter()
        .map(|&[high, low]| Some((value(high)? * 16 + value(low)?) as u8))
        .collect()
}

fn truth(text: &[u8]) -> Option<bool> {
    let is_one_of = |words: &[&str]| words.iter().any(|word| text.eq_ignore_ascii_case(word.as_bytes()));
    let (yes, no) = (
        ["true", "1", "1.0", "yes", "t", "local"],
        ["false", "0", "0.0", "no", "f", "remote"],
    );
    is_one_of(&yes).then_some(true).or(is_one_of(&no).then_some(false))
}
