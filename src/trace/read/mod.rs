//! The readers, one a format, and the choice between them.

mod cells;
pub mod cinfo;
mod clock;
mod columns;
mod csv;
pub mod dates;
mod eos;
mod gstream;
mod json;
mod lines;
mod numbers;
mod parquet;
mod plain;
mod source;
mod table;

use super::intake::{Intake, Place};
use anyhow::{Context, Result};
use columns::{Mapping, Unit};
use encoding_rs::Encoding;
use indicatif::ProgressBar;
use lines::Lines;
use std::fs::File;
use std::io::Read;

/// How much of a file decides its format: more than the longest datagram.
const RECOGNISED_BY: usize = 96 << 10;

#[derive(clap::ValueEnum, Clone, Copy, Debug, PartialEq)]
pub enum Format {
    /// CSV or TSV, the CMS popularity data among them
    #[value(aliases = ["tsv", "cms"])]
    Csv,
    /// JSON Lines or an array: detailed monitoring, the plugin's access log, or any other
    #[value(aliases = ["jsonl", "monitoring", "access-log"])]
    Json,
    /// XCache's g-stream
    #[value(alias = "g-stream")]
    Gstream,
    /// EOS report logs
    Eos,
    /// A cache's .cinfo files
    Cinfo,
    Parquet,
}

#[derive(clap::Args, Clone, Debug, Default)]
#[command(next_help_heading = "Reading logs")]
pub struct Options {
    /// The format of every log [default: recognised in each]
    #[arg(long, value_enum, ignore_case = true)]
    pub format: Option<Format>,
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
    pub skip_bad_rows: bool,
    /// The code page of text that is neither UTF-8 nor UTF-16, such as windows-1252
    #[arg(long, value_name = "NAME", value_parser = encoding)]
    encoding: Option<&'static Encoding>,
    /// The order of day, month and year in dates such as 01/02/2018
    #[arg(long, value_enum, value_name = "ORDER", ignore_case = true)]
    date_order: Option<dates::DateOrder>,
    /// The unit of times that are numbers [default: from the column's name or their size]
    #[arg(long, value_enum, value_name = "UNIT")]
    time_unit: Option<clock::TimeUnit>,
    /// The unit of sizes and bytes read, such as KiB or MB [default: from the column's name, or bytes]
    #[arg(long, value_name = "UNIT", value_parser = size_unit)]
    size_unit: Option<u64>,
    /// The decimal mark in numbers such as 1.234
    #[arg(long, value_enum, value_name = "MARK")]
    decimal: Option<numbers::DecimalMark>,
}

fn encoding(label: &str) -> Result<&'static Encoding, &'static str> {
    let label = label.to_ascii_lowercase().replace("latin-", "latin");
    Encoding::for_label_no_replacement(label.as_bytes()).ok_or("expected a name like windows-1252, latin1 or shift_jis")
}

fn size_unit(name: &str) -> Result<u64, &'static str> {
    if let Some(Unit::Bytes(bytes)) = Unit::parse(name) {
        Ok(bytes)
    } else {
        Err("expected a unit like B, KiB or MB")
    }
}

/// The file is no log at all, which in a folder need not be an error.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Unrecognised(String);

/// Reads any number of logs into one intake.
pub struct Readers<'a> {
    options: &'a Options,
    sessions: eos::Sessions,
    /// Counts the bytes of the input. Only a reader that goes past its stream has to move it.
    bar: &'a ProgressBar,
}

impl<'a> Readers<'a> {
    pub fn new(options: &'a Options, bar: &'a ProgressBar) -> Self {
        Self {
            options,
            sessions: eos::Sessions::default(),
            bar,
        }
    }

    /// `file` is what `stream` reads, if that can be read in any order. `name` is the cache's key for a `.cinfo`.
    pub fn read(&mut self, stream: impl Read, file: Option<&File>, name: &[u8], intake: &mut Intake) -> Result<()> {
        let (start, mut stream) = source::decompress(Box::new(stream))?;
        let binary = match &start {
            start if start.starts_with(parquet::MAGIC) => Some(Format::Parquet),
            start => cinfo::recognises(start).then_some(Format::Cinfo),
        };
        match (self.options.format.or(binary), source::advice(&start)) {
            (Some(Format::Parquet), _) => parquet::read(seekable(file, stream)?, self.options, self.bar, intake),
            (Some(Format::Cinfo), _) => {
                cinfo::read(crate::xrootd::cinfo::Cinfo::read_from(&mut stream, 0), name, intake)
            }
            (_, Some(advice)) => anyhow::bail!(advice),
            (_, None) => self.read_text(
                Lines::new(source::decode(&start, stream, self.options.encoding)?),
                intake,
            ),
        }
    }

    fn read_text(&mut self, mut lines: Lines, intake: &mut Intake) -> Result<()> {
        let start = lines.peek(RECOGNISED_BY)?;
        if start.len() < RECOGNISED_BY && start.trim_ascii().is_empty() {
            intake.warn(Place::WholeFile, "is empty");
        }
        match self.options.format.map_or_else(|| recognise(start), Ok)? {
            Format::Json => json::read(&mut lines, self.options, intake)?,
            Format::Gstream => gstream::read(&mut lines, intake)?,
            Format::Eos => self.sessions.read(&mut lines, intake)?,
            _ => csv::read(&mut lines, self.options, intake)?,
        }
        if lines.cut_short {
            intake.warn(
                lines.next_place(),
                "the compressed data is cut off here; what came before was read",
            );
        }
        Ok(())
    }

    pub fn finish(self, intake: &mut Intake) -> Result<()> {
        self.sessions.finish(intake)
    }
}

fn recognise(start: &[u8]) -> Result<Format, Unrecognised> {
    let first_line = json::first_lines(start).next().unwrap_or_default();
    let opens_an_array = |rest: &[u8]| matches!(rest.trim_ascii_start(), [] | [b'{' | b'[' | b']', ..]);
    Ok(match first_line {
        _ if gstream::recognises(start) => Format::Gstream,
        _ if first_line.contains(&0) => {
            return Err(Unrecognised(
                "is not text, nor a log in any known format; --format names one".into(),
            ));
        }
        [b'{', ..] => Format::Json,
        [b'[', rest @ ..] if opens_an_array(rest) => Format::Json,
        // A log that was cut by size starts within a line.
        _ if json::first_lines(start).take(2).any(eos::recognises) => Format::Eos,
        _ if json::has_a_record_a_line(start) => Format::Json,
        _ => Format::Csv,
    })
}

/// Parquet is read from its end, so a pipe or a compressed file is copied first.
fn seekable(file: Option<&File>, mut stream: source::Stream) -> Result<File> {
    use std::os::unix::fs::FileExt;
    let mut magic = [0; parquet::MAGIC.len()];
    if let Some(file) = file.filter(|file| file.read_exact_at(&mut magic, 0).is_ok() && magic == parquet::MAGIC) {
        return Ok(file.try_clone()?);
    }
    let mut copy = tempfile::tempfile().context("cannot make a temporary file; set TMPDIR")?;
    std::io::copy(&mut stream, &mut copy).context("cannot be copied to a temporary file")?;
    Ok(copy)
}
