//! The form that `convert` writes.

use super::*;
use crate::trace::{ByteRange, write_compact};

const RICH: &str = "\
time,path,size,bytes_read,duration,offset,site,dataset,client,application,cpu_time,io_time,block_size,op
9.5,/late,100,10,1.5,90,A,set,wn1,root,3,1,4096,read
2,/early,,7,,,,,,,,,,read
3,/early,5,,,,,,,,,,,write
11,/late,300,,,,B,,,,,,,read
";

fn converted(log: &Log) -> Vec<u8> {
    let mut bytes = Vec::new();
    write_compact(log, &mut bytes).unwrap();
    bytes
}

/// All that replay can learn of a log.
fn everything(log: &Log) -> String {
    let describe = |(file, request): (u32, Request)| {
        let mut ranges = Vec::<ByteRange>::new();
        if let Some(id) = request.ranges {
            log.ranges(id, &mut ranges).unwrap();
        }
        let request = Request {
            ranges: None,
            ..request
        };
        format!("{file} {} {request:?} {ranges:?}\n", log.file_size(file))
    };
    let requests: String = log.requests().map(Result::unwrap).map(describe).collect();
    format!("{requests}{:?} {}", log.details(), log.summary().unique_bytes)
}

#[test]
fn a_converted_log_is_the_same_log_however_it_is_read() {
    let log = read(RICH, "").unwrap();
    let bytes = converted(&log);
    for (content, flags) in [(bytes.clone(), ""), (zstd(&bytes), ""), (bytes, "--from 1")] {
        let found = read(content, flags).unwrap();
        assert_eq!(everything(&found), everything(&log));
        assert_eq!(found.summary().notes, log.summary().notes);
    }
    assert_eq!(
        everything(&read(fixture("compact-log-1.xcrl"), "").unwrap()),
        everything(&log)
    );
}

#[test]
fn a_converted_log_can_be_filtered_and_merged() {
    let files = [
        ("a.xcrl", &fixture("compact-log-1.xcrl")[..]),
        ("b.csv", b"time,path,size\n10,/late,1\n"),
    ];
    assert_eq!(
        listed(read_files(&files, "--from 3")),
        ["9.5 /late 100 10", "10 /late 1", "11 /late 300"]
    );
}

#[test]
fn damage_is_refused_and_a_right_checksum_is_not_taken_at_its_word() {
    let whole = fixture("compact-log-1.xcrl");
    let body = whole.len() - 4;
    for at in 12..body {
        assert_refused(read(&whole[..at], ""), "damaged or cut off");
        let mut changed = whole.clone();
        changed[at] ^= 0x81;
        assert_refused(read(&changed, ""), "damaged or cut off");
        let checksum = crc32c::crc32c(&changed[..body]);
        changed[body..].copy_from_slice(&checksum.to_le_bytes());
        if let Ok(log) = read(changed, "") {
            assert_eq!(everything(&log).lines().count(), 4);
        }
    }
    let mut newer = whole;
    newer[8] = 2;
    assert_refused(read(newer, ""), "has format 2; a newer xcache-rl reads it");
}
