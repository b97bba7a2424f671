//! The condition of `if`, `else if` and `continue`: `[HOSTS] [defined ?NAMES &&] [exec PROGRAMS &&] [named NAMES]`.

use super::variables::Variables;
use std::net::{IpAddr, ToSocketAddrs};

/// The server that a config is read for.
#[derive(Clone, Debug, Default)]
pub struct Identity {
    /// Its full name, in lower case.
    pub host: String,
    /// Its `-n` name, which is `anon` without that flag.
    pub instance: Option<String>,
    /// Stands in for an unknown instance name. Without either, every `named` condition holds.
    pub likely_instance: Option<String>,
}

#[derive(Clone, Copy)]
pub struct Outcome {
    pub holds: bool,
    /// Whether the server may come to the other result, from what only it knows.
    pub is_doubtful: bool,
}

pub struct Evaluator<'a> {
    pub identity: &'a Identity,
    pub variables: &'a mut Variables,
    /// Set when a condition asks for an instance name that is unknown.
    pub needs_instance: &'a mut bool,
}

impl Evaluator<'_> {
    /// Like XRootD, it stops at the first part that fails, and finds no mistake after that.
    pub fn evaluate(&mut self, words: &[&str]) -> Result<Outcome, String> {
        if words.is_empty() {
            return Err("`if` has no condition".into());
        }
        let keyword = words
            .iter()
            .position(|word| ["defined", "exec", "named"].contains(word));
        let (hosts, mut rest) = words.split_at(keyword.unwrap_or(words.len()));
        let mut outcome = Outcome {
            holds: hosts.is_empty() || hosts.iter().any(|pattern| matches_host(pattern, &self.identity.host)),
            is_doubtful: false,
        };
        while outcome.holds && !rest.is_empty() {
            let end = rest.iter().position(|word| *word == "&&");
            let (part, later) = rest.split_at(end.unwrap_or(rest.len()));
            let result = self.evaluate_part(part)?;
            outcome.holds = result.holds;
            outcome.is_doubtful = result.is_doubtful || (outcome.is_doubtful && result.holds);
            rest = match (part.first(), later) {
                _ if !outcome.holds => break,
                (Some(&"named"), _) | (_, []) => break,
                (Some(&"exec"), ["&&", "named", ..]) | (Some(&"defined"), ["&&", _, ..]) => &later[1..],
                _ => return Err("the parts of a condition go in the order `defined`, `exec`, `named`".into()),
            };
        }
        Ok(outcome)
    }

    fn evaluate_part(&mut self, part: &[&str]) -> Result<Outcome, String> {
        let (holds, is_doubtful) = match part {
            ["exec", programs @ ..] if !programs.is_empty() => (programs.contains(&"xrootd"), false),
            ["named", names @ ..] if !names.is_empty() => {
                let is_unknown = self.identity.instance.is_none();
                *self.needs_instance |= is_unknown;
                let instance = self
                    .identity
                    .instance
                    .as_ref()
                    .or(self.identity.likely_instance.as_ref());
                let holds = instance.is_none_or(|instance| names.contains(&instance.as_str()));
                (holds, is_unknown)
            }
            ["defined", names @ ..] if names.first().is_some_and(|name| name.starts_with('?')) => {
                return self.is_any_defined(names);
            }
            _ => return Err(format!("`{}` is no condition", part.join(" "))),
        };
        Ok(Outcome { holds, is_doubtful })
    }

    fn is_any_defined(&mut self, words: &[&str]) -> Result<Outcome, String> {
        let names: Vec<&str> = words.iter().map_while(|word| word.strip_prefix('?')).collect();
        let holds = names.iter().any(|name| match name.strip_prefix('~') {
            Some(name) => self.variables.look_up_environment(name).is_some(),
            None => self.variables.is_set(name),
        });
        if let Some(extra) = words.get(names.len()).filter(|_| holds) {
            return Err(format!("`{extra}` follows `defined` without `&&`"));
        }
        let is_open = |name: &&str| name.starts_with('~') || self.variables.is_perhaps_set(name);
        Ok(Outcome {
            holds,
            is_doubtful: !holds && names.iter().any(is_open),
        })
    }
}

/// A pattern is the whole name, a name with one `*`, or an alias of several hosts with a final `+`.
fn matches_host(pattern: &str, host: &str) -> bool {
    if let Some((start, end)) = pattern.split_once('*') {
        return host.strip_prefix(start).is_some_and(|rest| rest.ends_with(end));
    }
    match pattern.strip_suffix('+') {
        Some(alias) => {
            let own = addresses(host);
            addresses(alias).iter().any(|address| own.contains(address))
        }
        None => pattern == host,
    }
}

fn addresses(host: &str) -> Vec<IpAddr> {
    let sockets = (host, 0).to_socket_addrs().into_iter().flatten();
    sockets.map(|socket| socket.ip()).collect()
}
