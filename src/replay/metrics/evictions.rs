//! What kind of files a policy evicted.

use crate::engine::{Engine, Victim};
use crate::policy::Reason;
use std::ops::AddAssign;

/// Counts by the number of bits: bin `n` holds the values from 2^(n-1) to just under 2^n.
#[derive(Clone, Copy, Debug)]
pub struct Histogram(pub [u64; 65]);

impl Default for Histogram {
    fn default() -> Self {
        Self([0; 65])
    }
}

impl Histogram {
    fn count(&mut self, value: u64) {
        self.0[(u64::BITS - value.leading_zeros()) as usize] += 1;
    }
}

#[derive(Clone, Debug, Default)]
pub struct Evictions {
    pub by_reason: [u64; Reason::ALL.len()],
    pub bytes: Histogram,
    pub requests: Histogram,
    pub idle_seconds: Histogram,
}

impl Evictions {
    pub fn count(&mut self, engine: &Engine, victim: &Victim) {
        let stats = engine.cache().catalog.file(victim.file.id);
        self.by_reason[victim.reason as usize] += 1;
        self.bytes.count(victim.bytes);
        self.requests.count(stats.requests.into());
        self.idle_seconds.count((engine.cache().time - stats.last_time) as u64);
    }
}

impl AddAssign<&Self> for Evictions {
    fn add_assign(&mut self, other: &Self) {
        let add = |sums: &mut [u64], more: &[u64]| sums.iter_mut().zip(more).for_each(|(sum, more)| *sum += more);
        add(&mut self.by_reason, &other.by_reason);
        add(&mut self.bytes.0, &other.bytes.0);
        add(&mut self.requests.0, &other.requests.0);
        add(&mut self.idle_seconds.0, &other.idle_seconds.0);
    }
}
