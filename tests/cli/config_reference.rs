//! The JSON Schema and the tables of `docs/config.md` are made from the code. `UPDATE_DOCS=1` rewrites them.

use serde_json::Value;
use std::fs;
use std::path::Path;
use std::process::Command;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const TABLE_HEAD: &str = "| Key | Default | Values | Meaning |\n| --- | --- | --- | --- |\n";

fn schema_text() -> String {
    let output = Command::new(env!("CARGO_BIN_EXE_xcache-rl"))
        .arg("schema")
        .output()
        .unwrap();
    String::from_utf8(output.stdout).unwrap()
}

fn assert_current(name: &str, expected: &str) {
    let path = Path::new(ROOT).join(name);
    if std::env::var_os("UPDATE_DOCS").is_some() {
        fs::write(&path, expected).unwrap();
    }
    let is_current = fs::read_to_string(path).is_ok_and(|text| text == expected);
    assert!(
        is_current,
        "{name} is stale: run `UPDATE_DOCS=1 cargo test --test cli config_reference`"
    );
}

/// A schema and its alternatives, which is how options and documented choices are written.
fn branches(schema: &Value) -> Vec<&Value> {
    let alternatives = ["anyOf", "oneOf"]
        .iter()
        .filter_map(|key| schema[key].as_array())
        .flatten();
    std::iter::once(schema).chain(alternatives.flat_map(branches)).collect()
}

/// The keys of a section or of a list's items, with what joins them to their parent.
fn members(schema: &Value) -> Vec<(String, &Value)> {
    let holders = branches(schema)
        .into_iter()
        .flat_map(|branch| [(".", branch), ("[].", &branch["items"])]);
    let members = holders.filter_map(|(joint, holder)| Some((joint, holder["properties"].as_object()?)));
    members
        .flat_map(|(joint, keys)| keys.iter().map(move |(key, member)| (format!("{joint}{key}"), member)))
        .collect()
}

fn code(value: &Value) -> String {
    format!(
        "`{}`",
        value
            .as_str()
            .map_or_else(|| value.to_string().replace(',', ", "), String::from)
    )
}

fn values(schema: &Value) -> String {
    let mut words = Vec::new();
    for branch in branches(schema) {
        let choices = branch["enum"]
            .as_array()
            .into_iter()
            .flatten()
            .chain(branch.get("const"));
        words.extend(choices.filter(|choice| !choice.is_null()).map(code));
        for (bound, sign) in [
            ("minimum", "≥"),
            ("exclusiveMinimum", ">"),
            ("maximum", "≤"),
            ("exclusiveMaximum", "<"),
        ] {
            words.extend(branch[bound].as_f64().map(|limit| format!("{sign} {limit}")));
        }
    }
    words.join(", ")
}

fn meaning(key: &str, schema: &Value) -> String {
    let text = schema["description"]
        .as_str()
        .unwrap_or_else(|| panic!("`{key}` has no doc comment"));
    text.split_whitespace()
        .collect::<Vec<_>>()
        .join(" ")
        .replace('|', "\\|")
}

/// A section's own default comes ahead of those of its keys, since agents share sections and differ in values.
fn rows(key: &str, schema: &Value, default: Option<&Value>) -> String {
    let (members, default) = (members(schema), default.or(schema.get("default")));
    let shown = default
        .filter(|default| !default.is_null() && !default.is_object())
        .map(code)
        .unwrap_or_default();
    let below = members.iter().map(|(name, member)| {
        rows(
            &format!("{key}{name}"),
            member,
            default.and_then(|default| default.get(&name[1..])),
        )
    });
    format!(
        "| `{key}` | {shown} | {} | {} |\n{}",
        values(schema),
        meaning(key, schema),
        below.collect::<String>()
    )
}

#[test]
fn the_committed_schema_is_the_one_that_the_code_checks_against() {
    assert_current("xcache-rl.schema.json", &schema_text());
}

#[test]
fn the_reference_has_every_key_with_its_default_and_range() {
    let schema: Value = serde_json::from_str(&schema_text()).unwrap();
    let page = fs::read_to_string(Path::new(ROOT).join("docs/config.md")).unwrap();
    let mut expected = format!("{}-->\n", page.split_once("-->\n").unwrap().0);
    let mut is_agents_section = false;

    for (key, member) in schema["properties"].as_object().unwrap() {
        let title = match key.as_str() {
            "$schema" => Some("The cache".into()),
            "mode" => Some("The server".into()),
            _ => is_agents_section.then(|| format!("`{key}`")),
        };
        expected.extend(title.map(|title| format!("\n## {title}\n\n{TABLE_HEAD}")));
        expected += &rows(key, member, None);
        is_agents_section |= key == "metrics";
    }
    assert!(is_agents_section, "the server's keys no longer end with `metrics`");
    assert_current("docs/config.md", &expected);
}

#[test]
fn every_config_in_the_pages_for_admins_is_valid() {
    let file = tempfile::NamedTempFile::new().unwrap();
    for page in ["config", "operations", "monitoring"] {
        let text = fs::read_to_string(format!("{ROOT}/docs/{page}.md")).unwrap();
        let examples: Vec<_> = text
            .split("```json\n")
            .skip(1)
            .filter_map(|rest| rest.split("```").next())
            .collect();
        assert!(!examples.is_empty(), "{page}");
        for example in examples {
            fs::write(&file, example).unwrap();
            let output = Command::new(env!("CARGO_BIN_EXE_xcache-rl"))
                .arg("check")
                .arg(file.path())
                .output()
                .unwrap();
            assert!(
                output.status.success(),
                "{page}: {}",
                String::from_utf8_lossy(&output.stderr)
            );
        }
    }
}
