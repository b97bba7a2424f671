//! The flags that name logs and say how to read them.

mod names;
#[cfg(test)]
mod tests;
mod unmatched;

use super::progress;
use crate::settings::Settings;
use crate::state::Naming;
use crate::trace::{self, DateOrder, DecimalMark, Filter, Format, Log, Mapping, ReadOptions, TimeUnit, ValueOptions};
use anyhow::Result;
use encoding_rs::Encoding;
use std::io::Write;
use std::path::PathBuf;

#[derive(clap::Args, Clone, Debug, Default)]
pub struct Input {
    /// Files, folders, archives, or - for standard input; plain or compressed. They are merged by time
    #[arg(value_name = "LOG", required = true)]
    pub logs: Vec<PathBuf>,
    #[command(flatten)]
    reading: ReadingFlags,
    #[command(flatten)]
    filters: FilterFlags,
    #[command(flatten)]
    _end: EndOfHeadings,
}

/// Keeps the flags that a command declares after its input from falling under the input's last heading.
#[derive(clap::Args, Clone, Debug, Default)]
#[command(next_help_heading = None::<&str>)]
struct EndOfHeadings {}

#[derive(clap::Args, Clone, Debug, Default)]
#[command(next_help_heading = "Reading logs")]
struct ReadingFlags {
    /// The format of every log [default: recognised in each]
    #[arg(long, value_enum, ignore_case = true)]
    format: Option<Format>,
    /// Map unusual columns or keys, by name or by number, as in time=when,path=2,size=volume
    #[arg(
        long = "column",
        visible_alias = "columns",
        value_name = "FIELD=NAME",
        value_delimiter = ','
    )]
    columns: Vec<Mapping>,
    /// Skip and count the rows that cannot be read
    #[arg(long)]
    skip_bad_rows: bool,
    /// The code page of text that is neither UTF-8 nor UTF-16, such as windows-1252
    #[arg(long, value_name = "NAME", value_parser = encoding)]
    encoding: Option<&'static Encoding>,
    /// The order of day, month and year in dates such as 01/02/2018
    #[arg(long, value_enum, value_name = "ORDER", ignore_case = true)]
    date_order: Option<DateOrder>,
    /// The unit of times that are numbers [default: from the column's name or their size]
    #[arg(long, value_enum, value_name = "UNIT")]
    time_unit: Option<TimeUnit>,
    /// The unit of sizes and bytes read, such as KiB or MB [default: from the column's name, or bytes]
    #[arg(long, value_name = "UNIT", value_parser = size_unit)]
    size_unit: Option<u64>,
    /// The decimal mark in numbers such as 1.234
    #[arg(long, value_enum, value_name = "MARK")]
    decimal: Option<DecimalMark>,
}

#[derive(clap::Args, Clone, Debug, Default)]
#[command(next_help_heading = "Filters")]
struct FilterFlags {
    /// Keep requests from this day or moment on, such as 2018-03-01 (UTC)
    #[arg(long, value_name = "DATE", value_parser = start_of)]
    from: Option<f64>,
    /// Keep requests up to the end of this day, or before this moment
    #[arg(long, value_name = "DATE", value_parser = end_of)]
    to: Option<f64>,
    /// Keep these regions: the log's column, or the middle of a site's name, as "it" in T2_IT_Bari
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    region: Vec<String>,
    /// Keep these sites
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    site: Vec<String>,
    /// Keep these data types, such as data,mc: the log's column, or a part of the path
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    data_type: Vec<String>,
    /// Keep these file types, such as MINIAOD,MINIAODSIM: the log's column, or a part of the path
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    file_type: Vec<String>,
    /// Keep only the requests of jobs that succeeded
    #[arg(long)]
    successful_jobs: bool,
}

impl Input {
    /// Reads every log, and prints what the user should know about them to standard error.
    pub fn load(&self) -> Result<Log> {
        self.load_with_notes(|_| Vec::new())
    }

    /// As `load`, with a note for a dataset regex or table that matches no file.
    pub fn load_for_naming(&self, naming: &Naming) -> Result<Log> {
        self.load_with_notes(|log| unmatched::of_naming(naming, log))
    }

    /// As `load_for_naming`, and the same for each rule.
    pub fn load_for(&self, settings: &Settings) -> Result<Log> {
        self.load_with_notes(|log| {
            [
                unmatched::of_rules(settings, log),
                unmatched::of_naming(settings.naming(), log),
            ]
            .concat()
        })
    }

    fn load_with_notes(&self, notes: impl FnOnce(&Log) -> Vec<String>) -> Result<Log> {
        let mut log = self.to_input().read_with_progress(|length| match length {
            Some(bytes) => progress::steps("Reading", bytes),
            None => progress::bytes("Reading"),
        })?;
        let notes = notes(&log);
        log.summary_mut().notes.extend(notes);
        let mut out = std::io::stderr().lock();
        for (kind, remarks) in [("warning", &log.summary().warnings), ("note", &log.summary().notes)] {
            for remark in remarks {
                // Nobody is listening if this fails.
                writeln!(out, "{kind}: {remark}").ok();
            }
        }
        Ok(log)
    }

    fn to_input(&self) -> trace::Input {
        let Self {
            logs, reading, filters, ..
        } = self.clone();
        trace::Input {
            logs,
            options: ReadOptions {
                format: reading.format,
                skip_bad_rows: reading.skip_bad_rows,
                encoding: reading.encoding,
                values: ValueOptions {
                    columns: reading.columns,
                    date_order: reading.date_order,
                    time_unit: reading.time_unit,
                    size_unit: reading.size_unit,
                    decimal: reading.decimal,
                },
            },
            filter: Filter {
                from: filters.from,
                to: filters.to,
                region: filters.region,
                site: filters.site,
                data_type: filters.data_type,
                file_type: filters.file_type,
                successful_jobs: filters.successful_jobs,
            },
        }
    }
}

fn encoding(label: &str) -> Result<&'static Encoding, &'static str> {
    let label = label.to_ascii_lowercase().replace("latin-", "latin");
    Encoding::for_label_no_replacement(label.as_bytes()).ok_or("expected a name like windows-1252, latin1 or shift_jis")
}

fn size_unit(name: &str) -> Result<u64, &'static str> {
    trace::parse_size_unit(name).ok_or("expected a unit like B, KiB or MB")
}

/// A date, or Unix seconds.
fn start_of(text: &str) -> Result<f64, &'static str> {
    trace::parse_date(text)
        .or_else(|| text.parse().ok().filter(|seconds: &f64| seconds.is_finite()))
        .ok_or("expected a date like 2018-03-01 or 2018-03-01T12:00:00Z, or Unix seconds")
}

fn end_of(text: &str) -> Result<f64, &'static str> {
    let is_a_day = trace::parse_date(text).is_some() && !text.contains([':', 'T']);
    start_of(text).map(|start| if is_a_day { start + 86_400.0 } else { start })
}
