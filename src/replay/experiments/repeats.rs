//! Plays a run again with other seeds and assumptions, to learn how much of its result rests on them.

use super::experiment::Experiment;
use super::run::{Repeats, Run};
use super::spec::{Kind, RunSpec};
use anyhow::Result;

impl Experiment<'_> {
    /// Gives each run its `Repeats`, unless it has them.
    pub fn repeat(&self, runs: &[&Run]) -> Result<()> {
        let runs: Vec<&Run> = runs.iter().copied().filter(|run| run.repeats.get().is_none()).collect();
        let model = self.workload.blocks.filter(|model| model.depends_on_assumption);
        let other_reads = model.map(|model| model.unknown_reads.opposite());
        let mut specs = Vec::new();
        let mut seeds = Vec::new();
        for run in &runs {
            let seeded = self.with_other_seeds(&run.spec)?;
            seeds.push(seeded.len());
            specs.extend(seeded);
            specs.extend(other_reads.map(|reads| RunSpec {
                unknown_reads: Some(reads),
                ..run.spec.clone()
            }));
        }
        let mut totals = self.run_for(&specs, |run| run.total)?.into_iter();
        for (run, seeds) in runs.iter().zip(seeds) {
            let repeats = Repeats {
                other_seeds: totals.by_ref().take(seeds).collect(),
                other_reads: other_reads.and_then(|reads| Some((reads, totals.next()?))),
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
