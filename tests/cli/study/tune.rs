use super::Desk;
use serde_json::json;

/// A loop over eight files, in which a cache of twenty gains from storing, and then other files. In their path,
/// `#` is a new number each time, and `%` loops over ten.
fn loop_then_scan(scanned: &str) -> String {
    let path = |time: u32| {
        if time < 200 {
            format!("/loop/{}", time % 8)
        } else {
            scanned
                .replace('#', &time.to_string())
                .replace('%', &(time % 10).to_string())
        }
    };
    (0..400).fold("time,path,size\n".to_owned(), |log, time| {
        log + &format!("{time},{},1\n", path(time))
    })
}

const TUNE: &str = "tune log.csv --capacity 20 --policy coin-flip --try coin_flip.store_share=0,0.1,1";

#[test]
fn tune_chooses_on_the_first_part_and_keeps_the_default_unless_the_winner_is_better_on_the_rest() {
    let desk = Desk::new();
    desk.write("log.csv", &loop_then_scan("/scan/#"));
    let tuned = desk.json(TUNE);
    assert_eq!(tuned["candidates"][0]["hit_bytes"], 192);
    assert_eq!(
        [&tuned["runs"][0]["hit_bytes"], &tuned["runs"][0]["written_bytes"]],
        [0, 200]
    );
    assert_eq!(tuned["keeps_default"], true);
    assert_eq!(
        tuned["config"],
        json!({"policy": "coin-flip", "capacity": "20B", "mode": "observe"})
    );
    assert!(desk.text(TUNE).contains("the parameters stay as they are"));

    desk.write("log.csv", &loop_then_scan("/second/%"));
    let retuned = desk.json(&format!("{TUNE} --output best.json"));
    assert_eq!(retuned["candidates"], tuned["candidates"]);
    assert_eq!(retuned["config"]["coin_flip"]["store_share"], 1.0);
    assert_eq!(
        desk.json("replay log.csv --config best.json")["runs"][0]["hit_bytes"],
        192 + 190
    );
}

#[test]
fn the_objective_decides_between_hits_and_writes() {
    let desk = Desk::new();
    let best = |objective| {
        let flags = "--capacity 2% --policy coin-flip --try coin_flip.store_share=0.05,1";
        desk.json(&format!("tune year.csv {flags} --objective {objective}"))["config"]["coin_flip"]["store_share"]
            .clone()
    };
    assert_eq!(["hits", "writes", "score"].map(best), [1.0, 1.0, 0.05]);
    assert!(desk.error("tune year.csv --capacity 2% --policy lru").contains("--try"));
    assert!(desk.error("tune year.csv").contains("one size"));
}
