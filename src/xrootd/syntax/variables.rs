//! `set`, `setenv` and `$name`.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::io::ErrorKind;

/// XRootD's limit on a value, and on a word after its variables are replaced.
const MAX_WORD_BYTES: usize = 511;

/// A value is `None` if it is set, but only the server can know to what.
type Table = HashMap<String, Option<String>>;

#[derive(Default)]
pub struct Variables {
    config: Table,
    /// What `setenv` and the server itself add to the environment of this process.
    environment: Table,
    /// Names that a skipped block sets, where the server may not skip it.
    perhaps_set: HashSet<String>,
    /// The environment variables and files that were asked for and are not to be had here.
    pub unavailable: BTreeSet<String>,
}

/// A word with its variables replaced. One that has no known value stays as it is written.
pub struct Word {
    pub text: String,
    pub is_known: bool,
    /// Why XRootD would stop if it read this word.
    pub error: Option<String>,
}

impl Variables {
    pub fn export(&mut self, name: &str, value: Option<String>) {
        self.environment.insert(name.into(), value);
    }

    pub fn is_set(&self, name: &str) -> bool {
        self.config.contains_key(name)
    }

    pub fn is_perhaps_set(&self, name: &str) -> bool {
        self.perhaps_set.contains(name)
    }

    /// `None` if the environment here lacks it.
    pub fn look_up_environment(&mut self, name: &str) -> Option<Option<String>> {
        let exported = self.environment.get(name).cloned();
        let value = exported.or_else(|| std::env::var(name).ok().map(Some));
        if value.is_none() {
            self.unavailable.insert(format!("${name}"));
        }
        value
    }

    /// Notes the name of an assignment that the server may or may not carry out.
    pub fn note_doubtful_assignment(&mut self, words: &[String]) {
        if let Some((name, ..)) = split_assignment(words) {
            self.perhaps_set.insert(name.into());
        }
    }

    /// Carries out `set` or `setenv`, given the words after the verb.
    pub fn assign(&mut self, verb: &str, words: &[String]) -> Result<(), String> {
        let is_set = verb == "set";
        if is_set
            && words
                .first()
                .is_some_and(|word| ["-q", "-v", "-V"].contains(&word.as_str()))
        {
            return Ok(());
        }
        let (name, operator, operand) = split_assignment(words).ok_or(format!("`{verb}` needs `NAME = VALUE`"))?;
        if !is_name(name) || name.len() > 63 || (!is_set && name.starts_with("XRD")) {
            return Err(format!("`{verb}` does not take the name {name:?}"));
        }
        let text = if operator == '<' {
            self.read_value(operand)?
        } else {
            Some(operand.to_owned())
        };
        let value = match text.as_deref().and_then(|text| text.strip_prefix('$')) {
            Some(reference) => self.dereference(reference, is_set)?,
            None => text,
        };
        if value.as_ref().is_some_and(|value| value.len() > MAX_WORD_BYTES + 1) {
            return Err(format!("the value of `{name}` is too long for XRootD"));
        }
        let table = if is_set {
            &mut self.config
        } else {
            &mut self.environment
        };
        table.insert(name.into(), value);
        Ok(())
    }

    /// The whole file is the value, with its newline if it has one.
    fn read_value(&mut self, path: &str) -> Result<Option<String>, String> {
        match std::fs::File::open(path).map_err(|error| error.kind()) {
            Err(ErrorKind::PermissionDenied) => {
                self.unavailable.insert(path.into());
                Ok(None)
            }
            _ => {
                let bytes = crate::config::read_bounded(path.as_ref(), 1024).map_err(|why| format!("{path} {why}"))?;
                Ok(Some(String::from_utf8_lossy(&bytes).into_owned()))
            }
        }
    }

    /// On the right of `set`, `$NAME` is the environment's, and on the right of `setenv` it is the config's.
    fn dereference(&mut self, reference: &str, from_environment: bool) -> Result<Option<String>, String> {
        let closing = closing_bracket(reference);
        let name = match closing {
            Some(closing) => reference[1..].split(closing).next().unwrap_or_default(),
            None => reference,
        };
        if !is_name(name) {
            return Err(format!(
                "`${reference}` is no variable; a value is either one variable or plain text"
            ));
        }
        let value = if from_environment {
            self.look_up_environment(name)
        } else {
            self.config.get(name).cloned()
        };
        match value {
            Some(value) => Ok(value),
            None if closing == Some(']') => Ok(Some(String::new())),
            None if from_environment || self.is_perhaps_set(name) => Ok(None),
            None => Err(format!("`${name}` is not set")),
        }
    }

    pub fn substitute(&self, written: &str) -> Word {
        let mut word = Word {
            text: String::new(),
            is_known: true,
            error: None,
        };
        let mut rest = written;
        while let Some(first) = rest.chars().next() {
            let after = &rest[first.len_utf8()..];
            let starts_a_name = after.starts_with(|c: char| c.is_ascii_alphanumeric() || "({[".contains(c));
            rest = if first == '$' && starts_a_name {
                self.replace_variable(after, &mut word)
            } else if first == '\\' {
                let mut escaped = after.chars();
                word.text.extend(escaped.next());
                escaped.as_str()
            } else {
                word.text.push(first);
                after
            };
            if word.text.len() > MAX_WORD_BYTES {
                word.error = Some(format!("a word is longer than XRootD's {MAX_WORD_BYTES} bytes"));
                break;
            }
        }
        word
    }

    /// Appends the value of the variable that `text` begins with, and returns the text after it.
    fn replace_variable<'a>(&self, text: &'a str, word: &mut Word) -> &'a str {
        let closing = closing_bracket(text);
        let inner = &text[usize::from(closing.is_some())..];
        // An underscore ends a name here, although `set` takes one.
        let end = inner.find(|c: char| !c.is_ascii_alphanumeric());
        let (name, after_name) = inner.split_at(end.unwrap_or(inner.len()));
        let Some(rest) = closing.map_or(Some(after_name), |closing| after_name.strip_prefix(closing)) else {
            word.is_known = false;
            word.error = Some(format!(
                "`${text}` is malformed; a variable's name has only letters and digits"
            ));
            return "";
        };
        match self.config.get(name) {
            Some(Some(value)) => word.text.push_str(value),
            None if closing == Some(']') => {}
            value => {
                word.text.extend(["$", &text[..text.len() - rest.len()]]);
                word.is_known = false;
                if value.is_none() && !self.is_perhaps_set(name) {
                    word.error = Some(format!("`${name}` is not set"));
                }
            }
        }
        rest
    }
}

fn is_name(name: &str) -> bool {
    !name.is_empty() && name.chars().all(|c| c == '_' || c.is_ascii_alphanumeric())
}

fn closing_bracket(text: &str) -> Option<char> {
    match text.chars().next()? {
        '(' => Some(')'),
        '{' => Some('}'),
        '[' => Some(']'),
        _ => None,
    }
}

/// The name, the operator and the operand. Spaces around the operator are optional, and the operand is one word.
fn split_assignment(words: &[String]) -> Option<(&str, char, &str)> {
    let mut words = words.iter().map(String::as_str);
    let first = words.next()?;
    let (name, rest) = match first.find('=').or_else(|| first.find('<')) {
        Some(at) => first.split_at(at),
        None => (first, words.next()?),
    };
    let operator = rest.chars().next().filter(|c| matches!(c, '=' | '<'))?;
    let operand = Some(&rest[1..])
        .filter(|operand| !operand.is_empty())
        .or_else(|| words.next());
    Some((name, operator, operand.unwrap_or_default()))
}
