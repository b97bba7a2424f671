//! One small log, saved in many ways.

use super::*;
use proptest::prelude::*;

const CLEAN: &str = "time,path,size\n1514905445,/a/é,2048000\n1516000000,/b,1024\n";
const EXPECTED: [&str; 2] = ["1514905445 /a/é 2048000", "1516000000 /b 1024"];

#[test]
fn every_spelling_gives_the_same_requests() {
    let spellings = [
        ("", CLEAN.to_owned()),
        ("", format!("\u{feff}{}", CLEAN.replace('\n', "\r\n"))),
        ("", CLEAN.replace('\n', "\r")),
        ("", CLEAN.replace(',', "\t")),
        ("", CLEAN.replace(',', "   ")),
        ("", CLEAN.replace(',', " , ").replace('\n', " ,\n \n")),
        ("", format!("sep=;\n{};;\n;;\n", CLEAN.replace(',', ";"))),
        ("", format!("Reads by time, with path and size\n\"An open quote\n\n# {CLEAN}# the end\n")),
        ("", format!("```csv\n{CLEAN}Total,,2049024\n```\n")),
        ("", "time,path,size\n1514905445,/a/é,2048000\nSIZE,LFN,Timestamp\n1024,/b,1516000000000\n".into()),
        ("", ",File Size,Filename,TIMESTAMP\n0,2048000.0,/a/é,1514905445000000\n1,1.024E+03,/b,1516000000000000000\n".into()),
        ("", "\"time\" \"lfn\" \"size\"\n\"1\" 1514905445 \"/a/é\" 2048000\n\"2\" 1.516e+09 \"/b\" 1024\n".into()),
        ("", "| time | path | size |\n|---|---|--:|\n| 1514905445 | /a/é | 2,048,000 |\n| 1516000000 | /b | 1,024 |\n".into()),
        ("", "time;path;size\n1514905445,0;/a/é;2.048.000\n1516000000;/b;1.024\n".into()),
        ("", "time,path,size (KiB)\n2018-01-02T16:04:05+01:00,/a/é,2000\n2018-01-15 07:06:40,/b,1\n".into()),
        ("", "time,path,size\ns,,kB\n1514905445,/a/é,2048\n1516000000,/b,1.024\n".into()),
        ("", "time,path,size\n20180102150405,/a/é,2.048 MB\n20180115070640,/b,1K\n".into()),
        ("", "time,path,size\n02/01/2018 15:04:05,/a/é,2048000\n15/01/2018 07:06:40,/b,1024\n".into()),
        ("", "Date,Time,File,Bytes\n1/2/2018,3:04:05 PM,/a/é,2048000\n1/15/2018,7:06:40 AM,/b,1024\n".into()),
        ("", "time,url,size,note\n1514905445,root://h:1094//a/é?t=1,2048000,\"two\nlines\"\n1516000000,/b,1024,\n".into()),
        ("", "time,path,size\n1514905445,//a/./é?x=1,2048000\n1516000000,https://h//%62,1024\n".into()),
        ("", "year,month,day,hour,minute,second,path,size\n2018,1,2,15,4,5,/a/é,2048000\n2018,01,15,7,6,40,/b,1024\n".into()),
        ("", "date,time,path,size\n2018-01-02 00:00:00,15:04:05,/a/é,2048000\n20180115,07:06:40,/b,1024\n".into()),
        ("", "close_time,duration,path,size\n1514905455,10,/a/é,2048000\n1516000000,,/b,1024\n".into()),
        ("--time-unit serial", "time,path,size\n43102.6278356481,/a/é,2048000\n43115.2962962963,/b,1024\n".into()),
        ("--column time=when,path=what,size=vol_kib", "what,When,vol_kib,size\n/a/é,1514905445,2000,1\n/b,1516000000,1,1\n".into()),
        ("--column time=2,path=1,size=3 --size-unit KiB", "/a/é,1514905445,2000\n/b,1516000000,1\n".into()),
        ("", "// two reads\n{\"ts\":1514905445,\"lfn\":\"/a/\\u00e9\",\"size\":2048000.0},\n\n{\"size\":1024,\"path\":\"/b\",\"time\":1.516e9}".into()),
        ("", "[{\"ts\":1514905445,\"lfn\":\"/a/é\",\"size\":2048000},{\"ts\":1516000000,\"lfn\":\"/b\",\"size\":1024}]".into()),
        ("", "{\n \"ts\":1514905445,\"lfn\":\"/a/é\",\n \"size\":2048000\n}\n{\"ts\":1516000000,\n\"lfn\":\"/b\",\"size\":1024}".into()),
    ];
    for (flags, text) in spellings {
        let log = read(&text, flags).map_err(|error| error.context(text.clone()));
        assert_eq!(log.as_ref().unwrap().summary().warnings, [""; 0], "{text}");
        assert_eq!(listed(log), EXPECTED, "{text}");
    }
}

#[test]
fn every_encoding_gives_the_same_requests() {
    for text in [CLEAN.to_owned(), format!("\u{feff}{CLEAN}")] {
        for order in [u16::to_le_bytes, u16::to_be_bytes] {
            let bytes: Vec<_> = text.encode_utf16().flat_map(order).collect();
            assert_eq!(listed(read(gzip(&bytes), "")), EXPECTED);
        }
    }
    let (western, ..) = encoding_rs::WINDOWS_1252.encode(CLEAN);
    assert_eq!(listed(read(&western, "--encoding latin-1")), EXPECTED);
    assert_remarks(
        &read(&western, ""),
        r"such as /a/\xe9, are not UTF-8 and are kept as bytes; --encoding",
    );
}

#[test]
fn compressed_parts_that_were_joined_are_all_read() {
    let (start, end) = CLEAN.as_bytes().split_at(20);
    for bytes in [
        [gzip(start), gzip(end)].concat(),
        [zstd(start), zstd(end)].concat(),
        gzip(&zstd(CLEAN.as_bytes())),
    ] {
        assert_eq!(listed(read(bytes, "")), EXPECTED);
    }
}

#[test]
fn what_could_be_read_in_two_ways_is_refused_with_the_flag_that_settles_it() {
    for (rows, message, flag, expected) in [
        (
            "01/02/2018,/a,1",
            "line 2: the date \"01/02/2018\" is ambiguous",
            "--date-order mdy",
            "1514851200 /a 1",
        ),
        (
            "13/01/18,/a,1",
            "line 2: the date \"13/01/18\" is ambiguous",
            "--date-order dmy",
            "1515801600 /a 1",
        ),
        (
            "43102.5,/a,1",
            "may be a spreadsheet's serial days or seconds",
            "--time-unit s",
            "43102.5 /a 1",
        ),
        (
            "20180102,/a,1",
            "may be dates or seconds",
            "--time-unit yyyymmdd",
            "1514851200 /a 1",
        ),
        (
            "2024030110,/a,1",
            "may be dates or seconds",
            "--time-unit yyyymmdd",
            "1709287200 /a 1",
        ),
        (
            "1,/a,1.234",
            "line 2: \"1.234\" is ambiguous",
            "--decimal comma",
            "1 /a 1234",
        ),
    ] {
        let text = format!("time,path,size\n{rows}\n");
        assert_refused(read(&text, "--skip-bad-rows"), message);
        assert_eq!(listed(read(&text, flag)), [expected]);
    }
    assert_refused(
        read("time,path,size\n13/01/2018,/a,1\n01/13/2018,/a,1\n", ""),
        "line 3: the date \"01/13/2018\" has day",
    );
    assert_refused(
        read("time,path,size,Size\n1,/a,1,2\n", ""),
        "both \"size\" and \"Size\" could be the size",
    );
}

#[test]
fn a_duration_may_be_spelled_out_and_one_that_cannot_be_read_is_pointed_out() {
    let log_of = |duration: &str| read(format!("time,path,size,duration\n1,/a,1,\"{duration}\"\n"), "");
    for spelled in [
        "93784.5",
        "26:03:04.5",
        "1 day, 2:03:04.5",
        "1 days 02:03:04.500000",
        "93784.5s",
        "PT26H3M4.5S",
    ] {
        assert_eq!(durations(&log_of(spelled)), [Some(93_784.5)], "{spelled}");
    }
    assert_remarks(&log_of("long"), "durations such as \"long\" cannot be read");
}

#[test]
fn doubtful_readings_are_pointed_out() {
    assert_remarks(
        &read("time,path,size\n1,/a,2\n#2,/b,2\n", ""),
        "left out: 1 commented out",
    );
    assert_remarks(
        &read("time,path,size\n1,/a,2.5\n", ""),
        "sizes such as \"2.5\" were rounded to whole bytes",
    );
    assert_remarks(
        &read("time,path,size\n1.51476E+09,/a,2\n", ""),
        "have lost their last digits",
    );
    assert_remarks(
        &read("time,path,filename,size\n1,/a,b,2\n", ""),
        "\"path\" is read as the path, not \"filename\"",
    );
    assert_remarks(
        &read("time,path,size,bytes_read\n1,/a,,2\n", ""),
        "some requests give no file size",
    );
    assert_eq!(
        listed(read("time,path,size\n202403011000,/a,1\n", "")),
        ["1709287200 /a 1"]
    );
    assert_remarks(&read("time,path,size\n240301100000,/a,1\n", ""), "begin in 1977");
    assert_refused(read("date,time,path,size\n20240301,100000,/a,1\n", ""), "is ambiguous");
    assert_remarks(
        &read("time,path,size,octets\n1,/a,2,1\n", ""),
        "no column of bytes read",
    );
    assert_remarks(&read("time,path,size\n0,/a,1\n1514905445,/a,1\n", ""), "span 48 years");
}

proptest! {
    #![proptest_config(crate::trace::seeded(150))]
    /// A column that the quick scanner does not know sends every row the general way.
    #[test]
    fn the_quick_way_through_plain_rows_gives_what_the_general_way_does(
        rows in prop::collection::vec(
            prop_oneof![
                8 => "[a-z]{0,2},[0-9]{1,10},/[a-c]{1,2},[0-9]{1,12},\r?",
                1 => "[#a \"]{0,2}, ?[0-9]{1,12}(.5)?,(root://h/)?[/a.? \"\r]{0,4},[0-9 ]{0,21},",
            ],
            1..100,
        ),
    ) {
        let [quick, general] = ["spare", "site"].map(|last| {
            let text = format!("note,time,path,size,{last}\n,1514764800,/a,1,\n{}\n", rows.join("\n"));
            read(text, "--skip-bad-rows --decimal point").unwrap()
        });
        let remarks = |log: &Log| -> Vec<String> {
            log.summary().warnings.iter().map(|warning| warning.rsplit("/log: ").take(1).collect()).collect()
        };
        prop_assert_eq!(remarks(&quick), remarks(&general));
        prop_assert_eq!(listed(Ok(quick)), listed(Ok(general)));
    }
}
