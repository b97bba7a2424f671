//! Keeps a damaged file from ending the process.
//!
//! The Parquet library panics on some, which can be caught. It also reserves memory for whatever count a file claims,
//! and follows any depth of schema, neither of which can.

use crate::trace::text::printable;
use anyhow::{Context, Result, anyhow, bail, ensure};
use std::cell::Cell;
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::panic::{self, AssertUnwindSafe};

pub const MAGIC: &[u8] = b"PAR1";
const MAX_DEPTH: usize = 64;
const MAX_FOOTER: u64 = 256 << 20;

/// Runs a step of the library, and makes an error of its panic.
pub fn guarded<T>(step: impl FnOnce() -> Result<T>) -> Result<T> {
    thread_local!(static IS_GUARDED: Cell<bool> = const { Cell::new(false) });
    static QUIET_HOOK: std::sync::Once = std::sync::Once::new();
    QUIET_HOOK.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !IS_GUARDED.get() {
                usual(panic);
            }
        }));
    });
    IS_GUARDED.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(step));
    IS_GUARDED.set(false);
    let outcome = outcome.unwrap_or_else(|_| Err(anyhow!("it is damaged")));
    outcome.map_err(|error| anyhow!("cannot be read as Parquet: {}", printable(error.to_string().as_bytes())))
}

/// Checks that the file's description of itself holds all that it claims to.
pub fn check_footer(file: &File) -> Result<()> {
    let mut tail = [0; 8];
    let end = file.metadata()?.len().saturating_sub(tail.len() as u64);
    let is_whole = file.read_exact_at(&mut tail, end).is_ok() && tail.ends_with(MAGIC);
    ensure!(
        is_whole,
        "it does not end as Parquet does, so it may be cut off or still being written"
    );
    let length = u64::from(u32::from_le_bytes([tail[0], tail[1], tail[2], tail[3]]));
    ensure!(
        length <= MAX_FOOTER,
        "its footer is larger than the limit of {} MiB",
        MAX_FOOTER >> 20
    );
    let start = end.checked_sub(length).context(DAMAGED_FOOTER)?;
    let mut footer = vec![0; length as usize];
    file.read_exact_at(&mut footer, start)?;
    Thrift {
        rest: &footer,
        path: Vec::new(),
        open_groups: Vec::new(),
    }
    .structure()
}

const DAMAGED_FOOTER: &str = "its footer is damaged";

/// Walks Thrift's compact encoding.
struct Thrift<'a> {
    rest: &'a [u8],
    /// The ids of the fields that lead here, with a zero for each list.
    path: Vec<u64>,
    /// The children that each enclosing group of the schema has yet to show.
    open_groups: Vec<u64>,
}

impl Thrift<'_> {
    const SCHEMA_ELEMENT: [u64; 2] = [2, 0];
    const NUMBER_OF_CHILDREN: [u64; 3] = [2, 0, 5];

    fn take(&mut self, length: u64) -> Result<&[u8]> {
        self.rest.split_off(..length as usize).context(DAMAGED_FOOTER)
    }

    fn number(&mut self) -> Result<u64> {
        let length = self
            .rest
            .iter()
            .take(10)
            .position(|byte| byte & 0x80 == 0)
            .context(DAMAGED_FOOTER)?
            + 1;
        Ok(self
            .take(length as u64)?
            .iter()
            .rfold(0, |number, byte| number << 7 | u64::from(byte & 0x7f)))
    }

    fn structure(&mut self) -> Result<()> {
        if self.path == Self::SCHEMA_ELEMENT {
            while self.open_groups.pop_if(|left| *left == 0).is_some() {}
            self.open_groups.last_mut().into_iter().for_each(|left| *left -= 1);
        }
        let mut field = 0u64;
        loop {
            let head = self.take(1)?[0];
            field = match head >> 4 {
                _ if head & 15 == 0 => return Ok(()),
                0 => self.number()? >> 1,
                step => field.wrapping_add(step.into()),
            };
            // A field's kind also holds its value, if that is true or false.
            if head & 15 > 2 {
                self.value(field, head & 15)?;
            }
        }
    }

    fn value(&mut self, field: u64, kind: u8) -> Result<()> {
        self.path.push(field);
        ensure!(
            self.path.len().max(self.open_groups.len()) <= MAX_DEPTH,
            "it is nested deeper than the limit of {MAX_DEPTH} levels"
        );
        match kind {
            1..=3 => drop(self.take(1)?),
            4..=6 if self.path == Self::NUMBER_OF_CHILDREN => {
                let children = self.number()? >> 1;
                ensure!(children <= self.rest.len() as u64, DAMAGED_FOOTER);
                self.open_groups.push(children);
            }
            4..=6 => drop(self.number()?),
            7 => drop(self.take(8)?),
            8 => drop(self.number().and_then(|length| self.take(length))?),
            9 | 10 => {
                let head = self.take(1)?[0];
                let length = if head >> 4 == 15 {
                    self.number()?
                } else {
                    (head >> 4).into()
                };
                (0..length).try_for_each(|_| self.value(0, head & 15))?;
            }
            12 => self.structure()?,
            _ => bail!(DAMAGED_FOOTER),
        }
        self.path.pop();
        Ok(())
    }
}
