//! XRootD's config language: comments, continued lines, variables, `if` blocks and `continue`.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

const MAX_BYTES: u64 = 1 << 20;
/// XRootD's own limit is far lower. It keeps variables that double each other from filling the memory.
const MAX_WORD_BYTES: usize = 8192;

/// One line that applies to the xrootd program.
#[derive(Clone, Debug, PartialEq)]
pub struct Directive {
    /// `FILE:LINE`.
    pub place: String,
    pub name: String,
    pub words: Vec<String>,
    /// The words from a trailing `#` on. To XRootD they are ordinary words, which most directives do not ask for.
    pub comment: Vec<String>,
}

impl Directive {
    /// Empty if the line is too short.
    pub fn word(&self, index: usize) -> &str {
        self.words.get(index).map_or("", String::as_str)
    }

    pub(super) fn misplaced(&self, word: &str, expected: &str) -> String {
        format!("{}: `{}` has {word:?} where {expected} belongs", self.place, self.name)
    }
}

#[derive(Default)]
struct Reader {
    /// The server's `-n` name. If it is unknown, every `named` condition holds.
    instance: Option<String>,
    variables: HashMap<String, String>,
    environment: HashMap<String, String>,
    directives: Vec<Directive>,
    continuation: Vec<PathBuf>,
}

pub fn read(path: &Path, instance: Option<String>) -> Result<Vec<Directive>, String> {
    let mut reader = Reader {
        instance,
        ..Reader::default()
    };
    reader.read_file(path)?;
    // XRootD refuses a `continue` inside a continuation.
    std::mem::take(&mut reader.continuation)
        .iter()
        .try_for_each(|path| reader.read_file(path))?;
    Ok(reader.directives)
}

impl Reader {
    fn read_file(&mut self, path: &Path) -> Result<(), String> {
        let bytes = crate::config::read_bounded(path, MAX_BYTES).map_err(|why| format!("{} {why}", path.display()))?;
        self.parse(&String::from_utf8_lossy(&bytes), path);
        Ok(())
    }

    fn parse(&mut self, text: &str, path: &Path) {
        let (mut skipping, mut branch_taken) = (false, false);
        for (number, line) in logical_lines(text) {
            let words: Vec<String> = line.split_whitespace().map(|word| self.substitute(word)).collect();
            let words: Vec<&str> = words
                .iter()
                .map(String::as_str)
                .take_while(|word| !word.starts_with('#'))
                .collect();
            match words[..] {
                ["if", ref condition @ ..] => {
                    branch_taken = self.holds(condition);
                    skipping = !branch_taken;
                }
                ["else", ref rest @ ..] => {
                    skipping = branch_taken || !self.holds(rest.get(1..).unwrap_or_default());
                    branch_taken |= !skipping;
                }
                ["fi", ..] => skipping = false,
                _ if skipping => {}
                [verb @ ("set" | "setenv"), ..] => self.assign(verb, &line),
                ["continue", target, ref rest @ ..] => self.continue_with(Path::new(target), rest),
                [name, ref rest @ ..] => {
                    let (place, words) = (
                        format!("{}:{number}", path.display()),
                        rest.iter().map(|&word| word.into()),
                    );
                    self.directives.push(Directive {
                        place,
                        name: name.into(),
                        words: words.collect(),
                        comment: line.split_whitespace().skip(rest.len() + 1).map(Into::into).collect(),
                    });
                }
                [] => {}
            }
        }
    }

    fn environment(&self, name: &str) -> Option<String> {
        self.environment.get(name).cloned().or_else(|| std::env::var(name).ok())
    }

    /// On the right of an assignment, `$NAME` is the environment's.
    fn assign(&mut self, verb: &str, line: &str) {
        let Some((name, value)) = line.trim_start()[verb.len()..].split_once('=') else {
            return;
        };
        let value = value.split_whitespace().next().unwrap_or_default();
        let from_environment = value
            .strip_prefix('$')
            .and_then(|name| self.environment(name.trim_matches(['{', '}', '(', ')'])));
        let value = from_environment.unwrap_or_else(|| self.substitute(value));
        let table = if verb == "set" {
            &mut self.variables
        } else {
            &mut self.environment
        };
        table.insert(name.trim().into(), value);
    }

    /// An unknown variable stays as it is written.
    fn substitute(&self, word: &str) -> String {
        let mut pieces = word.split('$');
        let mut result = pieces.next().unwrap_or_default().to_owned();
        for piece in pieces {
            let (name, rest) = match piece.strip_prefix(['(', '{', '[', '<']) {
                Some(inner) => inner.split_once([')', '}', ']', '>']).unwrap_or((inner, "")),
                None => piece.split_at(piece.find(|c: char| !c.is_ascii_alphanumeric()).unwrap_or(piece.len())),
            };
            match self
                .variables
                .get(name)
                .filter(|value| result.len() + value.len() <= MAX_WORD_BYTES)
            {
                Some(value) => result.extend([value, rest]),
                None => result.extend(["$", piece]),
            }
        }
        result
    }

    /// A condition is host patterns and then lists after `defined`, `exec` and `named`. Each list needs one match.
    fn holds(&self, condition: &[&str]) -> bool {
        let is_keyword = |word: &str| matches!(word, "defined" | "exec" | "named" | "&&");
        condition.chunk_by(|_, next| !is_keyword(next)).all(|list| match list {
            ["&&"] => true,
            ["exec", programs @ ..] => programs.contains(&"xrootd"),
            ["named", names @ ..] => self
                .instance
                .as_deref()
                .is_none_or(|instance| names.contains(&instance)),
            ["defined", names @ ..] => names.iter().any(|name| match name.strip_prefix("?~") {
                Some(name) => self.environment(name).is_some(),
                None => self.variables.contains_key(name.trim_start_matches('?')),
            }),
            hosts => hosts.iter().any(|pattern| is_this_host(pattern)),
        })
    }

    fn continue_with(&mut self, target: &Path, rest: &[&str]) {
        let (suffixes, condition) = rest.split_at(rest.iter().position(|&word| word == "if").unwrap_or(rest.len()));
        if !self.holds(condition.get(1..).unwrap_or_default()) || !target.exists() {
            return;
        }
        let Ok(entries) = std::fs::read_dir(target) else {
            return self.continuation.push(target.into());
        };
        let wanted = |path: &PathBuf| {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            let leftovers = [".cfsaved", ".rpmsave", ".rpmnew", ".dpkg-old", ".dpkg-dist", "~"];
            let listed = suffixes
                .iter()
                .any(|suffix| name.ends_with(suffix.trim_start_matches('*')));
            let ordinary = suffixes.is_empty() && !leftovers.iter().any(|suffix| name.ends_with(suffix));
            path.is_file() && !name.starts_with('.') && (listed || ordinary)
        };
        self.continuation = entries.flatten().map(|entry| entry.path()).filter(wanted).collect();
        self.continuation.sort();
    }
}

fn is_this_host(pattern: &str) -> bool {
    let host = std::env::var("XRDHOST").unwrap_or_else(|_| crate::live::status::host_name());
    let pattern = pattern.trim_end_matches('+');
    match pattern.split_once('*') {
        Some((start, end)) => host.starts_with(start) && host.ends_with(end),
        None => host.split('.').next() == pattern.split('.').next(),
    }
}

/// Joins lines that end in a backslash, and numbers each by its first.
fn logical_lines(text: &str) -> Vec<(usize, String)> {
    let (mut lines, mut continued) = (Vec::<(usize, String)>::new(), false);
    for (index, line) in text.trim_start_matches('\u{FEFF}').lines().map(str::trim).enumerate() {
        if line.starts_with('#') {
            continue;
        }
        let body = line.strip_suffix('\\');
        match lines.last_mut().filter(|_| continued) {
            Some((_, joined)) => joined.extend([" ", body.unwrap_or(line)]),
            None => lines.push((index + 1, body.unwrap_or(line).into())),
        }
        continued = body.is_some();
    }
    lines
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_lines_for_this_server_remain() {
        let dir = tempfile::tempdir().unwrap();
        let text = format!(
            "set top = /srv\nsetenv HIGH = 9g\nset high=$HIGH\n# a.no 1\na.yes $(top)/x \\\n  $high $other # note\n\
             if exec cmsd\na.no 2\nelse if named other\na.no 3\nelse if defined ?top && exec cmsd xrootd\na.yes 4\n\
             else\na.no 5\nfi\nif no-such-host.invalid exec xrootd\na.no 6\nfi\ncontinue {}/more\n",
            dir.path().display()
        );
        std::fs::create_dir(dir.path().join("more")).unwrap();
        for (name, text) in [
            ("main", text.as_str()),
            ("more/1.cfg", "a.yes $top"),
            ("more/1.cfg.rpmsave", "a.no 7"),
        ] {
            std::fs::write(dir.path().join(name), text).unwrap();
        }
        let directives = read(&dir.path().join("main"), Some("cache".into())).unwrap();
        let lines: Vec<String> = directives
            .iter()
            .map(|line| format!("{} {}", line.name, line.words.join(" ")))
            .collect();
        assert_eq!(lines, ["a.yes /srv/x 9g $other", "a.yes 4", "a.yes /srv"]);
        assert!(directives[0].place.ends_with("main:5"));
    }
}
