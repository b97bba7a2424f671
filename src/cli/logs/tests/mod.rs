//! The readers, tested from the outside: bytes in files, flags, and the requests that come out.

mod compact;
mod damage;
mod faults;
mod formats;
mod packing;
mod sites;
mod spellings;
mod wrapped;
mod writers;

use super::Input;
use crate::trace::{Log, Request, printable};
use anyhow::Result;
use clap::Parser;
use std::io::Write;

#[derive(Parser)]
struct Command {
    #[command(flatten)]
    input: Input,
}

/// Writes the files into a folder and reads them, or the whole folder if the flags end in `.`.
fn read_files(files: &[(&str, &[u8])], flags: &str) -> Result<Log> {
    let folder = tempfile::tempdir()?;
    for (name, content) in files {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap())?;
        std::fs::write(path, content)?;
    }
    let (flags, logs) = match flags.strip_suffix('.') {
        Some(flags) => (flags, vec![folder.path().to_owned()]),
        None => (flags, files.iter().map(|(name, _)| folder.path().join(name)).collect()),
    };
    let words = ["test"].into_iter().chain(flags.split_whitespace()).map(Into::into);
    Command::try_parse_from(words.chain(logs))?.input.to_input().read()
}

fn read(content: impl AsRef<[u8]>, flags: &str) -> Result<Log> {
    read_files(&[("log", content.as_ref())], flags)
}

fn requests(log: &Log) -> Vec<Request<'_>> {
    log.requests().map(|request| request.unwrap().1).collect()
}

/// Each request as `time path size bytes_read`, without the numbers that it lacks.
#[track_caller]
fn listed(log: Result<Log>) -> Vec<String> {
    let describe = |request: &Request| {
        let numbers = [request.size, request.bytes_read]
            .into_iter()
            .flatten()
            .map(|number| format!(" {number}"));
        format!(
            "{} {}{}",
            request.time,
            printable(request.path),
            numbers.collect::<String>()
        )
    };
    requests(&log.unwrap()).iter().map(describe).collect()
}

#[track_caller]
fn assert_refused(log: Result<Log>, expected: &str) {
    let message = format!("{:#}", log.err().unwrap_or_else(|| panic!("no error like: {expected}")));
    assert!(message.contains(expected), "{message}\nlacks: {expected}");
}

#[track_caller]
fn assert_remarks(log: &Result<Log>, expected: &str) {
    let summary = log.as_ref().unwrap().summary();
    let remarks = [&summary.warnings[..], &summary.notes].concat().join("\n");
    assert!(remarks.contains(expected), "{remarks}\nlacks: {expected}");
}

fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/tests/fixtures/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

/// The duration of each request.
fn durations(log: &Result<Log>) -> Vec<Option<f32>> {
    requests(log.as_ref().unwrap())
        .iter()
        .map(|request| request.duration)
        .collect()
}

fn gzip(content: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(content).unwrap();
    encoder.finish().unwrap()
}

fn zstd(content: &[u8]) -> Vec<u8> {
    zstd::encode_all(content, 1).unwrap()
}
