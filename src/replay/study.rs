//! Plays plans over one workload, in parallel.

use super::cache::Cache;
use super::foresight::{Belady, DatasetLru, Future, Infinite, Pfoo, StaticAllocation};
use super::hosted::Hosted;
use super::network::Network;
use super::plan::{Kind, Plan};
use super::run::{Record, Run, play};
use super::station::{Decision, Station};
use super::workload::Workload;
use crate::checkpoint;
use crate::config::{Amount, Span};
use crate::engine::Engine;
use crate::trace::{Request, progress};
use anyhow::{Context, Result, anyhow, ensure};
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

pub struct Study<'a> {
    pub workload: Workload<'a>,
    pub counting: Counting,
    /// Each node has such a link.
    pub network: Option<Network>,
    pub start: Option<Start>,
    /// The requests of the warm-up.
    pub uncounted: u64,
    futures: OnceCell<Vec<Future>>,
    infinite: OnceCell<Record>,
}

impl<'a> Study<'a> {
    pub fn new(workload: Workload<'a>, counting: Counting) -> Result<Self> {
        let summary = workload.log.summary();
        let uncounted = match counting.warm_up {
            None => 0,
            Some(WarmUp::PercentOfRequests(percent)) => Amount::Percent(percent).of(workload.requests),
            Some(WarmUp::Time(Span(span))) => {
                let is_early = |(_, request): &(u32, Request)| request.time < summary.first_time + span.as_secs_f64();
                workload
                    .log
                    .requests()
                    .take_while(|request| request.as_ref().is_ok_and(is_early))
                    .count() as u64
            }
        };
        ensure!(
            uncounted < workload.requests,
            "the warm-up takes the whole log, and leaves nothing to count"
        );
        let (futures, infinite) = Default::default();
        Ok(Self {
            workload,
            counting,
            network: None,
            start: None,
            uncounted,
            futures,
            infinite,
        })
    }

    /// The runs are in the order of the plans.
    pub fn run(&self, plans: &[Plan]) -> Result<Vec<Run>> {
        self.run_for(plans, |run| run)
    }

    /// Keeps only what `digest` makes of each run.
    pub fn run_for<T: Send>(&self, plans: &[Plan], digest: impl Fn(Run) -> T + Sync) -> Result<Vec<T>> {
        let bar = progress::bar("Replaying", self.workload.requests * plans.len() as u64);
        let has_spare_core = 2 * plans.len() * self.workload.nodes.len() <= rayon::current_num_threads();
        let run = |plan| {
            let (record, _) = self.record(plan, has_spare_core, &mut None, &|requests| bar.inc(requests))?;
            Ok(digest(Run::new(self, plan, record, self.infinite()?)))
        };
        rayon::join(
            || plans.par_iter().with_max_len(1).map(run).collect(),
            || self.infinite(),
        )
        .0
    }

    /// Shows each decision to `watch`, and gives the engines as they end, if the plan has any.
    pub fn run_watched(&self, plan: &Plan, watch: Watch) -> Result<(Run, Vec<Engine>)> {
        let bar = progress::bar("Replaying", self.workload.requests);
        let (record, engines) = self.record(plan, false, &mut Some(watch), &|requests| bar.inc(requests))?;
        Ok((Run::new(self, plan, record, self.infinite()?), engines))
    }

    /// Over the whole log, warm-up included. Known once anything has run.
    pub fn requested_bytes(&self) -> Option<u64> {
        self.infinite.get().map(Record::requested_bytes)
    }

    fn infinite(&self) -> Result<&Record> {
        self.infinite.get_or_try_init(|| {
            let station = |_| Station::new(Infinite::default(), 0, None);
            play(
                self,
                &mut self.workload.nodes.iter().map(station).collect::<Vec<_>>(),
                |_, _, _| {},
                |_| {},
            )
        })
    }

    fn record(
        &self,
        plan: &Plan,
        has_spare_core: bool,
        watch: &mut Option<Watch>,
        progress: &dyn Fn(u64),
    ) -> Result<(Record, Vec<Engine>)> {
        let naming = plan.contender.settings.naming();
        let futures = || {
            self.futures
                .get_or_try_init(|| Future::of(&self.workload, naming, self.uncounted))
        };
        let futures = if plan.contender.kind.knows_the_future() {
            &futures()?[..]
        } else {
            &[]
        };
        let mut player = Player {
            study: self,
            plan,
            watch,
            progress,
        };
        let record = match plan.contender.kind {
            Kind::Engine | Kind::Stock => {
                let (record, caches) = player.play(|_, share| {
                    let cache = Hosted::new(self.engine(plan, share)?, self.workload.whole_file);
                    Ok(if has_spare_core { cache.with_spare_core() } else { cache })
                })?;
                return Ok((record, caches.into_iter().map(Hosted::into_engine).collect()));
            }
            Kind::Infinite => player.play(|_, _| Ok(Infinite::default()))?.0,
            Kind::Belady => {
                player
                    .play(|node, share| Ok(Belady::new(&futures[node], plan.limits(share))))?
                    .0
            }
            Kind::DatasetLru => {
                player
                    .play(|node, share| Ok(DatasetLru::new(&futures[node], plan.limits(share))))?
                    .0
            }
            Kind::StaticAllocation => {
                player
                    .play(|node, share| Ok(StaticAllocation::new(&futures[node], plan.limits(share))))?
                    .0
            }
            Kind::Pfoo(goal) => player.play(|node, share| Ok(Pfoo::new(&futures[node], share, goal)))?.0,
        };
        Ok((record, Vec::new()))
    }

    fn engine(&self, plan: &Plan, capacity: u64) -> Result<Engine> {
        let settings = &plan.contender.settings;
        let Some(Start { checkpoint, empty }) = &self.start else {
            return Ok(Engine::new(settings, capacity));
        };
        let file = std::fs::File::open(checkpoint).with_context(|| checkpoint.display().to_string())?;
        let loaded = checkpoint::load(file, settings).map_err(|why| anyhow!("{} {why}", checkpoint.display()));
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
    study: &'a Study<'a>,
    plan: &'a Plan,
    watch: &'a mut Option<Watch<'w>>,
    progress: &'a dyn Fn(u64),
}

impl Player<'_, '_> {
    /// `make` gets a node's index and capacity.
    fn play<C: Cache>(&mut self, make: impl Fn(usize, u64) -> Result<C>) -> Result<(Record, Vec<C>)> {
        // A bound holds for any link.
        let network = self.study.network.filter(|_| !self.plan.contender.kind.is_bound());
        let shares = self.study.workload.shares(self.plan.capacity).enumerate();
        let stations = shares.map(|(node, share)| Ok(Station::new(make(node, share)?, share, network)));
        let mut stations = stations.collect::<Result<Vec<_>>>()?;
        let watch = |request: &Request, decision, cache: &C| {
            if let Some(watch) = self.watch {
                watch(request, decision, cache.used());
            }
        };
        let record = play(self.study, &mut stations, watch, self.progress)?;
        Ok((record, stations.into_iter().map(|station| station.cache).collect()))
    }
}
