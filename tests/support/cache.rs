//! An XCache, stock or with the plugin.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::{Value, json};

use super::client::{Client, xrdcp};
use super::daemon::{make_server_dir, write_server_file};
use super::site::common_directives;
use super::{Daemon, Site, Tools, free_port, run, spin_until, wait_for, wait_until};

/// The config of an agent that declines every miss. Unlike a rule's, its declines can be taken back.
pub fn declining() -> Value {
    json!({ "policy": "coin-flip", "coin_flip": { "store_share": 0 }, "capacity": "1GiB" })
}

pub struct CacheBuilder<'site> {
    site: &'site Site,
    home: PathBuf,
    port: u16,
    config: Option<String>,
    whole_config: Option<String>,
    name: Option<String>,
    plugin: bool,
    wrapper: bool,
    http: bool,
    origin: String,
    directives: String,
    launcher: Vec<String>,
}

impl<'site> CacheBuilder<'site> {
    pub(super) fn new(site: &'site Site, home: PathBuf) -> Self {
        let origin = format!("127.0.0.1:{}", site.relay.port());
        let (config, whole_config, name, directives, launcher) = Default::default();
        let (port, plugin, wrapper, http) = (free_port(), true, true, false);
        Self {
            site,
            home,
            port,
            config,
            whole_config,
            name,
            plugin,
            wrapper,
            http,
            origin,
            directives,
            launcher,
        }
    }

    /// The plugin's config. `state_dir` is added unless it is given. With no config at all, the file is missing.
    pub fn config(self, config: Value) -> Self {
        let text = with_state_dir(config, &self.home);
        self.config_text(&text)
    }

    pub fn config_text(self, text: &str) -> Self {
        Self {
            config: Some(text.to_owned()),
            ..self
        }
    }

    /// Leaves the plugin out.
    pub fn stock(self) -> Self {
        Self {
            plugin: false,
            wrapper: false,
            ..self
        }
    }

    /// Leaves out the `ofs.osslib ++` line.
    pub fn without_wrapper(self) -> Self {
        Self { wrapper: false, ..self }
    }

    /// Serves HTTP too, on the same port.
    pub fn http(self) -> Self {
        Self { http: true, ..self }
    }

    /// Goes straight to the origin, not through the relay.
    pub fn direct(self) -> Self {
        Self {
            origin: format!("127.0.0.1:{}", self.site.origin_port()),
            ..self
        }
    }

    /// Clients name the origin in each path.
    pub fn forwarding(self) -> Self {
        Self {
            origin: "=".into(),
            ..self
        }
        .directives("all.export /root:/")
    }

    /// Caches `/ANY/rucio/x` as `/atlas/rucio/x`, under a key with no leading slash, as ATLAS caches do.
    pub fn name_mapping(self) -> Self {
        let library = self.site.build_library("tests/support/name_map.cc");
        self.directives(&format!("pss.namelib -lfncache {}", library.display()))
    }

    /// More lines for XRootD's config. They come last, so they override the defaults.
    pub fn directives(self, lines: &str) -> Self {
        Self {
            directives: format!("{}{lines}\n", self.directives),
            ..self
        }
    }

    /// XRootD's whole config, in place of the harness's own. It is called with the cache's folder and port.
    pub fn xrootd_config(self, make: impl FnOnce(&Path, u16) -> String) -> Self {
        Self {
            whole_config: Some(make(&self.home, self.port)),
            ..self
        }
    }

    /// Gives the server an instance name, as `xrootd@NAME` does.
    pub fn named(self, name: &str) -> Self {
        Self {
            name: Some(name.to_owned()),
            ..self
        }
    }

    /// Runs the server under another program, such as `env X=1` or `valgrind`.
    pub fn under(self, launcher: &[&str]) -> Self {
        Self {
            launcher: launcher.iter().map(|word| word.to_string()).collect(),
            ..self
        }
    }

    /// Makes the folders and configs, but starts nothing.
    pub fn build(self) -> Cache<'site> {
        let (port, home, shim) = (self.port, self.home.display(), self.site.shim());
        let mut config = common_directives(&self.home, port);
        config += &format!(
            "oss.localroot {home}/data\nofs.osslib libXrdPss.so\npss.cachelib libXrdPfc.so\npss.origin {}\n\
             pfc.ram 1g\npfc.blocksize 128k\npfc.diskusage 0.98 0.99 purgeinterval 60\n",
            self.origin
        );
        if self.plugin {
            config += &format!("pfc.decisionlib {} {home}/xcache-rl.json\n", shim.display());
        }
        if self.wrapper {
            config += &format!("ofs.osslib ++ {}\n", shim.display());
        }
        if self.http {
            config += &format!("xrd.protocol http:{port} libXrdHttp.so\n");
        }
        let config = self.whole_config.unwrap_or(config) + &self.directives;

        write_server_file(&self.home.join("xrootd.cfg"), config.as_bytes());
        let mut server = Daemon::new("xrootd", &self.home, self.name.as_deref(), &self.launcher);
        let has_close_race = super::xrootd_version() < [5, 8, 4];
        server.preload = has_close_race.then(|| self.site.dir().join("lib/close_race.so"));
        let cache = Cache {
            site: self.site,
            home: self.home,
            port,
            server,
        };
        make_server_dir(&cache.data_dir());
        make_server_dir(&cache.state_dir());
        if let Some(text) = self.config {
            cache.write_config_text(&text);
        }
        cache
    }

    pub fn start(self) -> Cache<'site> {
        let mut cache = self.build();
        cache.start();
        cache
    }
}

fn with_state_dir(mut config: Value, home: &Path) -> String {
    config
        .as_object_mut()
        .expect("a JSON object")
        .entry("state_dir")
        .or_insert(json!(home.join("state")));
    serde_json::to_string_pretty(&config).unwrap()
}

pub struct Cache<'site> {
    pub site: &'site Site,
    home: PathBuf,
    pub port: u16,
    pub server: Daemon,
}

impl<'site> Cache<'site> {
    pub fn start(&mut self) {
        self.server.start(Some(self.port));
    }

    /// `kill -9`.
    pub fn kill(&mut self) {
        self.server.kill();
    }

    pub fn restart(&mut self) {
        self.kill();
        self.start();
    }

    pub fn log(&self) -> String {
        self.server.log()
    }

    /// The folder of its configs, log, data and state.
    pub fn home(&self) -> &Path {
        &self.home
    }

    pub fn data_dir(&self) -> PathBuf {
        self.home.join("data")
    }

    pub fn state_dir(&self) -> PathBuf {
        self.home.join("state")
    }

    pub fn config_path(&self) -> PathBuf {
        self.home.join("xcache-rl.json")
    }

    pub fn xrootd_config_path(&self) -> PathBuf {
        self.home.join("xrootd.cfg")
    }

    /// Replaces the plugin's config, adding `state_dir` unless it is given.
    pub fn write_config(&self, config: Value) {
        self.write_config_text(&with_state_dir(config, &self.home));
    }

    pub fn write_config_text(&self, text: &str) {
        write_server_file(&self.config_path(), text.as_bytes());
    }

    pub fn url(&self, path: &str) -> String {
        format!("root://127.0.0.1:{}/{path}", self.port)
    }

    pub fn http_url(&self, path: &str) -> String {
        format!("http://127.0.0.1:{}{path}", self.port)
    }

    /// Copies a file with a new `xrdcp`, and checks that it arrives intact.
    #[track_caller]
    pub fn read(&self, path: &str) {
        self.site.assert_intact(path, &xrdcp(&self.url(path)));
    }

    /// A client that stays connected, and is far quicker than `read`. It does not outlast a restart.
    pub fn client(&self) -> Client<'site> {
        Client::new(self.site, self.url(""))
    }

    /// Fetches a URL path with a new `curl`, whole or by a range such as `0-99`.
    #[track_caller]
    pub fn http_get(&self, path: &str, range: Option<&str>) -> Vec<u8> {
        let mut curl = Command::new("curl");
        curl.args(["-q", "-sSf", "--noproxy", "*", "--max-time", "90"]);
        curl.args(range.iter().flat_map(|range| ["--range", range]));
        run(curl.arg(self.http_url(path)))
    }

    /// Where the cache keeps a path's data.
    pub fn data_file(&self, path: &str) -> PathBuf {
        self.data_dir().join(path.trim_start_matches('/'))
    }

    pub fn holds(&self, path: &str) -> bool {
        self.data_file(path).exists() && self.data_file(&format!("{path}.cinfo")).exists()
    }

    /// Whether one of the first three paths is gone. Any one file may be spared: XCache keeps it busy for half a minute
    /// if it was closed before its last block was written.
    pub fn has_evicted_the_oldest_of(&self, paths: &[String]) -> bool {
        !paths[..3].iter().all(|path| self.holds(path))
    }

    /// Each cached path with the bytes of it that are on disk.
    pub fn files(&self) -> BTreeMap<String, u64> {
        let root = self.data_dir();
        let entries = walkdir::WalkDir::new(&root).into_iter().flatten();
        entries
            .filter_map(|entry| {
                let path = format!(
                    "/{}",
                    entry
                        .path()
                        .strip_prefix(&root)
                        .ok()?
                        .to_str()?
                        .strip_suffix(".cinfo")?
                );
                let data = fs::metadata(self.data_file(&path)).ok()?;
                Some((path, data.len().min(data.blocks() * 512)))
            })
            .filter(|(path, _)| !path.starts_with("/pfc-stats/"))
            .collect()
    }

    pub fn disk_bytes(&self) -> u64 {
        self.files().values().sum()
    }

    /// `xcache-rl SUBCOMMAND --config FILE`, to which more arguments can be added.
    pub fn cli(&self, subcommand: &str) -> Command {
        let mut cli = Command::new(&Tools::get().cli);
        cli.arg(subcommand).arg("--config").arg(self.config_path());
        cli
    }

    /// Waits until `xcache-rl status --json` meets a condition, and returns it.
    #[track_caller]
    pub fn wait_for_status(&self, what: &str, mut condition: impl FnMut(&Value) -> bool) -> Value {
        wait_for(what, || {
            let output = self.cli("status").arg("--json").output().unwrap();
            let status = serde_json::from_slice(&output.stdout)
                .map_err(|_| String::from_utf8_lossy(&output.stderr).into_owned())?;
            if condition(&status) {
                Ok(status)
            } else {
                Err(format!("{status:#}"))
            }
        })
    }

    /// Waits until the disk holds at most `limit` bytes, the ledger says the same and nothing is left to evict.
    #[track_caller]
    pub fn settle_within(&self, limit: u64) -> Value {
        wait_for("the ledger to equal the disk", || {
            let status = self.wait_for_status("a status", |status| status["used_bytes"].is_u64());
            let on_disk = self.disk_bytes();
            let settled = on_disk <= limit && status["used_bytes"] == on_disk && status["evicting"] == false;
            if settled {
                Ok(status)
            } else {
                Err(format!("{on_disk} bytes on disk, at most {limit}; {status:#}"))
            }
        })
    }

    /// Waits until an open file is written, if it is being stored. Closed sooner, XCache keeps it busy for half a minute.
    #[track_caller]
    pub fn wait_until_written(&self, path: &str, size: u64) {
        let is_whole = |info: fs::Metadata| info.blocks() * 512 >= size;
        spin_until("the file to be written", || {
            self.data_file(path).metadata().map_or(true, is_whole)
        });
        // The thread that wrote the last block has yet to note that, and on a loaded machine it may be long about it.
        self.server.wait_for_its_threads();
    }

    /// Waits until XCache has finished with every file, which it does some time after the last close.
    #[track_caller]
    pub fn wait_until_closed(&self) {
        wait_until("XCache to close its files", || {
            let descriptors = fs::read_dir(format!("/proc/{}/fd", self.server.pid()))
                .unwrap()
                .flatten();
            let mut files = descriptors.flat_map(|descriptor| fs::read_link(descriptor.path()));
            !files.any(|file| file.starts_with(self.data_dir()))
        });
    }

    /// Waits for a checkpoint that holds all that has happened so far.
    #[track_caller]
    pub fn wait_for_checkpoint(&self) {
        let written = |status: &Value| status["checkpoints"].as_u64();
        let before = written(&self.wait_for_status("a status", |status| written(status).is_some())).unwrap();
        // The next one may have been under way already.
        self.wait_for_status("two checkpoints", |status| written(status) >= Some(before + 2));
    }

    /// Waits for a line of XRootD's log that holds `text`, and returns it.
    #[track_caller]
    pub fn wait_for_log(&self, text: &str) -> String {
        wait_for(text, || {
            self.log()
                .lines()
                .find(|line| line.contains(text))
                .map(Into::into)
                .ok_or("not logged".into())
        })
    }
}
