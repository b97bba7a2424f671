//! EOS report logs, processed as in Chuchuk's thesis: the records of one process on one file make a session, and
//! the sessions that only read are the requests.

use crate::trace::fault::Fault;
use crate::trace::filter::Tags;
use crate::trace::io::lines::{Lines, is_remark};
use crate::trace::request::{LATEST, MAX_BYTES, Request};
use crate::trace::sink::Sink;
use crate::trace::store::{Row, Sorter, take};
use crate::trace::text::quoted;
use crate::trace::values::keys::{check_length, key_of};
use crate::trace::values::numbers::digits;
use anyhow::Result;
use memchr::memmem;

/// After this pause the same process number is another process, or a mount that has long forgotten the file.
const LONGEST_PAUSE_MS: u64 = 86_400_000;
/// root, bin and daemon, as which EOS moves its own replicas.
const LAST_SYSTEM_USER: u64 = 2;

pub fn recognises(first_line: &[u8]) -> bool {
    let holds = |key: &str| memmem::find(first_line, key.as_bytes()).is_some();
    first_line.starts_with(b"log=") && holds("&") || holds("&ots=") && holds("&osize=")
}

/// The records of every report so far. They wait in a sorter, since a session can span files and there can be as many
/// sessions as requests.
#[derive(Default)]
pub struct Sessions {
    records: Sorter,
    count: u64,
    hasher: ahash::RandomState,
}

/// One record, or a session of them.
#[derive(Clone, Copy)]
struct Access {
    /// Its place in the input, which orders the requests of one millisecond.
    sequence: u64,
    opened_ms: u64,
    closed_ms: u64,
    read: u64,
    written: u64,
    size_at_open: u64,
    size_at_close: u64,
    row: Row,
}

impl Access {
    fn pack(&self, out: &mut Vec<u8>) {
        for number in [
            self.sequence,
            self.opened_ms,
            self.closed_ms,
            self.read,
            self.written,
            self.size_at_open,
            self.size_at_close,
        ] {
            out.extend_from_slice(&number.to_le_bytes());
        }
        self.row.pack(out);
    }

    fn unpack(mut bytes: &[u8]) -> Self {
        let mut number = || u64::from_le_bytes(take(&mut bytes));
        Self {
            sequence: number(),
            opened_ms: number(),
            closed_ms: number(),
            read: number(),
            written: number(),
            size_at_open: number(),
            size_at_close: number(),
            row: Row::unpack(bytes),
        }
    }

    /// Adds a record that was opened no earlier.
    fn absorb(&mut self, later: &Self) {
        if later.closed_ms >= self.closed_ms {
            self.closed_ms = later.closed_ms;
            self.size_at_close = later.size_at_close;
        }
        self.read = (self.read + later.read).min(MAX_BYTES);
        self.written = (self.written + later.written).min(MAX_BYTES);
    }

    fn reason_it_is_no_read(&self) -> Option<&'static str> {
        match (self.size_at_open, self.size_at_close, self.read, self.written) {
            (0, 1.., ..) => Some("of creations"),
            (_, _, 0, 0) => Some("of opens that read nothing"),
            (_, 0, ..) => Some("of abnormal sessions"),
            (.., 1..) => Some("of updates"),
            _ => None,
        }
    }
}

/// The pairs of a record that matter here.
struct Pairs<'a>(Vec<(&'a [u8], &'a [u8])>);

impl<'a> Pairs<'a> {
    fn of(line: &'a [u8]) -> Self {
        let mut pairs = Vec::with_capacity(80);
        let mut rest = line;
        while !rest.is_empty() {
            // A path is not escaped, so it runs up to the key that follows it.
            let follower = |rest| {
                [&b"&fstpath="[..], b"&ruid="]
                    .iter()
                    .filter_map(|key| memmem::find(rest, key))
                    .min()
            };
            let path_end = if rest.starts_with(b"path=") {
                follower(rest)
            } else {
                None
            };
            let end = path_end.or_else(|| memchr::memchr(b'&', rest)).unwrap_or(rest.len());
            if let Some(equals) = rest[..end].iter().position(|&byte| byte == b'=') {
                pairs.push((&rest[..equals], &rest[equals + 1..end]));
            }
            rest = rest.get(end + 1..).unwrap_or_default();
        }
        Self(pairs)
    }

    fn get(&self, key: &str) -> Option<&'a [u8]> {
        self.0
            .iter()
            .find(|(found, _)| *found == key.as_bytes())
            .map(|(_, value)| *value)
    }

    fn text(&self, key: &str) -> Result<&'a [u8], Fault> {
        self.get(key)
            .filter(|value| !value.is_empty())
            .ok_or_else(|| Fault::Bad(format!("the record has no {key}")))
    }

    fn number(&self, key: &str, highest: u64) -> Result<u64, Fault> {
        let text = self.text(key)?;
        let number = digits(text).filter(|&number| number <= highest);
        number.ok_or_else(|| Fault::Bad(format!("{key} {} is not a number up to {highest}", quoted(text))))
    }

    fn number_or_zero(&self, key: &str, highest: u64) -> Result<u64, Fault> {
        self.get(key).map_or(Ok(0), |_| self.number(key, highest))
    }

    fn milliseconds(&self, seconds: &str, fraction: &str) -> Result<u64, Fault> {
        Ok(self.number(seconds, LATEST - 1)? * 1000 + self.number_or_zero(fraction, 999)?)
    }

    fn is_system_access(&self, path: &[u8]) -> bool {
        let application = self.get("sec.app").unwrap_or_default();
        self.get("ruid")
            .and_then(digits)
            .is_some_and(|user| user <= LAST_SYSTEM_USER)
            || path.starts_with(b"/replicate:")
            || application.starts_with(b"eos/") && application != b"eos/gridftp"
    }
}

impl Sessions {
    pub fn read(&mut self, lines: &mut Lines, sink: &mut Sink) -> Result<()> {
        while lines.advance()? {
            let line = lines.text().trim_ascii();
            match self.add(line, sink) {
                Ok(()) => {}
                Err(Fault::Bad(_)) if is_remark(line) => sink.pass_over(lines.place(), line.len())?,
                Err(Fault::Bad(_)) if lines.is_unended() && memmem::find(line, b"&sec.").is_none() => {
                    sink.cut_off(lines.place());
                }
                Err(fault) => sink.reject(lines.place(), line.len(), fault)?,
            }
        }
        Ok(())
    }

    fn add(&mut self, line: &[u8], sink: &mut Sink) -> Result<(), Fault> {
        let pairs = Pairs::of(line);
        if pairs.get("del_ts").is_some() {
            sink.leave_out("of deletions");
            return Ok(());
        }
        let path = &*key_of(pairs.text("path")?);
        check_length("path", path)?;
        let mut access = Access {
            sequence: self.count,
            opened_ms: pairs.milliseconds("ots", "otms")?,
            closed_ms: pairs.milliseconds("cts", "ctms")?,
            // EOS counts vector reads apart.
            read: MAX_BYTES.min(pairs.number("rb", MAX_BYTES)? + pairs.number_or_zero("rvb_sum", MAX_BYTES)?),
            written: pairs.number("wb", MAX_BYTES)?,
            size_at_open: pairs.number("osize", MAX_BYTES)?,
            size_at_close: pairs.number("csize", MAX_BYTES)?,
            row: Row::default(),
        };
        let trace = pairs.text("td")?;
        if pairs.is_system_access(path) {
            sink.leave_out("of system access");
        } else if let Some(row) = sink.prepare(
            &Request {
                path,
                ..Request::default()
            },
            &Tags::default(),
        ) {
            // `user.pid:fd@host`, without the descriptor.
            let process = trace.split(|&byte| byte == b':').next();
            let host = memchr::memchr(b'@', trace).map(|at| &trace[at..]);
            let session = self.hasher.hash_one((process, host, pairs.get("fid").unwrap_or(path)));
            access.row = row;
            self.records.push(session, |out| access.pack(out))?;
            self.count += 1;
        }
        Ok(())
    }

    /// Hands in a request for each session that read.
    pub fn finish(self, sink: &mut Sink) -> Result<()> {
        let mut reads = Sorter::default();
        let records = self.records.finish()?;
        let mut cursor = records.cursor();
        let mut group = Vec::new();
        let mut group_key = 0;
        while let Some((key, payload)) = cursor.next()? {
            if std::mem::replace(&mut group_key, key) != key {
                join(&mut group, &mut reads, sink)?;
            }
            group.push(Access::unpack(payload));
        }
        join(&mut group, &mut reads, sink)?;

        sink.next_source()?;
        let reads = reads.finish()?;
        let mut cursor = reads.cursor();
        while let Some((_, payload)) = cursor.next()? {
            let Access {
                opened_ms,
                closed_ms,
                read,
                size_at_open,
                mut row,
                ..
            } = Access::unpack(payload);
            row.size = Some(size_at_open);
            row.bytes_read = Some(read);
            row.duration = closed_ms.checked_sub(opened_ms).map(|span| span as f32 / 1e3);
            sink.commit(opened_ms as f64 / 1e3, &row)?;
        }
        Ok(())
    }
}

/// Turns the records of one process on one file into sessions.
fn join(group: &mut Vec<Access>, reads: &mut Sorter, sink: &mut Sink) -> Result<()> {
    group.sort_by_key(|access| access.opened_ms);
    group.dedup_by(|later, session| {
        let belongs = later.opened_ms <= session.closed_ms + LONGEST_PAUSE_MS;
        if belongs {
            session.absorb(later);
            sink.leave_out("joined to an earlier one of their session");
        }
        belongs
    });
    for session in group.drain(..) {
        match session.reason_it_is_no_read() {
            Some(reason) => sink.leave_out(reason),
            None => reads.push(session.sequence, |out| session.pack(out))?,
        }
    }
    Ok(())
}
