//! One JSON object as named cells.

use super::scan::{MAX_DEPTH, object_length, without_python_numbers};
use crate::trace::fault::Fault;
use crate::trace::text::printable;
use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;
use std::borrow::Cow;

/// An object as cells. Nested keys are joined with points.
#[derive(Default)]
pub struct Object<'a> {
    pub keys: Vec<Cow<'a, str>>,
    pub values: Vec<Cow<'a, [u8]>>,
}

impl<'a> Object<'a> {
    pub fn parse(text: &'a [u8]) -> Result<Self, Fault> {
        Self::parse_strictly(text).or_else(|fault| {
            let strict = without_python_numbers(text).ok_or(fault)?;
            let Object { keys, values } = Object::parse_strictly(&strict)?;
            Ok(Self {
                keys: keys.into_iter().map(|key| key.into_owned().into()).collect(),
                values: values.into_iter().map(|value| value.into_owned().into()).collect(),
            })
        })
    }

    fn parse_strictly(text: &'a [u8]) -> Result<Self, Fault> {
        if memchr::memchr2_iter(b'{', b'[', text).nth(MAX_DEPTH).is_some() {
            object_length(text)?;
        }
        let not_utf8 = |_| Fault::Bad("the text is not UTF-8; --encoding names a code page".into());
        let mut object = Self {
            keys: Vec::with_capacity(32),
            values: Vec::with_capacity(32),
        };
        object
            .add_object(str::from_utf8(text).map_err(not_utf8)?, "")
            .map_err(|error| {
                // Its own line number counts from the start of the record.
                let cause = error.to_string();
                let cause = cause.split(" at line ").next().unwrap_or_default();
                // It may quote a string, in which a token may follow a question mark.
                let cause = cause.split('?').next().unwrap_or_default().as_bytes();
                let cause = printable(&cause[..cause.len().min(120)]);
                Fault::Bad(format!("not a JSON object: {cause} at column {}", error.column()))
            })?;
        Ok(object)
    }

    fn add_object(&mut self, text: &'a str, prefix: &str) -> serde_json::Result<()> {
        let mut parser = serde_json::Deserializer::from_str(text);
        parser.deserialize_map(Members { object: self, prefix })?;
        parser.end()
    }

    pub fn get(&self, key: &str) -> Option<&[u8]> {
        self.keys
            .iter()
            .position(|found| found == key)
            .map(|index| &self.values[index][..])
    }

    pub fn replace(&mut self, key: &str, value: &'a [u8]) {
        if let Some(index) = self.keys.iter().position(|found| found == key) {
            self.values[index] = value.into();
        }
    }

    /// The arrays in which records could lie.
    pub fn arrays(&self) -> impl Iterator<Item = &[u8]> {
        self.values
            .iter()
            .map(|value| &value[..])
            .filter(|value| value.starts_with(b"["))
    }

    fn push(&mut self, key: Cow<'a, str>, value: Cow<'a, [u8]>) {
        self.keys.push(key);
        self.values.push(value);
    }
}

struct Members<'r, 'a> {
    object: &'r mut Object<'a>,
    prefix: &'r str,
}

#[derive(serde::Deserialize)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

impl<'a> Visitor<'a> for Members<'_, 'a> {
    type Value = ();

    fn expecting(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(self, mut members: A) -> Result<(), A::Error> {
        /// A prefix is copied for every key below it.
        const LONGEST_PREFIX: usize = 400;
        while let Some((Text(key), value)) = members.next_entry::<Text, &RawValue>()? {
            let key = if self.prefix.is_empty() {
                key
            } else {
                format!("{}.{key}", self.prefix).into()
            };
            let mut value = value.get();
            // Elasticsearch gives each of a hit's `fields` as a list.
            if self.prefix == "fields"
                && let Ok([only]) = serde_json::from_str::<[&RawValue; 1]>(value)
            {
                value = only.get();
            }
            let text = match value.as_bytes() {
                [b'{', ..] if key.len() <= LONGEST_PREFIX => {
                    self.object.add_object(value, &key).map_err(serde::de::Error::custom)?;
                    continue;
                }
                b"null" => Cow::Borrowed(&[][..]),
                [b'"', plain @ .., b'"'] if !plain.contains(&b'\\') => plain.into(),
                [b'"', ..] => unescape(value).map_err(serde::de::Error::custom)?.into(),
                other => other.into(),
            };
            self.object.push(key, text);
        }
        Ok(())
    }
}

/// As bytes, so that half a surrogate pair in some other key does not spoil the record.
fn unescape(string: &str) -> serde_json::Result<Vec<u8>> {
    struct Bytes;
    impl Visitor<'_> for Bytes {
        type Value = Vec<u8>;

        fn expecting(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
            out.write_str("a string")
        }

        fn visit_bytes<E>(self, bytes: &[u8]) -> Result<Vec<u8>, E> {
            Ok(bytes.to_vec())
        }
    }
    serde_json::Deserializer::from_str(string).deserialize_bytes(Bytes)
}
