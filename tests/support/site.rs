//! An origin with its files, and the folder that holds a test's servers.

use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU32, Ordering};

use parking_lot::Mutex;
use rand::{RngCore, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use tempfile::TempDir;

use super::daemon::{make_server_dir, write_server_file};
use super::{CacheBuilder, Daemon, Relay, Tools, free_port, make, network, run};

pub struct Site {
    origin: Mutex<Daemon>,
    origin_port: u16,
    /// Caches reach the origin through it, unless they are built `direct`.
    pub relay: Relay,
    caches: AtomicU32,
    // Last, so that it outlives the origin.
    dir: TempDir,
}

impl Site {
    pub fn new() -> Site {
        let tools = Tools::get();
        network::isolate_this_thread();
        // A short path, since XRootD and the plugin put sockets under it.
        let dir = tempfile::Builder::new().prefix("xcrl").tempdir_in("/tmp").unwrap();
        for folder in ["", "lib", "origin", "origin/data"] {
            make_server_dir(&dir.path().join(folder));
        }
        tools.copy_libraries_to(&dir.path().join("lib"));

        let (home, origin_port) = (dir.path().join("origin"), free_port());
        let config = format!(
            "{}oss.localroot {}/data\n",
            common_directives(&home, origin_port),
            home.display()
        );
        write_server_file(&home.join("xrootd.cfg"), config.as_bytes());
        let mut origin = Daemon::new("xrootd", &home, None, &[]);
        origin.start(Some(origin_port));
        Site {
            origin: origin.into(),
            origin_port,
            relay: Relay::new(origin_port),
            caches: 0.into(),
            dir,
        }
    }

    pub fn dir(&self) -> &Path {
        self.dir.path()
    }

    /// Makes a folder that the servers can write to.
    pub fn make_dir(&self, name: &str) -> PathBuf {
        let dir = self.dir().join(name);
        make_server_dir(&dir);
        dir
    }

    /// Writes a file that the servers can read.
    pub fn write(&self, name: &str, contents: &str) -> PathBuf {
        let path = self.dir().join(name);
        write_server_file(&path, contents.as_bytes());
        path
    }

    /// Compiles one C++ file of the project into a library that the servers can load.
    pub fn build_library(&self, source: &str) -> PathBuf {
        let name = Path::new(source).file_stem().unwrap().display();
        let library = self.dir().join(format!("lib/lib{name}.so"));
        if !library.exists() {
            let variables = [format!("SOURCE={source}"), format!("LIBRARY={}", library.display())];
            run(make().arg("test-library").args(variables));
        }
        library
    }

    /// The shim, as XRootD's config names it.
    pub fn shim(&self) -> PathBuf {
        self.dir().join("lib/libXrdPfcRL.so")
    }

    pub fn cache(&self) -> CacheBuilder<'_> {
        CacheBuilder::new(
            self,
            self.make_dir(&format!("cache{}", self.caches.fetch_add(1, Ordering::Relaxed))),
        )
    }

    /// Where the origin keeps a path.
    pub fn origin_file(&self, path: &str) -> PathBuf {
        self.dir().join("origin/data").join(path.trim_start_matches('/'))
    }

    /// Creates or replaces a file at the origin, with random bytes that follow from its path and size.
    pub fn put(&self, path: &str, size: u64) {
        let mut seed = DefaultHasher::new();
        (path, size).hash(&mut seed);
        let mut contents = vec![0; size as usize];
        Xoshiro256PlusPlus::seed_from_u64(seed.finish()).fill_bytes(&mut contents);
        write_server_file(&self.origin_file(path), &contents);
    }

    /// Creates `FOLDER/0.root` and so on, and returns their paths.
    pub fn put_many(&self, folder: &str, count: usize, size: u64) -> Vec<String> {
        (0..count)
            .map(|index| format!("{folder}/{index}.root"))
            .inspect(|path| self.put(path, size))
            .collect()
    }

    pub fn contents(&self, path: &str) -> Vec<u8> {
        fs::read(self.origin_file(path)).unwrap()
    }

    #[track_caller]
    pub fn assert_intact(&self, path: &str, received: &[u8]) {
        let expected = self.contents(path);
        assert!(
            received == expected,
            "{path:.200} arrived damaged: {} bytes of {}",
            received.len(),
            expected.len()
        );
    }

    pub fn origin_port(&self) -> u16 {
        self.origin_port
    }

    pub fn kill_origin(&self) {
        self.origin.lock().kill();
    }

    pub fn start_origin(&self) {
        self.origin.lock().start(Some(self.origin_port));
    }
}

pub(super) fn common_directives(home: &Path, port: u16) -> String {
    let home = home.display();
    format!("xrd.port {port}\nxrd.network nodnr\nall.export /\nall.adminpath {home}\nall.pidpath {home}\n")
}
