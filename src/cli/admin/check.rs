//! `check`.

use super::{DEFAULT_CONFIG, exit_code, shim, shown};
use crate::live::control::config_identity;
use crate::live::{ConfiguredLimits, describe};
use crate::settings::Settings;
use crate::xrootd::{Directive, Disk, XrootdConfig};
use anyhow::{Error, Result};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

const HELP: &str = "\
Examples:
  xcache-rl check /etc/xrootd/xcache-rl.json
  xcache-rl check /etc/xrootd/xcache-rl.json --xrootd-config /etc/xrootd/xrootd-xcache.cfg";

#[derive(clap::Args)]
#[command(after_help = HELP)]
pub struct Check {
    /// The plugin's config [default: the one that --xrootd-config names]
    #[arg(value_name = "FILE", required_unless_present_any = ["xrootd_config", "config"])]
    file: Option<PathBuf>,
    /// FILE, spelled as the other commands take it
    #[arg(long, value_name = "FILE", conflicts_with = "file")]
    config: Option<PathBuf>,
    /// Also check XRootD's config: its two lines for the plugin, the shim's version, and the capacity against its purge
    #[arg(long, value_name = "FILE")]
    xrootd_config: Option<PathBuf>,
    /// The server's instance name, if its config has `if named` blocks
    #[arg(long, value_name = "NAME", requires = "xrootd_config")]
    instance: Option<String>,
    /// The server's version [default: what `xrootd -v` prints]
    #[arg(long, value_name = "VERSION", requires = "xrootd_config")]
    xrootd_version: Option<shim::Version>,
}

#[derive(Default)]
pub struct Findings {
    pub errors: Vec<String>,
    /// What is odd, or could not be checked.
    pub warnings: Vec<String>,
}

/// The words of a line from our library's name on, if it is there.
fn from_our_library(line: &Directive) -> Option<&[String]> {
    line.words
        .iter()
        .take(2)
        .position(|word| shim::is_ours(word))
        .map(|at| &line.words[at..])
}

impl Check {
    pub fn run(self) -> Result<ExitCode> {
        let read = |path: &PathBuf| XrootdConfig::read(path, self.instance.clone()).map_err(Error::msg);
        let xrootd = self.xrootd_config.as_ref().map(read).transpose()?;
        let decision = xrootd.iter().flat_map(|xrootd| xrootd.all("pfc.decisionlib"));
        let decision = decision.filter_map(|line| Some((line, from_our_library(line)?))).next();
        let named = decision.map(|(_, words)| words[1..].join(" ").trim_matches(['"', '\'']).to_string());
        let named = named.map(|path| PathBuf::from(if path.is_empty() { DEFAULT_CONFIG } else { &path }));
        let file = self.file.or(self.config).or(named.clone());
        let settings = file.as_deref().map(Settings::load).transpose()?;

        let mut findings = Findings::default();
        if let Some(path) = settings
            .as_ref()
            .and_then(|settings| settings.config().server.initial_state.as_ref())
            && !path.is_file()
        {
            findings
                .warnings
                .push(format!("`initial_state` names {}, which is not there", path.display()));
        }
        if let (Some(xrootd), Some(path)) = (&xrootd, &self.xrootd_config) {
            match (decision, named.zip(file.as_ref())) {
                (Some((line, words)), Some((named, file))) => {
                    shim::check(&line.place, &words[0], self.xrootd_version, &mut findings);
                    if config_identity(&named) != config_identity(file) {
                        findings
                            .warnings
                            .push(format!("{}: the server reads {} instead", line.place, named.display()));
                    }
                }
                _ => findings.errors.push(format!(
                    "{}: there is no `pfc.decisionlib libXrdPfcRL.so` line",
                    path.display()
                )),
            }
            check_wrapper(xrootd, path, decision.map(|(_, words)| &*words[0]), &mut findings);
            if let Some(settings) = &settings {
                check_capacity(xrootd, ConfiguredLimits::of(settings), &mut findings);
            }
        }

        findings
            .warnings
            .iter()
            .for_each(|warning| eprintln!("warning: {}", shown(warning)));
        findings
            .errors
            .iter()
            .for_each(|error| eprintln!("error: {}", shown(error)));
        if let (true, Some(file), Some(settings)) = (findings.errors.is_empty(), file, settings) {
            writeln!(
                std::io::stdout(),
                "{} is valid: {}",
                file.display(),
                describe(&settings)
            )?;
        }
        Ok(exit_code(findings.errors.is_empty()))
    }
}

fn check_wrapper(xrootd: &XrootdConfig, path: &Path, library: Option<&str>, findings: &mut Findings) {
    let ours = xrootd
        .all("ofs.osslib")
        .find_map(|line| Some((line, from_our_library(line)?)));
    findings.errors.extend(match ours {
        None => Some(format!(
            "{}: there is no `ofs.osslib ++ {}` line, without which the plugin sees no closes, clients or bytes read",
            path.display(),
            library.unwrap_or("libXrdPfcRL.so")
        )),
        Some((line, _)) if line.words[0] != "++" => Some(format!(
            "{}: without `++` after `ofs.osslib`, the library replaces the proxy",
            line.place
        )),
        Some(_) => None,
    });
}

fn check_capacity(xrootd: &XrootdConfig, bounds: ConfiguredLimits, findings: &mut Findings) {
    let purge = match xrootd.purge() {
        Ok(purge) => purge,
        Err(problem) => return findings.errors.push(problem),
    };
    let verdict = |total| bounds.check_against_purge(purge.room(Disk { total, used: 0 }, 0));
    match xrootd.disk(xrootd.local_root().unwrap_or(Path::new("/"))) {
        Ok(disk) => findings.errors.extend(verdict(disk.total).err()),
        // On another machine, a capacity can still be wrong for a disk of any size.
        Err(_) if verdict(1 << 20).is_err() && verdict(1 << 62).is_err() => {
            findings
                .errors
                .push("`capacity` is above the point at which `pfc.diskusage` starts XCache's purge".into());
        }
        Err(problem) => findings.warnings.push(format!(
            "the capacity was not checked against XCache's purge: {problem}"
        )),
    }
}
