//! What `check` asks of the machine that it runs on.

use crate::xrootd::Version;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;

/// Both output streams of a program, if it is installed.
fn output_of(program: &str, argument: impl AsRef<OsStr>) -> Option<String> {
    let output = Command::new(program).arg(argument).env("LC_ALL", "C").output().ok()?;
    Some(String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned())
}

pub fn xrootd_version() -> Option<Version> {
    output_of("xrootd", "-v")?.parse().ok()
}

/// The full name, which is what XRootD compares with `if HOST`.
pub fn host_name() -> String {
    let given = std::env::var("XRDNET_IDENTITY").or_else(|_| std::env::var("XRDHOST"));
    let resolved = || {
        let name = output_of("hostname", "-f")?.trim().to_owned();
        (!name.is_empty() && !name.contains(' ')).then_some(name)
    };
    let node = || rustix::system::uname().nodename().to_string_lossy().into_owned();
    given.ok().or_else(resolved).unwrap_or_else(node)
}

/// Where the dynamic loader looks for a bare name.
pub fn library_path() -> Vec<PathBuf> {
    let variable = std::env::var_os("LD_LIBRARY_PATH");
    let mut folders: Vec<_> = variable.iter().flat_map(std::env::split_paths).collect();
    for list in std::fs::read_dir("/etc/ld.so.conf.d").into_iter().flatten().flatten() {
        let list = std::fs::read_to_string(list.path()).unwrap_or_default();
        let lines = list.lines().map(str::trim);
        folders.extend(lines.filter(|line| line.starts_with('/')).map(PathBuf::from));
    }
    folders.extend(["/usr/lib64", "/usr/lib"].map(PathBuf::from));
    folders
}

/// The libXrdServer that the installed `xrootd` loads.
pub fn server_library() -> Option<PathBuf> {
    let path = std::env::var_os("PATH")?;
    let mut programs = std::env::split_paths(&path).map(|folder| folder.join("xrootd"));
    let listing = output_of("ldd", programs.find(|program| program.is_file())?)?;
    let line = listing
        .lines()
        .find(|line| line.trim_start().starts_with("libXrdServer"))?;
    let (library, _address) = line.split_once(" => ")?.1.rsplit_once(" (")?;
    Some(library.into())
}

/// A symbol version, such as `GLIBCXX_3.4.30`, that `library` needs and this machine lacks.
pub fn missing_symbol_version(library: &Path) -> Option<String> {
    let listing = output_of("ldd", library)?;
    let (version, _) = listing.split_once("version `")?.1.split_once("' not found")?;
    Some(version.into())
}
