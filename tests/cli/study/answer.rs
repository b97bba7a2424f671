//! What replay advises, in the terminal.

use super::Desk;

/// The text with its lines joined.
fn said(desk: &Desk, line: &str) -> String {
    desk.text(line).split_whitespace().collect::<Vec<_>>().join(" ")
}

#[test]
fn the_spread_is_that_of_the_seeds_run_one_by_one() {
    let desk = Desk::new();
    let replay = "replay year.csv --disk 3% --policy coin-flip";
    let printed = desk.json(&format!("{replay} --seed 7 --seeds 3"));
    let stock = printed["references"][0]["hit_bytes"].as_f64().unwrap();
    let alone = [7, 8, 9].map(|seed| {
        desk.json(&format!("{replay} --seed {seed}"))["runs"][0]["hit_bytes"]
            .as_f64()
            .unwrap()
            / stock
    });
    assert_eq!(
        [0, 1, 2].map(|seed| printed["answers"][0]["seeds"][seed]["hit_bytes"].as_f64().unwrap()),
        alone
    );

    let [least, most] = [f64::min, f64::max].map(|pick| 100.0 * (1.0 - alone.into_iter().reduce(pick).unwrap()));
    let text = said(&desk, &format!("{replay} --seed 7"));
    let spread = format!("Over 3 seeds: hit bytes −{least:.1}% to −{most:.1}%, hits by count");
    for part in [
        &spread,
        "It is a trade: it can serve fewer bytes",
        r#""mode":"observe""#,
    ] {
        assert!(text.contains(part), "{part}: {text}");
    }
}

#[test]
fn a_cache_that_never_filled_gets_no_config() {
    let desk = Desk::new();
    for policy in ["coin-flip", "lru"] {
        let text = said(&desk, &format!("replay year.csv --disk 200% --policy {policy}"));
        assert!(
            text.contains("The cache never filled") && !text.contains("The config"),
            "{text}"
        );
    }
    assert!(!said(&desk, "replay year.csv --disk 5% --policy lru").contains("never filled"));
}
