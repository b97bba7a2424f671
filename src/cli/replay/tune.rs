//! `tune`: chooses parameters on the first part of a log, and judges them on the rest.

use super::destination::{Destination, print};
use super::options::{CacheOptions, DEFAULT_SEEDS, NetworkOptions, share};
use super::xcache::XCacheOptions;
use crate::cli::logs::Input;
use crate::replay::metrics::{Figures, ratio};
use crate::replay::tuning::{self, Axis, Objective, Ranking};
use crate::replay::{Counting, Kind, PolicySpec, Split, WarmUp};
use crate::report::answer::Answer;
use crate::report::words::{columns, count, decimals, percent};
use crate::report::{Results, json, table};
use crate::trace::printable;
use anyhow::{Result, bail, ensure};
use clap::ValueEnum;
use clap::builder::PossibleValue;
use serde_json::{Value, json};
use std::path::PathBuf;

/// The candidates that the table shows.
const SHOWN: usize = 5;

const EXAMPLES: &str = "\
Examples:
  xcache-rl tune logs/ --disk 100TiB --objective writes --output xcache-rl.json
  xcache-rl tune logs/ --capacity 5% --policy weight-exponential --objective net
  xcache-rl tune logs/ --capacity 5% --policy scdl --try scdl.learning_rate=0.1,0.9 --try scdl.h_window=1000,100000";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
#[command(mut_arg("capacity", |capacity| capacity.help("The capacity, as a size or a share of the log's unique bytes")))]
#[command(mut_arg("disk", |disk| disk.help("The disk, in place of a capacity, to compare with a stock XCache on it")))]
pub struct Tune {
    /// The policy to tune [default: the config's]
    #[arg(long, value_name = "NAME")]
    policy: Option<String>,
    /// A config key and its values to try; may be repeated [default: a grid that suits the policy]
    #[arg(long = "try", value_name = "KEY=VALUES")]
    axes: Vec<Axis>,
    /// What to seek
    #[arg(long, default_value = "hits")]
    objective: Objective,
    /// The share of the requests to search on
    #[arg(long, value_name = "SHARE", default_value = "50%", value_parser = share)]
    train: f64,
    /// Write the best config here
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Print one JSON object in place of the tables
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    cache: CacheOptions,
    #[command(flatten)]
    xcache: XCacheOptions,
    #[command(flatten)]
    network: NetworkOptions,
}

impl ValueEnum for Objective {
    fn value_variants<'a>() -> &'a [Self] {
        &[Self::Hits, Self::Writes, Self::Net, Self::Score]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        let (name, help) = match self {
            Self::Hits => ("hits", "The most hit bytes"),
            Self::Writes => ("writes", "The fewest written bytes that keep LRU's hit bytes"),
            Self::Net => (
                "net",
                "The most hit bytes less written bytes, which is Tracolli's Throughput",
            ),
            Self::Score => (
                "score",
                "The highest Score of Tedeschi 2022, which rewards writing less even when hits fall",
            ),
        };
        Some(PossibleValue::new(name).help(help))
    }
}

impl Tune {
    pub fn run(self) -> Result<()> {
        let settings = self.cache.settings(&[])?;
        let named = self
            .policy
            .as_deref()
            .map(|policy| PolicySpec::parse(policy, &settings))
            .transpose()?;
        let untuned = named.unwrap_or_else(|| PolicySpec::of(&settings));
        let candidates = self.candidates(&untuned)?;
        let output = self
            .output
            .as_deref()
            .map(|path| Destination::open(path, &self.input.logs))
            .transpose()?;
        let xrootd = self.xcache.xrootd_config()?;
        self.cache.limit_threads()?;

        let log = self.input.load_for(&settings)?;
        let [size] = self.cache.sizes(&settings, &log, xrootd.as_ref())?[..] else {
            bail!("give one size, with --disk or --capacity")
        };
        let by_disk = self.cache.by_disk(&settings);
        let baseline = if by_disk { "stock" } else { "lru" };
        let reference = PolicySpec::parse(baseline, &settings)?;
        let workload = || self.cache.workload(&log, &settings, &self.xcache, Split::None);
        let experiment = |workload, warm_up| {
            self.network.experiment(
                workload,
                Counting {
                    warm_up,
                    ..Counting::default()
                },
            )
        };
        ensure!(self.train < 1.0, "--train must leave some requests to judge on");
        let mut rest = experiment(workload()?, Some(WarmUp::PercentOfRequests(self.train * 100.0)))?;
        rest.seeds = self.cache.seeds.unwrap_or(DEFAULT_SEEDS);
        ensure!(rest.uncounted > 0, "--train leaves no requests to search on");
        let mut first_part = workload()?;
        first_part.requests = rest.uncounted;
        let ranking = tuning::rank(
            &experiment(first_part, None)?,
            size,
            candidates,
            &reference,
            self.objective,
        )?;

        let mut judged = vec![ranking.candidates[0].0.spec(size)];
        for other in [untuned.clone(), reference, PolicySpec::parse("coin-flip", &settings)?] {
            if judged.iter().all(|spec| spec.policy.label != other.label) {
                judged.push(other.spec(size));
            }
        }
        let results = Results {
            experiment: &rest,
            asked: rest.run(&judged)?,
            added: Vec::new(),
            baseline,
            by_disk,
        };
        let judged = |label: &str| results.find(label, size).expect("it was judged");
        let winner = &results.asked[0];
        let untuned = judged(&untuned.label);
        rest.repeat(&[winner, untuned, judged(baseline)])?;
        let is_better = self.objective.prefers(winner, untuned, judged(baseline));
        let choice = Choice {
            answer: Answer {
                run: if is_better { winner } else { untuned },
                baseline: judged(baseline),
            },
            keeps_default: !is_better,
        };
        let config = choice.answer.run.spec.config(by_disk);
        if let Some(output) = output {
            output.write(|out| Ok(writeln!(out, "{config:#}")?))?;
        }
        print(&if self.json {
            as_json(&ranking, &results, &choice, config)
        } else {
            as_text(&ranking, &results, &choice, &config)
        })
    }

    fn candidates(&self, untuned: &PolicySpec) -> Result<Vec<PolicySpec>> {
        ensure!(
            untuned.kind == Kind::Engine,
            "`{}` runs in replay only, and has no config to write",
            untuned.label
        );
        let axes = if self.axes.is_empty() {
            tuning::default_axes(untuned)
        } else {
            self.axes.clone()
        };
        ensure!(
            !axes.is_empty(),
            "`{}` has no parameters of its own; name keys with --try",
            untuned.label
        );
        tuning::candidates(untuned, &axes)
    }
}

/// The policy whose config is written.
struct Choice<'a> {
    answer: Answer<'a>,
    /// Whether no change proved better on the requests that the search did not see.
    keeps_default: bool,
}

fn as_text(ranking: &Ranking, results: &Results, choice: &Choice, config: &Value) -> String {
    let against = ["hits", "writes"].map(|figure| format!("{figure}/{}", results.baseline));
    let mut rows = vec![[&["policy".to_owned(), "byte hits".to_owned()], &against[..]].concat()];
    rows.extend(ranking.candidates.iter().take(SHOWN).map(|(policy, of)| {
        let multiple = |figure: fn(&Figures) -> f64| decimals(ratio(figure(of), figure(&ranking.baseline)), 3);
        let label = printable(policy.label.as_bytes());
        vec![
            label,
            percent(of.byte_hit_ratio()),
            multiple(Figures::hit_bytes),
            multiple(Figures::written_bytes),
        ]
    }));
    let experiment = results.experiment;
    let size = results.asked[0].spec.size;
    let outcome = if choice.keeps_default {
        "No change is better on these requests with every seed, so the parameters stay as they are."
    } else {
        "The winner is better on these requests too, with every seed."
    };
    format!(
        "{}\n\nThe best of {} candidates on the first {} requests\n{}\nOn the other {}, which the search did not see\n{}\n\
         {outcome}\n{}\nThe config, which starts in observe mode\n{config:#}\n",
        table::describe_size(results, size),
        count(ranking.candidates.len() as u64),
        count(experiment.uncounted),
        columns(&rows),
        count(experiment.workload.requests - experiment.uncounted),
        columns(&table::rows(results, size)),
        table::answer_in_words(&choice.answer),
    )
}

fn as_json(ranking: &Ranking, results: &Results, choice: &Choice, config: Value) -> String {
    let candidates = ranking.candidates.iter().map(|(policy, of)| {
        let hits = of.counts.hit_bytes;
        let written = of.counts.written_bytes as u64;
        json!({ "policy": policy.label, "hit_bytes": hits, "written_bytes": written, "score": of.score() })
    });
    let mut object = json::results(results);
    object["candidates"] = candidates.collect();
    object["keeps_default"] = choice.keeps_default.into();
    object["answers"] = json!([json::answer(&choice.answer)]);
    object["config"] = config;
    format!("{object:#}\n")
}
