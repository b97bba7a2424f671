//! Summaries of many numbers, in constant memory.

use serde::Serialize;

/// 128 buckets to a doubling, so that the values of one differ by less than 0.8 %.
const FRACTION_BITS: u32 = 7;
/// Anything up to about a microsecond shares the first bucket.
const SMALLEST: f64 = 1.0 / (1 << 20) as f64;

/// Rises with `value`.
#[inline]
pub fn bucket_of(value: f64) -> usize {
    let leading_bits = |value: f64| (value.to_bits() >> (f64::MANTISSA_DIGITS - 1 - FRACTION_BITS)) as usize;
    leading_bits(value.max(SMALLEST)) - leading_bits(SMALLEST)
}

#[inline]
pub fn grown<T: Default>(items: &mut Vec<T>, index: usize) -> &mut T {
    if items.len() <= index {
        items.resize_with(index + 1, T::default);
    }
    &mut items[index]
}

/// The bin of `value`, where bin `n` runs from edge `n` up to, and without, the next.
#[inline]
pub fn bin_of(edges: &[f64], value: f64) -> usize {
    edges.partition_point(|&edge| edge <= value).saturating_sub(1)
}

pub struct Tally {
    edges: &'static [f64],
    bins: Vec<u64>,
    /// The count and the largest value.
    buckets: Vec<(u64, f64)>,
    sum: f64,
    min: f64,
}

/// Percentiles are at most 0.8 % too high. The rest is exact.
#[derive(Debug, Serialize)]
pub struct Distribution {
    pub count: u64,
    pub mean: f64,
    pub min: f64,
    pub p10: f64,
    pub median: f64,
    pub p90: f64,
    pub p99: f64,
    pub max: f64,
    pub bins: Vec<Bin<Count>>,
}

#[derive(Debug, Serialize)]
pub struct Bin<T> {
    pub from: f64,
    /// The last bin has no end.
    pub below: Option<f64>,
    #[serde(flatten)]
    pub content: T,
}

#[derive(Debug, Serialize)]
pub struct Count {
    pub count: u64,
}

/// Pairs bins with their edges, and drops the empty ones at either end.
pub fn label<T>(edges: &[f64], contents: Vec<T>, is_empty: impl Fn(&T) -> bool) -> Vec<Bin<T>> {
    let end = contents
        .iter()
        .rposition(|content| !is_empty(content))
        .map_or(0, |last| last + 1);
    let bins = contents
        .into_iter()
        .take(end)
        .enumerate()
        .skip_while(|(_, content)| is_empty(content));
    bins.map(|(index, content)| Bin {
        from: edges[index],
        below: edges.get(index + 1).copied(),
        content,
    })
    .collect()
}

impl Tally {
    pub fn new(edges: &'static [f64]) -> Self {
        Self {
            edges,
            bins: vec![0; edges.len()],
            buckets: Vec::new(),
            sum: 0.0,
            min: f64::INFINITY,
        }
    }

    pub fn of(edges: &'static [f64], values: impl IntoIterator<Item = f64>) -> Option<Distribution> {
        let mut tally = Self::new(edges);
        values.into_iter().for_each(|value| tally.add(value));
        tally.finish()
    }

    #[inline]
    pub fn add(&mut self, value: f64) {
        self.bins[bin_of(self.edges, value)] += 1;
        let (count, largest) = grown(&mut self.buckets, bucket_of(value));
        *count += 1;
        *largest = largest.max(value);
        self.sum += value;
        self.min = self.min.min(value);
    }

    /// `None` if there were no values.
    pub fn finish(self) -> Option<Distribution> {
        let count: u64 = self.bins.iter().sum();
        let percentile = |percent: u64| {
            let mut reached = 0;
            let bucket = self.buckets.iter().find(|bucket| {
                reached += bucket.0;
                reached * 100 >= count * percent
            });
            bucket.map(|bucket| bucket.1)
        };
        Some(Distribution {
            count,
            mean: self.sum / count as f64,
            min: self.min,
            p10: percentile(10)?,
            median: percentile(50)?,
            p90: percentile(90)?,
            p99: percentile(99)?,
            max: percentile(100)?,
            bins: label(
                self.edges,
                self.bins.iter().map(|&count| Count { count }).collect(),
                |bin| bin.count == 0,
            ),
        })
    }
}

/// The least-squares line through points.
pub struct Line {
    pub slope: f64,
    /// Pearson's coefficient; `None` if every point has the same height.
    pub correlation: Option<f64>,
}

impl Line {
    pub fn through(points: impl Iterator<Item = (f64, f64)> + Clone) -> Option<Self> {
        // Measured from the first point, values that are all equal have no variance at all, not a rounding error's.
        let first = points.clone().next()?;
        let points = points.map(|(x, y)| (x - first.0, y - first.1));
        let (count, sum_x, sum_y) = points
            .clone()
            .fold((0.0, 0.0, 0.0), |sums, (x, y)| (sums.0 + 1.0, sums.1 + x, sums.2 + y));
        let centred = points.map(|(x, y)| (x - sum_x / count, y - sum_y / count));
        let (xx, xy, yy) = centred.fold((0.0, 0.0, 0.0), |sums, (x, y)| {
            (sums.0 + x * x, sums.1 + x * y, sums.2 + y * y)
        });
        (xx > 0.0).then(|| Self {
            slope: xy / xx,
            correlation: (yy > 0.0).then(|| xy / f64::sqrt(xx * yy)),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::trace::seeded(100))]
        #[test]
        fn percentiles_are_within_their_bound_and_bins_are_exact(mut values in prop::collection::vec(1e-3..1e6, 1..400)) {
            let found = Tally::of(&[0.0, 1000.0], values.iter().copied()).unwrap();
            values.sort_by(f64::total_cmp);
            for (percent, found) in [(10, found.p10), (50, found.median), (99, found.p99), (100, found.max)] {
                let exact = values[(values.len() * percent).div_ceil(100) - 1];
                prop_assert!((exact..=exact * 1.008).contains(&found));
            }
            let high = found.bins.iter().filter(|bin| bin.below.is_none()).map(|bin| bin.content.count).sum::<u64>();
            prop_assert_eq!(high as usize, values.iter().filter(|&&value| value >= 1000.0).count());
        }
    }
}
