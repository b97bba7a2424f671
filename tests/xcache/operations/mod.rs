//! What an admin sees of a running plugin, how they overrule it, and what it survives.

mod check;
mod control;
mod faults;
mod logs;
mod see;
mod state;

use std::fs::File;
use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};

use crate::support::{Cache, CacheBuilder, Client, KIB, Site, Tools, wait_until};

/// One block of the test caches.
pub const BLOCK: u64 = 128 * KIB;

/// Without prefetch, the disk holds just the blocks that were read.
pub fn new_cache(site: &Site) -> CacheBuilder<'_> {
    site.cache().directives("pfc.prefetch 0")
}

/// Mounts a file system of some MiB at `dir`, which only the server sees.
fn with_small_disk<'site>(cache: CacheBuilder<'site>, dir: &Path, mib: u64) -> CacheBuilder<'site> {
    with_tmpfs(cache, dir, &format!("size={mib}m"))
}

pub fn with_tmpfs<'site>(cache: CacheBuilder<'site>, dir: &Path, options: &str) -> CacheBuilder<'site> {
    let mount = format!(
        "mount -t tmpfs -o {options} none {0} && touch {0}/ballast && exec \"$@\"",
        dir.display()
    );
    cache.under(&[
        "unshare",
        "--user",
        "--map-current-user",
        "--keep-caps",
        "--mount",
        "sh",
        "-c",
        &mount,
        "sh",
    ])
}

pub fn as_the_server_sees(cache: &Cache, path: &Path) -> String {
    format!("/proc/{}/root{}", cache.server.pid(), path.display())
}

/// A file with which to fill such a disk.
fn ballast(cache: &Cache, dir: &Path) -> File {
    File::options()
        .append(true)
        .open(as_the_server_sees(cache, &dir.join("ballast")))
        .unwrap()
}

pub fn cli() -> Command {
    Command::new(&Tools::get().cli)
}

/// Whether a command succeeded, and all that it printed.
fn outcome(command: &mut Command) -> (bool, String) {
    let output = command.output().unwrap();
    (
        output.status.success(),
        String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned(),
    )
}

#[track_caller]
pub fn succeeds(command: &mut Command) -> String {
    let (succeeded, text) = outcome(command);
    assert!(succeeded, "{command:?}: {text}");
    text
}

#[track_caller]
pub fn fails(command: &mut Command, saying: &str) {
    let (succeeded, text) = outcome(command);
    assert!(
        !succeeded && text.contains(saying),
        "{command:?} was to fail with {saying:?}: {text}"
    );
}

/// A config with some keys changed.
pub fn with(mut config: Value, changes: Value) -> Value {
    config
        .as_object_mut()
        .unwrap()
        .extend(changes.as_object().unwrap().clone());
    config
}

/// A config whose agent declines every miss.
fn storing_nothing(capacity: u64) -> Value {
    json!({ "policy": "coin-flip", "coin_flip": { "store_share": 0 }, "capacity": capacity })
}

fn trouble<'a>(status: &'a Value, name: &str) -> Option<&'a str> {
    status["troubles"]
        .as_array()?
        .iter()
        .find(|trouble| trouble["name"] == name)?["message"]
        .as_str()
}

#[track_caller]
pub fn wait_for_trouble(cache: &Cache, name: &str) -> String {
    trouble(
        &cache.wait_for_status(name, |status| trouble(status, name).is_some()),
        name,
    )
    .unwrap()
    .to_owned()
}

/// Waits until the state is loaded and the disk has been listed.
#[track_caller]
pub fn ready(cache: &Cache) -> Value {
    cache.wait_for_status("the start to end", |status| {
        status["loading"] == false && status["scanning"] == false
    })
}

/// Reads a whole file, and closes it only once it is written.
#[track_caller]
pub fn read_calmly(cache: &Cache, client: &mut Client, path: &str) {
    let expected = cache.site.contents(path);
    client.open(path);
    assert!(
        client.read_at(0, expected.len() as u64) == expected,
        "{path} arrived damaged"
    );
    cache.wait_until_written(path, expected.len() as u64);
    client.close();
}

/// Reads files in order, and waits until XCache has written and closed them.
#[track_caller]
pub fn read_all(cache: &Cache, paths: &[String]) {
    let mut client = cache.client();
    paths.iter().for_each(|path| read_calmly(cache, &mut client, path));
    cache.wait_until_closed();
}

/// Replaces the config, and waits until the plugin has taken it.
#[track_caller]
fn reload(cache: &Cache, config: Value) {
    let reloads = || cache.log().matches("reloaded the config").count();
    let before = reloads();
    cache.write_config(config);
    wait_until("the config to be reloaded", || reloads() > before);
}

/// Which of `paths` are on the disk, by position.
pub fn held(cache: &Cache, paths: &[String]) -> Vec<usize> {
    (0..paths.len()).filter(|&index| cache.holds(&paths[index])).collect()
}
