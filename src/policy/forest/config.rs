//! The keys of the forests. The defaults follow Chuchuk 2024, sections 4.4.3 and 4.4.4.

use crate::config::{Invalid, Span};
use crate::learn::forest::{ForestSettings, MAX_BINS};
use crate::policy::support::section;

/// The most examples that the trees of one forest may draw in all. It bounds the time of a fit and the nodes.
const MAX_DRAWS: f64 = 2e7;

section! {
    ForestConfig {
        /// How far ahead a file's next request is predicted. LRU decides until the first horizon has passed.
        horizon: Span = Span::days(15),
        /// The time between fits. There is also one whenever the examples have doubled.
        retrain_interval: Span = Span::days(7),
        /// How many of the latest examples are kept. At most so many are collected in one horizon.
        #[schemars(range(min = 100, max = 1_000_000))]
        examples: usize = 70_000,
        /// The examples that the first fit waits for.
        #[schemars(range(min = 10, max = 1_000_000))]
        min_examples: usize = 100,
        /// The number of trees.
        #[schemars(range(min = 1, max = 200))]
        trees: usize = 20,
        /// The most splits on the way to a leaf.
        #[schemars(range(min = 1, max = 30))]
        max_depth: usize = 15,
        /// The quantiles of a feature at which a tree may split.
        #[schemars(range(min = 2, max = MAX_BINS))]
        max_bins: usize = MAX_BINS,
        /// The share of the examples that each tree draws, with replacement.
        #[schemars(range(max = 1), extend("exclusiveMinimum" = 0))]
        subsample: f64 = 0.1,
        /// The fewest examples in a leaf.
        #[schemars(range(min = 1, max = 1_000_000))]
        min_leaf: usize = 1,
        /// Whether the classifier trains on equally many files that came back and that did not.
        balance_classes: bool = true,
        /// Whether the regressor also trains on files that did not come back, as if they had after two horizons.
        /// The thesis leaves them out.
        regress_on_unreturned: bool = false,
        /// The cache is ranked anew once this share of its files has been evicted. 0 ranks it for every sweep, as the
        /// thesis does.
        #[schemars(range(min = 0, max = 1))]
        min_turnover: f64 = 0.1,
    }
}

impl ForestConfig {
    pub fn settings(&self) -> ForestSettings {
        let &Self {
            trees,
            max_depth,
            max_bins,
            subsample,
            min_leaf,
            ..
        } = self;
        ForestSettings {
            trees,
            max_depth,
            max_bins,
            subsample,
            min_leaf,
        }
    }

    pub fn validate(&self) -> Result<(), Invalid> {
        for (key, span) in [
            ("forest.horizon", self.horizon),
            ("forest.retrain_interval", self.retrain_interval),
        ] {
            if span < Span::seconds(1) {
                return Err(Invalid::new(key, "must be at least a second"));
            }
        }
        if self.min_examples > self.examples {
            return Err(Invalid::new(
                "forest.min_examples",
                format!("must be at most `examples`, {}", self.examples),
            ));
        }
        if (self.trees * self.examples) as f64 * self.subsample > MAX_DRAWS {
            return Err(Invalid::new(
                "forest.trees",
                format!("times `examples` and `subsample` must be at most {MAX_DRAWS}"),
            ));
        }
        Ok(())
    }
}
