//! Damaged files give an error or sound requests, and never a panic. `PROPTEST_CASES` makes the search longer.

use super::writers::{self, Read, WRITERS};
use super::*;
use crate::xrootd::cinfo::Access;
use once_cell::sync::Lazy;
use proptest::prelude::*;
use proptest::sample::Index;

static ORIGINALS: Lazy<Vec<Vec<u8>>> = Lazy::new(|| {
    let read = |n: u64| Read {
        time: 1_514_764_800 + n,
        path: format!("/é\"{}", n % 3),
        size: 5000 + n,
        bytes: 40,
    };
    let reads: Vec<_> = (0..5).map(read).collect();
    let access = Access {
        attach: 1_514_764_800,
        detach: 1_514_764_900,
        merged: 1,
        bytes_hit: 9,
        ..Access::default()
    };
    let spelled = "Title\ndate;time;end_time;lfn;size_kb;cpu_time;io_time;site\n\
                   1/2/2018;3:04 PM;2 Jan 2018 16:00 +0100;root://h//a;1.234,5;1;2;\"a\nb\"\n\
                   1/13/2018;43102.5;20180102150405;b;1 234 KiB;1e3;;\n";
    let mut originals: Vec<_> = WRITERS.iter().map(|(_, write)| write(&reads)).collect();
    originals.extend((2..=4).map(|version| writers::cinfo(version, 5000, vec![access; 3])));
    originals.extend([gzip(&originals[0]), zstd(&originals[2]), spelled.into()]);
    originals.extend(super::sites::LINE_LOGS.map(Vec::from));
    originals.extend(
        [
            "access-log-2.jsonl",
            "requests.csv.xz",
            "brotli-pages-2.parquet",
            "compact-log-1.xcrl",
        ]
        .map(fixture),
    );
    let members = [("a.csv", &originals[0][..])];
    let archives = [super::packing::tar(&members), super::packing::zip(&members)];
    originals.extend(archives);
    originals.push([br#"{"hits":{"total":[{"a":1}],"hits":"#, &originals[3][..], b"}}"].concat());
    originals
});

#[derive(Clone, Debug)]
enum Damage {
    Set(u8),
    Insert(&'static str),
    Remove(usize),
    Repeat(usize),
    Cut,
}

fn damage() -> impl Strategy<Value = Damage> {
    const PIECES: &[&str] = &[
        "\"",
        "\n",
        "\r",
        "\0",
        ",",
        ".",
        "{",
        "}",
        "\\",
        "-",
        "é",
        "e308",
        "&",
        "18446744073709551615",
    ];
    prop_oneof![
        4 => prop_oneof![any::<u8>(), Just(0xff), Just(0)].prop_map(Damage::Set),
        3 => prop::sample::select(PIECES).prop_map(Damage::Insert),
        2 => (1..30usize).prop_map(Damage::Remove),
        1 => (1..200usize).prop_map(Damage::Repeat),
        1 => Just(Damage::Cut),
    ]
}

fn damaged(mut bytes: Vec<u8>, damages: Vec<(Index, Damage)>) -> Vec<u8> {
    for (place, damage) in damages {
        let at = place.index(bytes.len() + 1);
        let up_to = |length: usize| at..(at + length).min(bytes.len());
        let (replaced, new) = match damage {
            Damage::Set(byte) => (up_to(1), vec![byte]),
            Damage::Insert(piece) => (at..at, piece.into()),
            Damage::Remove(length) => (up_to(length), Vec::new()),
            Damage::Repeat(length) => (at..at, bytes[up_to(length)].to_vec()),
            Damage::Cut => (at..bytes.len(), Vec::new()),
        };
        bytes.splice(replaced, new);
    }
    bytes
}

fn cases() -> u32 {
    std::env::var("PROPTEST_CASES").map_or(4000, |cases| cases.parse().unwrap())
}

proptest! {
    #![proptest_config(crate::trace::seeded(cases()))]
    #[test]
    fn damage_gives_a_plain_message_or_sound_requests(
        original in any::<Index>(),
        damages in prop::collection::vec((any::<Index>(), damage()), 1..4),
        flags in prop::sample::select(&["", "--skip-bad-rows", "--skip-bad-rows --date-order mdy --decimal comma"][..]),
    ) {
        match read(damaged(original.get(&ORIGINALS).clone(), damages), flags) {
            Err(error) => {
                let message = format!("{error:#}");
                prop_assert!(message.contains("/log: ") || message.contains("no requests") || message.contains("EiB"));
                prop_assert!(!message.contains(|letter: char| letter.is_control() && letter != '\n'), "{message:?}");
            }
            Ok(log) => {
                let requests = requests(&log);
                prop_assert!(requests.is_sorted_by_key(|request| request.time));
                for request in requests {
                    prop_assert!((0.0..1e10).contains(&request.time) && !request.path.is_empty());
                    prop_assert!(request.size <= Some(1 << 50) && request.duration.is_none_or(f32::is_finite));
                }
            }
        }
    }
}
