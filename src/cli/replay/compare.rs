//! `replay`: policies and capacities over one reading of the logs.

use super::destination::{Destination, print};
use super::gate::{Gate, MISSED};
use super::inspect;
use super::options::{CacheOptions, DEFAULT_SEEDS, NetworkOptions};
use super::xcache::XCacheOptions;
use crate::cli::logs::Input;
use crate::replay::{
    CacheSize, Counting, Experiment, Kind, MAX_NODES, PolicySpec, Run, RunSpec, Split, Start, WarmUp, Workload,
};
use crate::report::csv::{self, Decisions};
use crate::report::{Results, distinct, html, json, table};
use crate::settings::Settings;
use anyhow::{Result, ensure};
use std::path::PathBuf;
use std::process::ExitCode;

const EXAMPLES: &str = "\
Examples:
  xcache-rl replay logs/ --disk 100TiB --report gain.html
  xcache-rl replay log.csv.gz --capacity 10TiB,5% --policy lru,scdl,belady --json
  xcache-rl replay logs/ --config xcache-rl.json --disk 100TiB --min-hits 1 --max-writes 0.7
  xcache-rl replay logs/ --disk 100TiB --save-state trained.state";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Replay {
    #[arg(long, value_name = "NAMES", value_delimiter = ',', help = POLICY_HELP, long_help = policy_help())]
    policy: Vec<String>,
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    cache: CacheOptions,
    /// Split the requests by file over this many equal caches, as a cluster does
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=i64::from(MAX_NODES)))]
    nodes: Option<u32>,
    /// Give each site a cache of its own, with a share of the capacity in proportion to its traffic
    #[arg(long, conflicts_with = "nodes")]
    by_site: bool,
    /// Start from this checkpoint, of replay or of the plugin
    #[arg(long, value_name = "FILE", conflicts_with_all = ["nodes", "by_site"])]
    load_state: Option<PathBuf>,
    /// Keep the checkpoint's learning, but not its cached files
    #[arg(long, requires = "load_state")]
    empty_cache: bool,
    #[command(flatten)]
    xcache: XCacheOptions,
    #[command(flatten)]
    network: NetworkOptions,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    gate: Gate,
}

const POLICY_HELP: &str = "The policies to run [default: the config's]";

fn policy_help() -> String {
    let names = PolicySpec::names().collect::<Vec<_>>().join(", ");
    format!(
        "{POLICY_HELP}\n\nA name replaces the config's `policy`, `addition` and `eviction`. \
         NAME:KEY=VALUE changes a config key for that policy alone. The names are {names}."
    )
}

#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
struct Output {
    /// Leave the start of the log out of the totals: a time such as 30d, or a share of the requests such as 20%
    #[arg(long, value_name = "SPAN")]
    warm_up: Option<WarmUp>,
    /// Leave out the first miss of each file, which no cache that fetches on demand can avoid
    #[arg(long)]
    skip_first_misses: bool,
    /// Print one JSON object in place of the table
    #[arg(long)]
    json: bool,
    /// Write one self-contained HTML page with the answer in words, and plots
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Write every metric for each day, as CSV
    #[arg(long, value_name = "FILE")]
    daily: Option<PathBuf>,
    /// Write each request's decision, as CSV; for one policy at one size
    #[arg(long, value_name = "FILE")]
    decisions: Option<PathBuf>,
    /// Write the trained state, from which replay or the plugin can start; for one policy at one size
    #[arg(long, value_name = "FILE", conflicts_with_all = ["nodes", "by_site"])]
    save_state: Option<PathBuf>,
}

impl Replay {
    pub fn run(self) -> Result<ExitCode> {
        let settings = match &self.load_state {
            Some(state) => self
                .cache
                .settings_or(|| Ok(inspect::load(state)?.settings().clone()), &[])?,
            None => self.cache.settings(&[])?,
        };
        let policies = self.policies(&settings)?;
        let open = |path: &Option<PathBuf>| {
            path.as_ref()
                .map(|path| Destination::open(path, &self.input.logs))
                .transpose()
        };
        let daily = open(&self.output.daily)?;
        let decisions = open(&self.output.decisions)?;
        let state = open(&self.output.save_state)?;
        let page = open(&self.output.report)?;
        let xrootd = self.xcache.xrootd_config()?;
        self.cache.limit_threads()?;

        let log = self.input.load_for(&settings)?;
        let experiment = self.experiment(self.cache.workload(&log, &settings, &self.xcache, self.split())?)?;
        let sizes = self.cache.sizes(&settings, &log, xrootd.as_ref())?;
        let by_disk = self.cache.by_disk(&settings);
        let lists = |label: &str| policies.iter().any(|policy| policy.label == label);
        let baseline = if by_disk || (lists("stock") && !lists("lru")) {
            "stock"
        } else {
            "lru"
        };
        let references = specs(&self.references(&policies, baseline, &settings)?, &sizes);
        let asked = specs(&policies, &sizes);

        let mut results = Results {
            experiment: &experiment,
            asked: Vec::new(),
            added: Vec::new(),
            baseline,
            by_disk,
        };
        if decisions.is_some() || state.is_some() {
            results.asked.push(run_alone(&experiment, &asked, decisions, state)?);
            results.added = experiment.run(&references)?;
        } else {
            results.asked = experiment.run(&[&asked[..], &references].concat())?;
            results.added = results.asked.split_off(asked.len());
        }
        if self.gives_answers() {
            let chosen = results.answers().into_iter().map(|answer| answer.run);
            let baselines = results.all().filter(|run| run.label() == baseline);
            experiment.repeat(&chosen.chain(baselines).collect::<Vec<_>>())?;
        }
        if let Some(daily) = daily {
            daily.write(|out| csv::daily(results.asked.iter(), out))?;
        }
        if let Some(page) = page {
            let html = html::page(&results, &settings, &self.input.logs)?;
            page.write(|out| Ok(out.write_all(html.as_bytes())?))?;
        }
        self.conclude(&results)
    }

    fn policies(&self, settings: &Settings) -> Result<Vec<PolicySpec>> {
        if self.policy.is_empty() {
            return Ok(vec![PolicySpec::of(settings)]);
        }
        distinct(&self.policy)
            .into_iter()
            .map(|policy| PolicySpec::parse(policy, settings))
            .collect()
    }

    /// The policies that were not asked for, but without which the others cannot be judged.
    fn references(&self, policies: &[PolicySpec], baseline: &str, settings: &Settings) -> Result<Vec<PolicySpec>> {
        let compares = !self.output.json && !policies.iter().all(PolicySpec::is_plain_lru);
        let needs_baseline =
            compares || self.gate.is_set() || self.cache.seeds.is_some() || (baseline == "stock" && !self.output.json);
        // Score rises for any policy that writes less, and the coin flip shows how much of that is free.
        let wanted = [(baseline, needs_baseline), ("coin-flip", compares)].into_iter();
        let missing = wanted.filter(|&(name, wanted)| wanted && policies.iter().all(|other| other.label != name));
        missing.map(|(name, _)| PolicySpec::parse(name, settings)).collect()
    }

    /// A program that reads the JSON pays for the further runs of an answer only if it asks.
    fn gives_answers(&self) -> bool {
        !self.output.json || self.cache.seeds.is_some()
    }

    fn split(&self) -> Split {
        if self.by_site {
            Split::Sites
        } else {
            self.nodes.map_or(Split::None, Split::Nodes)
        }
    }

    fn experiment<'a>(&self, workload: Workload<'a>) -> Result<Experiment<'a>> {
        let counting = Counting {
            warm_up: self.output.warm_up,
            skip_first_misses: self.output.skip_first_misses,
        };
        let mut experiment = self.network.experiment(workload, counting)?;
        experiment.seeds = self.cache.seeds.unwrap_or(DEFAULT_SEEDS);
        experiment.start = self
            .load_state
            .as_deref()
            .map(inspect::checkpoint_in)
            .map(|checkpoint| Start {
                checkpoint,
                empty: self.empty_cache,
            });
        Ok(experiment)
    }

    fn conclude(&self, results: &Results) -> Result<ExitCode> {
        for run in results.all() {
            run.report
                .troubles
                .iter()
                .for_each(|trouble| eprintln!("warning: {}: {trouble}", run.label()));
        }
        let misses = self.gate.misses(results);
        if self.output.json {
            let mut object = json::results(results);
            if self.gives_answers() {
                object["answers"] = json::answers(results);
            }
            if self.gate.is_set() {
                object["gate"] = serde_json::json!({ "passed": misses.is_empty(), "misses": misses });
            }
            print(&format!("{object:#}\n"))?;
        } else {
            print(&table::text(results))?;
        }
        misses.iter().for_each(|miss| eprintln!("gate: {miss}"));
        Ok(if misses.is_empty() {
            ExitCode::SUCCESS
        } else {
            ExitCode::from(MISSED)
        })
    }
}

fn specs(policies: &[PolicySpec], sizes: &[CacheSize]) -> Vec<RunSpec> {
    sizes
        .iter()
        .flat_map(|&size| policies.iter().map(move |policy| policy.spec(size)))
        .collect()
}

fn run_alone(
    experiment: &Experiment,
    specs: &[RunSpec],
    decisions: Option<Destination>,
    state: Option<Destination>,
) -> Result<Run> {
    ensure!(
        specs.len() == 1,
        "--decisions and --save-state take one policy and one size, not {} runs",
        specs.len()
    );
    let policy = &specs[0].policy;
    let has_state = matches!(policy.kind, Kind::Engine | Kind::Stock);
    ensure!(
        state.is_none() || has_state,
        "`{}` runs in replay only, and has no state to save",
        policy.label
    );
    let (run, engines) = match decisions {
        None => experiment.run_watched(&specs[0], &mut |_, _, _| {})?,
        Some(decisions) => decisions.write(|out| {
            let mut rows = Decisions::new(out);
            let outcome = experiment.run_watched(&specs[0], &mut |request, decision, used| {
                rows.write(request, decision, used)
            })?;
            rows.finish().map(|()| outcome)
        })?,
    };
    if let Some(state) = state {
        state.write(|out| Ok(engines[0].save(&[], out)?))?;
    }
    Ok(run)
}
