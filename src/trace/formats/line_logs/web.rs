//! The access logs of web servers and of Squid. They give the bytes sent, and not the size of the file.

use super::format::{Line, LineFormat, split_at, words};
use crate::trace::values::keys::key_of_http_target;
use crate::trace::values::numbers::digits;
use std::borrow::Cow;

/// `host ident user [time] "GET /a HTTP/1.1" status bytes`, and in the combined form `"referrer" "agent"`.
pub struct CommonLog;

impl LineFormat for CommonLog {
    const NAME: &str = "the Common Log Format";
    const COLUMNS: &[&str] = &["time", "path", "method", "status", "bytes_sent", "client", "user_agent"];
    const GIVES_KEYS: bool = true;

    fn recognises(line: &[u8]) -> bool {
        Self.split(line).is_some()
    }

    fn split<'a>(&self, line: &'a [u8]) -> Option<Line<'a>> {
        let (head, rest) = split_at(line, "]")?;
        // An IPv6 address may have brackets of its own.
        let (head, rest) = if rest.trim_ascii_start().starts_with(b"\"") {
            (head, rest)
        } else {
            let (more, rest) = split_at(rest, "]")?;
            (&line[..head.len() + 1 + more.len()], rest)
        };
        let time_start = memchr::memrchr(b'[', head)?;
        // A virtual host may come first.
        let client = words(&head[..time_start]).nth_back(2)?;
        let rest = rest.trim_ascii_start().strip_prefix(b"\"")?;
        let (request, status, bytes, agents) = memchr::memchr_iter(b'"', rest).find_map(|quote| {
            // Old servers did not escape a quote in the request, so only what follows shows the closing one.
            let after = &rest[quote + 1..];
            let mut numbers = words(after);
            let status = numbers
                .next()
                .filter(|status| status.len() == 3 && digits(status).is_some())?;
            let bytes = numbers
                .next()
                .filter(|bytes| *bytes == b"-" || digits(bytes).is_some())?;
            Some((&rest[..quote], status, bytes, after))
        })?;
        let Some((method, target)) = split_at(request, " ") else {
            return Some(Line::LeftOut("of malformed requests"));
        };
        let target = split_at(target, " HTTP/").map_or(target, |(target, _)| target);
        let agent = agents.split(|&byte| byte == b'"').nth(3).filter(|agent| *agent != b"-");
        Some(Line::Cells(vec![
            head[time_start + 1..].into(),
            key_of_http_target(&unescaped(target.trim_ascii())).into(),
            method.into(),
            status.into(),
            if bytes == b"-" { &b"0"[..] } else { bytes }.into(),
            client.into(),
            agent.unwrap_or_default().into(),
        ]))
    }
}

/// Apache and nginx write `\"`, `\\` and `\xNN`. These become what a client could have sent in their place.
fn unescaped(mut target: &[u8]) -> Cow<'_, [u8]> {
    if !target.contains(&b'\\') {
        return target.into();
    }
    let mut plain = Vec::new();
    loop {
        target = match target {
            [] => return plain.into(),
            [b'\\', b'x', rest @ ..] => {
                plain.push(b'%');
                rest
            }
            [b'\\', byte @ (b'"' | b'\\'), rest @ ..] | [byte, rest @ ..] => {
                plain.push(*byte);
                rest
            }
        };
    }
}

/// Squid's own form: `close milliseconds client result/status bytes method URL ...`. Its bytes include the headers.
pub struct Squid;

impl LineFormat for Squid {
    const NAME: &str = "Squid's access log";
    const COLUMNS: &[&str] = &[
        "end_time_s",
        "duration_ms",
        "client",
        "status",
        "bytes_sent",
        "method",
        "path",
    ];
    const GIVES_KEYS: bool = true;

    fn recognises(line: &[u8]) -> bool {
        line.first().is_some_and(u8::is_ascii_digit) && Self.split(line).is_some()
    }

    fn split<'a>(&self, line: &'a [u8]) -> Option<Line<'a>> {
        // The user follows the URL, which shows that the URL is whole.
        let cells: Vec<_> = words(line).take(8).collect();
        let [close, duration, client, result, bytes, method, url, _user] = cells[..] else {
            return None;
        };
        let (_, status) = split_at(result, "/")?;
        digits(duration)?;
        if digits(status).filter(|_| status.len() == 3)? < 200 {
            return Some(Line::LeftOut("of requests without an answer"));
        }
        let mut cells: Vec<_> = [close, duration, client, status, bytes, method]
            .map(Cow::Borrowed)
            .into();
        cells.push(key_of_http_target(url).into());
        Some(Line::Cells(cells))
    }
}
