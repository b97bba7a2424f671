//! Parquet. Only the columns in use are read, a batch at a time, and their values go on as text.

mod guards;

pub use guards::MAGIC;

use crate::trace::fault::Place;
use crate::trace::io::lines::MAX_LINE;
use crate::trace::sink::Sink;
use crate::trace::values::columns::{Layout, Unit};
use crate::trace::values::record::RecordReader;
use crate::trace::values::{TimeUnit, ValueOptions};
use anyhow::{Context, Result, anyhow, bail, ensure};
use guards::{CheckedPages, check_footer, guarded};
use parquet::basic::{self, ConvertedType, LogicalType};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader};
use parquet::data_type::{DataType, Int96};
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::schema::types::ColumnDescriptor;
use std::fs::File;
use std::io::Write;

const BATCH: usize = 1024;

pub fn read(file: File, options: &ValueOptions, progress: &dyn Fn(u64), sink: &mut Sink) -> Result<()> {
    let length = file.metadata()?.len();
    let reader = guarded(|| check_footer(&file).and_then(|()| Ok(SerializedFileReader::new(file)?)))?;
    let schema = reader.metadata().file_metadata().schema_descr();
    // A list has no one value for a row.
    let name = |column: &ColumnDescriptor| (column.max_rep_level() == 0).then(|| column.path().string());
    let names: Vec<_> = schema
        .columns()
        .iter()
        .map(|column| name(column).unwrap_or_default())
        .collect();
    let mut layout =
        Layout::find(&names, &options.columns, true).map_err(|mismatch| anyhow!(mismatch.explain("column", &names)))?;
    let used: Vec<_> = (0..names.len()).filter(|&index| layout.uses(index)).collect();
    for &index in &used {
        if let Some(unit) = time_unit(&schema.column(index)) {
            layout.set_unit(index, Unit::Time(unit));
        }
    }
    let mut table = RecordReader::new(options, None);
    table.set_layout(layout, sink);

    let mut batches: Vec<_> = names.iter().map(|_| Batch::default()).collect();
    let mut row = 0;
    for group in 0..reader.num_row_groups() {
        let open = || {
            let group = reader.get_row_group(group)?;
            let pages = |index| {
                group
                    .get_column_page_reader(index)
                    .map(|pages| Box::new(CheckedPages(pages)))
            };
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
                let outcome = table.row(|index| batches[index].get(within), Place::Row(row), sink);
                outcome.or_else(|fault| sink.reject(Place::Row(row), fault))?;
            }
        }
    }
    table.finish(sink)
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
        (_, ConvertedType::DATE) => Some(TimeUnit::S),
        _ => (column.physical_type() == basic::Type::INT96).then_some(TimeUnit::Us),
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
        let integer = |out: &mut Vec<u8>, value: i128| match kind {
            ConvertedType::DATE => write!(out, "{}", value * 86_400),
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
        let (mut levels, mut values) = (Vec::new(), Vec::new());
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
