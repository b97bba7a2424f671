//! What the plugin costs a real XCache, as ratios to a stock one in the same run. Run it with `make bench-xcache`.
//!
//! The two caches take turns in short rounds, so that a drift of the machine's speed hits both alike.
//! `ARGS` picks parts out of `opens`, `crowd` (those opens with 32 clients only), `cached` and `far`. With `quick`
//! there are fewer rounds.

#[path = "../tests/support/mod.rs"]
mod support;

use std::time::{Duration, Instant};

use serde_json::{Value, json};
use support::{Cache, Client, KIB, MIB, Site, wait_for};

const FILE_SIZE: u64 = 4 * KIB;
const HOT_FILE: &str = "/store/hot.root";
const LARGE_FILE: &str = "/store/large.root";

/// A cache and its clients.
struct Side<'site> {
    clients: Vec<Client<'site>>,
    cache: Cache<'site>,
}

impl<'site> Side<'site> {
    fn new(cache: Cache<'site>) -> Self {
        Side {
            clients: (0..32).map(|_| cache.client()).collect(),
            cache,
        }
    }

    /// The server's CPU time so far, in clock ticks. Unlike a rate, it means something on a busy machine too.
    fn cpu_time(&self) -> f64 {
        let stat = self.cache.server.proc_file("stat");
        let after_name = stat.rsplit(')').next().unwrap();
        after_name
            .split_whitespace()
            .skip(11)
            .take(2)
            .map(|ticks| ticks.parse::<f64>().unwrap())
            .sum()
    }

    /// Has each of the first `clients` clients do its share of a round, and returns the operations per second.
    fn rate(&mut self, clients: usize, round: usize, work: &Work) -> f64 {
        let start = Instant::now();
        let operations: usize = std::thread::scope(|scope| {
            let threads: Vec<_> = (self.clients.iter_mut().take(clients).enumerate())
                // A new user each round, or the plugin would take its reads for one burst and do less for them.
                .map(|(index, client)| scope.spawn(move || work(client.log_in_as(round), index, round)))
                .collect();
            threads.into_iter().map(|thread| thread.join().unwrap()).sum()
        });
        let rate = operations as f64 / start.elapsed().as_secs_f64();
        // Lets the final syncs end, which would slow the other side.
        std::thread::sleep(Duration::from_millis(200));
        rate
    }

    /// Waits until every file is whole on the disk. If one never is, this says which, and what XCache logged.
    fn wait_until_stored(&self, name: &str, paths: &[String]) {
        wait_for("every miss to be stored", || {
            let files = self.cache.files();
            let lost: Vec<_> = paths
                .iter()
                .filter(|path| files.get(*path) != Some(&FILE_SIZE))
                .collect();
            let Some(first) = lost.first() else { return Ok(()) };
            let log = self.cache.log();
            let lines: Vec<_> = log.lines().filter(|line| line.contains(first.as_str())).collect();
            let bytes = files.get(*first);
            Err(format!(
                "the {name} cache lacks {}; {first} has {bytes:?} bytes; {lines:#?}",
                lost.len()
            ))
        });
    }
}

/// One client's share of a round, given its number and the round's. It returns the operations done.
type Work<'a> = dyn Fn(&mut Client, usize, usize) -> usize + Sync + 'a;

/// Each round opens, reads and closes the next `per_round` of `paths`, starting over at their end.
fn fetches(paths: &[String], per_round: usize, clients: usize) -> impl Fn(&mut Client, usize, usize) -> usize {
    move |client, index, round| {
        let each = per_round / clients;
        let start = round % (paths.len() / per_round) * per_round + index * each;
        assert_eq!(client.fetch_all(&paths[start..][..each]), each as u64 * FILE_SIZE);
        each
    }
}

/// Each round makes `per_round` reads of the large file.
fn reads(length: u64, per_round: usize, clients: usize) -> impl Fn(&mut Client, usize, usize) -> usize {
    move |client, _, _| {
        let each = per_round / clients;
        client.open(LARGE_FILE);
        assert_eq!(client.drain(each, length), each as u64 * length);
        client.close();
        each
    }
}

/// A stock cache and one with the plugin.
fn sides(site: &Site, config: Value, through_relay: bool) -> [Side<'_>; 2] {
    let builders = [site.cache().stock(), site.cache().config(config)];
    let sides = builders.map(|builder| Side::new(if through_relay { builder } else { builder.direct() }.start()));
    sides[1].cache.settle_within(0);
    // XCache 5.5 walks its disk a second after it starts, and deletes each file whose .cinfo it cannot read, even one
    // that an open is just creating. A miss at that moment is served, but lost to the cache, with or without the plugin.
    std::thread::sleep(Duration::from_secs(2));
    sides.iter().for_each(|side| side.cache.server.wait_for_its_threads());
    sides
}

fn quartiles(mut values: Vec<f64>) -> [f64; 3] {
    values.sort_by(f64::total_cmp);
    [1, 2, 3].map(|quarter| values[(values.len() - 1) * quarter / 4])
}

/// Runs each round on both sides and prints a row. The first round only warms up.
fn compare(what: &str, sides: &mut [Side; 2], clients: usize, rounds: usize, work: &Work) {
    let cpu_before = sides.each_ref().map(Side::cpu_time);
    let rates = (0..rounds).map(|round| {
        let mut rates = [0.0; 2];
        for side in [round % 2, 1 - round % 2] {
            rates[side] = sides[side].rate(clients, round, work);
        }
        rates
    });
    let rates: Vec<_> = rates.collect::<Vec<_>>().split_off(1);
    let [stock, ours] = [0, 1].map(|side| quartiles(rates.iter().map(|rates| rates[side]).collect())[1]);
    let [low, ratio, high] = quartiles(rates.iter().map(|[stock, ours]| ours / stock).collect());
    let [stock_cpu, our_cpu] = [0, 1].map(|side| sides[side].cpu_time() - cpu_before[side]);
    let cpu = our_cpu / stock_cpu;
    println!("{what:<44}{clients:>8}{stock:>9.1}{ours:>9.1}{ratio:>7.3}  {low:.3} to {high:.3}{cpu:>12.3}");
}

fn roomy() -> Value {
    json!({ "capacity": "20GiB" })
}

fn opens(site: &Site, clients: usize, rounds: usize) {
    let paths = site.put_many("/store/data", 320 * rounds, FILE_SIZE);
    let mut sides = sides(site, roomy(), false);
    let misses = fetches(&paths, 320, clients);
    compare("opens: misses, all stored", &mut sides, clients, rounds, &misses);
    for (side, name) in sides.iter().zip(["stock", "plugin's"]) {
        side.wait_until_stored(name, &paths);
        side.cache.wait_until_closed();
    }
    compare(
        "opens: hits",
        &mut sides,
        clients,
        rounds,
        &fetches(&paths, 1920, clients),
    );
}

fn cached_files(site: &Site, rounds: usize) {
    site.put(HOT_FILE, FILE_SIZE);
    site.put(LARGE_FILE, 32 * MIB);
    let mut sides = sides(site, roomy(), false);
    for side in &mut sides {
        for (path, size) in [(HOT_FILE, FILE_SIZE), (LARGE_FILE, 32 * MIB)] {
            let client = &mut side.clients[0];
            client.open(path);
            client.read_at(0, size);
            side.cache.wait_until_written(path, size);
            client.close();
        }
    }
    let hot = vec![HOT_FILE.to_owned(); 1920];
    compare(
        "opens: hits on one hot file",
        &mut sides,
        32,
        rounds,
        &fetches(&hot, 1920, 32),
    );
    for clients in [1, 32] {
        let small = reads(4 * KIB, 6400, clients);
        compare("reads of 4 KiB of a cached file", &mut sides, clients, rounds, &small);
        let large = reads(8 * MIB, 64, clients);
        compare("reads of 8 MiB of a cached file", &mut sides, clients, rounds, &large);
    }
}

fn far_misses(site: &Site) {
    let paths = site.put_many("/store/far", 8 * 6, FILE_SIZE);
    site.relay.set_round_trip(Duration::from_millis(50));
    let by_size = json!({ "capacity": "20GiB", "rules": [{ "min_size": "1GiB", "action": "never-store" }] });
    for (what, config) in [
        ("opens: misses 50 ms away", roomy()),
        ("opens: misses 50 ms away, decided by size", by_size),
    ] {
        compare(what, &mut sides(site, config, true), 1, 6, &fetches(&paths, 8, 1));
    }
}

fn main() {
    let arguments: Vec<_> = std::env::args().skip(1).filter(|word| word != "--bench").collect();
    let has = |word: &str| arguments.iter().any(|argument| argument == word);
    let rounds = if has("quick") { 7 } else { 21 };
    let runs_all = arguments.iter().all(|argument| argument == "quick");

    let site = Site::new();
    println!(
        "Operations per second, medians over the rounds. An open reads a file of {FILE_SIZE} bytes and closes it."
    );
    println!(
        "{:<44} clients    stock   plugin  ratio  its quartiles   server CPU",
        ""
    );
    if runs_all || has("opens") {
        opens(&site, 1, rounds);
    }
    if runs_all || has("opens") || has("crowd") {
        opens(&site, 32, rounds);
    }
    if runs_all || has("cached") {
        cached_files(&site, rounds);
    }
    if runs_all || has("far") {
        far_misses(&site);
    }
}
