//! Finds its way through JSON text without parsing it.

use crate::trace::fault::Fault;

pub const MAX_DEPTH: usize = 64;

#[derive(Debug, thiserror::Error)]
#[error("nested deeper than the limit of {MAX_DEPTH} levels")]
pub struct TooDeep;

impl From<TooDeep> for Fault {
    fn from(too_deep: TooDeep) -> Self {
        Fault::Refused(too_deep.to_string())
    }
}

/// Where the object that `text` starts with ends, if it does.
pub fn object_length(text: &[u8]) -> Result<Option<usize>, TooDeep> {
    let mut depth = 0usize;
    let mut in_string = false;
    let mut is_escaped = false;
    for (index, byte) in text.iter().enumerate() {
        match byte {
            _ if is_escaped => is_escaped = false,
            b'\\' if in_string => is_escaped = true,
            b'"' => in_string = !in_string,
            _ if in_string => {}
            b'{' | b'[' if depth == MAX_DEPTH => return Err(TooDeep),
            b'{' | b'[' => depth += 1,
            b'}' | b']' if depth <= 1 => return Ok(Some(index + 1)),
            b'}' | b']' => depth -= 1,
            _ => {}
        }
    }
    Ok(None)
}

/// Where the string that `text` starts with ends, if it does.
pub fn string_length(text: &[u8]) -> Option<usize> {
    let mut at = 1;
    loop {
        at += memchr::memchr2(b'"', b'\\', text.get(at..)?)?;
        if text[at] == b'"' {
            return Some(at + 1);
        }
        at += 2;
    }
}

/// The text with `null` for the `NaN` and `Infinity` that Python writes, if it has any.
pub fn without_python_numbers(mut text: &[u8]) -> Option<Vec<u8>> {
    let mut strict = Vec::with_capacity(text.len());
    let mut has_changed = false;
    while let Some(&byte) = text.first() {
        if let Some(rest) = ["NaN", "Infinity", "-Infinity"]
            .iter()
            .find_map(|word| text.strip_prefix(word.as_bytes()))
        {
            strict.extend_from_slice(b"null");
            has_changed = true;
            text = rest;
        } else {
            let length = if byte == b'"' { string_length(text)? } else { 1 };
            strict.extend_from_slice(text.split_off(..length)?);
        }
    }
    has_changed.then_some(strict)
}
