//! `explain`, `evict` and `go-ahead`.

use super::client::connect;
use super::{DEFAULT_CONFIG, exit_code, shown};
use crate::config::Size;
use crate::live::control::{Command, Fate, Reply};
use crate::live::status::FilesAndBytes;
use anyhow::{Result, bail};
use std::collections::BTreeMap;
use std::ffi::OsString;
use std::io::{Write, stdout};
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;
use std::process::ExitCode;

#[derive(clap::Args)]
struct Target {
    /// The config that the server was started with
    #[arg(long, value_name = "FILE", default_value = DEFAULT_CONFIG)]
    config: PathBuf,
}

/// The cache's key for a path or a URL as an admin pastes it: no scheme, host or query, and no doubled slash.
fn key(typed: OsString) -> Vec<u8> {
    let mut key = typed.into_vec();
    if let Some(scheme) = memchr::memmem::find(&key, b"://").filter(|&at| key[..at].iter().all(u8::is_ascii_alphabetic))
    {
        let after_host = key[scheme + 3..]
            .iter()
            .position(|&byte| byte == b'/')
            .map_or(key.len(), |at| scheme + 3 + at);
        key = key[after_host..]
            .iter()
            .copied()
            .take_while(|&byte| byte != b'?')
            .collect();
    }
    // A bare `?` is a wildcard. One that a parameter follows starts a query, which may hold a token.
    let starts_query = |&at: &usize| key[at..].iter().find(|byte| b"=/".contains(byte)) == Some(&b'=');
    if let Some(query) = memchr::memchr_iter(b'?', &key).find(starts_query) {
        key.truncate(query);
    }
    key.dedup_by(|byte, before| (*byte, *before) == (b'/', b'/'));
    key
}

#[derive(clap::Args)]
#[command(after_help = "Examples:\n  xcache-rl explain /store/data/Run2018A/file.root --size 3GiB")]
pub struct Explain {
    /// The file, as clients name it
    path: OsString,
    /// Its size, if the plugin does not know it
    #[arg(long)]
    size: Option<Size>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    target: Target,
}

impl Explain {
    pub fn run(self) -> Result<ExitCode> {
        let path = key(self.path);
        let mut facts = vec![("path".to_string(), String::from_utf8_lossy(&path).into_owned())];
        connect(&self.target.config)?.ask(
            &Command::Explain {
                path,
                size: self.size.map(|size| size.0),
            },
            |reply| {
                if let Reply::Facts(more) = reply {
                    facts.extend(more);
                }
                Ok(())
            },
        )?;
        if self.json {
            let members = facts
                .into_iter()
                .map(|(label, value)| (label.replace(',', "").replace(' ', "_"), value));
            writeln!(stdout(), "{:#}", members.collect::<serde_json::Value>())?;
        } else {
            let width = facts.iter().map(|(label, _)| label.len()).max().unwrap_or(0);
            facts
                .iter()
                .try_for_each(|(label, value)| writeln!(stdout(), "{:width$}  {}", shown(label), shown(value)))?;
        }
        Ok(ExitCode::SUCCESS)
    }
}

const EVICT_HELP: &str = "\
The origin is never touched, and an open file is left alone. Without --next, pinned files go too.

Examples:
  xcache-rl evict /store/user/stale.root
  xcache-rl evict '/store/test/*' --dry-run
  xcache-rl evict '/store/mc/RunIIFall17*' --next";

#[derive(clap::Args)]
#[command(after_help = EVICT_HELP)]
pub struct Evict {
    /// Cached files, or globs in which `*` also matches `/`. Quote a glob, or the shell will expand it
    #[arg(value_name = "PATH|GLOB", required = true)]
    patterns: Vec<OsString>,
    /// Do not delete them now, but make them the first to go when room is needed
    #[arg(long)]
    next: bool,
    /// Only list them
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    target: Target,
}

fn words(fate: Fate) -> &'static str {
    match fate {
        Fate::Evicted => "evicted",
        Fate::WouldEvict => "would evict",
        Fate::NextInLine => "next in line",
        Fate::WouldBeNextInLine => "would be next in line",
        Fate::AlreadyGone => "already gone",
        Fate::Open => "open, left alone",
        Fate::Pinned => "pinned, left alone",
        Fate::Failed => "could not be deleted",
    }
}

impl Evict {
    pub fn run(self) -> Result<ExitCode> {
        let mut totals = BTreeMap::<Fate, FilesAndBytes>::new();
        let mut unmatched = Vec::new();
        for pattern in self.patterns.into_iter().map(key) {
            let name = shown(&pattern);
            let mut matched = false;
            let command = Command::Evict {
                pattern,
                next: self.next,
                dry_run: self.dry_run,
            };
            connect(&self.target.config)?.ask(&command, |reply| {
                let Reply::File { path, bytes, fate } = reply else {
                    return Ok(());
                };
                let total = totals.entry(fate).or_default();
                total.files += 1;
                total.bytes = total.bytes.saturating_add(bytes);
                matched = true;
                writeln!(stdout(), "{}\t{}\t{}", words(fate), Size(bytes), shown(path))
            })?;
            unmatched.extend((!matched).then_some(name));
        }
        for (&fate, total) in &totals {
            let plural = if total.files == 1 { "" } else { "s" };
            eprintln!("{}: {} file{plural}, {}", words(fate), total.files, Size(total.bytes));
        }
        if !unmatched.is_empty() {
            bail!("no cached file matches {}", unmatched.join(" or "));
        }
        Ok(exit_code(
            !totals
                .keys()
                .any(|fate| matches!(fate, Fate::Open | Fate::Pinned | Fate::Failed)),
        ))
    }
}

const GO_AHEAD_HELP: &str = "\
The go-ahead holds for the waiting change only, which the status describes.

Examples:
  xcache-rl status
  xcache-rl go-ahead";

#[derive(clap::Args)]
#[command(after_help = GO_AHEAD_HELP)]
pub struct GoAhead {
    #[command(flatten)]
    target: Target,
}

impl GoAhead {
    pub fn run(self) -> Result<ExitCode> {
        writeln!(
            stdout(),
            "{}",
            connect(&self.target.config)?.ask(&Command::GoAhead, |_| Ok(()))?
        )?;
        Ok(ExitCode::SUCCESS)
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_pasted_url_means_its_path() {
        for typed in [
            "/a/b.root",
            "//a//b.root",
            "/a/b.root?xrd.wantprot&authz=x/y",
            "root://cache:1094//a/b.root?authz=x",
            "https://cache/a/b.root",
        ] {
            assert_eq!(super::key(typed.into()), b"/a/b.root");
        }
        assert_eq!(super::key("/a/?.root".into()), b"/a/?.root");
    }
}
