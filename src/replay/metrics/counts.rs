//! What a cache did in some span of time. Every metric is worked out from these sums.

use crate::trace::JobTimes;
use std::ops::AddAssign;

macro_rules! counts {
    (sums { $($(#[$doc:meta])* $sum:ident: $kind:ty,)* } peaks { $($peak:ident: $peak_kind:ty,)* }) => {
        #[derive(Clone, Copy, Debug, Default, PartialEq)]
        pub struct Counts {
            $($(#[$doc])* pub $sum: $kind,)*
            $(pub $peak: $peak_kind,)*
        }

        impl AddAssign<&Self> for Counts {
            fn add_assign(&mut self, other: &Self) {
                $(self.$sum += other.$sum;)*
                $(self.$peak = self.$peak.max(other.$peak);)*
            }
        }
    };
}

counts! {
    sums {
        requests: u64,
        requested_bytes: u64,
        hits: u64,
        hit_bytes: u64,
        stored: u64,
        declined: u64,
        evicted: u64,
        /// Wide, since prefetching can write far more than the log requests.
        written_bytes: u128,
        deleted_bytes: u128,
        prefetched_bytes: u128,
        /// What came over the cache's own link: all that it wrote, and what it passed through.
        fetched_bytes: u128,
        first_misses: u64,
        first_miss_bytes: u64,
        misses_after_delete: u64,
        misses_after_decline: u64,
        redirected: u64,
        redirected_bytes: u64,
        delayed_hits: u64,
        delayed_hit_bytes: u64,
        /// Free space and the queue are sampled after each request.
        samples: u64,
        free_bytes: f64,
        free_bytes_squared: f64,
        queued_bytes: f64,
        queued_loads: f64,
        local_jobs: JobSums,
        remote_jobs: JobSums,
    }
    peaks {
        peak_queued_bytes: f64,
    }
}

/// Seconds.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct JobSums {
    pub cpu: f64,
    pub wall: f64,
    pub wall_of_hits: f64,
}

impl AddAssign for JobSums {
    fn add_assign(&mut self, other: Self) {
        self.cpu += other.cpu;
        self.wall += other.wall;
        self.wall_of_hits += other.wall_of_hits;
    }
}

impl Counts {
    pub fn count_job(&mut self, job: JobTimes, hit: bool) {
        let cpu = f64::from(job.cpu);
        let io = f64::from(job.io);
        if cpu >= 0.0 && io >= 0.0 && (cpu + io).is_finite() {
            let sums = if job.local {
                &mut self.local_jobs
            } else {
                &mut self.remote_jobs
            };
            *sums += JobSums {
                cpu,
                wall: cpu + io,
                wall_of_hits: if hit { cpu + io } else { 0.0 },
            };
        }
    }

    pub fn miss_bytes(&self) -> u64 {
        self.requested_bytes.saturating_sub(self.hit_bytes)
    }

    /// All that the origin sent, to the cache or straight to a redirected client.
    pub fn origin_bytes(&self) -> u128 {
        self.fetched_bytes + u128::from(self.redirected_bytes)
    }

    /// The writes that those misses caused stay.
    pub fn without_first_misses(mut self) -> Self {
        self.requests -= std::mem::take(&mut self.first_misses);
        self.requested_bytes -= std::mem::take(&mut self.first_miss_bytes);
        self
    }
}

impl<'a> std::iter::Sum<&'a Self> for Counts {
    fn sum<I: Iterator<Item = &'a Self>>(parts: I) -> Self {
        let mut sum = Self::default();
        parts.for_each(|counts| sum += counts);
        sum
    }
}
