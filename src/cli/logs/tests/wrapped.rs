//! Records in arrays that other JSON wraps.

use super::*;

const EXPECTED: [&str; 2] = ["1 /a 5", "2 /b 6"];
const A: &str = r#"{"time":1,"path":"/a","size":5}"#;
const B: &str = r#"{"time":2,"path":"/b","size":6,"cpu":NaN,"note":"NaN ]}","low":-Infinity}"#;

fn page(records: &[&str]) -> String {
    let hit = |record: &&str| format!(r#"{{"_id":"x","_source":{record},"fields":{{"time":[9]}},"sort":[1]}}"#);
    let hits: Vec<_> = records.iter().map(hit).collect();
    format!(
        r#"{{"took":1,"_shards":{{"failures":[{{"shard":0}}]}},"hits":{{"total":{{"value":2}},"hits":[{}]}}}}"#,
        hits.join(",")
    )
}

#[test]
fn every_wrapping_gives_the_same_requests() {
    for text in [
        page(&[A, B]),
        page(&[A, B]).replace('[', "[\n").replace(",\"_s", ",\n\"_s"),
        [page(&[A]), page(&[B]), page(&[])].join("\n"),
        format!("[{},{}]", page(&[A]), page(&[B])),
        format!("{{\"rows\":[\n{A},\n{B}\n]}}"),
        format!("{{\"rows\":[{A},\n{B}\n]}}"),
        format!(r#"{{"name":"export","time":7,"size":2,"rows":[{A},{B}]}}"#),
        format!(r#"{{"days":[{{"day":"Monday","rows":[{A}]}},{{"day":"Tuesday","rows":[[{B}]]}}]}}"#),
        format!("{}[{A},{B}]{}", r#"{"a":"#.repeat(60), "}".repeat(60)),
        format!("{0}{A}{1}\n{0}{B}{1}\n", r#"{"a":"#.repeat(9), "}".repeat(9)),
        format!("{{\"index\":{{\"_index\":\"x\"}}}}\n{A}\n{{\"index\":{{}}}}\n{B}\n"),
        format!(r#"{{"hits":[{{"fields":{{"time":[1],"path":["/a"],"size":[5]}}}},{B}]}}"#),
    ] {
        let log = read(&text, "").map_err(|error| error.context(text.clone()));
        assert_eq!(log.as_ref().unwrap().summary().warnings, [""; 0], "{text}");
        assert_eq!(listed(log), EXPECTED, "{text}");
    }
}

#[test]
fn a_wrapper_may_be_longer_than_a_line() {
    let long = page(&[A; 20_000]);
    assert!(long.len() > 1 << 20);
    for (text, count) in [(long.clone(), 20_000), (format!("{B}\n{B}\n{long}\n{B}\n"), 20_003)] {
        assert_eq!(read(text, "").unwrap().summary().requests, count);
    }
}

#[test]
fn a_bad_record_in_a_wrapper_is_named_wherever_it_stands() {
    let bad = r#"{"time":3,"size":5}"#;
    for records in [[bad, A, B], [A, bad, B], [A, B, bad]] {
        assert_refused(read(page(&records), ""), "found no key for the path");
        let log = read(page(&records), "--skip-bad-rows");
        assert_remarks(&log, "skipped 1 bad row");
        assert_eq!(listed(log), EXPECTED);
    }
    assert_refused(
        read(page(&[bad]), ""),
        "found no key for the path among [\"_id\", \"_source.time\"",
    );
}

#[test]
fn a_wrapper_that_is_cut_off_gives_its_whole_records() {
    let whole = page(&[A, B, B]);
    for end in whole.rfind("{\"_id\"").unwrap()..whole.rfind("\"sort\"").unwrap() {
        let log = read(&whole[..end], "");
        assert_remarks(&log, "cut off");
        assert_eq!(listed(log), EXPECTED, "{}", &whole[..end]);
    }
}
