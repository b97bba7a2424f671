//! Finds what each column or key holds, from its name.

use super::timestamps::TimeUnit;
use crate::config::Size;
use crate::trace::text::quoted;
use once_cell::sync::Lazy;
use std::collections::HashMap;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Field {
    Time,
    Date,
    End,
    Duration,
    CpuTime,
    IoTime,
    Size,
    BytesRead,
    BytesOnDisk,
    BytesWritten,
    SingleBytes,
    VectorBytes,
    BytesHit,
    BytesMissed,
    BytesBypassed,
    Path,
    PathHex,
    Dataset,
    DataType,
    FileType,
    Site,
    Region,
    Success,
    Local,
}

/// The names of each field, best first. The first is the one that `--column` takes.
#[rustfmt::skip]
const NAMES: [(Field, &str); 24] = [
    (Field::Time, "time start_time open_time attach_t access_time timestamp ts datetime event_time event_timestamp \
                   unix_time unix_timestamp epoch request_time req_time clock_time ots start opened opened_at t"),
    (Field::Date, "date req_day day"),
    (Field::End, "end_time close_time detach_t cts"),
    (Field::Duration, "duration operation_time"),
    (Field::CpuTime, "cpu_time"),
    (Field::IoTime, "io_time"),
    (Field::Size, "size file_size fsize obj_size object_size content_length osize length bytes"),
    (Field::BytesRead, "bytes_read read_bytes_at_close read_bytes bytes_transferred transferred_bytes bytes_sent rb"),
    (Field::BytesOnDisk, "bytes_on_disk"),
    (Field::BytesWritten, "write_bytes_at_close write"),
    (Field::SingleBytes, "read"),
    (Field::VectorBytes, "readv"),
    (Field::BytesHit, "b_hit"),
    (Field::BytesMissed, "b_miss"),
    (Field::BytesBypassed, "b_bypass"),
    (Field::Path, "path lfn file_lfn logical_file_name file_path full_path pathname filename fname file pfn url uri \
                   object_name object obj_id object_id key name file_id fid"),
    (Field::PathHex, "path_hex"),
    (Field::Dataset, "dataset dataset_name"),
    (Field::DataType, "data_type"),
    (Field::FileType, "file_type data_tier"),
    (Field::Site, "site site_name server_site"),
    (Field::Region, "region"),
    (Field::Success, "success job_success"),
    (Field::Local, "local protocol"),
];

static BY_NAME: Lazy<HashMap<String, (Field, usize)>> = Lazy::new(|| {
    let ranked = |&(field, names): &(Field, &'static str)| {
        names
            .split_whitespace()
            .enumerate()
            .map(move |(rank, name)| (bare(name), (field, rank)))
    };
    NAMES.iter().flat_map(ranked).collect()
});

impl Field {
    pub fn name(self) -> &'static str {
        NAMES[self as usize].1.split(' ').next().unwrap_or_default()
    }

    fn takes(self, unit: Unit) -> bool {
        match unit {
            Unit::Time(_) | Unit::Unsaid => (self as usize) < Self::Size as usize,
            Unit::Bytes(_) => (Self::Size as usize..Self::Path as usize).contains(&(self as usize)),
        }
    }
}

/// A name without its case, spaces and punctuation.
fn bare(name: &str) -> String {
    name.chars()
        .filter(|letter| letter.is_alphanumeric())
        .flat_map(char::to_lowercase)
        .collect()
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Unit {
    #[default]
    Unsaid,
    Time(TimeUnit),
    Bytes(u64),
}

impl Unit {
    pub fn parse(word: &str) -> Option<Self> {
        let word = bare(word);
        Some(match word.strip_prefix("in").unwrap_or(&word) {
            "utc" | "gmt" | "unix" | "epoch" | "iso" => Self::Unsaid,
            "s" | "sec" | "secs" | "seconds" => Self::Time(TimeUnit::S),
            "ms" | "msec" | "millis" | "milliseconds" => Self::Time(TimeUnit::Ms),
            "us" | "µs" | "usec" | "micros" | "microseconds" => Self::Time(TimeUnit::Us),
            "ns" | "nanos" | "nanoseconds" => Self::Time(TimeUnit::Ns),
            "byte" | "bytes" => Self::Bytes(1),
            unit if unit.ends_with('b') && unit.starts_with(char::is_alphabetic) => {
                Self::Bytes(format!("1{unit}").parse::<Size>().ok()?.0)
            }
            _ => return None,
        })
    }
}

/// One `FIELD=NAME` of `--column`.
#[derive(Clone, Debug)]
pub struct Mapping {
    field: Field,
    name: String,
}

impl std::str::FromStr for Mapping {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (field, name) = text.split_once('=').ok_or("expected FIELD=NAME, such as path=object")?;
        let Some(&(field, _)) = BY_NAME.get(&bare(field)) else {
            let fields: Vec<_> = NAMES.iter().map(|(field, _)| field.name()).collect();
            return Err(format!("the fields are {}", fields.join(", ")));
        };
        Ok(Self {
            field,
            name: name.trim().to_owned(),
        })
    }
}

impl Mapping {
    /// The index of the column, if it is given by number.
    pub fn position(&self) -> Option<usize> {
        self.name.parse::<usize>().ok()?.checked_sub(1)
    }

    fn find(&self, names: &[String]) -> Option<usize> {
        let like = |name: &str| !bare(name).is_empty() && bare(name) == bare(&self.name);
        (names.iter().position(|name| *name == self.name))
            .or_else(|| self.position().filter(|&index| index < names.len()))
            .or_else(|| names.iter().position(|name| like(name)))
            .or_else(|| names.iter().position(|name| like(last_part(name))))
    }
}

/// `file_lfn` of `data.file_lfn`.
fn last_part(name: &str) -> &str {
    name.rsplit('.').next().unwrap_or(name)
}

#[derive(Clone, Copy, Debug)]
pub struct Column {
    pub index: usize,
    pub unit: Unit,
}

#[derive(Clone, Debug, Default)]
pub struct Layout {
    columns: [Option<Column>; NAMES.len()],
    /// Whether there is more than a time, a path, a size and the bytes read.
    pub has_details: bool,
    /// The papers' CMS popularity data, whose files may be numbers that count up within each region.
    pub is_cms_popularity: bool,
    pub is_monitoring: bool,
    /// Choices between likely columns, which the user should hear of.
    pub remarks: Vec<String>,
}

#[derive(Debug)]
pub enum Mismatch {
    /// What is lacking, and how many of time, path and size were found.
    Lacks(String, usize),
    Ambiguous(String),
}

/// The field that a name stands for, how well it does, and the unit that it gives.
fn meaning(name: &str) -> Option<(Field, usize, Unit)> {
    const LONGEST: usize = 48;
    let known = |name: String| {
        let whole = BY_NAME.get(&name).map(|&(field, rank)| (field, rank, Unit::Unsaid));
        whole.or_else(|| {
            name.char_indices()
                .rev()
                .filter(|_| name.len() <= LONGEST)
                .find_map(|(at, _)| {
                    let &(field, rank) = BY_NAME.get(&name[..at]).filter(|_| at > 1)?;
                    Unit::parse(&name[at..])
                        .filter(|unit| field.takes(*unit))
                        .map(|unit| (field, rank, unit))
                })
        })
    };
    // Of two names that differ only in their nesting or their unit, the plain one wins.
    let weigh = |nested: bool| {
        move |(field, rank, unit)| {
            (
                field,
                rank * 4 + 2 * usize::from(nested) + usize::from(unit != Unit::Unsaid),
                unit,
            )
        }
    };
    let nested = || name.contains('.').then(|| known(bare(last_part(name))))?;
    known(bare(name))
        .map(weigh(false))
        .or_else(|| nested().map(weigh(true)))
}

impl Layout {
    /// `size_is_needed` is false for the one log that may know no sizes, the plugin's own.
    pub fn find(names: &[String], mappings: &[Mapping], size_is_needed: bool) -> Result<Self, Mismatch> {
        let mut layout = Self::default();
        let mut lacking = Vec::new();
        for mapping in mappings {
            let Some(index) = mapping.find(names) else {
                lacking.push(format!("{}, which --column names", quoted(mapping.name.as_bytes())));
                continue;
            };
            let mut words = names[index]
                .rsplit(|letter: char| !letter.is_alphanumeric())
                .filter(|word| !word.is_empty());
            let unit = words.next().filter(|_| words.next().is_some()).and_then(Unit::parse);
            let unit = unit.filter(|unit| mapping.field.takes(*unit)).unwrap_or_default();
            layout.columns[mapping.field as usize] = Some(Column { index, unit });
        }
        let has = |wanted: &str| names.iter().any(|name| bare(last_part(name)) == wanted);
        layout.is_cms_popularity = has("reqday");
        layout.is_monitoring = has("readbytesatclose") || has("readv");
        let tie = layout.choose(names, mappings);
        layout.settle();

        let needs = [
            ("the time", layout.has_any(&[Field::Time])),
            ("the path", layout.has_any(&[Field::Path, Field::PathHex])),
            (
                "the size",
                !size_is_needed || layout.has_any(&[Field::Size, Field::BytesRead, Field::VectorBytes]),
            ),
        ];
        let found = needs.iter().filter(|(_, found)| *found).count();
        if lacking.is_empty() {
            lacking.extend(
                needs
                    .iter()
                    .filter(|(_, found)| !found)
                    .map(|(need, _)| need.to_string()),
            );
        }
        if !lacking.is_empty() {
            return Err(Mismatch::Lacks(lacking.join(" or "), found));
        }
        tie.map_or(Ok(layout), |tie| Err(Mismatch::Ambiguous(tie)))
    }

    /// Gives each field that is not mapped its best column. Returns a tie that matters, if there is one.
    fn choose(&mut self, names: &[String], mappings: &[Mapping]) -> Option<String> {
        let is_free = |index: usize| self.columns.iter().flatten().all(|column| column.index != index);
        let mut candidates: Vec<_> = (names.iter().enumerate().filter(|(index, _)| is_free(*index)))
            .filter_map(|(index, name)| meaning(name).map(|(field, rank, unit)| (field, rank, Column { index, unit })))
            .filter(|(field, ..)| mappings.iter().all(|mapping| mapping.field != *field))
            .collect();
        candidates.sort_by_key(|&(field, rank, _)| (field as usize, rank));
        let mut tie = None;
        for rivals in candidates.chunk_by(|left, right| left.0 == right.0) {
            let (field, rank, column) = rivals[0];
            self.columns[field as usize] = Some(column);
            let matters = matches!(field, Field::Time | Field::Path | Field::Size | Field::BytesRead);
            let Some(&(_, next_rank, next)) = rivals.get(1).filter(|_| matters) else {
                continue;
            };
            let [best, next] = [column, next].map(|column| quoted(names[column.index].as_bytes()));
            let field = field.name();
            if next_rank == rank {
                tie = Some(format!(
                    "both {best} and {next} could be the {field}; choose with --column {field}=NUMBER"
                ));
            } else if !self.is_monitoring {
                self.remarks.push(format!(
                    "{best} is read as the {field}, not {next}; --column {field}=NAME changes that"
                ));
            }
        }
        tie
    }

    fn settle(&mut self) {
        use Field::*;
        // Without `readv` beside them, `read` and `write` could mean anything.
        if !self.is_monitoring {
            (self.columns[SingleBytes as usize], self.columns[BytesWritten as usize]) = (None, None);
        }
        for stand_in in [Date, End] {
            if self.columns[Time as usize].is_none() {
                self.columns[Time as usize] = self.columns[stand_in as usize].take();
            }
        }
        let is_detail = |field: Field| !matches!(field, Time | Path | Size | BytesRead);
        self.has_details = NAMES
            .iter()
            .any(|&(field, _)| is_detail(field) && self.get(field).is_some());
    }

    fn has_any(&self, fields: &[Field]) -> bool {
        fields.iter().any(|&field| self.get(field).is_some())
    }

    #[inline]
    pub fn get(&self, field: Field) -> Option<Column> {
        self.columns[field as usize]
    }

    pub fn uses(&self, index: usize) -> bool {
        self.columns.iter().flatten().any(|column| column.index == index)
    }

    /// Gives a column the unit that its file states elsewhere than in its name.
    pub fn set_unit(&mut self, index: usize, unit: Unit) {
        for (column, (field, _)) in self.columns.iter_mut().zip(NAMES) {
            if let Some(column) = column
                .as_mut()
                .filter(|column| column.index == index && field.takes(unit))
            {
                column.unit = unit;
            }
        }
    }
}

impl Mismatch {
    /// `kind` is "column" or "key".
    pub fn explain(&self, kind: &str, names: &[String]) -> String {
        const SHOWN: usize = 12;
        match self {
            Self::Ambiguous(cause) => cause.clone(),
            Self::Lacks(lacking, _) => {
                let mut shown: Vec<_> = names.iter().take(SHOWN).map(|name| quoted(name.as_bytes())).collect();
                shown.extend((names.len() > SHOWN).then(|| "...".to_owned()));
                format!(
                    "found no {kind} for {lacking} among [{}]; map them with --column time=NAME,path=NAME,size=NAME",
                    shown.join(", ")
                )
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_is_in_the_order_of_the_fields_and_names_nothing_twice() {
        assert!(
            NAMES
                .iter()
                .enumerate()
                .all(|(index, (field, _))| *field as usize == index)
        );
        assert_eq!(
            BY_NAME.len(),
            NAMES
                .iter()
                .map(|(_, names)| names.split_whitespace().count())
                .sum::<usize>()
        );
    }

    #[test]
    fn names_give_their_field_and_unit() {
        for (name, field, unit) in [
            ("File Size (GiB)", Field::Size, Unit::Bytes(1 << 30)),
            ("sizeInBytes", Field::Size, Unit::Bytes(1)),
            ("bytes_read_MB", Field::BytesRead, Unit::Bytes(1_000_000)),
            ("@timestamp", Field::Time, Unit::Unsaid),
            ("time [ms]", Field::Time, Unit::Time(TimeUnit::Ms)),
            ("_source.data.file_lfn", Field::Path, Unit::Unsaid),
        ] {
            assert_eq!(
                meaning(name).map(|(field, _, unit)| (field, unit)),
                Some((field, unit)),
                "{name}"
            );
        }
        assert_eq!(["blk_size", "size_ms", "files", ""].map(meaning), [None; 4]);
    }
}
