//! Whatever a stock XCache answers, a declined file answers too.

use std::process::Command;

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::json;

use super::{never_store, started};
use crate::support::{Cache, KIB, MIB, ReadCall, Site, declining, run};

/// Around the sizes of a page, of an asynchronous segment, of a block and of the server's buffer.
const SIZES: [u64; 12] = [
    0,
    1,
    1000,
    4095,
    4096,
    4097,
    64 * KIB + 1,
    128 * KIB - 1,
    128 * KIB,
    MIB + 7,
    2 * MIB,
    5 * MIB + 4093,
];

pub fn put_files(site: &Site) -> [(String, u64); 12] {
    let files = SIZES.map(|size| (format!("/data/{size}.root"), size));
    for (path, size) in &files {
        site.put(path, *size);
    }
    files
}

/// Reads of one file that favour its edges, and often continue each other.
struct RandomReads {
    random: Xoshiro256PlusPlus,
    size: u64,
    position: u64,
}

impl RandomReads {
    fn new(seed: u64, size: u64) -> Self {
        Self {
            random: Xoshiro256PlusPlus::seed_from_u64(seed ^ size),
            size,
            position: 0,
        }
    }

    fn piece(&mut self, longest_log2: u32) -> (u64, u64) {
        let anywhere = self.random.random_range(0..=self.size);
        let offset = match self.random.random_range(0..10) {
            0 => 0,
            1 => self.size.saturating_sub(self.random.random_range(0..5000)),
            2 => self.size + self.random.random_range(0..2) * 5000,
            3 => anywhere / 4096 * 4096,
            4 | 5 => anywhere,
            _ => self.position.min(self.size),
        };
        let longest = 1 << self.random.random_range(0..=longest_log2);
        let length = if self.random.random() {
            longest
        } else {
            self.random.random_range(1..=longest)
        };
        self.position = offset + length;
        (offset, length)
    }

    /// Mostly within the file, since one piece outside makes a whole vector read fail.
    fn pieces(&mut self, longest_log2: u32) -> Vec<(u64, u64)> {
        let count = self.random.random_range(1..12);
        let mut pieces: Vec<_> = (0..count).map(|_| self.piece(longest_log2)).collect();
        if self.size > 0 && self.random.random_ratio(4, 5) {
            for (offset, length) in &mut pieces {
                *offset %= self.size;
                *length = (self.size - *offset).min(*length);
            }
        }
        pieces
    }

    fn call(&mut self) -> ReadCall {
        let (offset, length) = self.piece(22);
        match self.random.random_range(0..6) {
            0 => ReadCall::Vector(self.pieces(17)),
            1 => ReadCall::Burst(self.pieces(19)),
            2 | 3 => ReadCall::Pages(offset, length),
            _ => ReadCall::Plain(offset, length),
        }
    }
}

/// Makes the same random reads on every cache, the first of which is stock. Returns how many of them it answered.
pub fn compare_random_reads(caches: &[Cache], files: &[(String, u64)], seed: u64, count: usize) -> usize {
    let mut clients: Vec<_> = caches.iter().map(Cache::client).collect();
    let mut answered = 0;
    for (path, size) in files {
        clients.iter_mut().for_each(|client| client.open(path));
        let mut reads = RandomReads::new(seed, *size);
        for _ in 0..count {
            let call = reads.call();
            let expected = clients[0].try_read(&call).ok();
            answered += usize::from(expected.is_some());
            for (index, client) in clients.iter_mut().enumerate().skip(1) {
                let received = client.try_read(&call);
                assert!(
                    received.as_ref().ok() == expected.as_ref(),
                    "cache {index}, {path}, {call:?}: {:?} bytes, and {:?} from the stock cache",
                    received.map(|bytes| bytes.len()),
                    expected.map(|bytes| bytes.len())
                );
            }
        }
        clients.iter_mut().for_each(|client| client.close());
    }
    answered
}

#[test]
fn random_reads_of_declined_files_give_what_a_stock_cache_gives() {
    let site = Site::new();
    let files = put_files(&site);
    for (seed, directives) in [(1, "pfc.prefetch 10"), (2, "pfc.prefetch 0\npfc.blocksize 1m")] {
        let builder = || site.cache().direct().directives(directives);
        let with_memory = |memory: u64| {
            let mut config = never_store();
            config["read_ahead_memory"] = json!(memory);
            started(builder(), config)
        };
        let caches = [
            builder().stock().start(),
            started(builder(), never_store()),
            with_memory(MIB + 300 * KIB),
            with_memory(0),
            started(builder(), declining()),
        ];
        let answered = compare_random_reads(&caches, &files, seed, 60);
        assert!(answered > 600, "only {answered} reads succeeded");
        assert!(caches[1..4].iter().all(|cache| cache.files().is_empty()));
    }
}

#[test]
fn http_ranges_of_declined_files_give_what_a_stock_cache_gives() {
    let site = Site::new();
    let stock = site.cache().stock().http().start();
    let ours = started(site.cache().http(), never_store());
    for (path, size) in put_files(&site).into_iter().step_by(2) {
        let last = size.saturating_sub(1);
        let ranges = [
            "0-0".to_owned(),
            format!("{last}-{last}"),
            format!("{}-{}", size / 2, size + 5000),
            format!("{}-", size / 3),
            format!("0-9,{}-{last}", size / 2),
        ];
        for range in ranges.iter().map(Some).chain([None]) {
            let get = |cache: &Cache| {
                let mut curl = Command::new("curl");
                curl.args(["-q", "-sf", "--noproxy", "*", "--max-time", "90"]);
                curl.args(range.iter().flat_map(|range| ["--range", range]));
                let output = curl.arg(cache.http_url(&path)).output().unwrap();
                output.status.success().then_some(output.stdout)
            };
            let expected = get(&stock);
            assert!(range.is_some() || expected == Some(site.contents(&path)));
            assert!(expected.is_none() || get(&ours) == expected, "{path}, {range:?}");
        }
    }
    assert!(ours.files().is_empty());
}

#[test]
fn tools_that_read_past_the_end_work_on_a_declined_file() {
    let site = Site::new();
    let cache = started(site.cache(), never_store());
    let preload = crate::support::xrootd_library("libXrdPosixPreload.so");
    for (path, size) in put_files(&site).into_iter().step_by(3) {
        cache.read(&path);
        let copy = run(Command::new("cat").arg(cache.url(&path)).env("LD_PRELOAD", &preload));
        site.assert_intact(&path, &copy);

        let server = format!("127.0.0.1:{}", cache.port);
        let tail = run(Command::new("xrdfs").args([&server, "tail", "-c", "500", &path]));
        assert!(tail == site.contents(&path)[size.saturating_sub(500) as usize..]);
    }
    assert!(cache.files().is_empty());
}

#[test]
fn a_file_that_shrinks_at_the_origin_gives_an_error_and_no_wrong_bytes() {
    let site = Site::new();
    site.put("/a.root", 4 * MIB);
    let contents = site.contents("/a.root");
    let cache = started(site.cache(), never_store());
    let mut client = cache.client();
    client.open("/a.root");
    let file = std::fs::File::options().write(true).open(site.origin_file("/a.root"));
    file.unwrap().set_len(MIB).unwrap();

    assert!(client.try_read(&ReadCall::Plain(MIB - 10, 20)).is_err());
    assert!(client.try_read(&ReadCall::Pages(2 * MIB, MIB)).is_err());
    assert!(client.read_at(0, 100) == contents[..100]);
    client.close();
}
