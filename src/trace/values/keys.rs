//! Turns a path or URL as a client spelled it into the key under which XCache stores the file.

use super::words::is_one_of;
use crate::trace::fault::Fault;
use crate::trace::request::MAX_NAME;
use memchr::memmem;
use std::borrow::Cow;

/// The schemes whose paths are percent-encoded.
const ENCODED: [&str; 8] = ["http", "https", "dav", "davs", "pelican", "osdf", "stash", "s3"];
/// In these the part after `//` is the first folder, and no server.
const SERVERLESS: [&str; 4] = ["osdf", "stash", "s3", "gs"];

/// Whether a path is surely a key as it stands. It has no branch, so that the compiler can take many bytes at once.
#[inline]
pub fn is_tidy(path: &[u8]) -> bool {
    let pairs = path.iter().zip(path.get(1..).unwrap_or_default());
    let is_odd = |(&left, &right): (&u8, &u8)| (right == b'?') | ((left == b'/') & ((right == b'/') | (right == b'.')));
    pairs.fold(0, |found, pair| found | u8::from(is_odd(pair))) == 0
}

/// Drops the server and the query, and tidies `//` and `/./`.
pub fn key_of(path: &[u8]) -> Cow<'_, [u8]> {
    if is_tidy(path) {
        return path.into();
    }
    key_of_untidy(path, false).into()
}

/// The same for the target of an HTTP request, which is percent-encoded though it may have no scheme.
pub fn key_of_http_target(target: &[u8]) -> Vec<u8> {
    key_of_untidy(target, true)
}

fn key_of_untidy(mut path: &[u8], mut is_encoded: bool) -> Vec<u8> {
    let mut had_scheme = false;
    // A forwarding proxy is asked for `root://proxy//root://origin//path`.
    while let Some((scheme, rest)) = split_scheme(if had_scheme {
        without_leading_slashes(path)
    } else {
        path
    }) {
        had_scheme = true;
        is_encoded |= is_one_of(scheme, &ENCODED);
        let server_end = rest
            .iter()
            .position(|byte| matches!(byte, b'/' | b'?'))
            .unwrap_or(rest.len());
        path = if is_one_of(scheme, &SERVERLESS) {
            rest
        } else {
            &rest[server_end..]
        };
        // The path of an SRM URL names the service, and its query the file.
        if let Some(at) = memmem::find(path, b"?SFN=") {
            path = &path[at + "?SFN=".len()..];
        }
    }
    let is_past_the_path = |byte: &u8| *byte == b'?' || is_encoded && *byte == b'#';
    let path = &path[..path.iter().position(is_past_the_path).unwrap_or(path.len())];
    let decoded = if is_encoded {
        percent_decoded(path).into()
    } else {
        Cow::Borrowed(path)
    };
    let mut key = Vec::with_capacity(decoded.len() + 1);
    key.extend(had_scheme.then_some(b'/'));
    for &byte in &*decoded {
        match (byte, &key[..]) {
            (b'/', [.., b'/']) => {}
            (b'/', [.., b'/', b'.']) => drop(key.pop()),
            _ => key.push(byte),
        }
    }
    key
}

fn without_leading_slashes(path: &[u8]) -> &[u8] {
    &path[path.iter().take_while(|&&byte| byte == b'/').count()..]
}

/// The scheme, and what follows its `://`.
fn split_scheme(url: &[u8]) -> Option<(&[u8], &[u8])> {
    let length = url
        .iter()
        .position(|byte| !(byte.is_ascii_alphanumeric() || b"+-.".contains(byte)))?;
    let rest = url[length..]
        .strip_prefix(b"://")
        .filter(|_| url[0].is_ascii_alphabetic())?;
    Some((&url[..length], rest))
}

/// A `%` without two hexadecimal digits stays as it is.
pub fn percent_decoded(mut text: &[u8]) -> Vec<u8> {
    let mut decoded = Vec::with_capacity(text.len());
    while let [byte, rest @ ..] = text {
        match rest.first_chunk().filter(|_| *byte == b'%').and_then(hex_byte) {
            Some(escaped) => {
                decoded.push(escaped);
                text = &rest[2..];
            }
            None => {
                decoded.push(*byte);
                text = rest;
            }
        }
    }
    decoded
}

pub fn from_hex(hex: &[u8]) -> Option<Vec<u8>> {
    let (pairs, []) = hex.as_chunks() else { return None };
    pairs.iter().map(hex_byte).collect()
}

fn hex_byte(&[high, low]: &[u8; 2]) -> Option<u8> {
    let value = |digit: u8| char::from(digit).to_digit(16);
    Some((value(high)? * 16 + value(low)?) as u8)
}

/// `what` is "path", "dataset" or the like.
#[inline]
pub fn check_length(what: &str, name: &[u8]) -> Result<(), Fault> {
    if name.len() > MAX_NAME {
        return Err(Fault::Refused(format!(
            "the {what} is longer than the limit of {MAX_NAME} bytes"
        )));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    #[test]
    fn every_spelling_gives_the_key() {
        for path in [
            "/store/a b",
            "//store///a b",
            "/store/././a b?authz=x&y=//z",
            "root://host:1094//store/a b?tried=h",
            "ROOTS://user@[::1]:1094/store/a b",
            "root://proxy//root://origin:1094//store/a b",
            "https://host:8443/store/a%20b?x=1#top",
            "davs://host//store/a%20b#top",
            "pelican://osg-htc.org/store/a%20b",
            "osdf:///store/a%20b",
            "osdf://store/a%20b",
            "file:///store/a b",
            "srm://host:8446/srm/managerv2?SFN=/store/a b",
        ] {
            assert_eq!(key_of(path.as_bytes()), &b"/store/a b"[..], "{path}");
        }
        for path in ["/a%20b#1", "/a/.hidden/../b.", "atlas/rucio/a", "mc:a.root", "7", ""] {
            assert_eq!(key_of(path.as_bytes()), path.as_bytes());
        }
    }

    proptest! {
        #![proptest_config(crate::trace::seeded(2000))]
        #[test]
        fn the_quick_test_passes_no_path_that_would_change(path in "[a/]a{0,40}[a/.?:]{0,4}a{0,20}") {
            let path = path.as_bytes();
            prop_assert!(!is_tidy(path) || key_of_untidy(path, false) == path);
        }
    }
}
