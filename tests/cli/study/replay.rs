use super::Desk;
use serde_json::json;

const SMALL: &str = "time,path,size\n10,/a,4\n20,/a,4\n30,=1+1,6\n86400,/c,5\n86410,/a,4\n";

#[test]
fn json_has_the_promised_keys_and_just_the_runs_that_were_asked_for() {
    let desk = Desk::new();
    desk.write("small.csv", SMALL);
    let printed = desk.json("replay small.csv --capacity 10,200% --policy lru,belady --watermarks 1,1");
    let trace = json!({"requests": 5, "files": 3, "requested_bytes": 23, "unique_bytes": 15, "first_time": 10, "last_time": 86410});
    let run = json!({"policy": "lru", "capacity_bytes": 10, "hits": 1, "hit_bytes": 4, "written_bytes": 19,
                     "deleted_bytes": 10, "throughput": 0.5, "cost": 29.0 / 30.0, "score": 0.5 / (29.0 / 30.0)});
    for (found, expected) in [(&printed["trace"], trace), (&printed["runs"][0], run)] {
        expected
            .as_object()
            .unwrap()
            .iter()
            .for_each(|(key, value)| assert_eq!(&found[key], value, "{key}"));
    }
    let runs = printed["runs"]
        .as_array()
        .unwrap()
        .iter()
        .map(|run| json!([run["policy"], run["capacity_bytes"]]));
    assert_eq!(
        json!(runs.collect::<Vec<_>>()),
        json!([["lru", 10], ["belady", 10], ["lru", 30], ["belady", 30]])
    );
}

#[test]
fn the_table_sets_a_policy_beside_a_stock_cache_and_the_coin_flip() {
    let table = Desk::new().text("replay year.csv --disk 1TiB");
    let rows: Vec<&str> = table
        .lines()
        .skip(2)
        .take(5)
        .filter_map(|line| line.split(' ').next())
        .collect();
    assert_eq!(rows, ["Disk", "policy", "forecast", "stock", "coin-flip"]);
    assert!(table.contains("hits/stock"));
}

#[test]
fn one_seed_gives_one_result_however_many_threads_run() {
    let desk = Desk::new();
    let replay = |flags| {
        desk.json(&format!(
            "replay year.csv --capacity 2%,9% --policy scdl,coin-flip,forecast {flags}"
        ))
    };
    assert_eq!(replay("--seed 7 --jobs 1"), replay("--seed 7 --jobs 4"));
    assert_ne!(replay("--seed 7")["runs"][0], replay("--seed 8")["runs"][0]);
}

#[test]
fn training_on_a_spare_core_changes_no_result() {
    let desk = Desk::new();
    let replay = |jobs| {
        desk.json(&format!(
            "replay year.csv --capacity 2% --policy forecast --jobs {jobs}"
        ))
    };
    let alone = replay(1);
    assert!(
        alone["runs"][0]["agents"]["training_steps"].as_f64() > Some(100.0),
        "{alone:#}"
    );
    assert_eq!(alone, replay(2));
}

#[test]
fn exports_have_a_row_for_each_day_or_request_and_keep_paths_as_text() {
    let desk = Desk::new();
    desk.write("small.csv", SMALL);
    desk.text("replay small.csv --capacity 10 --policy lru --watermarks 1,1 --daily days.csv --decisions each.csv");
    let each = "time,path,decision,used_bytes\n10,/a,stored,4\n20,/a,hit,4\n30,'=1+1,stored,10\n86400,/c,stored,5\n86410,/a,stored,9\n";
    assert_eq!(desk.read("each.csv"), each);
    assert_eq!(column(&desk.read("days.csv"), "date"), ["1970-01-01", "1970-01-02"]);
    assert_eq!(column(&desk.read("days.csv"), "deleted_bytes"), ["0", "10"]);

    let run = &desk.json("replay year.csv --capacity 5% --policy scdl --daily days.csv")["runs"][0];
    let sum = |name| {
        column(&desk.read("days.csv"), name)
            .iter()
            .map(|day| day.parse::<f64>().unwrap())
            .sum::<f64>()
    };
    assert_eq!(
        [run["hit_bytes"].as_f64(), run["agents"]["action_store"].as_f64()],
        [Some(sum("hit_bytes")), Some(sum("action_store"))]
    );
}

fn column(csv: &str, name: &str) -> Vec<String> {
    let index = csv
        .lines()
        .next()
        .unwrap()
        .split(',')
        .position(|found| found == name)
        .unwrap();
    csv.lines()
        .skip(1)
        .map(|line| line.split(',').nth(index).unwrap().to_owned())
        .collect()
}

#[test]
fn the_gate_fails_with_a_status_of_its_own_and_says_what_was_missed() {
    let desk = Desk::new();
    let gate = |flags| {
        desk.run(&format!(
            "replay year.csv --capacity 5% --policy coin-flip --json {flags}"
        ))
    };
    assert_eq!(
        gate("--min-hits 0.3 --max-writes 0.9 --max-origin 3 --min-score 0.5")
            .status
            .code(),
        Some(0)
    );
    for flag in [
        "--min-hits 1.2",
        "--max-writes 0.1",
        "--max-origin 0.5",
        "--min-score 9",
    ] {
        let missed = gate(flag);
        assert_eq!(missed.status.code(), Some(3), "{flag}");
        assert!(String::from_utf8_lossy(&missed.stderr).contains(&format!("misses {flag}: it has ")));
    }
}

#[test]
fn a_mistake_is_named_and_costs_no_file() {
    let desk = Desk::new();
    desk.write("share.json", r#"{"capacity": "80%"}"#);
    desk.write("old.csv", "kept");
    let log = desk.read("year.csv");
    for (flags, message) in [
        ("--policy scld", "did you mean `scdl`"),
        ("--set watermark.low=0.5", "did you mean `watermarks`"),
        (
            "--policy coin-flip:coin_flip.store_share=2",
            "`coin_flip.store_share` must be",
        ),
        ("--watermarks 0.95,0.75", "low <= high"),
        ("--capacity 0", "above zero"),
        ("--capacity 10Tons", "is not a size"),
        ("--config share.json", "give its size with --disk"),
        ("--warm-up 400d", "takes the whole log"),
        ("--bandwidth 10", "10Gbit/s"),
        ("--by-site", "site column"),
        ("--daily ./year.csv", "will not be overwritten"),
        ("--report nowhere/page.html", "cannot write nowhere/page.html"),
        ("--capacity 1%,2% --decisions old.csv", "one policy and one size"),
        ("--capacity 1% --policy belady --save-state old.csv", "has no state"),
        ("--load-state old.csv", "is not a checkpoint"),
    ] {
        let error = desk.error(&format!("replay year.csv {flags}"));
        assert!(error.contains(message), "{flags}: {error}");
    }
    assert_eq!((desk.read("old.csv"), desk.read("year.csv")), ("kept".to_owned(), log));
    assert_eq!(std::fs::read_dir(&desk.0).unwrap().count(), 3);
}

#[test]
fn reproduce_sets_means_of_daily_values_beside_the_published_row() {
    let desk = Desk::new();
    let printed = desk.json("reproduce year.csv --capacity 200TiB");
    let runs = printed["runs"].as_array().unwrap();
    assert_eq!(runs.len(), 12);
    // The whole log fits, so LRU is an infinite cache.
    let lru = runs.iter().find(|run| run["policy"] == "lru").unwrap();
    assert_eq!(lru["table_1"], json!({"score": 2.0, "throughput": 1.0, "cost": 0.5}));
    assert_eq!(
        lru["published"],
        json!({"score": 0.24, "throughput": 0.59, "cost": 2.4})
    );
    assert_eq!(
        desk.text("reproduce year.csv --policy lru,scdl")
            .matches("Capacity")
            .count(),
        4
    );
}
