//! What the plugin costs a real XCache, as ratios to a stock one in the same run. Run it with `make bench-xcache`.
//!
//! The two caches take turns in short rounds, so that a drift of the machine's speed hits both alike.

#[path = "../tests/support/mod.rs"]
mod support;

use std::time::{Duration, Instant};

use serde_json::{Value, json};
use support::{Cache, Client, KIB, Site, wait_until};

const FILE_SIZE: u64 = 4 * KIB;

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

    /// Opens, reads and closes each path, and returns the opens per second.
    fn rate(&mut self, paths: &[String], clients: usize, round: usize) -> f64 {
        let start = Instant::now();
        std::thread::scope(|scope| {
            for (client, share) in self.clients.iter_mut().zip(paths.chunks(paths.len() / clients)) {
                // A new user each round, or the plugin would take its reads for one burst and do less for them.
                let client = client.log_in_as(round);
                scope.spawn(move || assert_eq!(client.fetch_all(share), share.len() as u64 * FILE_SIZE));
            }
        });
        let rate = paths.len() as f64 / start.elapsed().as_secs_f64();
        // Lets the final syncs end, which would slow the other side.
        std::thread::sleep(Duration::from_millis(200));
        rate
    }
}

/// A stock cache and one with the plugin.
fn sides(site: &Site, config: Value, through_relay: bool) -> [Side<'_>; 2] {
    let builders = [site.cache().stock(), site.cache().config(config)];
    let sides = builders.map(|builder| Side::new(if through_relay { builder } else { builder.direct() }.start()));
    sides[1].cache.settle_within(0);
    sides
}

fn quartiles(mut values: Vec<f64>) -> [f64; 3] {
    values.sort_by(f64::total_cmp);
    [1, 2, 3].map(|quarter| values[(values.len() - 1) * quarter / 4])
}

/// Runs each round on both sides and prints a row. The first round only warms up.
fn compare(what: &str, target: f64, sides: &mut [Side; 2], clients: usize, rounds: &[&[String]]) {
    let cpu_before = sides.each_ref().map(Side::cpu_time);
    let rates = rounds.iter().enumerate().map(|(round, paths)| {
        let mut rates = [0.0; 2];
        for side in [round % 2, 1 - round % 2] {
            rates[side] = sides[side].rate(paths, clients, round);
        }
        rates
    });
    let rates: Vec<_> = rates.collect::<Vec<_>>().split_off(1);
    let [stock, ours] = [0, 1].map(|side| quartiles(rates.iter().map(|rates| rates[side]).collect())[1]);
    let [low, ratio, high] = quartiles(rates.iter().map(|[stock, ours]| ours / stock).collect());
    let [stock_cpu, our_cpu] = [0, 1].map(|side| sides[side].cpu_time() - cpu_before[side]);
    let cpu = our_cpu / stock_cpu;
    let verdict = if ratio >= target { "met" } else { "MISSED" };
    println!("{what:<44}{stock:>9.1}{ours:>9.1}{ratio:>7.3}  {low:.3} to {high:.3}{cpu:>12.3}{target:>8.2} {verdict}");
}

fn main() {
    let site = Site::new();
    let roomy = json!({ "capacity": "20GiB" });
    println!("Opens per second of {FILE_SIZE}-byte files, medians over the rounds");
    println!(
        "{:<44}{:>9}{:>9}{:>7}  {:<14}{:>12}{:>8}",
        "", "stock", "plugin", "ratio", "its quartiles", "server CPU", "target"
    );

    let paths = site.put_many("/store/data", 320 * 21, FILE_SIZE);
    for clients in [1, 32] {
        let mut sides = sides(&site, roomy.clone(), false);
        let label = |what| format!("{what}, {clients} client{}", if clients > 1 { "s" } else { "" });
        compare(
            &label("misses, all stored"),
            0.90,
            &mut sides,
            clients,
            &paths.chunks(320).collect::<Vec<_>>(),
        );
        for side in &sides {
            wait_until("every miss to be stored", || {
                side.cache.disk_bytes() == paths.len() as u64 * FILE_SIZE
            });
        }
        let rounds: Vec<_> = paths.chunks_exact(1920).cycle().take(21).collect();
        sides.iter().for_each(|side| side.cache.wait_until_closed());
        compare(&label("hits"), 0.97, &mut sides, clients, &rounds);
    }

    site.relay.set_round_trip(Duration::from_millis(50));
    let by_size = json!({ "capacity": "20GiB", "rules": [{ "min_size": "1GiB", "action": "never-store" }] });
    let rounds: Vec<_> = paths.chunks(8).take(6).collect();
    for (what, config) in [
        ("misses 50 ms away", roomy),
        ("misses 50 ms away, decided by size", by_size),
    ] {
        compare(what, 1.0 / 1.1, &mut sides(&site, config, true), 1, &rounds);
    }
}
