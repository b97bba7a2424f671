//! Sound records that are no reads. A cache sees no write, and stores nothing for a request that failed.

use super::dialect::Dialect;
use super::fields::Field;
use super::numbers::is_missing;
use super::record::Record;
use super::words::is_one_of;

pub const WRITES: &str = "of writes";
const OTHER_OPERATIONS: &str = "of other operations than reads";
const FAILURES: &str = "of failed or redirected requests";

/// Why a record is no request, by its words alone. It need not have a time, a path or a size.
pub fn reason_to_leave_out(record: Record) -> Option<&'static str> {
    let mut operations = record.layout.operations.iter();
    if let Some(reason) = operations.find_map(|&index| of_operation(record.cell(index))) {
        return Some(reason);
    }
    if record.truth(Field::IsWrite) == Some(true) && record.truth(Field::IsPoolCopy) != Some(true) {
        return Some(WRITES);
    }
    match record.layout.dialect {
        Dialect::Dcache => of_dcache(record),
        Dialect::Rucio => of_rucio(record),
        Dialect::Osdf if is_one_of(record.get(Field::ServerType), &["origin"]) => {
            Some("of origins, which the caches read from")
        }
        Dialect::Osdf if record.layout.gives_bytes_read() && is_missing(record.get(Field::BytesRead)) => {
            Some("with no count of bytes")
        }
        Dialect::Osdf | Dialect::Monitoring => {
            // What the collectors write for a close whose open they missed.
            let is_unknown = matches!(
                record.get(Field::Path),
                b"missing directory" | b"unknown" | b"N/A" | b""
            );
            (is_unknown && record.layout.get(Field::Path).is_some()).then_some("of unknown files")
        }
        _ => matches!(record.whole_number(Field::Status), Some(300..600)).then_some(FAILURES),
    }
}

fn words(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split(|byte| !byte.is_ascii_alphanumeric())
}

/// A word that is not known here is taken for a read.
fn of_operation(operation: &[u8]) -> Option<&'static str> {
    const WRITING: [&str; 11] = [
        "w",
        "wb",
        "post",
        "patch",
        "set",
        "create",
        "append",
        "update",
        "putobject",
        "uploadpart",
        "stor",
    ];
    #[rustfmt::skip]
    const NEITHER: [&str; 28] = [
        "head", "options", "propfind", "mkcol", "connect", "copy", "move", "delete", "del", "remove", "rm", "unlink",
        "evict", "purge", "stat", "list", "ls", "dirlist", "mkdir", "rmdir", "rename", "locate", "checksum", "touch",
        "headobject", "deleteobject", "listobjects", "sfo2eos",
    ];
    let has_word = |wanted: &[&str]| words(operation).any(|word| is_one_of(word, wanted));
    if has_word(&["read", "get", "download"]) {
        None
    } else if has_word(&["write", "put", "upload"]) || is_one_of(operation, &WRITING) {
        Some(WRITES)
    } else {
        is_one_of(operation, &NEITHER).then_some(OTHER_OPERATIONS)
    }
}

/// A door reports each request and a pool each transfer, and only the pool knows the bytes.
fn of_dcache(record: Record) -> Option<&'static str> {
    let has_failed = record
        .text(Field::Status)
        .is_some_and(|code| !is_one_of(code, &["0", "0.0"]));
    if record
        .text(Field::MessageType)
        .is_some_and(|kind| !words(kind).any(|word| is_one_of(word, &["transfer"])))
    {
        Some("of other messages than transfers")
    } else if record.truth(Field::IsPoolCopy) == Some(true) {
        Some("of copies between pools")
    } else {
        (has_failed && record.whole_number(Field::BytesRead).unwrap_or(0) == 0).then_some(FAILURES)
    }
}

/// Pilots report a direct read with states such as `FOUND_ROOT`, so only the states of failure are listed.
fn of_rucio(record: Record) -> Option<&'static str> {
    let has_word = |wanted: &[&str]| words(record.get(Field::Status)).any(|word| is_one_of(word, wanted));
    if has_word(&["already", "pcache"]) {
        Some("of files that the client had already")
    } else {
        has_word(&["fail", "failed", "failure", "error", "not", "no", "timeout"]).then_some(FAILURES)
    }
}
