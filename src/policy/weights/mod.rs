//! Weight functions (Tracolli's thesis, section 5.1; Spiga, section 3.2): a miss is stored if it is no heavier
//! than the other tracked files are on average.

mod population;

use crate::checkpoint::Versioned;
use crate::collections::PagedVec;
use crate::config::Span;
use crate::policy::support::{MIB, fact, section};
use crate::policy::{
    Admission, Agent, Configured, Diagnostics, Facts, Inspection, LearnsNothing, Needs, OpenTag, Report, Request, Roles,
};
use crate::state::{CacheState, DatasetId, FileId, Served};
use population::{Population, RANGE};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

const MAX_HISTORY: usize = 32;

section! {
    WeightConfig {
        /// The factor or exponent of the request count.
        #[schemars(range(min = 0, max = 64))]
        alpha: f64 = 1.0,
        /// The factor or exponent of the size in MiB.
        #[schemars(range(min = 0, max = 64))]
        beta: f64 = 1.0,
        /// The factor or exponent of the mean age of the latest requests, in minutes.
        #[schemars(range(min = 0, max = 64))]
        gamma: f64 = 1.0,
        /// How many of a file's latest requests the mean age is taken over.
        #[schemars(range(min = 1, max = MAX_HISTORY))]
        history: usize = MAX_HISTORY,
        /// The heaviest weight that is stored: the `mean` or the `median` of the tracked files.
        threshold: Threshold = Threshold::Mean,
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Threshold {
    Mean,
    Median,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Family {
    Additive,
    Exponential,
    Multiplicative,
    Xcache,
}

impl Family {
    fn weight(self, [alpha, beta, gamma]: [f64; 3], requests: f64, mib: f64, minutes: f64) -> f64 {
        let weight = match self {
            Self::Additive => alpha * requests + beta * mib + gamma * minutes,
            Self::Exponential => requests.powf(alpha) + mib.powf(beta) + minutes.powf(gamma),
            // In logarithms, since the factors may overflow where the product does not. A first request has no
            // age to divide by, and counts as a minute old.
            Self::Multiplicative => {
                (alpha * requests.ln() + beta * mib.max(RANGE.0).ln() - gamma * minutes.max(1.0).ln()).exp()
            }
            Self::Xcache => minutes + mib / (requests * requests),
        };
        weight.clamp(RANGE.0, RANGE.1)
    }
}

/// The seconds between a file's latest requests, the latest first.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Gaps {
    seconds: [f32; MAX_HISTORY - 1],
    len: u8,
}

impl Gaps {
    fn push(&mut self, seconds: f64) {
        self.seconds.rotate_right(1);
        self.seconds[0] = seconds.max(0.0) as f32;
        self.len = (self.len + 1).min(self.seconds.len() as u8);
    }

    /// The mean age of the latest `history` requests, of which the last has the age 0.
    fn mean_minutes(&self, history: usize) -> f64 {
        let gaps = &self.seconds[..usize::from(self.len).min(history.saturating_sub(1))];
        let ages: f64 = gaps
            .iter()
            .rev()
            .zip(1..)
            .map(|(&gap, older)| f64::from(gap) * f64::from(older))
            .sum();
        ages / (gaps.len() + 1) as f64 / 60.0
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Weights {
    family: Family,
    /// The alpha, beta and gamma that `weights` were made with.
    parameters: [f64; 3],
    /// 0 for a file that has none.
    weights: PagedVec<f64>,
    population: Population,
    /// Most files are read once and need no gaps, so these are handed out from 1 up.
    gaps: PagedVec<Gaps>,
    slots: PagedVec<u32>,
    slots_made: u32,
    free_slots: Vec<u32>,
    #[serde(skip)]
    config: WeightConfig,
}

impl Weights {
    pub fn new(family: Family) -> Self {
        Self {
            family,
            parameters: [0.0; 3],
            weights: PagedVec::default(),
            population: Population::default(),
            gaps: PagedVec::default(),
            slots: PagedVec::default(),
            slots_made: 0,
            free_slots: Vec::new(),
            config: WeightConfig::default(),
        }
    }

    fn gaps_with(&self, request: &Request) -> Gaps {
        let Some(gap) = request.gap else { return Gaps::default() };
        let mut gaps = self.gaps.get(self.slots.get(request.file));
        gaps.push(gap.seconds);
        gaps
    }

    fn weight(&self, request: &Request, gaps: &Gaps) -> f64 {
        let requests = f64::from(request.stats.requests.max(1));
        let mib = request.size as f64 / MIB;
        self.family
            .weight(self.parameters, requests, mib, gaps.mean_minutes(self.config.history))
    }

    /// A weight is at most the mean of all just when it is at most the mean of the others.
    fn threshold(&self, file: FileId) -> Option<f64> {
        let own = Some(self.weights.get(file)).filter(|&weight| weight > 0.0);
        match self.config.threshold {
            Threshold::Mean => self.population.mean(own),
            Threshold::Median => self.population.median(own),
        }
    }

    fn drop_weight(&mut self, file: FileId) {
        let weight = self.weights.take(file);
        if weight > 0.0 {
            self.population.remove(weight);
        }
    }

    fn drop_gaps(&mut self, file: FileId) {
        self.free_slots
            .extend(Some(self.slots.take(file)).filter(|&slot| slot != 0));
    }
}

impl Configured for Weights {
    type Config = WeightConfig;

    fn configure(&mut self, config: &WeightConfig, _roles: Roles) {
        self.config = config.clone();
        let parameters = [self.config.alpha, self.config.beta, self.config.gamma];
        if self.parameters != parameters {
            self.parameters = parameters;
            self.weights = PagedVec::default();
            self.population = Population::default();
        }
    }
}

impl Agent for Weights {
    fn needs(&self) -> Needs {
        Needs {
            statistics_expiry: Some(Span::days(14).0),
            ..Needs::default()
        }
    }

    fn requested(&mut self, _cache: &CacheState, request: &Request, _served: Served) -> OpenTag {
        let gaps = self.gaps_with(request);
        self.drop_gaps(request.file);
        if gaps.len > 0 {
            let slot = self.free_slots.pop().unwrap_or_else(|| {
                self.slots_made += 1;
                self.slots_made
            });
            self.slots.set(request.file, slot);
            self.gaps.set(slot, gaps);
        }
        self.drop_weight(request.file);
        let weight = self.weight(request, &gaps);
        self.weights.set(request.file, weight);
        self.population.insert(weight);
        OpenTag::default()
    }

    fn forgot(&mut self, _cache: &CacheState, file: FileId, _dataset: Option<DatasetId>) {
        self.drop_weight(file);
        self.drop_gaps(file);
    }
}

impl Admission for Weights {
    fn needs_size(&self) -> bool {
        true
    }

    fn admit_probability(&self, _cache: &CacheState, request: &Request) -> f64 {
        /// The mean of equal weights may round to just below them.
        const ROUNDING: f64 = 1.0 + 1e-12;
        let weight = self.weight(request, &self.gaps_with(request));
        f64::from(
            self.threshold(request.file)
                .is_none_or(|threshold| weight <= threshold * ROUNDING),
        )
    }
}

impl Diagnostics for Weights {
    fn explain(&self, _cache: &CacheState, request: &Request) -> Facts {
        let gaps = self.gaps_with(request);
        let threshold = self
            .threshold(request.file)
            .map_or("none yet".into(), |weight| format!("{weight:.4e}"));
        vec![
            fact(
                "mean age of its requests",
                format!("{:.1} minutes", gaps.mean_minutes(self.config.history)),
            ),
            fact("weight", format!("{:.4e}", self.weight(request, &gaps))),
            fact("heaviest weight that is stored", threshold),
        ]
    }

    fn report(&self, _cache: &CacheState, report: &mut Report) {
        report
            .gauges
            .push(("weight_threshold", self.threshold(FileId::UNSEEN).unwrap_or(0.0)));
    }

    fn inspect(&self) -> Inspection {
        let mut facts = vec![fact("alpha, beta, gamma", format!("{:?}", self.parameters))];
        facts.push(fact("files weighed", self.population.files()));
        facts.extend(
            self.population
                .mean(None)
                .map(|mean| fact("mean weight", format!("{mean:.4e}"))),
        );
        facts.extend(
            self.population
                .median(None)
                .map(|median| fact("median weight", format!("{median:.2e}"))),
        );
        Inspection {
            facts,
            tables: Vec::new(),
        }
    }
}

impl LearnsNothing for Weights {}
impl Versioned for Weights {}

#[cfg(test)]
mod tests {
    use super::*;

    /// With 2 requests, 9 MiB and 4 minutes, and alpha 3, beta 1/2, gamma 2.
    #[test]
    fn each_family_follows_its_formula() {
        let expected = [
            (Family::Additive, 6.0 + 4.5 + 8.0),
            (Family::Exponential, 8.0 + 3.0 + 16.0),
            (Family::Multiplicative, 8.0 * 3.0 / 16.0),
            (Family::Xcache, 4.0 + 9.0 / 4.0),
        ];
        for (family, weight) in expected {
            assert!(
                (family.weight([3.0, 0.5, 2.0], 2.0, 9.0, 4.0) - weight).abs() < 1e-12,
                "{family:?}"
            );
            for extreme in [[64.0; 3], [0.0; 3]] {
                assert!(family.weight(extreme, 4e9, 1e13, 1e9).is_normal());
                assert!(family.weight(extreme, 1.0, 0.0, 0.0).is_normal());
            }
        }
    }

    /// Requests at minutes 0, 1, 3 and 9 have the ages 9, 8, 6 and 0.
    #[test]
    fn the_mean_age_covers_the_latest_requests() {
        let mut gaps = Gaps::default();
        [60.0, 120.0, 360.0].into_iter().for_each(|seconds| gaps.push(seconds));
        assert_eq!([32, 2, 1].map(|history| gaps.mean_minutes(history)), [5.75, 3.0, 0.0]);
    }
}
