//! Every metric under the name that it has in JSON and CSV.

use super::counts::{Counts, JobSums};
use serde_json::Value;

/// Tracolli's measured loss of CPU efficiency on remote reads, for a log that has only one kind of job.
const REMOTE_LOSS: f64 = 0.15;

/// A counts with all that is needed to judge it.
#[derive(Clone, Copy, Debug)]
pub struct Figures {
    pub counts: Counts,
    /// An infinite cache over the same span.
    pub infinite: Counts,
    pub capacity: u64,
    /// The bytes that the links could have carried.
    pub budget: Option<f64>,
    /// How much CPU efficiency a job loses when it reads remotely.
    pub remote_loss: f64,
}

pub fn ratio(part: f64, whole: f64) -> Option<f64> {
    (whole > 0.0).then(|| part / whole)
}

/// The mean of the values that are defined.
pub fn mean(values: impl IntoIterator<Item = Option<f64>>) -> Option<f64> {
    let (sum, count) = values
        .into_iter()
        .flatten()
        .fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    ratio(sum, count)
}

pub fn remote_loss(whole_log: &Counts) -> f64 {
    let efficiency = |jobs: JobSums| ratio(jobs.cpu, jobs.wall);
    let both = efficiency(whole_log.local_jobs).zip(efficiency(whole_log.remote_jobs));
    both.map_or(REMOTE_LOSS, |(local, remote)| (local - remote).max(0.0))
}

impl Figures {
    pub fn hit_ratio(&self) -> Option<f64> {
        ratio(self.counts.hits as f64, self.counts.requests as f64)
    }

    pub fn byte_hit_ratio(&self) -> Option<f64> {
        ratio(self.hit_bytes(), self.counts.requested_bytes as f64)
    }

    pub fn throughput(&self) -> Option<f64> {
        ratio(self.hit_bytes(), self.infinite.hit_bytes as f64)
    }

    pub fn cost(&self) -> Option<f64> {
        ratio(self.churn(), 2.0 * self.infinite.written_bytes as f64)
    }

    pub fn score(&self) -> Option<f64> {
        ratio(self.throughput()?, self.cost()?)
    }

    pub fn hit_bytes(&self) -> f64 {
        self.counts.hit_bytes as f64
    }

    pub fn written_bytes(&self) -> f64 {
        self.counts.written_bytes as f64
    }

    pub fn origin_bytes(&self) -> f64 {
        self.counts.origin_bytes() as f64
    }

    pub fn mean_free_bytes(&self) -> Option<f64> {
        self.per_sample(self.counts.free_bytes)
    }

    pub fn mean_queued_bytes(&self) -> Option<f64> {
        self.budget.and(self.per_sample(self.counts.queued_bytes))
    }

    pub fn bandwidth_saturation(&self) -> Option<f64> {
        ratio(self.counts.fetched_bytes as f64, self.budget?)
    }

    /// A hit runs as a local job does and a miss as a remote one.
    pub fn cpu_efficiency(&self) -> Option<f64> {
        let local = self.counts.local_jobs;
        let remote = self.counts.remote_jobs;
        let gained = self.remote_loss * (remote.wall_of_hits - (local.wall - local.wall_of_hits));
        ratio(local.cpu + remote.cpu + gained, local.wall + remote.wall).map(|share| share.clamp(0.0, 1.0))
    }

    fn free_bytes_deviation(&self) -> Option<f64> {
        let variance = self.per_sample(self.counts.free_bytes_squared)? - self.mean_free_bytes()?.powi(2);
        Some(variance.max(0.0).sqrt())
    }

    fn churn(&self) -> f64 {
        (self.counts.written_bytes + self.counts.deleted_bytes) as f64
    }

    fn per_capacity(&self, bytes: f64) -> Option<f64> {
        ratio(bytes, self.capacity as f64)
    }

    fn per_sample(&self, sum: f64) -> Option<f64> {
        ratio(sum, self.counts.samples as f64)
    }

    /// Every count, then every measure. One that is undefined is null.
    pub fn named(&self) -> impl Iterator<Item = (&'static str, Value)> {
        let whole = |count: u128| u64::try_from(count).map_or(Value::from(count as f64), Value::from);
        let sums = COUNTS
            .iter()
            .map(move |(name, count)| (*name, whole(count(&self.counts))));
        sums.chain(MEASURES.iter().map(|(name, measure)| (*name, measure(self).into())))
    }
}

pub type Count = fn(&Counts) -> u128;
pub type Measure = fn(&Figures) -> Option<f64>;

pub const COUNTS: &[(&str, Count)] = &[
    ("requests", |counts| counts.requests.into()),
    ("hits", |counts| counts.hits.into()),
    ("stored", |counts| counts.stored.into()),
    ("declined", |counts| counts.declined.into()),
    ("evicted", |counts| counts.evicted.into()),
    ("requested_bytes", |counts| counts.requested_bytes.into()),
    ("hit_bytes", |counts| counts.hit_bytes.into()),
    ("miss_bytes", |counts| counts.miss_bytes().into()),
    ("written_bytes", |counts| counts.written_bytes),
    ("deleted_bytes", |counts| counts.deleted_bytes),
    ("origin_bytes", Counts::origin_bytes),
    ("prefetched_bytes", |counts| counts.prefetched_bytes),
    ("first_misses", |counts| counts.first_misses.into()),
    ("misses_after_delete", |counts| counts.misses_after_delete.into()),
    ("misses_after_decline", |counts| counts.misses_after_decline.into()),
    ("redirected", |counts| counts.redirected.into()),
    ("redirected_bytes", |counts| counts.redirected_bytes.into()),
    ("delayed_hits", |counts| counts.delayed_hits.into()),
    ("delayed_hit_bytes", |counts| counts.delayed_hit_bytes.into()),
];

pub const MEASURES: &[(&str, Measure)] = &[
    ("hit_ratio", Figures::hit_ratio),
    ("byte_hit_ratio", Figures::byte_hit_ratio),
    ("throughput", Figures::throughput),
    ("cost", Figures::cost),
    ("score", Figures::score),
    ("throughput_tedeschi_2021", |of| of.per_capacity(of.hit_bytes())),
    ("cost_tedeschi_2021", |of| of.per_capacity(of.churn())),
    ("score_tedeschi_2021", |of| of.per_capacity(of.hit_bytes() - of.churn())),
    ("throughput_tracolli", |of| {
        of.per_capacity(of.hit_bytes() - of.written_bytes())
    }),
    ("cost_tracolli", |of| of.per_capacity(of.churn())),
    ("throughput_spiga", |of| ratio(of.hit_bytes(), of.origin_bytes())),
    ("throughput_spiga_per_write", |of| {
        ratio(of.hit_bytes(), of.written_bytes())
    }),
    ("mean_free_bytes", Figures::mean_free_bytes),
    ("free_bytes_deviation", Figures::free_bytes_deviation),
    ("cpu_efficiency", Figures::cpu_efficiency),
    ("bandwidth_saturation", Figures::bandwidth_saturation),
    ("mean_queued_bytes", Figures::mean_queued_bytes),
    ("mean_queued_loads", |of| {
        of.budget.and(of.per_sample(of.counts.queued_loads))
    }),
    ("peak_queued_bytes", |of| of.budget.map(|_| of.counts.peak_queued_bytes)),
];

#[cfg(test)]
mod tests {
    use super::*;
    use crate::trace::JobTimes;

    fn figures(counts: Counts) -> Figures {
        let infinite = Counts {
            hit_bytes: 80,
            written_bytes: 10,
            ..Counts::default()
        };
        Figures {
            counts,
            infinite,
            capacity: 100,
            budget: None,
            remote_loss: remote_loss(&counts),
        }
    }

    #[test]
    fn each_publication_keeps_its_own_definition() {
        let counts = Counts {
            hit_bytes: 60,
            written_bytes: 20,
            deleted_bytes: 10,
            fetched_bytes: 40,
            ..Counts::default()
        };
        let named: serde_json::Map<_, _> = figures(Counts {
            requested_bytes: 100,
            ..counts
        })
        .named()
        .map(|(name, value)| (name.to_owned(), value))
        .collect();
        for (name, expected) in [
            ("throughput", 0.75),
            ("cost", 1.5),
            ("score", 0.5),
            ("throughput_tedeschi_2021", 0.6),
            ("cost_tedeschi_2021", 0.3),
            ("score_tedeschi_2021", 0.3),
            ("throughput_tracolli", 0.4),
            ("cost_tracolli", 0.3),
            ("throughput_spiga", 1.5),
            ("throughput_spiga_per_write", 3.0),
        ] {
            assert_eq!(named[name], expected, "{name}");
        }
        assert!(named["cpu_efficiency"].is_null());
    }

    #[test]
    fn a_hit_runs_like_a_local_job_and_a_miss_like_a_remote_one() {
        let efficiency = |local_hits: bool, remote_hits: bool| {
            let mut counts = Counts::default();
            counts.count_job(
                JobTimes {
                    cpu: 75.0,
                    io: 25.0,
                    local: true,
                },
                local_hits,
            );
            counts.count_job(
                JobTimes {
                    cpu: 150.0,
                    io: 150.0,
                    local: false,
                },
                remote_hits,
            );
            counts.count_job(
                JobTimes {
                    cpu: 9.0,
                    io: -5.0,
                    local: false,
                },
                true,
            );
            figures(counts).cpu_efficiency().unwrap()
        };
        assert_eq!(
            [
                efficiency(true, true),
                efficiency(false, false),
                efficiency(true, false)
            ],
            [0.75, 0.5, 0.5625]
        );
    }
}
