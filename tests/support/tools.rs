//! Builds the native pieces that tests run.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

/// `make` in the project's root, free of the flags of any `make` that runs the tests.
pub fn make() -> Command {
    let mut make = Command::new("make");
    make.current_dir(env!("CARGO_MANIFEST_DIR"))
        .env_remove("MAKEFLAGS")
        .env_remove("MAKELEVEL")
        .arg("-s");
    make
}

/// The library whose name begins with `prefix`, of the `xrootd` that is first in `PATH`.
pub fn xrootd_library(prefix: &str) -> PathBuf {
    let path = std::env::var_os("PATH").unwrap();
    let server = std::env::split_paths(&path).find_map(|folder| folder.join("xrootd").canonicalize().ok());
    let server = server.expect("xrootd; see `make test`");
    let root = server.ancestors().nth(2).unwrap();
    let multiarch = format!("lib/{}-linux-gnu", std::env::consts::ARCH);
    let folders = ["lib64", "lib", &multiarch].map(|folder| fs::read_dir(root.join(folder)));
    let mut files = folders.into_iter().flatten().flatten().flatten();
    let found = files.find(|file| file.file_name().to_string_lossy().starts_with(prefix));
    found.unwrap_or_else(|| panic!("XRootD has no {prefix}")).path()
}

pub struct Tools {
    /// The folder of `libxcache_rl.so` and the shim.
    pub lib_dir: PathBuf,
    pub cli: PathBuf,
    pub client: PathBuf,
    /// Made from `close_race.cc`.
    close_race: PathBuf,
}

impl Tools {
    /// What cargo has just built or, if `XCRL_TEST_PREFIX` is set, what is installed there.
    pub fn get() -> &'static Tools {
        static TOOLS: LazyLock<Tools> = LazyLock::new(|| {
            let built = Tools::build();
            match std::env::var_os("XCRL_TEST_PREFIX").map(PathBuf::from) {
                Some(prefix) => Tools {
                    lib_dir: prefix.join("lib"),
                    cli: prefix.join("bin/xcache-rl"),
                    ..built
                },
                None => built,
            }
        });
        &TOOLS
    }

    fn build() -> Tools {
        let scratch = Path::new(env!("CARGO_TARGET_TMPDIR"));
        let lock = File::create(scratch.join("tools.lock")).unwrap();
        lock.lock().unwrap();

        let core = std::env::current_exe().unwrap().with_file_name("libxcache_rl.so");
        let fresh = tempfile::tempdir_in(scratch).unwrap();
        link_or_copy(&core, &fresh.path().join("libxcache_rl.so"));
        super::run(
            make()
                .args(["-j2", "test-tools"])
                .arg(format!("TOOLS={}", fresh.path().display())),
        );

        // Renamed into place, since another test process may be running the old ones.
        let dir = scratch.join("tools");
        fs::create_dir_all(&dir).unwrap();
        // Such as the shim for another XRootD.
        for stale in fs::read_dir(&dir).unwrap().map(Result::unwrap) {
            if !fresh.path().join(stale.file_name()).exists() {
                fs::remove_file(stale.path()).unwrap();
            }
        }
        for entry in fs::read_dir(fresh.path()).unwrap().map(Result::unwrap) {
            fs::rename(entry.path(), dir.join(entry.file_name())).unwrap();
        }
        let (client, close_race) = (dir.join("client"), dir.join("close_race.so"));
        Tools {
            client,
            close_race,
            cli: env!("CARGO_BIN_EXE_xcache-rl").into(),
            lib_dir: dir,
        }
    }

    /// Puts the libraries in `dir`, because the servers' user may not be allowed into the checkout.
    pub fn copy_libraries_to(&self, dir: &Path) {
        link_or_copy(&self.close_race, &dir.join("close_race.so"));
        for entry in fs::read_dir(&self.lib_dir).unwrap().map(Result::unwrap) {
            if ["libxcache_rl", "libXrdPfcRL"]
                .iter()
                .any(|name| entry.file_name().to_string_lossy().starts_with(name))
            {
                link_or_copy(&entry.path(), &dir.join(entry.file_name()));
            }
        }
    }
}

fn link_or_copy(from: &Path, to: &Path) {
    let placed = fs::hard_link(from, to).or_else(|_| fs::copy(from, to).map(drop));
    placed.unwrap_or_else(|error| panic!("{}: {error}", from.display()));
}
