//! Bad rows, cut-off ends and limits.

use super::writers::{Read, WRITERS};
use super::*;

#[test]
fn a_bad_row_is_named_with_file_line_and_cause_or_else_skipped_and_counted() {
    let csv = |row: &str| format!("time,path,size\r\n1,/a,1\r\n\r\n{row}\r\n2,\"/b\",2\r\n");
    let json = |row: &str| {
        format!("{{\"t\":1,\"path\":\"/a\",\"size\":1}}\n\n\n{row}\n{{\"t\":2,\"path\":\"/b\",\"size\":2}}")
    };
    for (text, cause) in [
        (csv("3,/c,big"), "the size \"big\" is not a number of bytes"),
        (csv("3,/c,NaN"), "the size \"NaN\" is not a number of bytes"),
        (csv("3,/c,-5"), "the size \"-5\" is negative"),
        (
            csv("3,/c,99999999999999999999"),
            "the size \"99999999999999999999\" is more than the limit of 1PiB",
        ),
        (csv("#VALUE!,/c,5"), "the time \"#VALUE!\" is neither"),
        (csv("########,/c,5"), "the time \"########\" is neither"),
        (csv("3,/c,"), "the size is missing"),
        (csv("3,,5"), "the path is empty"),
        (csv("3,/c"), "the row has 2 cells where 3 are expected"),
        (csv("3,/c,d,5"), "the row has 4 cells where 3 are expected"),
        (csv("3,\"/c,5"), "a quoted value is not closed"),
        (
            csv("\x1b[2J,/c,5"),
            "the time \"\\u{1b}[2J\" is neither a number nor a date",
        ),
        (csv("-3,/c,5"), "the time \"-3\" is not between 1970 and 2200"),
        (json("{\"t\":3,\"path\":\"/c\""), "not a JSON object: EOF"),
        (json("[1]"), "not a JSON object: invalid type"),
        (
            json("{\"t\":3,\"size\":5}"),
            "found no key for the path among [\"t\", \"size\"]",
        ),
        (
            json("{\"t\":3,\"path\":\"/c\",\"size\":true}"),
            "the size \"true\" is not a number of bytes",
        ),
    ] {
        assert_refused(read(&text, ""), &format!("/log: line 4: {cause}"));
        let log = read(&text, "--skip-bad-rows");
        assert_remarks(&log, "skipped 1 bad row");
        assert_eq!(listed(log), ["1 /a 1", "2 /b 2"], "{text}");
    }
}

#[test]
fn a_cut_at_any_byte_of_the_last_record_is_a_warning_in_every_text_format() {
    let reads: Vec<_> = (0..3)
        .map(|n| Read {
            time: 1_514_764_800 + n,
            path: format!("/{n}"),
            size: 500,
            bytes: 400,
        })
        .collect();
    let reads = [&reads[..], &reads[2..]].concat();
    for (name, write) in WRITERS.into_iter().filter(|(name, _)| *name != "Parquet") {
        let (before, whole) = (write(&reads[..3]), write(&reads));
        let complete = listed(read(&whole, ""));
        for end in before.len() + 1..whole.len() {
            let log = read(&whole[..end], "").unwrap_or_else(|error| panic!("{name} cut at {end}: {error:#}"));
            let has_warned = log.summary().warnings.iter().any(|warning| warning.contains("cut off"));
            let found = listed(Ok(log));
            assert_eq!(found[..3], complete[..3], "{name} cut at {end}");
            // Within the header of a datagram nothing of a record is lost yet.
            let is_in_header =
                name.contains(" with ") && !whole[before.len()..end].ends_with(b"event") && found.len() == 3;
            assert!(
                has_warned || found == complete || is_in_header || end < before.len() + 3,
                "{name} cut at {end}"
            );
        }
    }
}

#[test]
fn compressed_data_that_is_cut_gives_its_whole_rows_and_damaged_data_is_refused() {
    let rows: String = (0..40_000u64)
        .map(|n| format!("{n},/{},{}\n", n * n % 9973, 1_000_000 + n))
        .collect();
    let text = format!("time,path,size\n{rows}");
    let complete = listed(read(&text, ""));
    for packed in [gzip(text.as_bytes()), zstd(text.as_bytes())] {
        let log = read(&packed[..packed.len() * 2 / 3], "");
        assert_remarks(&log, "the compressed data is cut off");
        let found = listed(log);
        assert!(found.len() > 10_000 && complete.starts_with(&found));
    }
    let mut packed = gzip(text.as_bytes());
    let checksum = packed.len() - 6;
    packed[checksum] ^= 1;
    assert_refused(read(packed, "--skip-bad-rows"), "cannot be read from here on");
}

#[test]
fn input_past_a_limit_is_refused_before_it_is_unpacked() {
    // Each holds four gigabytes.
    let endless = |start: &str, filler: &str| {
        [
            zstd(start.as_bytes()),
            zstd(filler.repeat((4 << 20) / filler.len()).as_bytes()).repeat(1000),
        ]
        .concat()
    };
    let record = "{\"t\":1,\"path\":\"/a\",\"size\":1}\n";
    for (start, filler, cause) in [
        ("", "x", "line 1: longer than the limit of 1 MiB"),
        ("time,path,size\n", "1", "line 2: longer than the limit of 1 MiB"),
        ("time,path,size\n", "      \n", "more than the limit of 16 MiB"),
        (
            "time,path,size\n",
            &format!("#{:300}\n", ""),
            "more than the limit of 16 MiB",
        ),
        ("", "time,path,size\n", "more than the limit of 10000 headers"),
        ("time,path,size\n", "#1,/a,1\n", "without a record"),
        ("time,path,size\n", "total,,1\n", "without a record"),
        ("time,path,size\n", "1,/a,big\n", "was skipped without a record"),
        ("", "{\"xcache_rl_access_log\":2}\n", "without a record"),
        ("{\"a\":[", "1234567,", "without a record"),
        (
            "time,path,size\n1,/a,1\n",
            &format!("1,/{:a<9000},1\n", ""),
            "line 3: the path is longer than the limit of 8192 bytes",
        ),
        (
            "time,path,size,dataset\n",
            &format!("1,/a,1,{:a<9000}\n", ""),
            "the dataset is longer than the limit",
        ),
        ("log=1&", "a", "line 1: longer than the limit of 1 MiB"),
        (record, " ", "line 2: more than the limit of 16 MiB"),
        (
            "[\n{\"a\":\"",
            "x",
            "line 2: an object is longer than the limit of 1 MiB",
        ),
        ("[", " ", "more than the limit of 16 MiB"),
        ("", "[", "nested deeper than the limit of 64 levels"),
        ("", "{\"a\":", "nested deeper than the limit of 64 levels"),
    ] {
        assert_refused(read(endless(start, filler), "--skip-bad-rows"), cause);
    }
    let nested = format!("{record}{{\"a\":{}{}}}\n", "[".repeat(64), "]".repeat(64));
    assert_refused(read(nested, ""), "line 2: nested deeper than the limit of 64 levels");
    assert_refused(
        read(gzip(&gzip(&gzip(record.as_bytes()))), ""),
        "compressed more than the limit of 2 times",
    );
    assert_refused(
        read(format!("time,path,size\n{}", "1,/a,1PiB\n".repeat(8192)), ""),
        "the limit of 8 EiB",
    );
    assert_refused(
        read(
            format!("time,path,size,bytes_read\n{}2,/a,1PiB,1\n", "1,/a,,1\n".repeat(8192)),
            "",
        ),
        "8 EiB",
    );
}

#[test]
fn a_parquet_footer_is_not_taken_at_its_word() {
    let file = |footer: &[u8]| [b"PAR1", footer, &(footer.len() as u32).to_le_bytes(), b"PAR1"].concat();
    // Field 2 is the schema: a list of structures, here with a name (field 4) and a number of children (field 5).
    let endless_list = b"\x29\xfc\xff\xff\xff\xff\x07\x00";
    let endless_group = b"\x29\x1c\x48\x01a\x15\xfe\xff\xff\xff\x0f\x00\x00";
    let deep = [
        &b"\x29\xfc\x80\x80\x04"[..],
        &b"\x48\x01a\x15\x02\x00".repeat(1 << 16),
        b"\x00",
    ]
    .concat();
    assert_refused(read(file(endless_list), ""), "its footer is damaged");
    assert_refused(read(file(endless_group), ""), "its footer is damaged");
    assert_refused(read(file(&deep), ""), "nested deeper than the limit of 64 levels");
    assert_refused(read(b"PAR1 and then nothing", ""), "may be cut off");
}

#[test]
fn no_message_shows_a_token() {
    let url = "/a?authz=SECRET";
    for text in [
        format!("1,{url},5\n"),
        format!("time,path,size\n{url},1,5\n"),
        format!("[{{\"t\":1,\"path\":\"/a\",\"size\":1}},\n\"{url}\"]"),
        format!("{{\"t\":1,\"path\":\"/a\",\"size\":1}}\n\"{url}\"\n"),
    ] {
        let message = format!("{:#}", read(&text, "").err().unwrap());
        assert!(message.contains("/a") && !message.contains("SECRET"), "{message}");
    }
}

#[test]
fn what_is_no_log_says_what_it_is() {
    assert_refused(read("", ""), "the input holds no requests");
    assert_refused(read(b"\x04\x22\x4d\x18\0", ""), "is compressed with lz4");
    let server_log = "Copr. 2004-2012 Stanford University\n240301 10:00:00 77 ofs_open: 0-600 fn=/store/a\n";
    assert_refused(read(server_log, ""), "is XRootD's own server log");
    assert_refused(read(b"\x7fELF\x02\x01\x01\0\0", ""), "is not text");
    assert_refused(
        read("time,path,bulk\n1,/a,1\n", ""),
        "no column for the size among [\"time\", \"path\", \"bulk\"]",
    );
    assert_refused(
        read("time,path,size\n1,/a,1\n", "--column size=bulk"),
        "\"bulk\", which --column names",
    );
    assert_refused(
        read("time,path,size\n1,/a,1\n", "--format eos"),
        "line 1: the record has no path",
    );
    assert_refused(
        read("time,path,size\n1,/a,1\n", "--format parquet"),
        "cannot be read as Parquet",
    );
}
