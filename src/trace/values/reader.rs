//! Turns a record of named cells into a request. Nearly every format ends here, so they agree.

use super::amounts::Amounts;
use super::counters::Served;
use super::dialect::Dialect;
use super::exclusions::{WRITES, reason_to_leave_out};
use super::fields::{Field, Mapping, Unit};
use super::keys::{check_length, from_hex, key_of};
use super::layout::Layout;
use super::numbers::{DecimalMark, Numbers, digits};
use super::options::ValueOptions;
use super::partition::Partition;
use super::ranges::store_ranges;
use super::record::Record;
use super::times::{Period, Times};
use super::timestamps::{TimeUnit, Timestamps, Waiting, When};
use crate::trace::fault::{Fault, Place};
use crate::trace::filter::Tags;
use crate::trace::request::{JobTimes, Request};
use crate::trace::sink::Sink;
use crate::trace::text::quoted;
use anyhow::Result;
use std::borrow::Cow;

/// Some jobs put their whole name into that of their application.
const APPLICATION_BYTES: usize = 64;

/// Reads the records of one file.
pub struct RecordReader {
    mappings: Vec<Mapping>,
    partition: Partition,
    is_access_log: bool,
    /// Whether the format's own reader has made keys of the paths.
    has_keys: bool,
    amounts: Amounts,
    times: Times,
    first_rounded_time: Option<(Place, String)>,
    lacks_bytes_read: bool,
}

impl RecordReader {
    /// For a format that programs write, whose decimal mark is a point.
    pub fn new(options: &ValueOptions, partition: &Partition) -> Self {
        let numbers = Numbers {
            mark: options.decimal.or(Some(DecimalMark::Point)),
            semicolons: false,
        };
        Self {
            mappings: options.columns.clone(),
            partition: partition.clone(),
            is_access_log: false,
            has_keys: false,
            amounts: Amounts {
                numbers,
                size_unit: options.size_unit,
                first_fraction: None,
                first_bad_duration: None,
            },
            times: Times {
                timestamps: Timestamps::new(options.date_order),
                unit: options.time_unit,
            },
            first_rounded_time: None,
            lacks_bytes_read: false,
        }
    }

    /// For a format with fixed columns and units. The flags for those are meant for the other logs of a command.
    pub fn without_flags(partition: &Partition) -> Self {
        Self::new(&ValueOptions::default(), partition)
    }

    /// The numbers are a spreadsheet's, and have yet to show their decimal mark.
    pub fn expect_csv(&mut self, options: &ValueOptions, separator: u8) {
        self.amounts.numbers = Numbers {
            mark: options.decimal,
            semicolons: separator == b';',
        };
    }

    /// The plugin's own log is as it is, whatever the flags say of other logs.
    pub fn expect_access_log(&mut self) {
        self.is_access_log = true;
        self.mappings.clear();
        self.times.unit = Some(TimeUnit::S);
        self.amounts.size_unit = Some(1);
    }

    pub fn expect_keys(&mut self) {
        self.has_keys = true;
    }

    /// Records can be read with the layout only if it has no mismatch.
    pub fn layout_of(&self, names: &[String]) -> Layout {
        Layout::find(names, &self.partition, &self.mappings, self.is_access_log)
    }

    /// Tells the user of the choices in a layout that is about to be used.
    pub fn announce(&mut self, layout: &Layout, sink: &mut Sink) {
        layout.remarks.iter().for_each(|remark| sink.note(remark));
        self.lacks_bytes_read |= !layout.gives_bytes_read() && layout.dialect != Dialect::AccessLog;
        if layout.dialect == Dialect::Osdf {
            sink.mark_as_osdf();
        }
    }

    /// Whether whole numbers are seconds and bytes from here on, with nothing to learn from them or to wait for.
    pub fn takes_numbers_as_they_are(&self, layout: &Layout) -> bool {
        let is_plain = |field| {
            layout
                .get(field)
                .is_none_or(|column| matches!(column.unit, Unit::Unsaid | Unit::Time(TimeUnit::S) | Unit::Bytes(1)))
        };
        self.times.timestamps.is_settled()
            && matches!(self.times.unit, None | Some(TimeUnit::S))
            && matches!(self.amounts.size_unit, None | Some(1))
            && [Field::Time, Field::Size, Field::BytesRead].into_iter().all(is_plain)
    }

    /// Why a record is no request, even if its layout has a mismatch. `cells` gives the text in a column.
    pub fn reason_to_leave_out<'a>(layout: &'a Layout, cells: &'a dyn Fn(usize) -> &'a [u8]) -> Option<&'static str> {
        reason_to_leave_out(Record { layout, cells })
    }

    /// `cells` gives the text in the column of an index.
    pub fn read<'a>(
        &mut self,
        layout: &'a Layout,
        cells: &'a dyn Fn(usize) -> &'a [u8],
        place: Place,
        sink: &mut Sink,
    ) -> Result<(), Fault> {
        let record = Record { layout, cells };
        if let Some(reason) = layout.has_details.then(|| reason_to_leave_out(record)).flatten() {
            sink.leave_out(reason);
            return Ok(());
        }
        let mut tags = Tags::default();
        let mut request = Request {
            size: self.amounts.bytes(record, Field::Size)?,
            bytes_read: self.amounts.bytes(record, Field::BytesRead)?,
            ..Request::default()
        };
        if layout.has_details {
            request.bytes_read = self.bytes_read(record, &request, sink)?;
            if self.is_a_write(record, &request)? {
                sink.leave_out(WRITES);
                return Ok(());
            }
        }
        let period = self.times.period(record, &mut self.amounts, sink)?;
        let path = self.key(record)?;
        request.duration = period.duration;
        settle_size(record, &mut request, sink)?;
        if layout.has_details {
            self.read_details(record, &mut request, &mut tags, sink)?;
        }
        self.hand_in(Request { path: &path, ..request }, &tags, &period, place, sink)
    }

    /// Some collectors leave vector reads out of their totals, and some leave the parts at zero, so the most counts.
    fn bytes_read(&mut self, record: Record, request: &Request, sink: &mut Sink) -> Result<Option<u64>, Fault> {
        use Field::*;
        let at_close = self.amounts.bytes(record, BytesReadAtClose)?;
        let of_reads = self.amounts.sum(record, &[SingleBytes, VectorBytes])?;
        if let Some(bytes) = request.bytes_read.max(at_close).max(of_reads) {
            return Ok(Some(bytes));
        }
        let Some(bytes) = self.amounts.sum(record, &[BytesHit, BytesMissed, BytesBypassed])? else {
            return Ok(None);
        };
        // What XCache has prefetched counts as a hit even in a file's first access.
        let is_first = record.whole_number(AccessCount) == Some(1);
        let served = Served {
            bytes,
            file_size: request.size.unwrap_or(0),
            clients: None,
            is_cold: is_first || self.amounts.sum(record, &[BytesMissed, BytesBypassed, BytesFetched])? > Some(0),
        };
        Ok(Some(served.bytes_read(sink)))
    }

    /// In another program's log, what a read wrote may be the cache's own copy.
    fn is_a_write(&mut self, record: Record, request: &Request) -> Result<bool, Fault> {
        let is_of_a_server = matches!(record.layout.dialect, Dialect::Monitoring | Dialect::Osdf);
        let has_written = self.amounts.bytes(record, Field::BytesWritten)? > Some(0);
        Ok(has_written && (is_of_a_server || request.bytes_read.unwrap_or(0) == 0))
    }

    fn key<'a>(&self, record: Record<'a>) -> Result<Cow<'a, [u8]>, Fault> {
        let path = record.get(Field::Path);
        let prefixed = |prefix: Field| match record.text(prefix) {
            Some(prefix) => [prefix, b":", path].concat().into(),
            None => Cow::Borrowed(path),
        };
        let key = match (record.text(Field::PathHex), record.layout.dialect) {
            (Some(hex), _) => from_hex(hex)
                .ok_or_else(|| Fault::Bad(format!("path_hex {} is not hexadecimal", quoted(hex))))?
                .into(),
            (_, Dialect::Dcache) if matches!(path, b"" | b"/" | b"Unknown") => record.get(Field::FileId).into(),
            _ if path.is_empty() => path.into(),
            (_, Dialect::CmsPopularity) if digits(path).is_some() => prefixed(Field::Region),
            (_, Dialect::Rucio) if !path.contains(&b'/') && !path.contains(&b':') => prefixed(Field::Scope),
            // Under name mapping a key has no first slash, though its path on the disk has one.
            (_, Dialect::Gstream) if path[0] != b'/' => [b"/", path].concat().into(),
            (_, dialect) if dialect.has_keys() || self.has_keys => path.into(),
            _ => key_of(path),
        };
        if key.is_empty() {
            return Err(Fault::Bad("the path is empty".into()));
        }
        check_length("path", &key)?;
        Ok(key)
    }

    fn read_details<'a>(
        &mut self,
        record: Record<'a>,
        request: &mut Request<'a>,
        tags: &mut Tags<'a>,
        sink: &mut Sink,
    ) -> Result<(), Fault> {
        use Field::*;
        let label = |what, field| check_length(what, record.get(field)).map(|()| record.text(field));
        request.bytes_on_disk = self.amounts.bytes(record, BytesOnDisk)?;
        request.dataset = label("dataset", Dataset)?;
        request.data_type = label("data type", DataType)?;
        request.site = label("site", Site)?;
        request.client = record.text(Client).map(crc32c::crc32c);
        request.application = record
            .text(Application)
            .map(|name| &name[..name.len().min(APPLICATION_BYTES)]);
        request.ranges = store_ranges(record, request, sink)?;
        if let Some(cpu) = self.amounts.seconds(record, CpuTime)
            && let Some(io) = self.amounts.seconds(record, IoTime)
        {
            let local = record.truth(Local) == Some(true);
            request.job = Some(JobTimes { cpu, io, local });
        }
        tags.region = record.text(Region);
        tags.file_type = record.text(FileType);
        tags.success = record.truth(Success);
        sink.count_cache_settings(record.whole_number(BlockSize), record.whole_number(Prefetch), 1);
        Ok(())
    }

    fn hand_in(
        &mut self,
        request: Request,
        tags: &Tags,
        period: &Period,
        place: Place,
        sink: &mut Sink,
    ) -> Result<(), Fault> {
        if self.first_rounded_time.is_none() && is_rounded(&period.text) {
            self.first_rounded_time = Some((place, quoted(&period.text)));
        }
        let timestamps = &mut self.times.timestamps;
        match period.start {
            When::At(time) => {
                timestamps.release(sink)?;
                sink.accept(&Request { time, ..request }, tags)?;
            }
            When::Either { day_first, month_first } => {
                if let Some(row) = sink.prepare(&request, tags) {
                    timestamps.hold(
                        Waiting {
                            day_first,
                            month_first,
                            row,
                        },
                        place,
                        &period.text,
                    )?;
                }
            }
        }
        Ok(())
    }

    pub fn finish(self, sink: &mut Sink) -> Result<()> {
        if self.lacks_bytes_read {
            sink.note(
                "found no column of bytes read, so each request reads its whole file; --column bytes_read=NAME maps one",
            );
        }
        if let Some(size) = self.amounts.first_fraction {
            let advice = "if they are not bytes, give --size-unit";
            sink.warn(
                Place::WholeFile,
                format_args!("sizes such as {size} were rounded to whole bytes; {advice}"),
            );
        }
        if let Some(duration) = self.amounts.first_bad_duration {
            sink.warn(
                Place::WholeFile,
                format_args!("durations such as {duration} cannot be read, and were not used"),
            );
        }
        if let Some((place, time)) = self.first_rounded_time {
            sink.warn(
                place,
                format_args!("times such as {time} have lost their last digits, as in a spreadsheet"),
            );
        }
        self.times.timestamps.finish(sink)
    }
}

fn settle_size(record: Record, request: &mut Request, sink: &mut Sink) -> Result<(), Fault> {
    // Nothing can be read of an empty file, so this 0 stands for a size that was not known.
    if request.size == Some(0) && request.bytes_read > Some(0) {
        request.size = None;
    }
    if request.size.is_some() {
        if request.bytes_read.is_none() && record.layout.gives_bytes_read() {
            sink.note("some requests do not give the bytes read, and count as reading their whole file");
        }
        return Ok(());
    }
    if request.bytes_read.is_none() && !record.layout.dialect.may_lack_sizes() {
        return Err(Fault::Bad(match record.get(Field::Size) {
            [] => "the size is missing".into(),
            size => format!("the size {} is not a number of bytes", quoted(size)),
        }));
    }
    sink.note("some requests give no file size; the file's size elsewhere, or the most read of it, stands in");
    Ok(())
}

/// Whether a time like `1.51476E+09` has fewer digits than whole seconds need.
fn is_rounded(time: &[u8]) -> bool {
    matches!(time, [mantissa @ .., b'E', b'+', _, _] if mantissa.len() <= "1.51476".len())
}
