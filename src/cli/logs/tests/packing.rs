//! Compression, archives, and files that are there twice.

use super::*;

const MONDAY: &[u8] = b"time,path,size\n1,/a,5\n";
const TUESDAY: &[u8] = b"time,path,size\n2,/b,6\n";
const EXPECTED: [&str; 2] = ["1 /a 5", "2 /b 6"];

pub fn tar(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = ::tar::Builder::new(Vec::new());
    for &(name, content) in members {
        let mut header = ::tar::Header::new_gnu();
        header.set_size(content.len() as u64);
        archive.append_data(&mut header, name, content).unwrap();
    }
    archive.into_inner().unwrap()
}

pub fn zip(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = ::zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for &(name, content) in members {
        archive
            .start_file(name, ::zip::write::SimpleFileOptions::default())
            .unwrap();
        archive.write_all(content).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn bzip2(content: &[u8]) -> Vec<u8> {
    let mut encoder = ::bzip2::write::BzEncoder::new(Vec::new(), ::bzip2::Compression::fast());
    encoder.write_all(content).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn every_packing_gives_the_same_requests() {
    let tuesday = gzip(TUESDAY);
    let members = [
        ("logs/monday.csv", MONDAY),
        ("logs/._monday.csv", b"\0\x05"),
        ("__MACOSX/logs/a.csv", b"\0"),
        ("logs/tuesday.csv.gz", &tuesday),
    ];
    for content in [
        // Two streams, as `cat` joins them.
        fixture("requests.csv.xz"),
        [bzip2(MONDAY), bzip2(TUESDAY)].concat(),
        tar(&members),
        bzip2(&tar(&members)),
        zip(&members),
        tar(&[("march.zip", &zip(&members))]),
    ] {
        let log = read(content, "");
        assert_eq!(log.as_ref().unwrap().summary().warnings, [""; 0]);
        assert_eq!(listed(log), EXPECTED);
    }
}

#[test]
fn faults_in_an_archive_are_named_with_their_member() {
    for pack in [tar, zip] {
        let log = read(pack(&[("README", b"Our logs\n"), ("a.csv", MONDAY)]), "");
        assert_remarks(&log, "/log: README: is no log");
        assert_refused(
            read(pack(&[("a.csv", b"time,path,size\n1,/a,big\n")]), ""),
            "/log: a.csv: line 2: the size",
        );
        let nested = (0..3).fold(MONDAY.to_vec(), |inner, _| pack(&[("a", &inner)]));
        assert_refused(read(nested, ""), "nested deeper than the limit of 2");
    }
    assert_refused(read(zip(&[("[Content_Types].xml", b"<a/>")]), ""), "save it as CSV");
}

#[test]
fn a_cut_gives_the_whole_rows_before_it() {
    let archive = tar(&[("a.csv", MONDAY), ("b.csv", b"time,path,size\n2,/b,6\n3,/c,7000\n")]);
    let within_the_last_size = memchr::memmem::find(&archive, b"7000").unwrap() + 2;
    let xz = fixture("requests.csv.xz");
    for content in [&archive[..within_the_last_size], &xz[..xz.len() - 5]] {
        let log = read(content, "");
        assert_remarks(&log, "cut off");
        assert_eq!(listed(log), EXPECTED);
    }
}

#[test]
fn a_copy_is_read_once_and_a_namesake_is_no_copy() {
    let both = [MONDAY, b"2,/b,6\n"].concat();
    let cases: [&[(&str, &[u8])]; 7] = [
        &[
            ("a.csv", &both),
            ("a.csv.gz", &gzip(&both)),
            ("a.csv.bz2", &bzip2(&both)),
        ],
        &[("a.csv", &both), ("a.csv.gz", &gzip(MONDAY))],
        &[("a.csv", MONDAY), ("a.csv.zst", &zstd(&both))],
        &[("a.csv", &both), ("a.zip", &zip(&[("a.csv", &both)]))],
        &[("a.tar", &tar(&[("b/a.csv", &both)])), ("b/a.csv", &both)],
        &[("2025-cache.log", &both), ("latest-cache.log", &both)],
        &[("log.1", MONDAY), ("log.1.gz", &gzip(TUESDAY))],
    ];
    for files in cases {
        for flags in ["", "."] {
            assert_eq!(listed(read_files(files, flags)), EXPECTED, "{}", files[1].0);
        }
    }
}

#[test]
fn a_file_that_is_named_twice_or_linked_is_read_once() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("a.csv");
    std::fs::write(&file, MONDAY).unwrap();
    std::fs::hard_link(&file, folder.path().join("hard.csv")).unwrap();
    std::os::unix::fs::symlink(&file, folder.path().join("current")).unwrap();
    std::os::unix::fs::symlink(".", folder.path().join("here")).unwrap();
    let log = crate::trace::Input::of([folder.path(), &file]).read();
    assert_remarks(&log, "hard.csv repeats another input and was left out, like 2 more");
    assert_eq!(listed(log), ["1 /a 5"]);
}
