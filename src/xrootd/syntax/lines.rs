//! Splits a config into lines and words as XRootD does. Only a space separates words: a tab or a carriage return is a
//! part of the word beside it.

use std::path::Path;

const MAX_BYTES: u64 = 1 << 20;
/// The size of XRootD's buffer.
const MAX_LINE_BYTES: usize = 2046;

/// A line that is neither blank nor a comment, joined with the lines that a backslash continues it on.
pub struct Line {
    /// `FILE:LINE`.
    pub place: String,
    /// Never empty. Variables are not yet replaced.
    pub words: Vec<String>,
}

/// Adds to `errors` what would stop the server.
pub fn read(path: &Path, errors: &mut Vec<String>) -> Result<Vec<Line>, String> {
    let bytes = crate::config::read_bounded(path, MAX_BYTES).map_err(|why| format!("{} {why}", path.display()))?;
    let text = String::from_utf8_lossy(&bytes);
    let mut lines: Vec<Line> = Vec::new();
    let mut is_continued = false;
    // XRootD takes a NUL for the end of the file.
    let text = text.split('\0').next().unwrap_or_default();
    for (index, text) in text.split('\n').enumerate() {
        let place = format!("{}:{}", path.display(), index + 1);
        if text.len() > MAX_LINE_BYTES {
            errors.push(format!(
                "{place}: the line is longer than XRootD's {MAX_LINE_BYTES} bytes"
            ));
        }
        let text = text.trim_matches(' ');
        if text.is_empty() || text.starts_with('#') {
            continue;
        }
        let body = text.strip_suffix('\\');
        let words = body.unwrap_or(text).split(' ').filter(|word| !word.is_empty());
        let words: Vec<String> = words.map(Into::into).collect();
        match lines.last_mut() {
            Some(line) if is_continued => line.words.extend(words),
            _ if words.is_empty() => continue,
            _ => lines.push(Line { place, words }),
        }
        is_continued = body.is_some();
    }
    if bytes.contains(&0) {
        errors.push(format!("{} is UTF-16 or is not text; save it as UTF-8", path.display()));
    } else if bytes.windows(2).any(|pair| pair == b"\r\n") {
        errors.push(format!(
            "{} has Windows line ends, which XRootD takes for a part of each line's last word",
            path.display()
        ));
    }
    Ok(lines)
}
