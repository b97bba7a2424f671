//! Finds the shim as XRootD would, and asks whether the server can load it and has what it needs.

use super::findings::{Findings, effect_on_declines};
use super::machine;
use crate::xrootd::Version;
use std::path::{Path, PathBuf};

const NAME: &str = "libXrdPfcRL";
/// What `XrdVERSIONINFO` leaves in the library, ahead of the oldest XRootD that it serves.
const STAMP: &[u8] = b"@V:XrdPfcRL ";
/// `XrdOfsHandle::Hide`, which XRootD does not promise. Without it, overlapping clients share one decision.
const HIDE_HANDLE: &[u8] = b"_ZN12XrdOfsHandle4HideEPKc\0";
const MAX_LIBRARY_BYTES: u64 = 256 << 20;

pub fn is_ours(library: &str) -> bool {
    library.rsplit('/').next().is_some_and(|name| name.starts_with(NAME))
}

/// `place` is the config line that names `library`.
pub fn check(place: &str, library: &str, server: Option<Version>, findings: &mut Findings) {
    let Some(server) = server else {
        let warning = "the shim's version was not checked, since `xrootd -v` tells nothing; give --xrootd-version";
        return findings.warn(warning.into());
    };
    let library = Path::new(library);
    let folder = library.parent().filter(|folder| !folder.as_os_str().is_empty());
    let folders = folder.map_or_else(machine::library_path, |folder| vec![folder.into()]);
    let for_major = |major: u32| find(&folders, format!("{NAME}-{major}.so"));
    let as_written = || find(&folders, library.file_name()?);
    let mismatch = |path: &Path, built: &dyn std::fmt::Display| {
        let path = path.display();
        format!(
            "{place}: {path} was built for XRootD {built}, but the server is version {server}; build the shim against that"
        )
    };

    if let Some(path) = for_major(server.major).or_else(as_written) {
        match built_for(&path) {
            Some(built) if can_load(server, built) => {}
            Some(built) => findings.fail(mismatch(&path, &built)),
            None => findings.warn(format!("{} does not tell its XRootD version", path.display())),
        }
        // Only a warning, since a server in a prefix of its own may bring newer system libraries.
        if let Some(missing) = machine::missing_symbol_version(&path) {
            findings.warn(format!(
                "{place}: {} needs {missing}, which this system lacks, so XRootD would not start; build it here, or \
                 with `make dist`",
                path.display()
            ));
        }
    } else if let Some((major, path)) = (4..10).find_map(|major| Some((major, for_major(major)?))) {
        findings.fail(mismatch(&path, &major));
    } else {
        let missing = |looked: &dyn std::fmt::Display| {
            format!(
                "{place}: {NAME}-{}.so is not in {looked}, so XRootD would not start",
                server.major
            )
        };
        match folder {
            Some(folder) => findings.fail(missing(&folder.display())),
            // The server's own library path may be longer than ours.
            None => findings.warn(missing(&"the library path")),
        }
    }
}

/// Looks in the installed server for the symbol that makes a decline safe.
pub fn check_server_symbols(allows_unsafe_declines: bool, findings: &mut Findings) {
    if let Some(library) = machine::server_library()
        && let Ok(bytes) = crate::config::read_bounded(&library, MAX_LIBRARY_BYTES)
        && memchr::memmem::find(&bytes, HIDE_HANDLE).is_none()
    {
        findings.warn(format!(
            "{} lacks `XrdOfsHandle::Hide`, without which {}",
            library.display(),
            effect_on_declines(allows_unsafe_declines)
        ));
    }
}

fn find(folders: &[PathBuf], name: impl AsRef<Path>) -> Option<PathBuf> {
    folders
        .iter()
        .map(|folder| folder.join(&name))
        .find(|path| path.is_file())
}

fn built_for(library: &Path) -> Option<Version> {
    let bytes = crate::config::read_bounded(library, MAX_LIBRARY_BYTES).ok()?;
    let version = &bytes[memchr::memmem::find(&bytes, STAMP)? + STAMP.len()..];
    String::from_utf8_lossy(&version[..version.len().min(16)]).parse().ok()
}

/// XRootD takes a plugin of its own major version, and of no newer minor one.
fn can_load(server: Version, built: Version) -> bool {
    built.major == server.major && (server.minor.is_none() || built.minor <= server.minor)
}
