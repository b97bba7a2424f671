//! Site rules, which come ahead of any agent.

use super::{Invalid, Moment, Size, Span, canonical_path};
use globset::{Candidate, GlobBuilder, GlobSet, GlobSetBuilder};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::cell::RefCell;
use std::{ffi::OsStr, os::unix::ffi::OsStrExt};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Action {
    AlwaysStore,
    NeverStore,
    Pin,
    Drop,
    Ignore,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Rule {
    /// What to do with a matching file. `ignore` stores it, and leaves it out of the statistics and the access log.
    pub action: Action,
    /// A glob for the whole path, in which `*` also matches `/`. Its leading slash is optional. Left out, every path matches.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub path: Option<String>,
    /// Matches files of at least this size. A file of unknown size matches no rule that has a size.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub min_size: Option<Size>,
    /// Matches files of at most this size.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub max_size: Option<Size>,
    /// For `drop`, the time since the file was stored. For `pin`, the time since its latest request.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub expires_after: Option<Span>,
    /// The date at which the rule, and every pin that it made, ends.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub until: Option<Moment>,
}

impl Rule {
    fn has_size(&self) -> bool {
        self.min_size.is_some() || self.max_size.is_some()
    }

    fn applies(&self, size: Option<u64>, time: f64) -> bool {
        let sizes = self.min_size.map_or(0, |min| min.0)..=self.max_size.map_or(u64::MAX, |max| max.0);
        size.map_or(!self.has_size(), |size| sizes.contains(&size)) && self.until.is_none_or(|end| time < end.0 as f64)
    }
}

/// Compiles a glob as rules and `evict` understand it.
pub fn glob(pattern: &str) -> Result<globset::Glob, String> {
    GlobBuilder::new(pattern)
        .backslash_escape(true)
        .build()
        .map_err(|error| format!("is not a glob: {}", error.kind()))
}

/// The rules, ready to match. The first that matches a file is its only rule.
#[derive(Clone, Debug, Default)]
pub struct Rules {
    rules: Vec<Rule>,
    globs: GlobSet,
    /// Whether any glob may be meant for a key with no leading slash.
    any_relative: bool,
    ignore_any: bool,
}

impl Rules {
    pub fn compile(rules: &[Rule]) -> Result<Self, Invalid> {
        let mut globs = GlobSetBuilder::new();
        for (index, rule) in rules.iter().enumerate() {
            let invalid = |key: &str, problem: &str| Invalid::new(format!("rules[{index}].{key}"), problem);
            globs.add(glob(rule.path.as_deref().unwrap_or("**")).map_err(|problem| invalid("path", &problem))?);
            match (rule.action, rule.expires_after) {
                (Action::Drop, None) => return Err(invalid("expires_after", "is needed: the age at which to drop")),
                (Action::AlwaysStore | Action::NeverStore | Action::Ignore, Some(_)) => {
                    return Err(invalid("expires_after", "applies to `pin` and `drop` only"));
                }
                (Action::Ignore, _) if rule.has_size() => {
                    return Err(invalid("action", "`ignore` goes by the path alone, and takes no size"));
                }
                _ if rule.max_size.is_some() && rule.min_size > rule.max_size => {
                    return Err(invalid("min_size", "is above `max_size`"));
                }
                _ => {}
            }
        }
        let globs = globs
            .build()
            .map_err(|error| Invalid::new("rules", format!("cannot be compiled: {error}")))?;
        Ok(Self {
            rules: rules.to_vec(),
            globs,
            any_relative: rules
                .iter()
                .filter_map(|rule| rule.path.as_deref())
                .any(|glob| !glob.starts_with(['/', '*'])),
            ignore_any: rules.iter().any(|rule| rule.action == Action::Ignore),
        })
    }

    pub fn is_empty(&self) -> bool {
        self.rules.is_empty()
    }

    pub fn need_size(&self) -> bool {
        self.rules.iter().any(Rule::has_size)
    }

    #[inline]
    pub fn ignore_any(&self) -> bool {
        self.ignore_any
    }

    /// A file's rule, with its position in the config.
    pub fn find(&self, path: &[u8], size: Option<u64>, time: f64) -> Option<(usize, &Rule)> {
        self.find_joined([b"", path], size, time)
    }

    /// As `find`, for a path in two parts.
    pub fn find_joined(&self, parts: [&[u8]; 2], size: Option<u64>, time: f64) -> Option<(usize, &Rule)> {
        thread_local! {
            /// Kept, so that an open allocates nothing under the engine's lock.
            static BUFFERS: RefCell<(Vec<u8>, Vec<usize>)> = const { RefCell::new((Vec::new(), Vec::new())) };
        }
        BUFFERS.with_borrow_mut(|(joined, matches)| {
            joined.clear();
            if !parts[usize::from(parts[0].is_empty())].starts_with(b"/") {
                joined.push(b'/');
            }
            for part in parts {
                joined.extend_from_slice(part);
            }
            let path = canonical_path(joined);
            let first_match = |path: &[u8]| {
                let path = Candidate::new(OsStr::from_bytes(path));
                self.globs.matches_candidate_into(&path, matches);
                let applies = |index: &usize| self.rules[*index].applies(size, time);
                matches.iter().copied().find(applies)
            };
            let spellings = [Some(&path[..]), self.any_relative.then(|| &path[1..])];
            let index = spellings.into_iter().flatten().filter_map(first_match).min()?;
            Some((index, &self.rules[index]))
        })
    }
}
