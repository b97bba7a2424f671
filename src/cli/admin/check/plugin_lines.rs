//! Finds the plugin's two lines in XRootD's config, or says why the server does not read them.

use super::findings::{Findings, effect_on_declines};
use super::shim;
use crate::xrootd::{Directive, XrootdConfig};
use std::path::{Path, PathBuf};

const DECISION: &str = "pfc.decisionlib";
const WRAPPER: &str = "ofs.osslib";

pub struct PluginLines<'a> {
    xrootd: &'a XrootdConfig,
    pub decision: Option<&'a Directive>,
    wrapper: Option<&'a Directive>,
}

fn names_the_plugin(line: &Directive) -> bool {
    line.words.iter().take(2).any(|word| shim::is_ours(word))
}

impl<'a> PluginLines<'a> {
    pub fn find(xrootd: &'a XrootdConfig) -> Self {
        Self {
            xrootd,
            decision: xrootd.all(DECISION).find(|line| shim::is_ours(line.word(0))),
            wrapper: xrootd.all(WRAPPER).find(|line| names_the_plugin(line)),
        }
    }

    /// The plugin's config, read from the line as the shim reads it.
    pub fn config_path(&self, default: &str) -> Option<PathBuf> {
        let line = self.decision.filter(|line| line.is_known)?;
        let parameters = line.words[1..].join(" ");
        let path = match parameters.chars().next() {
            None => default,
            Some(quote @ ('"' | '\'')) => parameters[1..].split(quote).next().unwrap_or_default(),
            Some(_) => &parameters,
        };
        Some(path.into())
    }

    /// `path` is that of XRootD's config.
    pub fn check(&self, path: &Path, allows_unsafe_declines: bool, findings: &mut Findings) {
        if self.decision.is_none() {
            let problem = format!("{}: there is no `{DECISION} libXrdPfcRL.so` line", path.display());
            self.report_missing(DECISION, problem, findings);
        }
        match self.wrapper {
            None => {
                let problem = format!(
                    "{}: there is no `{WRAPPER} ++ {}` line, without which the plugin sees no closes, clients or bytes \
                     read, and {}",
                    path.display(),
                    self.decision.map_or("libXrdPfcRL.so", |line| line.word(0)),
                    effect_on_declines(allows_unsafe_declines)
                );
                self.report_missing(WRAPPER, problem, findings);
            }
            Some(line) if line.word(0) != "++" => findings.fail(format!(
                "{}: without `++` after `{WRAPPER}`, the library replaces the proxy",
                line.place
            )),
            Some(_) => {}
        }
        if self.xrootd.all("pss.cachelib").next().is_none() && !self.xrootd.notes().is_incomplete {
            findings.warn(format!(
                "{}: there is no `pss.cachelib` line for this server, and only an XCache loads the plugin",
                path.display()
            ));
        }
    }

    /// A line that the server may see although `check` cannot is only a warning.
    fn report_missing(&self, name: &'static str, problem: String, findings: &mut Findings) {
        let notes = self.xrootd.notes();
        let skipped = notes.skipped.iter();
        let skipped = skipped.filter(|line| line.directive.name == name && names_the_plugin(&line.directive));
        let skipped = skipped.max_by_key(|line| line.is_doubtful);
        let has_unknown_library =
            |line: &&Directive| !line.is_known && line.words.iter().take(2).any(|word| word.contains('$'));
        if let Some(line) = skipped.filter(|line| line.is_doubtful) {
            findings.warn(format!(
                "{}: `check` cannot tell whether the server reads this line; as far as it can see, {}",
                line.directive.place, line.reason
            ));
        } else if let Some(line) = self.xrootd.all(name).find(has_unknown_library) {
            findings.warn(format!(
                "{}: `check` cannot tell which library this line names",
                line.place
            ));
        } else if let Some(line) = skipped {
            findings.fail(format!(
                "{problem}; the one at {} does not count, since {}",
                line.directive.place, line.reason
            ));
        } else if notes.is_incomplete {
            findings.warn(format!("{problem}, unless `continue` leads to it"));
        } else {
            findings.fail(problem);
        }
    }
}
