//! Runs policies at several sizes over one workload, in parallel.

use super::run::{Day, Run};
use super::spec::{Kind, RunSpec};
use crate::config::{Amount, Span};
use crate::engine::Engine;
use crate::replay::metrics::{Counts, Figures, remote_loss};
use crate::replay::offline::{Belady, DatasetLru, Future, Infinite, InfiniteBlocks, Pfoo, StaticAllocation};
use crate::replay::simulate::{
    BlockCache, BlockModel, Cache, Decision, EngineCache, Network, Node, Reads, Record, Workload, play,
};
use crate::state::DAY;
use crate::trace::Request;
use anyhow::{Result, anyhow, ensure};
use once_cell::sync::OnceCell;
use rayon::prelude::*;
use std::path::PathBuf;
use std::str::FromStr;

/// The start of a log that is served but left out of the totals.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum WarmUp {
    Time(Span),
    PercentOfRequests(f64),
}

impl FromStr for WarmUp {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.parse() {
            Ok(Amount::Percent(percent)) => Ok(Self::PercentOfRequests(percent)),
            _ => text
                .parse()
                .map(Self::Time)
                .map_err(|why| why + ", or a share of the requests like \"20%\""),
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Counting {
    pub warm_up: Option<WarmUp>,
    pub skip_first_misses: bool,
}

/// A checkpoint from which the plugin's policies start.
#[derive(Clone, Debug)]
pub struct Start {
    pub checkpoint: PathBuf,
    /// Keep the learning but not the cached files.
    pub empty: bool,
}

/// Is told how many requests will be played, and gives the function to call as they are.
pub type Progress = fn(u64) -> Box<dyn Fn(u64) + Sync>;

pub struct Experiment<'a> {
    pub workload: Workload<'a>,
    pub counting: Counting,
    /// Each node has such a link.
    pub network: Option<Network>,
    pub start: Option<Start>,
    /// The requests of the warm-up.
    pub uncounted: u64,
    /// How many seeds `repeat` plays, the first included.
    pub seeds: u32,
    pub progress: Progress,
    futures: OnceCell<Vec<Future>>,
    infinite: OnceCell<Record>,
}

impl<'a> Experiment<'a> {
    pub fn new(workload: Workload<'a>, counting: Counting) -> Result<Self> {
        let summary = workload.log.summary();
        let uncounted = match counting.warm_up {
            None => 0,
            Some(WarmUp::PercentOfRequests(percent)) => Amount::Percent(percent).of(workload.requests),
            Some(WarmUp::Time(Span(span))) => {
                let end = summary.first_time + span.as_secs_f64();
                let mut early = 0;
                workload
                    .for_each_group(|group| early += group.partition_point(|(_, request)| request.time < end) as u64)?;
                early
            }
        };
        ensure!(
            uncounted < workload.requests,
            "the warm-up takes the whole log, and leaves nothing to count"
        );

        Ok(Self {
            workload,
            counting,
            network: None,
            start: None,
            seeds: 1,
            progress: |_| Box::new(|_| {}),
            uncounted,
            futures: OnceCell::new(),
            infinite: OnceCell::new(),
        })
    }

    /// The runs are in the order of the specs.
    pub fn run(&self, specs: &[RunSpec]) -> Result<Vec<Run>> {
        self.run_for(specs, |run| run)
    }

    /// Keeps only what `digest` makes of each run.
    pub fn run_for<T: Send>(&self, specs: &[RunSpec], digest: impl Fn(Run) -> T + Sync) -> Result<Vec<T>> {
        let advance = (self.progress)(self.workload.requests * specs.len() as u64);
        let has_spare_core = 2 * specs.len() * self.workload.nodes.len() <= rayon::current_num_threads();
        let run = |spec| {
            let (record, _) = self.record(spec, has_spare_core, &mut None, &advance)?;
            Ok(digest(self.judge(spec, record)?))
        };
        rayon::join(
            || specs.par_iter().with_max_len(1).map(run).collect(),
            || self.infinite(),
        )
        .0
    }

    /// Shows each decision to `watch`, and gives the engines as they end, if the spec has any.
    pub fn run_watched(&self, spec: &RunSpec, watch: Watch) -> Result<(Run, Vec<Engine>)> {
        let advance = (self.progress)(self.workload.requests);
        let (record, engines) = self.record(spec, false, &mut Some(watch), &advance)?;
        Ok((self.judge(spec, record)?, engines))
    }

    /// Over the whole log, warm-up included. Known once anything has run.
    pub fn requested_bytes(&self) -> Option<u64> {
        self.infinite.get().map(Record::requested_bytes)
    }

    /// Sets a record beside the infinite cache's.
    fn judge(&self, spec: &RunSpec, record: Record) -> Result<Run> {
        let infinite = self.infinite()?;
        let remote_loss = remote_loss(&record.days.iter().map(|day| &day.counts).sum());
        let counted = |counts: Counts| {
            if self.counting.skip_first_misses {
                counts.without_first_misses()
            } else {
                counts
            }
        };
        let figures = |counts: Counts, infinite: Counts, capacity: u64, link_days: usize| Figures {
            counts: counted(counts),
            infinite: counted(infinite),
            capacity,
            budget: self.network.map(|network| network.bandwidth.0 * DAY * link_days as f64),
            remote_loss,
        };
        let links = record.nodes.len();
        let counted_days = record.counted_days;
        let nodes = record
            .nodes
            .iter()
            .zip(&infinite.nodes)
            .zip(self.workload.shares(spec.capacity));
        let days = record.days.into_iter().zip(&infinite.days).map(|(day, infinite)| Day {
            start: day.start,
            figures: figures(day.counts, infinite.counts, spec.capacity, links),
            used_bytes: day.used_bytes,
            agents: day.agents,
            lru_decides: day.lru_decides,
        });
        Ok(Run {
            spec: spec.clone(),
            total: figures(
                record.nodes.iter().sum(),
                infinite.nodes.iter().sum(),
                spec.capacity,
                links * counted_days,
            ),
            nodes: nodes
                .map(|((counts, infinite), share)| figures(*counts, *infinite, share, counted_days))
                .collect(),
            days: days.collect(),
            counted_days,
            used_bytes: record.used_bytes,
            report: record.report,
            evictions: record.evictions,
            repeats: OnceCell::new(),
        })
    }

    fn infinite(&self) -> Result<&Record> {
        self.infinite.get_or_try_init(|| {
            let mut player = Player {
                experiment: self,
                capacity: 0,
                network: None,
                watch: &mut None,
                progress: &|_| {},
            };
            player.play_infinite(self.workload.blocks)
        })
    }

    fn record(
        &self,
        spec: &RunSpec,
        has_spare_core: bool,
        watch: &mut Option<Watch>,
        progress: &dyn Fn(u64),
    ) -> Result<(Record, Vec<Engine>)> {
        let naming = spec.policy.settings.naming();
        let futures = || {
            self.futures
                .get_or_try_init(|| Future::of(&self.workload, naming, self.uncounted))
        };
        let futures = if spec.policy.kind.knows_the_future() {
            &futures()?[..]
        } else {
            &[]
        };
        let mut player = Player {
            experiment: self,
            capacity: spec.capacity,
            // A bound holds for any link.
            network: self.network.filter(|_| !spec.policy.kind.is_bound()),
            watch,
            progress,
        };
        let host = |share| {
            let cache = EngineCache::new(self.engine(spec, share)?, self.workload.whole_file);
            anyhow::Ok(if has_spare_core { cache.with_spare_core() } else { cache })
        };
        let record = match spec.policy.kind {
            Kind::Engine | Kind::Stock => {
                let Some(model) = self.workload.blocks else {
                    let (record, caches) = player.play(|_, share| host(share))?;
                    return Ok((record, caches.into_iter().map(EngineCache::into_engine).collect()));
                };
                let reads = || Reads::new(self.workload.log, spec.unknown_reads.unwrap_or(model.unknown_reads));
                let (record, caches) =
                    player.play(|_, share| Ok(BlockCache::new(host(share)?, model.layout, reads())))?;
                return Ok((record, caches.into_iter().map(BlockCache::into_engine).collect()));
            }
            Kind::Infinite => player.play_infinite(self.workload.blocks)?,
            Kind::Belady => {
                player
                    .play(|node, share| Ok(Belady::new(&futures[node], spec.limits(share))))?
                    .0
            }
            Kind::DatasetLru => {
                player
                    .play(|node, share| Ok(DatasetLru::new(&futures[node], spec.limits(share))))?
                    .0
            }
            Kind::StaticAllocation => {
                player
                    .play(|node, share| Ok(StaticAllocation::new(&futures[node], spec.limits(share))))?
                    .0
            }
            Kind::Pfoo(goal) => player.play(|node, share| Ok(Pfoo::new(&futures[node], share, goal)))?.0,
        };
        Ok((record, Vec::new()))
    }

    fn engine(&self, spec: &RunSpec, capacity: u64) -> Result<Engine> {
        let settings = &spec.policy.settings;
        let Some(Start { checkpoint, empty }) = &self.start else {
            return Ok(Engine::new(settings, capacity));
        };
        let file = crate::checkpoint::changes::open_checkpoint(checkpoint);
        let loaded = file
            .and_then(|file| Engine::load(file, settings))
            .map_err(|why| anyhow!("{} {why}", checkpoint.display()));
        let mut engine = loaded?.engine;
        if *empty {
            engine.empty();
        }
        engine.set_capacity(capacity);
        Ok(engine)
    }
}

/// Gets a request, its decision, and the bytes that its node holds afterwards.
pub type Watch<'w> = &'w mut dyn FnMut(&Request, Decision, u64);

struct Player<'a, 'w> {
    experiment: &'a Experiment<'a>,
    capacity: u64,
    network: Option<Network>,
    watch: &'a mut Option<Watch<'w>>,
    progress: &'a dyn Fn(u64),
}

impl Player<'_, '_> {
    fn play_infinite(&mut self, blocks: Option<BlockModel>) -> Result<Record> {
        let Some(model) = blocks.filter(|model| !model.stores_whole_files()) else {
            return Ok(self.play(|_, _| Ok(Infinite::default()))?.0);
        };
        let log = self.experiment.workload.log;
        Ok(self
            .play(|_, _| Ok(InfiniteBlocks::new(model.layout, Reads::new(log, model.unknown_reads))))?
            .0)
    }

    /// `make` gets a node's index and capacity.
    fn play<C: Cache>(&mut self, make: impl Fn(usize, u64) -> Result<C>) -> Result<(Record, Vec<C>)> {
        let shares = self.experiment.workload.shares(self.capacity).enumerate();
        let nodes = shares.map(|(node, share)| Ok(Node::new(make(node, share)?, share, self.network)));
        let mut nodes = nodes.collect::<Result<Vec<_>>>()?;
        let watch = |request: &Request, decision, cache: &C| {
            if let Some(watch) = self.watch {
                watch(request, decision, cache.used());
            }
        };
        let record = play(
            &self.experiment.workload,
            self.experiment.uncounted,
            &mut nodes,
            watch,
            self.progress,
        )?;
        Ok((record, nodes.into_iter().map(|node| node.cache).collect()))
    }
}
