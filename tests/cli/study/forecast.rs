//! Floors for `forecast`'s results, through replay's own gate.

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
fn a_log_in_which_no_file_comes_back_is_hardly_written() {
    let desk = Desk::new();
    let rows = (0..10_000).map(|number| format!("{number},/data/run{}/{number}.root,1000000\n", number / 50));
    desk.write("once.csv", &format!("time,path,size\n{}", rows.collect::<String>()));
    let runs = desk.json("replay once.csv --policy forecast --whole-file --capacity 5%")["runs"].take();
    let written = runs[0]["written_bytes"].as_f64().unwrap();
    assert!(written < 0.15 * 1e10, "{written}");
}

/// The floors are a little below the figures of docs/forecast.md, by what another seed may cost.
#[test]
#[ignore = "replays the generated year nine times"]
fn it_gains_on_a_small_cache_and_loses_nothing_on_a_large_one_or_in_other_years() {
    let gate = |desk: &Desk, flags: &str| desk.text(&format!("replay year.csv --policy forecast --whole-file {flags}"));
    let desk = desk_with("");
    gate(&desk, "--capacity 10TiB --min-hits 1.12 --max-writes 0.37");
    gate(&desk, "--capacity 100TiB --min-hits 0.995 --max-writes 0.92");
    for options in [
        "--seed 2",
        "--seed 3",
        "--names rucio",
        "--life 30",
        "--rerun 0.7 --gap 2",
        "--unsplit 0.2 --habit 0",
        "--tail 2.5",
    ] {
        gate(&desk_with(options), "--capacity 10TiB --min-hits 0.98 --max-writes 0.9");
    }
}
