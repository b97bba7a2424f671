//! The figures that `forecast` is held to, through replay's own gate.

use super::Desk;

const PAPERS: &str = "--policy forecast --watermarks 0.75,0.95 --whole-file";

fn desk_with(options: &str) -> Desk {
    let desk = Desk::new();
    desk.write("year.csv", &desk.text(&format!("generate cms-like {options}")));
    desk
}

#[test]
fn cutting_a_log_short_leaves_the_earlier_decisions_unchanged() {
    let desk = desk_with("--datasets 400");
    desk.write(
        "start.csv",
        &desk
            .read("year.csv")
            .split_inclusive('\n')
            .take(40_000)
            .collect::<String>(),
    );
    for log in ["year", "start"] {
        desk.text(&format!(
            "replay {log}.csv {PAPERS} --capacity 1TiB --decisions {log}.decisions"
        ));
    }
    let (all, first) = (desk.read("year.decisions"), desk.read("start.decisions"));
    assert!(all.len() > first.len() && all.starts_with(&first));
    assert!(first.matches("declined").count() > 1000, "the model never decided");
}

#[test]
#[ignore = "replays the tenth-scale year sixteen times"]
fn targets_hold_at_every_size_and_on_other_years() {
    let desk = desk_with("");
    for (tib, hits, writes) in [(10, 1.09, 0.40), (20, 1.08, 0.45), (50, 1.02, 0.60), (100, 1.00, 0.85)] {
        desk.text(&format!(
            "replay year.csv {PAPERS} --capacity {tib}TiB --min-hits {hits} --max-writes {writes}"
        ));
    }
    desk.text(&format!(
        "replay year.csv {PAPERS} --set forecast.write_price=1 --capacity 10TiB --min-hits 1 --max-writes 0.3"
    ));
    // The best of libCacheSim's S3-FIFO, LeCaR and 3L-Cache at each size.
    let free = "--policy forecast:forecast.write_price=0 --watermarks 1,1 --capacity 10TiB,20TiB,50TiB,100TiB";
    let runs = desk.json(&format!("replay year.csv {free}"))["runs"].take();
    for (index, peer) in [0.4585, 0.5279, 0.6148, 0.7099].into_iter().enumerate() {
        assert!(
            runs[index]["byte_hit_ratio"].as_f64().unwrap() > peer,
            "{:#}",
            runs[index]
        );
    }
    for (options, hits, writes) in [
        ("--seed 2", 1.05, 0.5),
        ("--seed 3", 1.05, 0.5),
        ("--names rucio", 1.05, 0.5),
        ("--life 30", 0.99, 0.75),
        ("--rerun 0.7 --gap 2", 0.99, 0.75),
        ("--unsplit 0.2 --habit 0", 0.99, 0.75),
        // With few popular datasets it misses the 0.99 and 0.75 that the others meet; docs/forecast.md says so.
        ("--tail 2.5", 0.98, 0.85),
    ] {
        let gate = format!("--capacity 10TiB --min-hits {hits} --max-writes {writes}");
        desk_with(options).text(&format!("replay year.csv {PAPERS} {gate}"));
    }
}
