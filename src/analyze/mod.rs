//! Describes a workload, after chapter 2 of Chuchuk's thesis. The field names are the keys of `analyze --json`.

mod curve;
mod distribution;
mod edges;
#[cfg(test)]
mod tests;
mod walk;

pub use curve::{MissRatioCurve, Point};
pub use distribution::{Bin, Distribution};
pub use walk::Volume;

use crate::state::Naming;
use crate::trace::{Log, Summary};
use anyhow::Result;
use distribution::{Line, Tally, bin_of, label};
use edges::{COUNTS, SHARES, SIZES, SPANS};
use serde::Serialize;
use walk::{File, Groups, Walk};

const CURVE_POINTS: usize = 81;

#[derive(Debug, Serialize)]
pub struct Analysis {
    pub trace: Trace,
    pub file_sizes: Option<Distribution>,
    pub by_size: Vec<Bin<Volume>>,
    pub popularity: Popularity,
    pub seconds_between_reads: Option<Distribution>,
    pub seconds_open: Option<Distribution>,
    /// Seconds from the first request to the last, of the files that have more than one.
    pub lifetimes: Option<Distribution>,
    pub by_lifetime: Vec<Bin<Volume>>,
    pub share_read: ShareRead,
    pub datasets: Datasets,
    pub byte_rates: ByteRates,
    pub by_day: Vec<Named>,
    pub by_data_type: Vec<Named>,
    pub by_site: Vec<Named>,
    pub by_dataset: Vec<Named>,
    pub lru_curve: Vec<Point>,
    pub lru_needs: Option<LruNeeds>,
}

/// The capacities at which LRU gets a part of the hit bytes of an infinite cache.
#[derive(Debug, PartialEq, Serialize)]
pub struct LruNeeds {
    pub half_bytes: u64,
    pub nine_tenths_bytes: u64,
}

impl LruNeeds {
    fn of(curve: &MissRatioCurve) -> Option<Self> {
        let best = Some(curve.at(u64::MAX).byte_hit_ratio).filter(|&best| best > 0.0)?;
        Some(Self {
            half_bytes: curve.capacity_for(0.5 * best)?,
            nine_tenths_bytes: curve.capacity_for(0.9 * best)?,
        })
    }
}

#[derive(Debug, Serialize)]
pub struct Trace {
    #[serde(flatten)]
    pub summary: Summary,
    pub requested_bytes: u64,
}

#[derive(Debug, Serialize)]
pub struct Named {
    pub name: String,
    #[serde(flatten)]
    pub volume: Volume,
}

#[derive(Debug, Serialize)]
pub struct Popularity {
    pub requests_per_file: Option<Distribution>,
    /// The files with more than one request: Chuchuk's repeated read volume and workload.
    pub read_again: Volume,
    pub zipf: Option<Zipf>,
    /// Between the logarithms of a file's size and of its requests.
    pub size_correlation: Option<f64>,
}

/// Requests fall as the rank to the power of `-alpha`.
#[derive(Debug, Serialize)]
pub struct Zipf {
    pub alpha: f64,
    pub r_squared: f64,
    /// The ranks and requests that were fitted: ten to a decade, so that the long tail does not outweigh the head.
    pub points: Vec<(u64, u64)>,
}

#[derive(Debug, Serialize)]
pub struct ShareRead {
    pub of_file_by_request: Option<Distribution>,
    /// By the file's largest read.
    pub of_file: Option<Distribution>,
    /// The mean over a dataset's visits of the share of its files read, of those that the log knows.
    pub of_dataset_by_visit: Option<Distribution>,
    /// The share of its files that were ever read, of those in the config's dataset table.
    pub of_listed_dataset: Option<Distribution>,
}

#[derive(Debug, Serialize)]
pub struct Datasets {
    pub count: usize,
    pub sizes: Option<Distribution>,
    pub files: Option<Distribution>,
    pub visits: Option<Distribution>,
    /// Of the requests for each file, within a dataset. It is low where datasets are read whole.
    pub request_variance: Option<Distribution>,
}

/// Bytes a second. A request counts at its open, and windows without any are left out.
#[derive(Debug, Serialize)]
pub struct ByteRates {
    /// Over the whole log, idle time included.
    pub mean: Option<f64>,
    pub by_second: Option<Distribution>,
    pub by_hour: Option<Distribution>,
    pub by_day: Option<Distribution>,
}

impl Analysis {
    /// Data types, sites and datasets are listed by requested bytes, at most `top` of each. `progress` is told
    /// of the requests that are done.
    pub fn of(
        log: &Log,
        naming: &Naming,
        whole_file: bool,
        top: usize,
        progress: &(dyn Fn(u64) + Sync),
    ) -> Result<Self> {
        let (walk, curve) = rayon::join(
            || Walk::over(log, naming, whole_file, progress),
            || MissRatioCurve::of(log, whole_file),
        );
        let walk = walk?;
        let curve = curve?;
        let files = || walk.files.iter().zip((0..).map(|file| log.file_size(file)));
        let read_again = || files().filter(|(file, _)| file.requests > 1);
        let lifetime = |file: &File| file.last_time - file.first_time;
        let most_read =
            |(file, size): (&File, u64)| Some((file.most_read? as f64 / size as f64).min(1.0)).filter(|_| size > 0);
        let logarithms = files().map(|(file, size)| ((size.max(1) as f64).ln(), (file.requests as f64).ln()));
        let visits = walk.visits.iter().zip(&walk.datasets.volumes);
        let summary = log.summary();
        let requested_bytes = files().map(|(file, _)| file.requested_bytes).sum();
        let span = summary.last_time - summary.first_time;
        let datasets = Datasets::of(&walk);
        let [by_second, by_hour, by_day] = walk.rates.map(|rate| rate.tally.finish());
        Ok(Self {
            trace: Trace {
                summary: summary.clone(),
                requested_bytes,
            },
            file_sizes: Tally::of(SIZES, files().map(|(_, size)| size as f64)),
            by_size: volumes(SIZES, files(), |_, size| size as f64),
            popularity: Popularity {
                requests_per_file: Tally::of(COUNTS, files().map(|(file, _)| file.requests as f64)),
                read_again: read_again().fold(Volume::default(), Volume::with_file),
                zipf: Zipf::fit(files().map(|(file, _)| file.requests).collect()),
                size_correlation: Line::through(logarithms).and_then(|line| line.correlation),
            },
            lifetimes: Tally::of(SPANS, read_again().map(|(file, _)| lifetime(file))),
            by_lifetime: volumes(SPANS, read_again(), |file, _| lifetime(file)),
            share_read: ShareRead {
                of_file: Tally::of(SHARES, files().filter_map(most_read)),
                of_dataset_by_visit: Tally::of(
                    SHARES,
                    visits.map(|(of, all)| of.files as f64 / (of.count * all.files) as f64),
                ),
                of_listed_dataset: listed_shares(log, naming),
                of_file_by_request: walk.shares_read.finish(),
            },
            datasets,
            byte_rates: ByteRates {
                mean: (span > 0.0).then(|| requested_bytes as f64 / span),
                by_second,
                by_hour,
                by_day,
            },
            by_day: walk
                .days
                .iter()
                .map(|&(day, volume)| Named {
                    name: date(day),
                    volume,
                })
                .collect(),
            by_data_type: largest(&walk.data_types, top),
            by_site: largest(&walk.sites, top),
            by_dataset: largest(&walk.datasets, top),
            lru_curve: curve.points(CURVE_POINTS),
            lru_needs: LruNeeds::of(&curve),
            seconds_between_reads: walk.gaps.finish(),
            seconds_open: walk.durations.finish(),
        })
    }
}

fn volumes<'a>(
    edges: &[f64],
    files: impl Iterator<Item = (&'a File, u64)>,
    measure: impl Fn(&File, u64) -> f64,
) -> Vec<Bin<Volume>> {
    let mut bins = vec![Volume::default(); edges.len()];
    for (file, size) in files {
        let bin = &mut bins[bin_of(edges, measure(file, size))];
        *bin = bin.with_file((file, size));
    }
    label(edges, bins, |volume| volume.files == 0)
}

fn largest(groups: &Groups, top: usize) -> Vec<Named> {
    let mut ranked: Vec<_> = groups
        .volumes
        .iter()
        .zip((0..).map(|group| groups.names.get(group)))
        .collect();
    ranked.sort_unstable_by_key(|&(volume, name)| (std::cmp::Reverse(volume.requested_bytes), name));
    let named = |(&volume, name): (&Volume, &[u8])| Named {
        name: String::from_utf8_lossy(name).into_owned(),
        volume,
    };
    ranked.into_iter().take(top).map(named).collect()
}

fn date(day: u64) -> String {
    let since_1970 = jiff::SignedDuration::from_hours(24 * day as i64);
    jiff::civil::date(1970, 1, 1).saturating_add(since_1970).to_string()
}

/// A log knows only the files that were read. The site's table knows the others too.
fn listed_shares(log: &Log, naming: &Naming) -> Option<Distribution> {
    let table = naming.table.as_ref()?;
    let mut read = std::collections::BTreeMap::<&[u8], u64>::new();
    for dataset in (0..log.summary().files as u32).filter_map(|file| table.dataset_of(log.path(file))) {
        *read.entry(dataset).or_default() += 1;
    }
    let share = |(dataset, files): (&[u8], u64)| Some((*read.get(dataset)? as f64 / files as f64).min(1.0));
    Tally::of(SHARES, table.file_counts().filter_map(share))
}

impl Datasets {
    fn of(walk: &Walk) -> Self {
        let volumes = &walk.datasets.volumes;
        let mut variances = vec![0.0; volumes.len()];
        for file in &walk.files {
            let Volume { requests, files, .. } = volumes[file.dataset as usize];
            variances[file.dataset as usize] +=
                (file.requests as f64 - requests as f64 / files as f64).powi(2) / files as f64;
        }
        Self {
            count: volumes.len(),
            sizes: Tally::of(SIZES, volumes.iter().map(|volume| volume.unique_bytes as f64)),
            files: Tally::of(COUNTS, volumes.iter().map(|volume| volume.files as f64)),
            visits: Tally::of(COUNTS, walk.visits.iter().map(|visits| visits.count as f64)),
            request_variance: Tally::of(COUNTS, variances),
        }
    }
}

impl Zipf {
    fn fit(mut requests: Vec<u64>) -> Option<Self> {
        requests.sort_unstable_by(|left, right| right.cmp(left));
        let ranks = (0..).map(|step| 10f64.powf(f64::from(step) / 10.0).round() as u64);
        let mut points: Vec<_> = ranks
            .map_while(|rank| Some((rank, *requests.get(rank as usize - 1)?)))
            .collect();
        points.dedup();
        let line = Line::through(
            points
                .iter()
                .map(|&(rank, count)| ((rank as f64).ln(), (count as f64).ln())),
        )?;
        Some(Self {
            alpha: line.slope.abs(),
            r_squared: line.correlation.map_or(1.0, |r| r * r),
            points,
        })
    }
}
