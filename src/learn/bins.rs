//! Turns continuous features into the states of a table.

use serde::{Deserialize, Serialize};

/// Up to `bins - 1` inclusive upper edges that divide `values` about equally. The top bin is never empty.
pub(crate) fn quantile_edges<T: Copy + Into<f64>>(mut values: Vec<T>, bins: usize) -> Vec<T> {
    values.sort_unstable_by(|&a, &b| a.into().total_cmp(&b.into()));
    let Some(&largest) = values.last() else { return values };
    let mut edges: Vec<T> = (1..bins)
        .map(|bin| values[(bin * values.len()).div_ceil(bins) - 1])
        .collect();
    // A quantile that falls on the largest value would separate nothing, so it moves to the value before.
    let second_largest = values.iter().rfind(|&&value| value.into() < largest.into());
    let wanted = edges.len();
    edges.retain(|&edge| edge.into() < largest.into());
    edges.extend(second_largest.filter(|_| edges.len() < wanted));
    edges.dedup_by_key(|edge| (*edge).into());
    edges
}

/// For each feature, inclusive upper edges with one open bin above them.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Grid {
    pub edges: Vec<Vec<f64>>,
}

impl Grid {
    pub(crate) fn states(&self) -> usize {
        self.edges.iter().map(|edges| edges.len() + 1).product()
    }

    /// The first feature varies slowest. Given only the leading features, this numbers their combinations.
    pub(crate) fn state(&self, features: &[f64]) -> usize {
        self.refine(0, 0, features)
    }

    /// Continues the number of a combination of the first `known` features with those that follow.
    pub(crate) fn refine(&self, state: usize, known: usize, features: &[f64]) -> usize {
        let bins = self.edges[known..].iter().zip(features);
        bins.fold(state, |state, (edges, &value)| {
            state * (edges.len() + 1) + edges.partition_point(|&e| e < value)
        })
    }

    /// The bounds of each feature in a state: above the first and up to the second.
    pub(crate) fn bounds(&self, mut state: usize) -> Vec<(Option<f64>, Option<f64>)> {
        let mut bounds = Vec::new();
        for edges in self.edges.iter().rev() {
            let bin = state % (edges.len() + 1);
            state /= edges.len() + 1;
            bounds.push((bin.checked_sub(1).map(|below| edges[below]), edges.get(bin).copied()));
        }
        bounds.reverse();
        bounds
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn edges_are_inclusive_and_the_last_bin_is_open() {
        let grid = Grid {
            edges: vec![vec![1.0, 2.0], vec![10.0]],
        };
        let states = [[1.0, 10.0], [1.0, 11.0], [1.5, 0.0], [f64::INFINITY, 99.0]].map(|values| grid.state(&values));
        assert_eq!((states, grid.states()), ([0, 1, 2, 5], 6));
        assert_eq!(grid.refine(grid.state(&[1.5]), 1, &[11.0]), 3);
        assert_eq!(grid.bounds(3), [(Some(1.0), Some(2.0)), (Some(10.0), None)]);
    }

    #[test]
    fn quantiles_divide_evenly_and_survive_ties() {
        assert_eq!(quantile_edges((1..=12).rev().collect(), 4), [3, 6, 9]);
        assert_eq!(quantile_edges(vec![1, 9, 9, 9, 9, 9, 9, 9], 3), [1]);
        assert_eq!(quantile_edges(vec![1, 1, 1, 1, 1, 1, 1, 9], 3), [1]);
        assert!(quantile_edges(vec![5; 8], 3).is_empty() && quantile_edges::<f32>(Vec::new(), 3).is_empty());
    }
}
