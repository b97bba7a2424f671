//! Reads the text files that an admin hands the plugin.

use std::io::Read;
use std::path::Path;

/// Reads UTF-8 or UTF-16, with or without a byte-order mark, and refuses a file of more than `limit` bytes.
pub fn read(path: &Path, limit: u64) -> Result<String, String> {
    decode(read_bounded(path, limit)?)
}

pub fn read_bounded(path: &Path, limit: u64) -> Result<Vec<u8>, String> {
    /// The length of a pipe or a device shows only once it has been read into memory.
    const STREAM_LIMIT: u64 = 256 << 20;
    let cannot = |error| format!("cannot be read: {error}");
    let file = std::fs::File::open(path).map_err(cannot)?;
    let metadata = file.metadata().map_err(cannot)?;
    let is_a_limited_stream = !metadata.is_file() && limit > STREAM_LIMIT;
    let limit = if is_a_limited_stream { STREAM_LIMIT } else { limit };
    let kind = if is_a_limited_stream {
        " for a pipe or a device"
    } else {
        ""
    };
    let too_large = || format!("is larger than the limit of {}{kind}", super::Size(limit));
    if metadata.len() > limit {
        return Err(too_large());
    }
    let mut bytes = Vec::new();
    (bytes.try_reserve_exact(metadata.len() as usize)).map_err(|_| {
        format!(
            "takes {}, which is past the limit of this process's memory",
            super::Size(metadata.len())
        )
    })?;
    file.take(limit + 1).read_to_end(&mut bytes).map_err(cannot)?;
    if bytes.len() as u64 > limit {
        Err(too_large())
    } else {
        Ok(bytes)
    }
}

fn decode(bytes: Vec<u8>) -> Result<String, String> {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let units: Vec<u16> = bytes.as_chunks().0.iter().copied().map(unit).collect();
        String::from_utf16(&units).map_err(|_| "is not valid UTF-16; save it as UTF-8".to_string())
    };
    let mut text = match bytes[..] {
        [_, _, 0, 0, ..] | [0, 0, ..] => Err("is UTF-32 or is not text; save it as UTF-8".to_string()),
        [0xFF, 0xFE, ..] | [_, 0, ..] => utf16(u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8(bytes).map_err(|error| {
            let line = memchr::memchr_iter(b'\n', &error.as_bytes()[..error.utf8_error().valid_up_to()]).count() + 1;
            format!("is not UTF-8 in line {line}; save it as UTF-8")
        }),
    }?;
    text.drain(..text.len() - text.trim_start_matches('\u{FEFF}').len());
    Ok(text)
}

#[cfg(test)]
mod tests {
    use super::decode;

    #[test]
    fn marks_and_utf16_give_the_plain_text() {
        for marked in ["{\"é\":1}", "\u{FEFF}{\"é\":1}"] {
            let little = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big = marked.encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [marked.into(), little, big] {
                assert_eq!(decode(bytes).unwrap(), "{\"é\":1}");
            }
        }
        assert!(decode(b"{\n\"\xE9\"}".to_vec()).unwrap_err().contains("line 2"));
    }
}
