//! XRootD's config language: comments, continued lines, variables, `if` blocks and `continue`.
//!
//! It follows `XrdOucStream.cc`, oddities included, since the plugin and `check` must see what the server sees.

mod conditions;
mod lines;
mod variables;

pub use conditions::Identity;

use conditions::{Evaluator, Outcome};
use lines::Line;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use variables::Variables;

/// The parts of an XCache that read their directives to the end, and so stop at a variable that is not set.
const STRICT_PREFIXES: [&str; 6] = ["xrd.", "xrootd.", "ofs.", "oss.", "pss.", "pfc."];
/// What editors and package managers leave in a folder of configs.
const LEFTOVERS: [&str; 6] = [".cfsaved", ".rpmsave", ".rpmnew", ".dpkg-old", ".dpkg-dist", "~"];

/// One line of a config, with its variables replaced.
#[derive(Clone, Debug, PartialEq)]
pub struct Directive {
    /// `FILE:LINE`.
    pub place: String,
    pub name: String,
    pub words: Vec<String>,
    /// The words from a trailing `#` on. To XRootD they are ordinary words, which most directives do not ask for.
    pub comment: Vec<String>,
    /// False if a word still holds a variable, whose value is not known here.
    pub is_known: bool,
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

/// A line that the xrootd program passes over.
#[derive(Clone, Debug)]
pub struct Skipped {
    pub directive: Directive,
    pub reason: String,
    /// Whether the server may read it after all, from what only it knows.
    pub is_doubtful: bool,
}

/// What came to light in reading a config, besides its directives.
#[derive(Clone, Debug, Default)]
pub struct Notes {
    pub skipped: Vec<Skipped>,
    /// What would keep the server from starting.
    pub errors: Vec<String>,
    /// The environment variables and files that the config asks for, and that are not to be had here.
    pub unavailable: Vec<String>,
    /// Whether the config tests an instance name that was not given.
    pub needs_instance: bool,
    /// Whether the server may `continue` with files that were not read here.
    pub is_incomplete: bool,
}

/// The `if` block that the reader is in. Blocks do not nest.
struct Block {
    /// Of the latest `if` or `else`.
    place: String,
    is_active: bool,
    was_taken: bool,
    has_else: bool,
    /// Whether the server may take another branch than the reader does.
    is_doubtful: bool,
    /// Whether the server skips the current branch in any case.
    is_ruled_out: bool,
}

struct Reader<'a> {
    identity: &'a Identity,
    variables: Variables,
    block: Option<Block>,
    is_continuation: bool,
    directives: Vec<Directive>,
    notes: Notes,
}

/// The lines that apply to the xrootd program. It fails only if the file itself cannot be read.
pub fn read(path: &Path, identity: &Identity) -> Result<(Vec<Directive>, Notes), String> {
    let mut reader = Reader {
        identity,
        variables: Variables::default(),
        block: None,
        is_continuation: false,
        directives: Vec::new(),
        notes: Notes::default(),
    };
    reader.variables.export("XRDPROG", Some("xrootd".into()));
    reader.variables.export("XRDHOST", Some(identity.host.clone()));
    if identity.instance.is_some() {
        reader.variables.export("XRDNAME", identity.instance.clone());
    }
    reader.read_file(path)?;
    if let Some(block) = reader.block {
        reader
            .notes
            .errors
            .push(format!("{}: the block has no `fi`", block.place));
    }
    reader.notes.unavailable.extend(reader.variables.unavailable);
    Ok((reader.directives, reader.notes))
}

impl Reader<'_> {
    fn read_file(&mut self, path: &Path) -> Result<(), String> {
        let mut lines = lines::read(path, &mut self.notes.errors)?.into_iter();
        while let Some(line) = lines.next() {
            match self.read_line(&line) {
                Ok(None) => {}
                Ok(Some(files)) => {
                    let reason = format!("XRootD never comes back from the `continue` at {}", line.place);
                    for unread in lines {
                        self.skip(&unread, reason.clone(), false);
                    }
                    self.is_continuation = true;
                    for file in files {
                        if let Err(problem) = self.read_file(&file) {
                            self.notes.errors.push(format!("{}: {problem}", line.place));
                        }
                    }
                    break;
                }
                Err(problem) => self.notes.errors.push(format!("{}: {problem}", line.place)),
            }
        }
        Ok(())
    }

    /// Returns the files to go on with, if the line is a `continue` that applies.
    fn read_line(&mut self, line: &Line) -> Result<Option<Vec<PathBuf>>, String> {
        let verb = line.words[0].as_str();
        let rest = &line.words[1..];
        let inactive = self.block.as_ref().filter(|block| !block.is_active);
        match (verb, inactive) {
            ("else", _) => self.enter_else(line)?,
            ("fi", _) => drop(self.block.take().ok_or("`fi` has no `if`")?),
            (_, Some(block)) => {
                let is_doubtful = block.is_doubtful && !block.is_ruled_out;
                let reason = format!("the block at {} does not apply to this server", block.place);
                if is_doubtful && verb == "set" {
                    self.variables.note_doubtful_assignment(rest);
                }
                self.skip(line, reason, is_doubtful);
            }
            ("if", _) => self.enter_if(line)?,
            ("set" | "setenv", _) => self.variables.assign(verb, rest)?,
            ("continue", _) => return self.continuation(rest),
            _ if verb.contains(['\t', '\u{FEFF}']) => {
                let reason = "XRootD takes a tab or a byte-order mark for a part of the directive's name";
                self.skip(line, reason.into(), false);
            }
            _ => {
                let (directive, error) = self.directive(&line.place, &line.words);
                let is_strict = STRICT_PREFIXES.iter().any(|prefix| directive.name.starts_with(prefix));
                let error = error.filter(|_| is_strict || directive.name == "all.export");
                self.directives.push(directive);
                error.map_or(Ok(()), Err)?;
            }
        }
        Ok(None)
    }

    /// Also gives the first reason why XRootD would stop at its words.
    fn directive(&self, place: &str, written: &[String]) -> (Directive, Option<String>) {
        let comment = written.iter().position(|word| word.starts_with('#'));
        let (written, comment) = written.split_at(comment.unwrap_or(written.len()));
        let words: Vec<_> = written.iter().map(|word| self.variables.substitute(word)).collect();
        let is_known = words.iter().all(|word| word.is_known);
        let error = words.iter().find_map(|word| word.error.clone());
        let mut words = words.into_iter().map(|word| word.text).filter(|word| !word.is_empty());
        let directive = Directive {
            place: place.into(),
            name: words.next().unwrap_or_default(),
            words: words.collect(),
            comment: comment.to_vec(),
            is_known,
        };
        (directive, error)
    }

    /// Keeps the line as its writer meant it.
    fn skip(&mut self, line: &Line, reason: String, is_doubtful: bool) {
        let words = line.words.iter().flat_map(|word| word.split(['\t', '\u{FEFF}']));
        let words: Vec<String> = words.map(Into::into).collect();
        let (directive, _) = self.directive(&line.place, &words);
        self.notes.skipped.push(Skipped {
            directive,
            reason,
            is_doubtful,
        });
    }

    fn evaluate(&mut self, written: &[String]) -> Result<Outcome, String> {
        let words: Vec<_> = written.iter().map(|word| self.variables.substitute(word)).collect();
        if let Some(error) = words.iter().find_map(|word| word.error.clone()) {
            return Err(error);
        }
        let texts = words.iter().map(|word| word.text.as_str());
        let texts: Vec<&str> = texts.filter(|text| !text.is_empty()).collect();
        let mut evaluator = Evaluator {
            identity: self.identity,
            variables: &mut self.variables,
            needs_instance: &mut self.notes.needs_instance,
        };
        let mut outcome = evaluator.evaluate(&texts)?;
        outcome.is_doubtful |= words.iter().any(|word| !word.is_known);
        Ok(outcome)
    }

    fn enter_if(&mut self, line: &Line) -> Result<(), String> {
        let outer = self.block.replace(Block {
            place: line.place.clone(),
            is_active: true,
            was_taken: false,
            has_else: false,
            is_doubtful: false,
            is_ruled_out: false,
        });
        self.enter_branch(line, Some(&line.words[1..]))?;
        match outer {
            Some(outer) => Err(format!(
                "blocks do not nest, and the one at {} has no `fi`",
                outer.place
            )),
            None => Ok(()),
        }
    }

    fn enter_else(&mut self, line: &Line) -> Result<(), String> {
        let block = self.block.as_ref().filter(|block| !block.has_else);
        let block = block.ok_or("`else` has no `if`")?;
        match line.words.get(1).map(String::as_str) {
            Some("if") => self.enter_branch(line, Some(&line.words[2..])),
            Some(word) if !block.was_taken => Err(format!("only `if` may follow `else`, not {word:?}")),
            _ => self.enter_branch(line, None),
        }
    }

    fn enter_branch(&mut self, line: &Line, condition: Option<&[String]>) -> Result<(), String> {
        let Some(mut block) = self.block.take() else {
            return Ok(());
        };
        let is_settled = block.was_taken && !block.is_doubtful;
        let certain = |holds| Outcome {
            holds,
            is_doubtful: false,
        };
        let evaluated = match condition {
            _ if is_settled => Ok(certain(false)),
            Some(condition) => self.evaluate(condition),
            None => Ok(certain(true)),
        };
        let outcome = evaluated.clone().unwrap_or(certain(true));
        block.place = line.place.clone();
        block.is_active = outcome.holds && !block.was_taken;
        block.has_else = condition.is_none() && block.is_active;
        block.was_taken |= outcome.holds;
        block.is_doubtful |= outcome.is_doubtful;
        block.is_ruled_out = !outcome.holds && !outcome.is_doubtful;
        self.block = Some(block);
        evaluated.map(drop)
    }

    /// `continue [?]PATH [*SUFFIX...] [if CONDITION]`. `None` means that the file goes on.
    fn continuation(&mut self, written: &[String]) -> Result<Option<Vec<PathBuf>>, String> {
        if self.block.is_some() {
            return Err("`continue` may not stand between `if` and `fi`".into());
        }
        let condition = written.iter().position(|word| word == "if");
        let (written, condition) = written.split_at(condition.unwrap_or(written.len()));
        let words: Vec<_> = written.iter().map(|word| self.variables.substitute(word)).collect();
        let words: Vec<_> = words.into_iter().filter(|word| !word.text.is_empty()).collect();
        let Some((target, suffixes)) = words.split_first() else {
            return Ok(None);
        };
        target.error.clone().map_or(Ok(()), Err)?;
        let suffixes = suffixes
            .iter()
            .map(|word| word.text.strip_prefix('*').filter(|end| !end.is_empty()));
        let suffixes: Option<Vec<&str>> = suffixes.collect();
        let suffixes = suffixes.ok_or("only `*SUFFIX` and `if` may follow the path of `continue`")?;
        if let [_, condition @ ..] = condition {
            let outcome = self.evaluate(condition)?;
            self.notes.is_incomplete |= outcome.is_doubtful;
            if !outcome.holds {
                return Ok(None);
            }
        }
        if self.is_continuation {
            return Err("a file that `continue` led to may not have a `continue` itself".into());
        }
        if !target.is_known {
            self.notes.is_incomplete = true;
            return Ok((!target.text.starts_with('?')).then(Vec::new));
        }
        let optional = target.text.strip_prefix('?');
        let path = Path::new(optional.unwrap_or(&target.text));
        if optional.is_some() && matches!(path.try_exists(), Ok(false)) {
            Ok(None)
        } else if path.is_dir() {
            configs_in(path, &suffixes).map(Some)
        } else {
            Ok(Some(vec![path.into()]))
        }
    }
}

/// In the order of their names. Hidden and executable files are left out.
fn configs_in(folder: &Path, suffixes: &[&str]) -> Result<Vec<PathBuf>, String> {
    let is_wanted = |path: &PathBuf| {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let ends_in = |suffix: &&str| name.len() > suffix.len() && name.ends_with(suffix);
        let has_wanted_name = if suffixes.is_empty() {
            !LEFTOVERS.iter().any(ends_in)
        } else {
            suffixes.iter().any(ends_in)
        };
        let is_plain = |info: std::fs::Metadata| info.is_file() && info.permissions().mode() & 0o111 == 0;
        has_wanted_name && !name.starts_with('.') && path.metadata().is_ok_and(is_plain)
    };
    let entries = std::fs::read_dir(folder).map_err(|error| format!("{} cannot be read: {error}", folder.display()))?;
    let mut files: Vec<PathBuf> = entries.flatten().map(|entry| entry.path()).filter(is_wanted).collect();
    files.sort();
    Ok(files)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read_text(text: &str, instance: Option<&str>) -> (Vec<String>, Notes) {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, text).unwrap();
        let identity = Identity {
            host: "cache1.example.org".into(),
            instance: instance.map(Into::into),
            likely_instance: None,
        };
        let (directives, notes) = read(file.path(), &identity).unwrap();
        let lines = directives
            .iter()
            .map(|line| format!("{} {}", line.name, line.words.join(" ")));
        (lines.collect(), notes)
    }

    #[test]
    fn only_the_lines_for_this_server_remain() {
        let text = "set top = /srv\nsetenv HIGH = 9g\nset high=$HIGH\n# a.no 1\na.yes $(top)/x \\\n  $high $[other] # note\n\
                    if exec cmsd\na.no 2\nelse if named other\na.no 3\nelse if defined ?top && exec cmsd xrootd\n\
                    a.yes 4\nelse\na.no 5\nfi\nif cache1 exec xrootd\na.no 6\nelse if cache*.org\na.yes \\$top\nfi\n";
        let (lines, notes) = read_text(text, Some("cache"));
        assert_eq!(lines, ["a.yes /srv/x 9g", "a.yes 4", "a.yes $top"]);
        assert_eq!(notes.errors, [""; 0]);
        assert!(notes.skipped.iter().all(|skipped| !skipped.is_doubtful));
    }

    #[test]
    fn what_only_the_server_knows_is_a_doubt_and_no_error() {
        let text =
            "set a = $XCRL_UNSET\nif defined ?~XCRL_OTHER\nset b = 1\nelse if exec cmsd\npfc.no\nfi\npfc.x $a $b\n";
        let (lines, notes) = read_text(text, None);
        assert_eq!(lines, ["pfc.x $a $b"]);
        assert_eq!(notes.errors, [""; 0]);
        assert_eq!(notes.unavailable, ["$XCRL_OTHER", "$XCRL_UNSET"]);
        let doubts: Vec<bool> = notes.skipped.iter().map(|skipped| skipped.is_doubtful).collect();
        assert_eq!(doubts, [true, false]);
    }

    #[test]
    fn a_config_that_continues_with_itself_ends() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, format!("continue {}\n", file.path().display())).unwrap();
        let (_, notes) = read(file.path(), &Identity::default()).unwrap();
        assert!(notes.errors[0].contains("may not have a `continue` itself"));
    }
}
