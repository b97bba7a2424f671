use super::*;

fn error(text: &str) -> String {
    Settings::parse(text, Path::new("c.json"))
        .err()
        .expect("the config is bad")
        .to_string()
}

#[test]
fn an_empty_object_and_the_printed_defaults_are_the_defaults() {
    for text in ["{}".to_string(), serde_json::to_string(&Config::default()).unwrap()] {
        assert_eq!(
            *Settings::parse(&text, Path::new("c.json")).unwrap().config(),
            Config::default()
        );
    }
}

#[test]
fn a_count_may_be_written_with_a_point_or_an_exponent() {
    let settings = Settings::parse(r#"{"max_files": 1e6, "seed": 7.0}"#, Path::new("c.json")).unwrap();
    assert_eq!(
        (settings.config().cache.max_files, settings.config().cache.seed),
        (Some(1_000_000), 7)
    );
}

#[test]
fn an_error_names_the_line_the_key_and_the_cause() {
    for (text, expected) in [
        (
            "{\n\"capactiy\":\n 1}",
            "c.json:2: `capactiy` is an unknown key; did you mean `capacity`?",
        ),
        (
            "{\"watermarks\": {\n\n\"hihg\": 1}}",
            "c.json:3: `watermarks.hihg` is an unknown key; did you mean `watermarks.high`?",
        ),
        (
            "{\"max_memory\": 1}",
            "c.json:1: `max_memory` is an unknown key; did you mean `statistics.max_memory`?",
        ),
        ("{\"seed\": 1,\n\"seed\": 2}", "c.json:2: `seed` is given twice"),
        (
            "{\n\"watermarks\": {\"low\": 75}}",
            "c.json:2: `watermarks.low` must be above 0 and at most 1, not 75",
        ),
        (
            "{\n\"watermarks\": {\"high\": 0.5}}",
            "c.json:2: `watermarks` need 0 < low <= high <= 1, not low 0.97",
        ),
        (
            "{\"watermarks\": [0.5, 0.6]}",
            "c.json:1: `watermarks` must be an object",
        ),
        (
            "{\n\"capacity\": \"90 TBs\"}",
            "c.json:2: `capacity` is not valid: \"90 TBs\" is not a size",
        ),
        ("{\"capacity\": \"0%\"}", "c.json:1: `capacity` must be above zero"),
        (
            "{\"policy\": \"LRU\"}",
            "c.json:1: `policy` cannot be \"LRU\"; did you mean `lru`?",
        ),
        (
            "{\"rules\": [\n{\"action\": \"pin\"},\n{\"action\": \"drop\"}]}",
            "c.json:3: `rules[1].expires_after` is needed",
        ),
        (
            "{\"rules\": [{\"action\": \"pin\",\n\"path\": \"[\"}]}",
            "c.json:2: `rules[0].path` is not a glob",
        ),
        (
            "{\"datasets\": {\"regex\": \"(\"}}",
            "c.json:1: `datasets.regex` is not a regex: error: unclosed group",
        ),
        (
            "{\"datasets\": {\"table\": \"none.csv\"}}",
            "c.json:1: `datasets.table` names none.csv, but it cannot be read",
        ),
        ("{\n\"seed\": 1,\n}", "c.json:3: not valid JSON: trailing comma"),
        (
            "{\n  // why\n}",
            "c.json:2: not valid JSON: key must be a string at line 2 column 3; JSON has no comments",
        ),
        (
            "{\"state_dir\": \"state\"}",
            "c.json:1: `state_dir` must be an absolute path",
        ),
        (
            "{\"checkpoint_interval\": 0}",
            "c.json:1: `checkpoint_interval` must be at least 10ms",
        ),
        (
            "{\"metrics\": {\"address\": \"9477\"}}",
            "c.json:1: `metrics.address` is not valid",
        ),
        ("[]", "c.json:1: the config must be one JSON object"),
    ] {
        assert!(error(text).starts_with(expected), "{}", error(text));
    }
    assert!(error(&"[".repeat(100_000)).contains("recursion limit"));
}
