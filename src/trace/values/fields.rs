//! The fields that a log can have, and the names and units under which columns and keys give them.

use super::timestamps::TimeUnit;
use crate::config::Size;
use once_cell::sync::Lazy;
use std::collections::HashMap;

/// Times come first, then numbers of bytes, then text.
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
    BytesReadAtClose,
    BytesOnDisk,
    BytesWritten,
    SingleBytes,
    VectorBytes,
    BytesHit,
    BytesMissed,
    BytesBypassed,
    BytesFetched,
    Path,
    PathHex,
    FileId,
    Scope,
    Offset,
    Ranges,
    BlockSize,
    Prefetch,
    AccessCount,
    Year,
    Month,
    Hour,
    Minute,
    Second,
    Dataset,
    DataType,
    FileType,
    Site,
    Region,
    Client,
    Application,
    Success,
    Local,
    Operation,
    IsWrite,
    IsPoolCopy,
    MessageType,
    Status,
    ServerId,
    ServerType,
}

/// The names of each field, best first. The first is the one that `--column` shows.
#[rustfmt::skip]
pub const NAMES: [(Field, &str); 47] = [
    (Field::Time, "time start_time open_time attach_t attach_time transfer_start time_start access_time timestamp ts \
                   datetime event_time event_timestamp unix_time unix_timestamp epoch request_time req_time clock_time \
                   ots trace_timeentry_unix trace_timeentry datestamp start opened opened_at t"),
    (Field::Date, "date req_day day"),
    (Field::End, "end_time close_time detach_t detach_time transfer_end time_end cts"),
    (Field::Duration, "duration operation_time transfer_time connection_time"),
    (Field::CpuTime, "cpu_time"),
    (Field::IoTime, "io_time"),
    (Field::Size, "size file_size fsize obj_size object_size content_length osize full_size length bytes"),
    (Field::BytesRead, "bytes_read read_bytes bytes_transferred transferred_bytes bytes_sent body_bytes_sent \
                        transfer_size rb"),
    (Field::BytesReadAtClose, "read_bytes_at_close"),
    (Field::BytesOnDisk, "bytes_on_disk"),
    (Field::BytesWritten, "write_bytes_at_close write_bytes bytes_written written_bytes write bytes_rcvd"),
    (Field::SingleBytes, "read read_single_bytes"),
    (Field::VectorBytes, "readv read_vector_bytes"),
    (Field::BytesHit, "b_hit bytes_hit_cache"),
    (Field::BytesMissed, "b_miss bytes_miss_cache"),
    (Field::BytesBypassed, "b_bypass bytes_bypass_cache"),
    (Field::BytesFetched, "b_todisk bytes_to_disk"),
    (Field::Path, "path lfn file_lfn logical_file_name file_path billing_path full_path pathname filename fname file \
                   pfn url uri request_uri object_name object obj_id object_id key name file_id fid"),
    (Field::PathHex, "path_hex"),
    (Field::FileId, "pnfsid"),
    (Field::Scope, "scope"),
    (Field::Offset, "read_offset offset"),
    (Field::Ranges, "ranges"),
    (Field::BlockSize, "block_size blk_size"),
    (Field::Prefetch, "prefetch"),
    (Field::AccessCount, "access_cnt access_count"),
    (Field::Year, "year"),
    (Field::Month, "month"),
    (Field::Hour, "hour"),
    (Field::Minute, "minute"),
    (Field::Second, "second"),
    (Field::Dataset, "dataset dataset_name"),
    (Field::DataType, "data_type"),
    (Field::FileType, "file_type data_tier"),
    (Field::Site, "site site_name server_site local_site"),
    (Field::Region, "region"),
    (Field::Client, "client client_host client_ip remote_ip remote_addr host hostname"),
    (Field::Application, "application app_info user_agent"),
    (Field::Success, "success job_success"),
    (Field::Local, "local protocol"),
    (Field::Operation, "operation op op_type method http_method request_method verb action access_type request_type \
                        event_type event activity open_mode mode type"),
    (Field::IsWrite, "is_write is_new"),
    (Field::IsPoolCopy, "is_p2p p2p"),
    (Field::MessageType, "msg_type"),
    (Field::Status, "status status_code http_status response_code client_state error_code"),
    (Field::ServerId, "server_id"),
    (Field::ServerType, "server_type"),
];

/// What the name of a column says.
#[derive(Clone, Copy, Debug)]
pub struct Meaning {
    pub field: Field,
    /// As `NAMES` spells it.
    pub name: &'static str,
    /// Among the columns for one field, the lowest wins.
    pub rank: usize,
    pub unit: Unit,
}

static BY_NAME: Lazy<HashMap<String, Meaning>> = Lazy::new(|| {
    let mut by_name = HashMap::new();
    for (field, names) in NAMES {
        for (rank, name) in names.split_whitespace().enumerate() {
            let unit = Unit::Unsaid;
            by_name.insert(
                bare(name),
                Meaning {
                    field,
                    name,
                    rank,
                    unit,
                },
            );
        }
    }
    by_name
});

impl Field {
    pub fn name(self) -> &'static str {
        NAMES[self as usize].1.split(' ').next().unwrap_or_default()
    }

    pub fn takes(self, unit: Unit) -> bool {
        match unit {
            Unit::Time(_) | Unit::Unsaid => (self as usize) < Self::Size as usize,
            Unit::Bytes(_) => (Self::Size as usize..Self::Path as usize).contains(&(self as usize)),
        }
    }
}

/// A name without its case, spaces and punctuation.
pub fn bare(name: &str) -> String {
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
    pub(super) field: Field,
    pub(super) name: String,
}

impl std::str::FromStr for Mapping {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (field, name) = text.split_once('=').ok_or("expected FIELD=NAME, such as path=object")?;
        let Some(&Meaning { field, .. }) = BY_NAME.get(&bare(field)) else {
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

    pub(super) fn find(&self, names: &[String]) -> Option<usize> {
        let like = |name: &str| !bare(name).is_empty() && bare(name) == bare(&self.name);
        (names.iter().position(|name| *name == self.name))
            .or_else(|| self.position().filter(|&index| index < names.len()))
            .or_else(|| names.iter().position(|name| like(name)))
            .or_else(|| names.iter().position(|name| like(last_part(name))))
    }
}

/// `file_lfn` of `data.file_lfn`.
pub fn last_part(name: &str) -> &str {
    name.rsplit('.').next().unwrap_or(name)
}

pub fn meaning(name: &str) -> Option<Meaning> {
    /// Logs keep their own keys no deeper than `_source.data.file.path`.
    const USUAL_DEPTH: usize = 4;
    let (mut found, is_nested) = match meaning_of_bare(&bare(name)) {
        Some(found) => (found, false),
        None if name.contains('.') => (meaning_of_bare(&bare(last_part(name)))?, true),
        None => return None,
    };
    // Of two names that differ only in their nesting or their unit, the plain one wins.
    found.rank = found.rank * 4 + 2 * usize::from(is_nested) + usize::from(found.unit != Unit::Unsaid);
    found.rank += 1000 * name.split('.').count().saturating_sub(USUAL_DEPTH);
    Some(found)
}

/// A known name, alone or followed by a unit.
fn meaning_of_bare(name: &str) -> Option<Meaning> {
    const LONGEST: usize = 48;
    if name.len() > LONGEST {
        return None;
    }
    let with_unit = |(at, _): (usize, char)| {
        let known = BY_NAME.get(&name[..at]).filter(|_| at > 1)?;
        let unit = Unit::parse(&name[at..]).filter(|unit| known.field.takes(*unit))?;
        Some(Meaning { unit, ..*known })
    };
    let whole = BY_NAME.get(name).copied();
    whole.or_else(|| name.char_indices().rev().find_map(with_unit))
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
                meaning(name).map(|meaning| (meaning.field, meaning.unit)),
                Some((field, unit)),
                "{name}"
            );
        }
        assert!(
            ["chunk_size", "size_ms", "files", ""]
                .iter()
                .all(|name| meaning(name).is_none())
        );
    }
}
