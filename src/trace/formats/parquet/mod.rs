//! Parquet. Only the columns in use are read, a batch at a time, and their values go on as text.

mod guards;
mod pages;

pub use guards::MAGIC;

use crate::trace::fault::Place;
use crate::trace::io::lines::MAX_LINE;
use crate::trace::sink::Sink;
use crate::trace::values::TimeUnit;
use crate::trace::values::fields::Unit;
use crate::trace::values::reader::RecordReader;
use anyhow::{Context, Result, bail, ensure};
use guards::{check_footer, guarded};
use pages::Pages;
use parquet::basic::{self, ConvertedType, LogicalType};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader};
use parquet::data_type::{DataType, Int96};
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::schema::types::ColumnDescriptor;
use std::fs::File;
use std::io::Write;
use std::sync::Arc;

/// With values as long as a line may be, this many rows of a column take 128 MiB.
const BATCH: usize = 128;

pub fn read(file: File, mut records: RecordReader, progress: &dyn Fn(u64), sink: &mut Sink) -> Result<()> {
    let length = file.metadata()?.len();
    let reader = guarded(|| check_footer(&file).and_then(|()| Ok(SerializedFileReader::new(file.try_clone()?)?)))?;
    let file = Arc::new(file);
    let schema = reader.metadata().file_metadata().schema_descr();
    // A list has no one value for a row.
    let name = |column: &ColumnDescriptor| (column.max_rep_level() == 0).then(|| column.path().string());
    let names: Vec<_> = schema
        .columns()
        .iter()
        .map(|column| name(column).unwrap_or_default())
        .collect();
    let mut layout = records.layout_of(&names);
    if let Some(mismatch) = &layout.mismatch {
        bail!(mismatch.explain("column", &names));
    }
    let used: Vec<_> = (0..names.len()).filter(|&index| layout.uses(index)).collect();
    ensure!(
        !used.is_empty(),
        "has none of a log's columns but those in the names of its folders"
    );
    for &index in &used {
        if let Some(unit) = time_unit(&schema.column(index)) {
            layout.set_unit(index, Unit::Time(unit));
        }
    }
    records.announce(&layout, sink);

    let mut batches: Vec<_> = names.iter().map(|_| Batch::default()).collect();
    let mut row = 0;
    for group in 0..reader.num_row_groups() {
        let open = || {
            let pages = |index| Pages::open(&file, reader.metadata().row_group(group), index).map(Box::new);
            used.iter()
                .map(|&index| Ok(get_column_reader(schema.column(index), pages(index)?)))
                .collect::<Result<Vec<_>>>()
        };
        let mut columns = guarded(open)?;
        progress(length / reader.num_row_groups() as u64);
        loop {
            for (&index, column) in used.iter().zip(&mut columns) {
                guarded(|| batches[index].fill(column, &schema.column(index)))
                    .with_context(|| format!("after row {row}"))?;
            }
            let count = batches[used[0]].ends.len();
            let are_even = used.iter().all(|&index| batches[index].ends.len() == count);
            ensure!(are_even, "after row {row}: the columns differ in length");
            if count == 0 {
                break;
            }
            for within in 0..count {
                row += 1;
                let outcome = records.read(&layout, &|index| batches[index].get(within), Place::Row(row), sink);
                outcome.or_else(|fault| sink.reject(Place::Row(row), 0, fault))?;
            }
        }
    }
    records.finish(sink)
}

fn time_unit(column: &ColumnDescriptor) -> Option<TimeUnit> {
    match (column.logical_type_ref(), column.converted_type()) {
        (
            Some(LogicalType::Timestamp {
                unit: basic::TimeUnit::NANOS,
                ..
            }),
            _,
        ) => Some(TimeUnit::Ns),
        (_, ConvertedType::TIMESTAMP_MILLIS) => Some(TimeUnit::Ms),
        (_, ConvertedType::TIMESTAMP_MICROS) => Some(TimeUnit::Us),
        _ => (column.physical_type() == basic::Type::INT96).then_some(TimeUnit::Us),
    }
}

/// Of a column with times of day. Zero for any other.
fn ticks_per_second(column: &ColumnDescriptor) -> i128 {
    match (column.logical_type_ref(), column.converted_type()) {
        (_, ConvertedType::TIME_MILLIS) => 1_000,
        (_, ConvertedType::TIME_MICROS) => 1_000_000,
        (Some(LogicalType::Time { .. }), _) => 1_000_000_000,
        _ => 0,
    }
}

/// Some rows of one column, as text. A null is empty.
#[derive(Default)]
struct Batch {
    text: Vec<u8>,
    ends: Vec<usize>,
}

impl Batch {
    fn get(&self, row: usize) -> &[u8] {
        &self.text[if row == 0 { 0 } else { self.ends[row - 1] }..self.ends[row]]
    }

    fn fill(&mut self, reader: &mut ColumnReader, column: &ColumnDescriptor) -> Result<()> {
        let kind = column.converted_type();
        let ticks_per_second = ticks_per_second(column);
        let integer = |out: &mut Vec<u8>, value: i128| match kind {
            // As text, so that a day and a time of day join as they do in other formats.
            ConvertedType::DATE => {
                let days = jiff::SignedDuration::from_hours(24 * i64::from(value as i32));
                write!(out, "{}", jiff::civil::date(1970, 1, 1).saturating_add(days))
            }
            _ if ticks_per_second > 0 => {
                let seconds = value / ticks_per_second;
                let microseconds = value % ticks_per_second * 1_000_000 / ticks_per_second;
                write!(
                    out,
                    "{:02}:{:02}:{:02}.{microseconds:06}",
                    seconds / 3600,
                    seconds / 60 % 60,
                    seconds % 60
                )
            }
            ConvertedType::DECIMAL => write!(out, "{value}e-{}", column.type_scale()),
            _ => write!(out, "{value}"),
        };
        let bytes = |out: &mut Vec<u8>, value: &[u8]| match value {
            [first, rest @ ..] if kind == ConvertedType::DECIMAL && rest.len() < size_of::<i128>() => integer(
                out,
                rest.iter()
                    .fold((*first as i8).into(), |sum, &byte| sum << 8 | i128::from(byte)),
            ),
            _ => out.write_all(value),
        };
        match reader {
            ColumnReader::BoolColumnReader(reader) => {
                self.fill_with(reader, column, |out, value| write!(out, "{value}"))
            }
            ColumnReader::Int32ColumnReader(reader) => self.fill_with(reader, column, |out, &value| {
                integer(
                    out,
                    if kind == ConvertedType::UINT_32 {
                        (value as u32).into()
                    } else {
                        value.into()
                    },
                )
            }),
            ColumnReader::Int64ColumnReader(reader) => self.fill_with(reader, column, |out, &value| {
                integer(
                    out,
                    if kind == ConvertedType::UINT_64 {
                        (value as u64).into()
                    } else {
                        value.into()
                    },
                )
            }),
            ColumnReader::Int96ColumnReader(reader) => self.fill_with(reader, column, |out, value| {
                integer(out, Int96::to_micros(value).into())
            }),
            ColumnReader::FloatColumnReader(reader) => {
                self.fill_with(reader, column, |out, &value| write!(out, "{}", f64::from(value)))
            }
            ColumnReader::DoubleColumnReader(reader) => {
                self.fill_with(reader, column, |out, value| write!(out, "{value}"))
            }
            ColumnReader::ByteArrayColumnReader(reader) => {
                self.fill_with(reader, column, |out, value| bytes(out, value.data()))
            }
            ColumnReader::FixedLenByteArrayColumnReader(reader) => {
                self.fill_with(reader, column, |out, value| bytes(out, value.data()))
            }
        }
    }

    fn fill_with<T: DataType>(
        &mut self,
        reader: &mut ColumnReaderImpl<T>,
        column: &ColumnDescriptor,
        write: impl Fn(&mut Vec<u8>, &T::T) -> std::io::Result<()>,
    ) -> Result<()> {
        let mut levels = Vec::new();
        let mut values = Vec::new();
        let (rows, ..) = reader.read_records(BATCH, Some(&mut levels), None, &mut values)?;
        self.text.clear();
        self.ends.clear();
        let mut values = values.iter();
        for row in 0..rows {
            let start = self.text.len();
            if levels.get(row).is_none_or(|&level| level == column.max_def_level()) {
                write(&mut self.text, values.next().context("a value is missing")?)?;
            }
            if self.text.len() - start > MAX_LINE {
                bail!("a value is longer than the limit of {} MiB", MAX_LINE >> 20);
            }
            self.ends.push(self.text.len());
        }
        Ok(())
    }
}
