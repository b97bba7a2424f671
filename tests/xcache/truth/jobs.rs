//! Seeded jobs of one kind, as the log that `play_jobs` reads.

use crate::support::{KIB, Site};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

pub const JOBS: u64 = 150;
const FILES: usize = 60;
/// Each piece of a sparse read has the length that `play_jobs` gives it.
const PIECE: u64 = 16 * KIB;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reads {
    Whole,
    /// A few small pieces all over the file, in one vector read.
    Sparse,
    /// One quarter of the file.
    Split,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Opens {
    OneByOne,
    /// Up to four at a time, often of the same file.
    Overlapping,
    /// One by one.
    Http,
}

/// Puts the files at the origin too. Their sizes are no multiples of a block.
pub fn write(site: &Site, reads: Reads, opens: Opens) -> String {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let sizes: Vec<u64> = (0..FILES).map(|_| random.random_range(600 * KIB..1000 * KIB)).collect();
    let path = |file: usize| format!("/data/{file}.root");
    for (file, &size) in sizes.iter().enumerate() {
        site.put(&path(file), size);
    }
    let mut log = "time,path,size,duration,bytes_read,read_offset,client,application,stride\n".to_owned();
    let mut file = 0;
    for job in 0..JOBS {
        if opens != Opens::Overlapping || random.random_bool(0.7) {
            // Cubing makes the first files hot.
            file = (random.random::<f64>().powi(3) * FILES as f64) as usize;
        }
        let size = sizes[file];
        let (bytes, offset, stride) = match reads {
            Reads::Whole => (size, 0, 0),
            Reads::Sparse => (4 * PIECE, random.random_range(0..size / 4 - PIECE), size / 4),
            Reads::Split => (size / 4, size / 4 * random.random_range(0..4), 0),
        };
        let duration = if opens == Opens::Overlapping {
            random.random_range(0.5..4.0)
        } else {
            0.5
        };
        let application = if opens == Opens::Http { "http" } else { "xroot" };
        log += &format!(
            "{job},{},{size},{duration},{bytes},{offset},job{job},{application},{stride}\n",
            path(file)
        );
    }
    log
}
