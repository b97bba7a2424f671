//! The one identity of a cached file. XCache's key need not begin with a slash, and the disk ignores repeated ones.

use std::borrow::Cow;

/// The path with no leading or repeated slash.
#[inline]
pub fn relative_path(path: &[u8]) -> Cow<'_, [u8]> {
    let start = path.iter().position(|&byte| byte != b'/').unwrap_or(path.len());
    let path = &path[start..];
    if !has_repeated_slash(path) {
        return path.into();
    }
    let mut single = path.to_vec();
    single.dedup_by(|next, byte| *next == b'/' && *byte == b'/');
    single.into()
}

/// The path with one leading slash and no repeated ones, which is what rules and datasets go by.
pub fn canonical_path(path: &[u8]) -> Cow<'_, [u8]> {
    if path.starts_with(b"/") && !has_repeated_slash(path) {
        return path.into();
    }
    [b"/", &*relative_path(path)].concat().into()
}

/// With no early exit, so that the compiler vectorises it.
#[inline]
fn has_repeated_slash(path: &[u8]) -> bool {
    let pairs = path.iter().zip(path.iter().skip(1));
    pairs.fold(false, |found, (&byte, &next)| found | ((byte == b'/') & (next == b'/')))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_has_one_identity() {
        for path in ["/a/b", "a/b", "//a/b", "a///b", "///a//b"] {
            assert_eq!(&*relative_path(path.as_bytes()), b"a/b");
            assert_eq!(&*canonical_path(path.as_bytes()), b"/a/b");
        }
    }
}
