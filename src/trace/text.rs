//! Users' text in messages.

/// Users' text as it may be written to a terminal: control characters and stray bytes are spelled out.
pub fn printable(text: &[u8]) -> String {
    let mut shown = String::with_capacity(text.len());
    for chunk in text.utf8_chunks() {
        for letter in chunk.valid().chars() {
            let changes_direction = matches!(letter, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
            if letter.is_control() || changes_direction {
                shown.extend(letter.escape_default());
            } else {
                shown.push(letter);
            }
        }
        shown.extend(chunk.invalid().escape_ascii().map(char::from));
    }
    shown
}

/// The start of a value, for a message. It ends before a URL's query, which may hold a token.
pub fn quoted(text: &[u8]) -> String {
    const SHOWN: usize = 60;
    let query = memchr::memchr(b'?', text).filter(|&at| text[at..].contains(&b'='));
    let length = query.map_or(text.len(), |at| at + 1).min(SHOWN);
    let more = if text.len() > length { "..." } else { "" };
    format!("\"{}{more}\"", printable(&text[..length]))
}
