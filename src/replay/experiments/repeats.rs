//! Plays a run again with other seeds, to learn how much of its result is luck.

use super::experiment::Experiment;
use super::run::{Repeats, Run};
use super::spec::{Kind, RunSpec};
use anyhow::Result;

impl Experiment<'_> {
    /// Gives each run its `Repeats`, unless it has them.
    pub fn repeat(&self, runs: &[&Run]) -> Result<()> {
        let runs: Vec<&Run> = runs.iter().copied().filter(|run| run.repeats.get().is_none()).collect();
        let seeded = runs
            .iter()
            .map(|run| self.with_other_seeds(&run.spec))
            .collect::<Result<Vec<_>>>()?;
        let mut totals = self.run_for(&seeded.concat(), |run| run.total)?.into_iter();
        for (run, seeded) in runs.iter().zip(&seeded) {
            let repeats = Repeats {
                other_seeds: totals.by_ref().take(seeded.len()).collect(),
            };
            run.repeats.get_or_init(|| repeats);
        }
        Ok(())
    }

    fn with_other_seeds(&self, spec: &RunSpec) -> Result<Vec<RunSpec>> {
        // LRU draws no random numbers, and a checkpoint brings its own.
        if spec.policy.kind != Kind::Engine || spec.policy.is_plain_lru() || self.start.is_some() {
            return Ok(Vec::new());
        }
        let seed = spec.policy.settings.config().cache.seed;
        (1..self.seeds)
            .map(|step| spec.with_seed(seed.wrapping_add(step.into())))
            .collect()
    }
}
