//! What a declined file costs its reader when the origin is far, beside a cold read through a stock XCache.
//!
//! Run it with `make bench-latency`. The two caches take turns, and each figure is a median.

#[path = "../tests/support/mod.rs"]
mod support;

use std::time::{Duration, Instant};

use support::readers::{FILE_SIZE, Reader};
use support::{Cache, MIB, Site, declining};

const ROUND_TRIP: Duration = Duration::from_millis(30);
const ROUNDS: usize = 3;

struct Cost {
    seconds: f64,
    origin_bytes: f64,
}

fn cold_read(cache: &Cache, reader: Reader, path: &str) -> Cost {
    let relay = &cache.site.relay;
    let bytes_before = relay.bytes_from_origin();
    let start = Instant::now();
    reader.read(cache, path);
    let seconds = start.elapsed().as_secs_f64();
    // Prefetch and read-ahead that were under way at the close count too.
    std::thread::sleep(10 * ROUND_TRIP);
    Cost {
        seconds,
        origin_bytes: (relay.bytes_from_origin() - bytes_before) as f64,
    }
}

fn median(costs: &[Cost], figure: fn(&Cost) -> f64) -> f64 {
    let mut values: Vec<_> = costs.iter().map(figure).collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

fn compare(caches: &[Cache; 2], reader: Reader, paths: &[String]) {
    let mut costs = [Vec::new(), Vec::new()];
    for path in paths {
        for (cache, costs) in caches.iter().zip(&mut costs) {
            costs.push(cold_read(cache, reader, path));
        }
    }
    let [stock, ours] = costs.each_ref().map(|costs| median(costs, |cost| cost.seconds));
    let [stock_mib, our_mib] = costs.map(|costs| median(&costs, |cost| cost.origin_bytes) / MIB as f64);
    // Each of the 16 vector reads may cost a round trip.
    let round_trips = if reader == Reader::VectorReads { 5 + 16 } else { 5 };
    let limit = 1.3 * stock + (round_trips * ROUND_TRIP).as_secs_f64();
    let stored = if caches[1].holds(&paths[0]) { "yes" } else { "no" };
    let is_within = ours <= limit && our_mib <= 1.05 * stock_mib;
    let verdict = if is_within { "" } else { "  MISSED" };
    let name = format!("{reader:?}");
    println!("{name:<13}{stock:>9.3}{ours:>11.3}{limit:>9.3}{stock_mib:>11.2}{our_mib:>14.2}{stored:>8}{verdict}");
}

fn main() {
    let site = Site::new();
    site.put("/warm-up.root", 1);
    let files = Reader::ALL.map(|reader| site.put_many(&reader.path(), ROUNDS, FILE_SIZE));
    site.relay.set_round_trip(ROUND_TRIP);
    println!("Cold reads of {} MiB files, {ROUND_TRIP:?} away", FILE_SIZE / MIB);
    println!("The limit is 1.3 times the stock cache's time plus five round trips, and 1.05 times its bytes.");
    for (block_size, prefetch) in [("128k", 10), ("512k", 10), ("1m", 0)] {
        let directives = format!("pfc.blocksize {block_size}\npfc.prefetch {prefetch}");
        let builders = [site.cache().stock(), site.cache().config(declining())];
        let caches = builders.map(|builder| builder.http().directives(&directives).start());
        caches[1].settle_within(0);
        for cache in &caches {
            cache.read("/warm-up.root");
        }
        println!("\n{}", directives.replace('\n', ", "));
        println!("               stock s declined s  limit s  stock MiB  declined MiB  stored");
        for (reader, paths) in Reader::ALL.into_iter().zip(&files) {
            compare(&caches, reader, paths);
        }
    }
}
