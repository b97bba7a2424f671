//! A random forest on binned features, as Spark's is. Labels of 0 and 1 make it a classifier: their variance is
//! half the Gini impurity, and a leaf's mean is a probability.

pub(crate) mod quality;

use rand::Rng;
use serde::{Deserialize, Serialize};

use super::Random;
use super::bins::quantile_edges;

/// Bin numbers are bytes.
pub(crate) const MAX_BINS: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct ForestSettings {
    pub trees: usize,
    pub max_depth: usize,
    pub max_bins: usize,
    /// Each tree draws this share of the examples, with replacement.
    pub subsample: f64,
    pub min_leaf: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Example<Features> {
    pub features: Features,
    pub label: f32,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Node {
    /// The child for values up to `value`; the other follows it. Zero marks a leaf, as node 0 is a root.
    left: u32,
    feature: u32,
    /// The threshold, or in a leaf the prediction.
    value: f32,
}

const UNGROWN: Node = Node {
    left: 0,
    feature: 0,
    value: 0.0,
};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Forest {
    nodes: Vec<Node>,
    roots: Vec<u32>,
    importance: Vec<f64>,
}

impl Forest {
    /// `None` without examples. Every split considers every feature.
    pub(crate) fn fit<const N: usize>(
        examples: &[Example<[f32; N]>],
        settings: &ForestSettings,
        random: &mut Random,
    ) -> Option<Self> {
        if examples.is_empty() {
            return None;
        }
        let edges: [Vec<f32>; N] = std::array::from_fn(|feature| {
            quantile_edges(
                examples.iter().map(|example| example.features[feature]).collect(),
                settings.max_bins,
            )
        });
        let bin = |example: &Example<[f32; N]>| Example {
            features: std::array::from_fn(|f| edges[f].partition_point(|&edge| edge < example.features[f]) as u8),
            label: example.label,
        };
        let binned: Vec<Example<[u8; N]>> = examples.iter().map(bin).collect();
        let draws = (examples.len() as f64 * settings.subsample).ceil().max(1.0) as usize;

        let mut forest = Self {
            nodes: Vec::new(),
            roots: Vec::new(),
            importance: vec![0.0; N],
        };
        for _ in 0..settings.trees {
            let mut drawn: Vec<_> = (0..draws)
                .map(|_| binned[random.random_range(0..binned.len())])
                .collect();
            let root = forest.nodes.len();
            forest.roots.push(root as u32);
            forest.nodes.push(UNGROWN);
            forest.grow(root, &mut drawn, settings.max_depth, &edges, settings.min_leaf);
        }
        let total: f64 = forest.importance.iter().sum();
        if total > 0.0 {
            forest.importance.iter_mut().for_each(|gain| *gain /= total);
        }
        Some(forest)
    }

    fn grow<const N: usize>(
        &mut self,
        node: usize,
        examples: &mut [Example<[u8; N]>],
        depth_left: usize,
        edges: &[Vec<f32>; N],
        min_leaf: usize,
    ) {
        let total: f64 = examples.iter().map(|example| f64::from(example.label)).sum();
        let split = (depth_left > 0)
            .then(|| best_split(examples, total, min_leaf.max(1)))
            .flatten();
        let Some(Split { feature, bin, gain }) = split else {
            self.nodes[node].value = (total / examples.len() as f64) as f32;
            return;
        };
        self.importance[feature] += gain;
        let left = self.nodes.len();
        self.nodes[node] = Node {
            left: left as u32,
            feature: feature as u32,
            value: edges[feature][bin],
        };
        self.nodes.extend([UNGROWN; 2]);
        let mut lower = 0;
        for index in 0..examples.len() {
            if usize::from(examples[index].features[feature]) <= bin {
                examples.swap(index, lower);
                lower += 1;
            }
        }
        let (below, above) = examples.split_at_mut(lower);
        self.grow(left, below, depth_left - 1, edges, min_leaf);
        self.grow(left + 1, above, depth_left - 1, edges, min_leaf);
    }

    /// The mean of the trees' predictions.
    pub(crate) fn predict(&self, features: &[f32]) -> f32 {
        let leaf = |&root: &u32| {
            let mut node = self.nodes[root as usize];
            while node.left != 0 {
                node = self.nodes[node.left as usize + usize::from(features[node.feature as usize] > node.value)];
            }
            node.value
        };
        self.roots.iter().map(leaf).sum::<f32>() / self.roots.len() as f32
    }

    /// Each feature's share of the fall in impurity over all splits.
    pub(crate) fn importance(&self) -> &[f64] {
        &self.importance
    }

    pub(crate) fn trees(&self) -> usize {
        self.roots.len()
    }

    pub(crate) fn nodes(&self) -> usize {
        self.nodes.len()
    }
}

struct Split {
    feature: usize,
    /// The last bin that goes left.
    bin: usize,
    /// The fall in the sum of squared errors.
    gain: f64,
}

fn best_split<const N: usize>(examples: &[Example<[u8; N]>], total: f64, min_leaf: usize) -> Option<Split> {
    if examples.len() < 2 * min_leaf || examples.iter().all(|example| example.label == examples[0].label) {
        return None;
    }
    let mut best: Option<Split> = None;
    for feature in 0..N {
        let mut histogram = [(0, 0.0); MAX_BINS];
        for example in examples {
            let (count, sum) = &mut histogram[usize::from(example.features[feature])];
            *count += 1;
            *sum += f64::from(example.label);
        }
        let mut left = 0;
        let mut left_sum = 0.0;
        for (bin, &(count, sum)) in histogram.iter().enumerate().filter(|(_, (count, _))| *count > 0) {
            left += count;
            left_sum += sum;
            let right = examples.len() - left;
            if right < min_leaf {
                break;
            }
            let difference = left_sum / left as f64 - (total - left_sum) / right as f64;
            let gain = difference * difference * (left * right) as f64 / examples.len() as f64;
            if left >= min_leaf && gain > best.as_ref().map_or(0.0, |best| best.gain) {
                best = Some(Split { feature, bin, gain });
            }
        }
    }
    best
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    const SETTINGS: ForestSettings = ForestSettings {
        trees: 10,
        max_depth: 8,
        max_bins: MAX_BINS,
        subsample: 0.5,
        min_leaf: 2,
    };

    fn fit(label: impl Fn([f32; 3]) -> f32, settings: &ForestSettings) -> Forest {
        let mut random = Random::seed_from_u64(1);
        let examples: Vec<_> = (0..4000)
            .map(|_| random.random())
            .map(|features| Example {
                features,
                label: label(features),
            })
            .collect();
        Forest::fit(&examples, settings, &mut random).unwrap()
    }

    /// Steps of 2 and 1 at the medians have variances of 1 and 0.25, so the shares are 0.8 and 0.2.
    #[test]
    fn finds_steps_and_ranks_features_by_the_variance_they_explain() {
        let forest = fit(|[a, _, c]| 2.0 * f32::from(a > 0.5) + f32::from(c > 0.5), &SETTINGS);
        for (features, label) in [([0.2, 0.5, 0.2], 0.0), ([0.2, 0.1, 0.8], 1.0), ([0.8, 0.9, 0.8], 3.0)] {
            assert!((forest.predict(&features) - label).abs() < 0.05);
        }
        for (found, share) in forest.importance().iter().zip([0.8, 0.0, 0.2]) {
            assert!((found - share).abs() < 0.02, "{:?}", forest.importance());
        }
    }

    #[test]
    fn depth_is_bounded_and_a_constant_needs_no_split() {
        assert_eq!(
            fit(
                |[a, b, _]| a + b,
                &ForestSettings {
                    max_depth: 2,
                    ..SETTINGS
                }
            )
            .nodes(),
            10 * 7
        );
        let constant = fit(|_| 4.0, &SETTINGS);
        assert_eq!((constant.nodes(), constant.predict(&[0.0; 3])), (10, 4.0));
    }
}
