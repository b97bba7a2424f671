//! Changes single keys of a config, and gives a config back as the few keys that differ from the defaults.

use super::{Config, Invalid, SCHEMA, Settings, check, section};
use serde_json::{Value, json};
use std::fmt;
use std::str::FromStr;

const MAX_DEPTH: usize = 8;

/// `watermarks.low=0.8`. The value is JSON or, failing that, a string.
#[derive(Clone, Debug, PartialEq)]
pub struct Edit {
    pub key: String,
    pub value: Value,
}

impl Edit {
    pub fn new(key: &str, value: impl Into<Value>) -> Self {
        Self {
            key: key.to_owned(),
            value: value.into(),
        }
    }

    fn as_config(&self) -> Value {
        self.key
            .rsplitn(MAX_DEPTH, '.')
            .fold(self.value.clone(), |inner, name| json!({ name: inner }))
    }
}

impl FromStr for Edit {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (key, value) = text
            .split_once('=')
            .ok_or("expected KEY=VALUE, such as watermarks.low=0.8")?;
        Ok(Self::new(
            key.trim(),
            serde_json::from_str(value).unwrap_or_else(|_| Value::from(value.trim())),
        ))
    }
}

impl fmt::Display for Edit {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match &self.value {
            Value::String(text) => write!(out, "{}={text}", self.key),
            value => write!(out, "{}={value}", self.key),
        }
    }
}

impl Settings {
    /// A changed copy. The edits meet the checks that a file does.
    pub fn edited(&self, edits: &[Edit]) -> Result<Self, Invalid> {
        let mut value = self.config().to_json();
        for edit in edits.iter().map(Edit::as_config) {
            let raw = serde_json::value::to_raw_value(&edit).expect("a JSON value is JSON");
            check::Walk::new(raw.get()).check("", &raw, &SCHEMA)?;
            merge(&mut value, edit);
        }
        let edited = Config {
            cache: section(&value)?,
            server: section(&value)?,
            agents: section(&value)?,
        };
        self.with(|config| *config = edited)
    }
}

impl Config {
    /// Every key.
    pub fn to_json(&self) -> Value {
        as_written(self)
    }

    /// The keys that name the agents, and the agents' sections.
    pub fn policy_keys(&self) -> Value {
        let mut keys =
            json!({ "policy": self.cache.policy, "addition": self.cache.addition, "eviction": self.cache.eviction });
        merge(&mut keys, as_written(&self.agents));
        keys
    }

    /// The policy, and the keys that differ from their defaults.
    pub fn to_short_json(&self) -> Value {
        let mut short = json!({ "policy": self.cache.policy });
        merge(
            &mut short,
            differences(self.to_json(), &Self::default().to_json()).unwrap_or(json!({})),
        );
        short
    }
}

/// By way of text, which spells an `f32` as it was written.
fn as_written(keys: &impl serde::Serialize) -> Value {
    serde_json::to_string(keys)
        .and_then(|text| serde_json::from_str(&text))
        .unwrap_or_default()
}

fn merge(base: &mut Value, change: Value) {
    match (base, change) {
        (Value::Object(base), Value::Object(change)) => {
            change
                .into_iter()
                .for_each(|(key, value)| merge(base.entry(key).or_insert(Value::Null), value));
        }
        (base, change) => *base = change,
    }
}

fn differences(value: Value, default: &Value) -> Option<Value> {
    match value {
        _ if value == *default => None,
        Value::Object(members) if default.is_object() => {
            let differs = |(key, value): (String, Value)| differences(value, &default[&key]).map(|value| (key, value));
            Some(members.into_iter().filter_map(differs).collect())
        }
        value => Some(value),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn edited(edits: &[&str]) -> Result<Settings, Invalid> {
        Settings::default().edited(&edits.iter().map(|edit| edit.parse().unwrap()).collect::<Vec<_>>())
    }

    #[test]
    fn edits_come_back_as_the_only_keys_of_the_short_form() {
        let settings = edited(&["policy=lru", "watermarks.low=0.5", "capacity=1TiB"]).unwrap();
        let short = json!({"policy": "lru", "capacity": "1TiB", "watermarks": {"low": 0.5}});
        assert_eq!(settings.config().to_short_json(), short);
    }

    #[test]
    fn a_bad_edit_names_its_key() {
        let message = |edit| edited(&[edit]).err().unwrap().to_string();
        assert!(message("watermarks.lwo=0.5").contains("did you mean `watermarks.low`"));
        assert!(message("watermarks.high=2").starts_with("`watermarks.high` must be"));
        assert!(message("seed=many").starts_with("`seed` is not valid"));
    }
}
