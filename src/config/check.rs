//! Walks a config beside its JSON Schema, to find unknown keys, numbers out of range and the line of each key.

use super::Invalid;
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::{Value, value::RawValue};

/// An object's members in order, repeated keys included.
struct Members<'a>(Vec<(String, &'a RawValue)>);

impl<'de> Deserialize<'de> for Members<'de> {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_map(Members(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Members<'de> {
    type Value = Self;

    fn expecting(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}

/// The name closest to one that was mistyped.
pub fn nearest<'a>(wrong: &str, names: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let wrong: String = wrong.chars().take(100).collect::<String>().to_lowercase();
    let likeness = |name: &str| {
        // A key of another section is matched by its last part, and a near one is preferred.
        let last = name.rsplit('.').next().unwrap_or(name);
        let likeness = strsim::jaro_winkler(&wrong, last) + strsim::normalized_damerau_levenshtein(&wrong, last);
        likeness - if last == name { 0.0 } else { 0.2 }
    };
    names
        .into_iter()
        .map(|name| (likeness(name), name))
        .reduce(|a, b| if b.0 > a.0 { b } else { a })
        .map(|best| best.1)
}

/// A schema and the branches of its `anyOf`, which is how an `Option` is written.
fn branches(schema: &Value) -> impl Iterator<Item = &Value> {
    std::iter::once(schema).chain(schema["anyOf"].as_array().into_iter().flatten())
}

fn keys_below(schema: &Value, prefix: &str, keys: &mut Vec<String>) {
    for (name, member) in branches(schema)
        .filter_map(|schema| schema["properties"].as_object())
        .flatten()
    {
        keys.push(format!("{prefix}{name}"));
        keys_below(member, &format!("{prefix}{name}."), keys);
    }
}

pub struct Walk<'a> {
    text: &'a str,
    /// Each key met, with the offset of its value.
    offsets: Vec<(String, usize)>,
}

impl<'a> Walk<'a> {
    pub fn new(text: &'a str) -> Self {
        Self {
            text,
            offsets: Vec::new(),
        }
    }

    /// The line of a key, or of the nearest section around it that was written.
    pub fn line_of(&self, key: &str) -> Option<usize> {
        let encloses = |outer: &str| {
            key.strip_prefix(outer)
                .is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '[']))
        };
        let (_, offset) = self
            .offsets
            .iter()
            .filter(|(outer, _)| encloses(outer))
            .max_by_key(|(outer, _)| outer.len())?;
        let key_end = self.text[..*offset]
            .trim_end()
            .strip_suffix(':')
            .map_or(*offset, |before| before.trim_end().len());
        Some(self.text[..key_end].matches('\n').count() + 1)
    }

    /// `value` must be a part of the text. Wrong types are left for serde to find.
    pub fn check(&mut self, key: &str, value: &'a RawValue, schema: &Value) -> Result<(), Invalid> {
        let text = value.get();
        for schema in branches(schema) {
            if schema["properties"].is_object() && text.starts_with('[') {
                return Err(Invalid::new(key, "must be an object in braces, not a list"));
            } else if let (true, Ok(Members(members))) = (schema["properties"].is_object(), serde_json::from_str(text))
            {
                self.check_members(key, &members, schema)?;
            } else if let (true, Ok(items)) = (
                schema["items"].is_object(),
                serde_json::from_str::<Vec<&RawValue>>(text),
            ) {
                for (index, item) in items.into_iter().enumerate() {
                    self.enter(format!("{key}[{index}]"), item, &schema["items"])?;
                }
            } else if let Ok(number) = text.parse() {
                check_range(number, schema)
                    .map_err(|range| Invalid::new(key, format!("must be {range}, not {text}")))?;
            }
        }
        Ok(())
    }

    fn enter(&mut self, key: String, value: &'a RawValue, schema: &Value) -> Result<(), Invalid> {
        self.offsets
            .push((key.clone(), value.get().as_ptr().addr() - self.text.as_ptr().addr()));
        self.check(&key, value, schema)
    }

    fn check_members(&mut self, key: &str, members: &[(String, &'a RawValue)], schema: &Value) -> Result<(), Invalid> {
        let prefix = if key.is_empty() {
            String::new()
        } else {
            format!("{key}.")
        };
        for (index, (name, value)) in members.iter().enumerate() {
            let key = format!("{prefix}{}", name.escape_debug());
            let member = &schema["properties"][name];
            self.enter(key.clone(), value, member)?;
            if member.is_null() {
                let mut keys = Vec::new();
                keys_below(schema, "", &mut keys);
                let closest = nearest(name, keys.iter().map(String::as_str)).unwrap_or_default();
                return Err(Invalid::new(
                    key,
                    format!("is an unknown key; did you mean `{prefix}{closest}`?"),
                ));
            }
            if members[..index].iter().any(|(earlier, _)| earlier == name) {
                return Err(Invalid::new(key, "is given twice"));
            }
        }
        Ok(())
    }
}

fn check_range(number: f64, schema: &Value) -> Result<(), String> {
    let bound = |name: &str, words: &str, holds: fn(&f64, &f64) -> bool| {
        schema[name]
            .as_f64()
            .map(|bound| (format!("{words} {bound}"), holds(&number, &bound)))
    };
    let bounds = [
        bound("minimum", "at least", f64::ge),
        bound("exclusiveMinimum", "above", f64::gt),
        bound("maximum", "at most", f64::le),
        bound("exclusiveMaximum", "below", f64::lt),
    ];
    let (words, holds): (Vec<String>, Vec<bool>) = bounds.into_iter().flatten().unzip();
    if holds.contains(&false) {
        Err(words.join(" and "))
    } else {
        Ok(())
    }
}
