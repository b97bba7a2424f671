//! `check`: finds mistakes in the plugin's config and in XRootD's, before a server meets them.

mod findings;
mod hazards;
mod machine;
mod plugin_lines;
mod shim;

use super::{DEFAULT_CONFIG, exit_code, shown};
use crate::live::control::config_identity;
use crate::live::{ConfiguredLimits, describe};
use crate::settings::Settings;
use crate::xrootd::{Disk, Identity, Version, XrootdConfig};
use anyhow::{Error, Result};
use findings::Findings;
use plugin_lines::PluginLines;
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
    /// Also check XRootD's config: its lines for the plugin, the shim's version, its purge, and setups that are unsafe
    #[arg(long, value_name = "FILE")]
    xrootd_config: Option<PathBuf>,
    /// The server's instance name, if its config has `if named` blocks [default: NAME, for xrootd-NAME.cfg]
    #[arg(long, value_name = "NAME", requires = "xrootd_config")]
    instance: Option<String>,
    /// The server's full host name, if its config has `if HOST` blocks [default: this machine's]
    #[arg(long, value_name = "NAME", requires = "xrootd_config")]
    host: Option<String>,
    /// The server's version [default: what `xrootd -v` prints]
    #[arg(long, value_name = "VERSION", requires = "xrootd_config")]
    xrootd_version: Option<Version>,
}

impl Check {
    pub fn run(self) -> Result<ExitCode> {
        let mut findings = Findings::default();
        let xrootd = self.xrootd_config.as_deref();
        let xrootd = xrootd.map(|path| self.read_xrootd(path, &mut findings)).transpose()?;
        let lines = xrootd.as_ref().map(PluginLines::find);
        let named = lines.as_ref().and_then(|lines| lines.config_path(DEFAULT_CONFIG));
        let file = self.file.or(self.config).or(named.clone());
        let settings = file.as_deref().map(Settings::load).transpose()?;

        if let Some(settings) = &settings {
            check_settings(settings, &mut findings);
        }
        if let (Some(xrootd), Some(lines), Some(path)) = (&xrootd, &lines, &self.xrootd_config) {
            let version = self.xrootd_version.or_else(machine::xrootd_version);
            let server = settings.as_ref().map(|settings| &settings.config().server);
            let allows_unsafe_declines = server.is_some_and(|server| server.allow_unsafe_declines);
            lines.check(path, allows_unsafe_declines, &mut findings);
            if let Some(line) = lines.decision.filter(|line| line.is_known) {
                shim::check(&line.place, line.word(0), version, &mut findings);
            }
            if self.xrootd_version.is_none() {
                shim::check_server_symbols(allows_unsafe_declines, &mut findings);
            }
            if let (Some(line), Some(named), Some(file)) = (lines.decision, &named, &file)
                && config_identity(named) != config_identity(file)
            {
                findings.warn(format!("{}: the server reads {} instead", line.place, named.display()));
            }
            hazards::check(xrootd, version, &mut findings);
            check_blocks(xrootd, &mut findings);
            check_capacity(
                xrootd,
                version,
                settings.as_ref().map(ConfiguredLimits::of),
                &mut findings,
            );
        }

        for warning in findings.warnings() {
            eprintln!("warning: {}", shown(warning));
        }
        for error in findings.errors() {
            eprintln!("error: {}", shown(error));
        }
        let is_valid = findings.errors().is_empty();
        if is_valid && let Some((file, settings)) = file.zip(settings) {
            let summary = describe(&settings);
            writeln!(std::io::stdout(), "{} is valid: {summary}", file.display())?;
        }
        Ok(exit_code(is_valid))
    }

    /// Reads XRootD's config, and reports what would stop the server and what only the server can know.
    fn read_xrootd(&self, path: &Path, findings: &mut Findings) -> Result<XrootdConfig> {
        // The unit `xrootd@NAME` reads xrootd-NAME.cfg.
        let name = path.file_name().and_then(|name| name.to_str());
        let likely_instance = name.and_then(|name| name.strip_prefix("xrootd-")?.strip_suffix(".cfg"));
        let identity = Identity {
            host: self.host.clone().unwrap_or_else(machine::host_name).to_lowercase(),
            instance: self.instance.clone(),
            likely_instance: likely_instance.map(Into::into),
        };
        let xrootd = XrootdConfig::read_for(path, &identity).map_err(Error::msg)?;
        let notes = xrootd.notes();
        for error in &notes.errors {
            findings.fail(error.clone());
        }
        if !notes.unavailable.is_empty() {
            findings.warn(format!(
                "{} depends on {}, which `check` cannot see; for a full check, run it in the server's environment",
                path.display(),
                notes.unavailable.join(", ")
            ));
        }
        if notes.needs_instance {
            let guess = likely_instance.map_or("every such condition holds".into(), |name| format!("it is {name}"));
            findings.warn(format!(
                "{} asks for the server's name in `if named`; without --instance, `check` assumes that {guess}",
                path.display()
            ));
        }
        Ok(xrootd)
    }
}

fn check_settings(settings: &Settings, findings: &mut Findings) {
    if let Some(warning) = settings
        .config()
        .cache
        .capacity
        .and_then(|capacity| capacity.warning_if_tiny())
    {
        findings.warn(format!("`capacity`: {warning}"));
    }
    if let Some(path) = &settings.config().server.initial_state
        && !path.is_file()
    {
        findings.warn(format!("`initial_state` names {}, which is not there", path.display()));
    }
}

fn are_known(xrootd: &XrootdConfig, directives: &[&'static str]) -> bool {
    directives.iter().all(|name| xrootd.all(name).all(|line| line.is_known))
}

fn check_blocks(xrootd: &XrootdConfig, findings: &mut Findings) {
    if are_known(xrootd, &["pfc.blocksize", "pfc.prefetch", "pfc.nramprefetch"]) {
        for problem in [xrootd.block_size().err(), xrootd.prefetch().err()]
            .into_iter()
            .flatten()
        {
            findings.fail(problem);
        }
    }
}

fn check_capacity(
    xrootd: &XrootdConfig,
    version: Option<Version>,
    bounds: Option<ConfiguredLimits>,
    findings: &mut Findings,
) {
    const UNCHECKED: &str = "the capacity was not checked against XCache's purge";
    if !are_known(xrootd, &["pfc.diskusage"]) {
        return findings.warn(format!(
            "{UNCHECKED}: `pfc.diskusage` has a variable with no known value"
        ));
    }
    let purge = match xrootd.purge() {
        Ok(purge) => purge.on(version),
        Err(problem) => return findings.fail(problem),
    };
    let verdict = |total| {
        let room = purge.room(Disk { total, used: 0 }, 0);
        bounds.map_or(Ok(()), |bounds| bounds.check_against_purge(room))
    };
    let disk = if are_known(xrootd, &["oss.localroot", "oss.space", "oss.cache", "pfc.spaces"]) {
        xrootd.disk(xrootd.local_root().unwrap_or(Path::new("/")))
    } else {
        Err("the data's folder is named by a variable with no known value".into())
    };
    match disk {
        Ok(disk) => {
            if let Some((line, why)) = xrootd.all("pfc.diskusage").last().zip(purge.refusal(disk.total)) {
                findings.fail(format!("{}: XCache refuses `pfc.diskusage`, since {why}", line.place));
            } else if let Err(problem) = verdict(disk.total) {
                findings.fail(problem);
            }
        }
        // On another machine, a capacity can still be wrong for a disk of any size.
        Err(_) if verdict(1 << 20).is_err() && verdict(1 << 62).is_err() => {
            findings.fail("`capacity` is above the point at which `pfc.diskusage` starts XCache's purge".into());
        }
        Err(problem) => findings.warn(format!("{UNCHECKED}: {problem}")),
    }
}
