//! The CSV exports.

use super::distinct;
use super::words::date;
use crate::replay::Decision;
use crate::replay::Run;
use crate::replay::metrics::{COUNTS, MEASURES};
use crate::replay::value_of;
use crate::trace::{Request, printable};
use anyhow::Result;
use serde_json::Value;
use std::borrow::Cow;
use std::io::Write;

/// Users' text, such that a spreadsheet does not take it for a formula, nor a terminal for a command.
pub fn text_cell(text: &[u8]) -> Cow<'_, [u8]> {
    let is_plain = text.iter().all(|byte| (b' '..=b'~').contains(byte));
    let text = if is_plain {
        Cow::Borrowed(text)
    } else {
        printable(text).into_bytes().into()
    };
    if matches!(text.trim_ascii_start(), [b'=' | b'+' | b'-' | b'@', ..]) {
        [b"'", &*text].concat().into()
    } else {
        text
    }
}

/// One row for each run and day. A figure that is not defined is empty.
pub fn daily<'a>(runs: impl Iterator<Item = &'a Run> + Clone, out: impl Write) -> Result<()> {
    let days = runs.clone().flat_map(|run| &run.days);
    let agents = distinct(days.flat_map(|day| &day.agents).map(|&(name, _)| name));
    let metrics = COUNTS
        .iter()
        .map(|(name, _)| *name)
        .chain(MEASURES.iter().map(|(name, _)| *name));
    let mut out = csv::Writer::from_writer(out);
    let head = ["policy", "capacity_bytes", "date", "used_bytes", "lru_decides"]
        .into_iter()
        .chain(metrics);
    out.write_record(head.chain(agents.iter().copied()))?;
    for run in runs {
        for day in &run.days {
            out.write_field(text_cell(run.label().as_bytes()))?;
            out.write_field(run.spec.capacity.to_string())?;
            out.write_field(date(day.start))?;
            let state = [day.used_bytes, day.lru_decides.into()].map(Value::from).into_iter();
            let values = state.chain(day.figures.named().map(|(_, value)| value));
            let values = values.chain(agents.iter().map(|name| value_of(&day.agents, name).into()));
            out.write_record(values.map(|value| {
                if value.is_null() {
                    String::new()
                } else {
                    value.to_string()
                }
            }))?;
        }
    }
    Ok(out.flush()?)
}

/// One row for each request.
pub struct Decisions<W: Write> {
    out: csv::Writer<W>,
    outcome: csv::Result<()>,
}

impl<W: Write> Decisions<W> {
    pub fn new(out: W) -> Self {
        let mut out = csv::Writer::from_writer(out);
        let outcome = out.write_record(["time", "path", "decision", "used_bytes"]);
        Self { out, outcome }
    }

    /// An error waits for `finish`.
    pub fn write(&mut self, request: &Request, decision: Decision, used_bytes: u64) {
        if self.outcome.is_ok() {
            let time = request.time.to_string();
            let used = used_bytes.to_string();
            let row = [
                time.as_bytes(),
                &text_cell(request.path),
                decision.name().as_bytes(),
                used.as_bytes(),
            ];
            self.outcome = self.out.write_record(row);
        }
    }

    pub fn finish(mut self) -> Result<()> {
        self.outcome?;
        Ok(self.out.flush()?)
    }
}
