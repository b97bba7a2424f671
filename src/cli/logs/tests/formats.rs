use super::writers::{self, Read, WRITERS};
use super::*;
use crate::trace::JobTimes;
use crate::xrootd::cinfo::Access;
use proptest::prelude::*;

const START: u64 = 1_514_764_800;

/// A little out of order, with equal times, and with names that need care in every format.
fn reads() -> impl Strategy<Value = Vec<Read>> {
    let read = (
        0..6u64,
        r#"/[a-c]([a-cé ,;"'\\&={}\t]{0,6}[a-c])?"#,
        1..1u64 << 40,
        1..1u64 << 40,
    );
    prop::collection::vec(read, 1..12).prop_map(|reads| {
        reads
            .into_iter()
            .map(|(time, path, size, bytes)| Read {
                time: START + time,
                path,
                size: size.max(bytes),
                bytes: size.min(bytes),
            })
            .collect()
    })
}

proptest! {
    #![proptest_config(crate::trace::seeded(25))]
    #[test]
    fn the_same_requests_come_back_from_every_format(reads in reads()) {
        let mut sorted = reads.clone();
        sorted.sort_by_key(|read| read.time);
        let describe = |read: &Read| {
            format!("{} {} {} {}", read.time, crate::trace::printable(read.path.as_bytes()), read.size, read.bytes)
        };
        let expected: Vec<_> = sorted.iter().map(describe).collect();
        for (name, write) in WRITERS {
            let plain = write(&reads);
            for content in [gzip(&plain), zstd(&plain), plain] {
                let log = read(content, "");
                prop_assert_eq!(&log.as_ref().unwrap().summary().warnings, &[""; 0], "{}", name);
                prop_assert_eq!(&listed(log), &expected, "{}", name);
            }
        }
    }
}

#[test]
fn parquet_is_read_in_batches_with_any_usual_compression() {
    use parquet::basic::Compression::*;
    let reads: Vec<_> = (0..5000)
        .map(|n| Read {
            time: n,
            path: format!("/{}", n % 7),
            size: n,
            bytes: 1,
        })
        .collect();
    for compression in [SNAPPY, LZ4_RAW, GZIP(Default::default()), ZSTD(Default::default())] {
        let found = listed(read(writers::parquet(&reads, compression), ""));
        assert_eq!((found.len(), found[4999].as_str()), (5000, "4999 /1 4999 1"));
    }
}

#[test]
fn files_of_any_format_are_merged_by_time_and_a_folder_may_hold_other_things() {
    let (csv, json) = (
        gzip(b"time,path,size\n1,/a,1\n4,/b,2\n3,/c,3\n"),
        br#"{"time":2,"lfn":"/b","size":2}"#,
    );
    let files = [
        ("b/day.csv.gz", &csv[..]),
        ("a.log", json),
        ("README", b"Our logs, by day.\nEach has a time\n"),
        ("_SUCCESS", b""),
    ];
    let log = read_files(&files, ".");
    assert_remarks(&log, "README: is no log in a known format and was left out");
    assert_eq!(listed(log), ["1 /a 1", "2 /b 2", "3 /c 3", "4 /b 2"]);
    assert_refused(
        read_files(&files[..3], ""),
        "README: line 2: found no column for the path",
    );
    assert_refused(
        read_files(&[files[1], ("day.csv", b"a,b,c\n")], "."),
        "day.csv: line 1: found no column",
    );
}

#[test]
fn a_state_folder_gives_its_access_log_whose_records_may_lack_sizes() {
    let header = "{\"xcache_rl_access_log\":1}\n";
    let older = format!("{header}{{\"time\":1.000001,\"path_hex\":\"2fff\",\"outcome\":\"declined\"}}\n");
    let newer = format!("{header}{{\"time\":2,\"path\":\"/a\",\"size\":9,\"bytes_on_disk\":4,\"duration\":0.5}}\n");
    let files = [
        ("access-log/access.jsonl", newer.as_bytes()),
        ("access-log/access.jsonl.1", older.as_bytes()),
        ("state.bin", b"{}"),
    ];
    let (time, path) = (2.0, &b"/a"[..]);
    let expected = [
        Request {
            time: 1.000001,
            path: b"/\xff",
            ..Request::default()
        },
        Request {
            time,
            path,
            size: Some(9),
            bytes_on_disk: Some(4),
            duration: Some(0.5),
            ..Request::default()
        },
    ];
    assert_eq!(requests(&read_files(&files, ".").unwrap()), expected);
    assert_refused(
        read(newer.replace(":1}", ":3}"), "--skip-bad-rows"),
        "line 1: this access log has format \"3\"",
    );
}

#[test]
fn the_second_access_log_gives_ranges_and_the_settings_of_its_cache() {
    let whole = fixture("access-log-2.jsonl");
    let without_header = whole.splitn(2, |&byte| byte == b'\n').nth(1).unwrap();
    for content in [&whole[..], without_header] {
        let log = read(content, "--size-unit MiB --time-unit ms").unwrap();
        let details = log.details();
        assert_eq!(
            (details.block_size, details.prefetch, details.has_ranges),
            (Some(131_072), Some(10), true)
        );
        let ranges_of = |request: &Request| {
            let mut ranges = Vec::new();
            if let Some(id) = request.ranges {
                log.ranges(id, &mut ranges).unwrap();
            }
            ranges
                .iter()
                .map(|range| [range.offset, range.length, range.bytes_read])
                .collect::<Vec<_>>()
        };
        let found = requests(&log);
        assert_eq!(ranges_of(&found[0]), [[0, 4096, 4096], [1_048_576, 262_144, 1000]]);
        assert_eq!(ranges_of(&found[2]), [[0; 3]; 0]);
        assert_eq!(found[0].application, Some(&b"5be1c0de00c0ffee"[..]));
        assert!(found[0].client.is_some() && found[0].client != found[1].client);
        let expected = [
            "1797873194.5 /store/a.root 8388608 5096",
            "1797873195 /store/a.root 8388608 8388608",
            "1797873196 atlas/what?%20//b 100 0",
        ];
        assert_eq!(listed(Ok(log)), expected);
    }
}

#[test]
fn an_offset_gives_a_range_unless_it_is_kafkas() {
    let log = read("time,path,size,bytes_read,offset\n1,/a,100,10,90\n2,/a,100,10,91\n", "");
    assert_remarks(&log, "past the end of the file");
    let log = log.unwrap();
    let found = requests(&log);
    let mut ranges = Vec::new();
    log.ranges(found[0].ranges.unwrap(), &mut ranges).unwrap();
    assert_eq!((ranges[0].offset, ranges[0].length, found[1].ranges), (90, 10, None));
    let dump = r#"{"topic":"t","offset":5,"value":{"time":1,"path":"/a","size":100,"bytes_read":10}}"#;
    assert!(!read(dump, "").unwrap().details().has_ranges);
}

#[test]
fn parquet_may_have_brotli_and_its_date_and_time_apart() {
    for name in ["brotli-pages-1.parquet", "brotli-pages-2.parquet"] {
        let found = listed(read(fixture(name), ""));
        assert_eq!(found.len(), 300);
        assert_eq!(
            [&found[0], &found[299]],
            ["1709287200.25 /0 1000 0", "1709287499.25 /5 1299"]
        );
    }
}

#[test]
fn hive_folders_are_columns() {
    let one = [Read {
        time: 5,
        path: "/a".into(),
        size: 9,
        bytes: 1,
    }];
    let parquet = writers::parquet(&one, parquet::basic::Compression::SNAPPY);
    let files = [
        ("site=T2%20A/part-0.parquet", &parquet[..]),
        ("site=__HIVE_DEFAULT_PARTITION__/part-0.parquet", &parquet),
        (
            "site=B/year=2024/month=3/day=1/a.csv",
            b"time,path,size\n10:00:00,/a,9\n",
        ),
        ("site=B/date=2024-03-02/a.json", br#"{"site":"C","path":"/a","size":9}"#),
    ];
    let log = read_files(&files, ".").unwrap();
    let found: Vec<_> = requests(&log)
        .iter()
        .map(|request| (request.time, request.site))
        .collect();
    let at = |time: f64, site: &'static str| (time, Some(site.as_bytes()));
    assert_eq!(
        found,
        [
            at(5.0, "T2 A"),
            (5.0, None),
            at(1_709_287_200.0, "B"),
            at(1_709_337_600.0, "C")
        ]
    );
}

#[test]
fn oracle_general_is_known_by_its_content() {
    let record = |seconds: u32, object: u64, size: u32, next: i64| {
        [
            &seconds.to_le_bytes()[..],
            &object.to_le_bytes(),
            &size.to_le_bytes(),
            &next.to_le_bytes(),
        ]
        .concat()
    };
    // The first four bytes are also those of a .cinfo file.
    let trace = [record(4, 7, 100, 3), record(5, 8, 0, -1), record(6, 7, 100, i64::MAX)].concat();
    assert_eq!(listed(read(zstd(&trace), "")), ["4 7 100", "6 7 100"]);
    let cut = read(&trace[..60], "");
    assert_remarks(&cut, "row 3: the trace is cut off");
    assert_eq!(listed(cut), ["4 7 100"]);
}

const POPULARITY: &str = "\
Filename,SiteName,JobStart,Protocol,Size,DataType,FileType,JobSuccess,CPUTime,IOTime,reqDay,Region
7,T2_IT_Bari,5,1,100.0,mc,MINIAODSIM,True,3.5,1.5,1514764800,it
7,T2_US_MIT,5,0,200.0,data,MINIAOD,True,1,1,1514851200,us
8,T2_IT_Pisa,5,0,300.0,data,AOD,False,NaN,,1514937600,it
";

#[test]
fn cms_popularity_numbers_its_files_by_region_and_has_its_filters() {
    let log = read(POPULARITY, "").unwrap();
    let jobs: Vec<_> = requests(&log).iter().map(|request| request.job).collect();
    let job = |cpu, io, local| Some(JobTimes { cpu, io, local });
    assert_eq!(jobs, [job(3.5, 1.5, true), job(1.0, 1.0, false), None]);
    let all = listed(Ok(log));
    assert_eq!(
        all,
        ["1514764800 it:7 100", "1514851200 us:7 200", "1514937600 it:8 300"]
    );
    for (flags, kept) in [
        ("--region IT", &[0, 2][..]),
        ("--site T2_US_MIT,T2_IT_Pisa", &[1, 2]),
        ("--file-type MINIAOD,MINIAODSIM", &[0, 1]),
        ("--data-type data --successful-jobs", &[1]),
        ("--from 2018-01-02 --to 2018-01-03", &[1, 2]),
        ("--to 2018-01-02T00:00:00Z", &[0]),
    ] {
        assert_eq!(
            listed(read(POPULARITY, flags)),
            kept.iter().map(|&row| all[row].clone()).collect::<Vec<_>>()
        );
    }
    assert_refused(
        read(POPULARITY, "--region de"),
        "\n  records left out: 3 of other regions",
    );
}

#[test]
fn monitoring_adds_vector_reads_and_leaves_out_writes_and_unknown_files() {
    let record = |name: &str, size: &str, write: u64| {
        format!(
            r#"{{"timestamp":1514764800500,"filename":"{name}","filesize":{size},"read":3,"readv":4,"write":{write}}}"#
        )
    };
    let log = read(
        [
            record("/a?authz=x", "9", 0),
            record("/b", "9", 1),
            record("missing directory", "\"-1\"", 0),
        ]
        .join("\n"),
        "",
    );
    assert_remarks(&log, "left out: 1 of unknown files, 1 of writes");
    assert_eq!(listed(log), ["1514764800.5 /a 9 7"]);
}

#[test]
fn gstream_names_are_raw_in_a_capture_and_may_be_escaped_by_a_collector() {
    let record = |name: &str| format!(r#"{{"event":"file_close","lfn":"{name}","size":0,"attach_t":5,"b_hit":0}}"#);
    let identity = b"=\x00\x00\x0dk(\xfc\xa9a\n{\0b";
    let records = [
        record(r"/a\tb"),
        record("/two\nlines"),
        r#"{"event":"other"}"#.into(),
        record(r#"x","size":1"#),
    ];
    let capture = [identity, records.join("\n").as_bytes(), b"\0"].concat();
    assert_eq!(
        listed(read(capture, "")),
        [r"5 /a\tb 0 0", r"5 /two\nlines 0 0", r#"5 /x","size":1 0 0"#]
    );
    let collected = [record(r#"\/a\"b"#), record(r#"/c"d"#)].join("\r\n");
    // Flags that are meant for another log of the same command do not touch it.
    for (text, flags) in [
        (collected.replace('\n', ""), ""),
        (collected, "--time-unit ms --column size=volume"),
    ] {
        assert_eq!(listed(read(text, flags)), [r#"5 /a"b 0 0"#, r#"5 /c"d 0 0"#]);
    }
}

#[test]
fn eos_records_join_into_sessions_across_files_and_only_reading_ones_count() {
    let record = |time: u64, path: &str, process, changes| {
        writers::eos(
            &Read {
                time,
                path: path.into(),
                size: 100,
                bytes: 10,
            },
            process,
            changes,
        ) + "\n"
    };
    let first = [
        record(20, "/a", 1, "&rvb_sum=5"),
        record(21, "/a", 2, ""),
        record(22, "/new", 3, "&osize=0&wb=100&rb=0"),
        record(23, "/new", 3, ""),
        record(24, "/a", 4, "&ruid=2"),
        record(25, "/a", 5, "&sec.app=eos/balancing"),
        record(26, "/a", 6, "&rb=0"),
        record(27, "/b", 7, "&wb=1"),
        record(28, "/c", 8, "&csize=0"),
        "log=1&fid=9&del_ts=29\n".into(),
    ];
    let second = [
        record(10, "/a", 1, "&td=ana.1:99@node1&otms=250"),
        record(200_000, "/a", 1, ""),
    ];
    let log = read_files(
        &[("1", first.concat().as_bytes()), ("2", second.concat().as_bytes())],
        "",
    );
    let left_out = "2 joined to an earlier one of their session, 1 of abnormal sessions, 1 of creations, 1 of deletions, \
                    1 of opens that read nothing, 2 of system access, 1 of updates";
    assert_remarks(&log, left_out);
    assert_eq!(requests(log.as_ref().unwrap())[0].duration, Some(14.75));
    assert_eq!(listed(log), ["10.25 /a 100 25", "21 /a 100 10", "200000 /a 100 10"]);
}

#[test]
fn a_cache_gives_its_accesses_and_its_data_files_are_not_logs() {
    let merged = Access {
        attach: 100,
        detach: 310,
        duration: 30,
        merged: 2,
        clients: 3,
        bytes_hit: 4,
        bytes_missed: 3,
        bytes_bypassed: 1,
    };
    let open = Access {
        attach: 400,
        ..Access::default()
    };
    let (used, unused) = (
        writers::cinfo(4, 50, vec![merged, open]),
        writers::cinfo(4, 9, Vec::new()),
    );
    let files = [
        ("a.csv", &b"time,path,size\n1,/x,1\n"[..]),
        ("store/b.cinfo", &used),
        ("store/c.cinfo", &unused),
    ];
    let log = read_files(&files, ".");
    assert_remarks(&log, "lacks every file that the cache has purged");
    assert_eq!(
        listed(log),
        [
            "100 /store/b 50 3",
            "200 /store/b 50 3",
            "300 /store/b 50 2",
            "400 /store/b 50 0"
        ]
    );

    let damaged = [files[1], ("d.cinfo", &used[..70])];
    assert_refused(read_files(&damaged, "."), "d.cinfo: the file is cut short");
    assert_eq!(
        read_files(&damaged, "--skip-bad-rows .")
            .unwrap()
            .summary()
            .skipped_rows,
        1
    );
    assert_refused(
        read(
            writers::cinfo(
                4,
                1,
                vec![Access {
                    merged: 1 << 30,
                    ..open
                }],
            ),
            "",
        ),
        "limit of 10 million",
    );
}
