//! The start-up walk of a real XCache that holds a million files, beside `find` and `cat` on the same tree.
//! Run it with `make bench-scan`. `SCAN_FILES` changes the number; each file takes two inodes and 4 KiB of /tmp.

#[path = "../tests/support/mod.rs"]
mod support;

use std::fs::{self, File};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use support::{Cache, KIB, Site, run};

const FILES_PER_FOLDER: u64 = 200;

/// Copies the `.cinfo` that XCache wrote for one file. The data files are sparse.
fn fill(cache: &Cache, model: &str, files: u64) {
    let cinfo = fs::read(cache.data_file(&format!("{model}.cinfo"))).unwrap();
    for index in 0..files {
        let dataset = index / FILES_PER_FOLDER;
        let folder = cache.data_file(&format!(
            "/store/mc/Campaign{}/Process{dataset}/AODSIM/v1/0000",
            dataset % 20
        ));
        if index % FILES_PER_FOLDER == 0 {
            fs::create_dir_all(&folder).unwrap();
            folder.ancestors().take(6).for_each(support::make_server_dir);
        }
        let name = format!("{index:08X}-0000-E811-8000-0CC47A4D7600.root");
        File::create(folder.join(&name)).unwrap().set_len(4 * KIB).unwrap();
        let mut info = File::create(folder.join(name + ".cinfo")).unwrap();
        std::io::Write::write_all(&mut info, &cinfo).unwrap();
        info.set_permissions(std::os::unix::fs::PermissionsExt::from_mode(0o644))
            .unwrap();
    }
}

fn peak_mib(cache: &Cache) -> u64 {
    let status = cache.server.proc_file("status");
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
    line.trim_end_matches("kB").trim().parse::<u64>().unwrap() / 1024
}

/// Reads a cached file for as long as `goes_on`, and describes the times that took.
fn read_times(cache: &Cache, path: &str, mut goes_on: impl FnMut() -> bool) -> String {
    let (mut client, mut times) = (cache.client(), Vec::new());
    client.read(path);
    while times.is_empty() || goes_on() {
        for _ in 0..100 {
            let start = Instant::now();
            client.read(path);
            times.push(start.elapsed());
            std::thread::sleep(Duration::from_millis(2));
        }
    }
    times.sort();
    let at = |share: f64| times[((times.len() - 1) as f64 * share) as usize];
    format!(
        "{} reads: median {:.2?}, 99th percentile {:.2?}, slowest {:.2?}",
        times.len(),
        at(0.5),
        at(0.99),
        at(1.0)
    )
}

fn status(cache: &Cache) -> Value {
    cache.wait_for_status("a status", |status| status["running"] == true)
}

fn main() {
    let files = std::env::var("SCAN_FILES").map_or(1_000_000, |text| text.parse().expect("SCAN_FILES to be a number"));
    let site = Site::new();
    site.put("/model.root", 4 * KIB);
    let mut cache = site.cache().direct().start();
    cache.read("/model.root");
    cache.wait_until_closed();
    cache.kill();
    fill(&cache, "/model.root", files);

    // The first pass fills the kernel's cache, which would otherwise favour whoever comes second.
    let [_, peer] = [(); 2].map(|()| {
        // `-size` makes it look at each data file, as the walk must.
        let arguments = [
            "-name", "*.cinfo", "-exec", "cat", "{}", "+", "-o", "-size", "+1G", "-print",
        ];
        let start = Instant::now();
        run(Command::new("find")
            .arg(cache.data_dir())
            .args(arguments)
            .stdout(Stdio::null()));
        start.elapsed().as_secs_f64()
    });
    println!("{files} files, read once before. find and cat: {peer:.1} s");

    cache.write_config(json!({ "capacity": "20GiB" }));
    for start in ["First start", "Restart with a checkpoint"] {
        cache.start();
        let during = read_times(&cache, "/model.root", || status(&cache)["scanning"] == true);
        let done = cache.wait_for_status("the walk to end", |status| status["scanning"] == false);
        assert_eq!(done["files"], files + 1);
        let (seconds, memory) = (done["last_scan_seconds"].as_f64().unwrap(), peak_mib(&cache));
        println!(
            "{start}: {seconds:.1} s, {:.2} times find and cat; the server peaked at {memory} MiB",
            seconds / peer
        );
        println!("  meanwhile, {during}");
        if start == "First start" {
            cache.wait_for_status("a checkpoint", |status| status["checkpoints"] != 0);
            let idle = Instant::now();
            println!(
                "  afterwards, {}",
                read_times(&cache, "/model.root", || idle.elapsed().as_secs() < 5)
            );
        }
        cache.kill();
    }
}
