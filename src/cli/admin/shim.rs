//! Finds the shim as XRootD would, and compares the version that it was built for with the server's.

use super::check::Findings;
use std::fmt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::str::FromStr;

const NAME: &str = "libXrdPfcRL";
/// What `XrdVERSIONINFO` leaves in the library, ahead of XRootD's version.
const STAMP: &[u8] = b"@V:XrdPfcRL ";
const MAX_LIBRARY_BYTES: u64 = 256 << 20;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Version {
    major: u32,
    minor: Option<u32>,
}

impl FromStr for Version {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut numbers = text
            .trim()
            .trim_start_matches('v')
            .split(|c: char| !c.is_ascii_digit())
            .map(str::parse);
        let major = numbers.next().and_then(Result::ok).filter(|major| *major < 100);
        let major = major.ok_or_else(|| format!("{text:?} is not a version like 5.9"))?;
        Ok(Self {
            major,
            minor: numbers.next().and_then(Result::ok),
        })
    }
}

impl fmt::Display for Version {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(
            out,
            "{}{}",
            self.major,
            self.minor.map(|minor| format!(".{minor}")).unwrap_or_default()
        )
    }
}

pub fn is_ours(library: &str) -> bool {
    library.rsplit('/').next().is_some_and(|name| name.starts_with(NAME))
}

fn installed_server() -> Option<Version> {
    let output = Command::new("xrootd").arg("-v").output().ok()?;
    String::from_utf8_lossy(&[output.stdout, output.stderr].concat())
        .parse()
        .ok()
}

/// Where the dynamic loader looks for a bare name.
fn search_path() -> Vec<PathBuf> {
    let mut folders: Vec<_> = std::env::var_os("LD_LIBRARY_PATH")
        .iter()
        .flat_map(std::env::split_paths)
        .collect();
    for list in std::fs::read_dir("/etc/ld.so.conf.d").into_iter().flatten().flatten() {
        let list = std::fs::read_to_string(list.path()).unwrap_or_default();
        folders.extend(
            list.lines()
                .map(str::trim)
                .filter(|line| line.starts_with('/'))
                .map(PathBuf::from),
        );
    }
    folders.extend(["/usr/lib64", "/usr/lib"].map(PathBuf::from));
    folders
}

fn built_for(library: &Path) -> Option<Version> {
    let bytes = crate::config::read_bounded(library, MAX_LIBRARY_BYTES).ok()?;
    let version = &bytes[memchr::memmem::find(&bytes, STAMP)? + STAMP.len()..];
    String::from_utf8_lossy(&version[..version.len().min(16)]).parse().ok()
}

/// `place` is the config line that names `library`.
pub fn check(place: &str, library: &str, server: Option<Version>, findings: &mut Findings) {
    let Some(server) = server.or_else(installed_server) else {
        let warning = "the shim's version was not checked, since `xrootd -v` tells nothing; give --xrootd-version";
        return findings.warnings.push(warning.into());
    };
    let library = Path::new(library);
    let folder = library.parent().filter(|folder| !folder.as_os_str().is_empty());
    let folders = folder.map_or_else(search_path, |folder| vec![folder.into()]);
    let find = |name: String| {
        folders
            .iter()
            .map(|folder| folder.join(&name))
            .find(|path| path.is_file())
    };
    let for_major = |major: u32| find(format!("{NAME}-{major}.so"));
    let as_written = || find(library.file_name()?.to_string_lossy().into_owned());

    let problem = match for_major(server.major).or_else(as_written) {
        Some(path) => match built_for(&path) {
            // XRootD takes a plugin of its own major version, and of no newer minor one.
            Some(built) if built.major == server.major && (server.minor.is_none() || built.minor <= server.minor) => {
                return;
            }
            Some(built) => format!("{} was built for XRootD {built}", path.display()),
            None => {
                return findings
                    .warnings
                    .push(format!("{} does not tell its XRootD version", path.display()));
            }
        },
        None => match (4..10).find_map(|major| Some((major, for_major(major)?))) {
            Some((major, path)) => format!("{} was built for XRootD {major}", path.display()),
            None => {
                let looked = folder.map_or("the library path".into(), |folder| folder.display().to_string());
                let problem = format!(
                    "{NAME}-{}.so is not in {looked}, so XRootD would not start",
                    server.major
                );
                // The server's own library path may be longer than ours.
                let kind = if folder.is_some() {
                    &mut findings.errors
                } else {
                    &mut findings.warnings
                };
                return kind.push(format!("{place}: {problem}"));
            }
        },
    };
    findings.errors.push(format!(
        "{place}: {problem}, but the server is version {server}; build the shim against that"
    ));
}
