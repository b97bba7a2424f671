//! `tune`: chooses parameters on the first part of a log, and judges them on the rest.

use super::destination::{Destination, print};
use super::options::{CacheOptions, NetworkOptions, share};
use crate::replay::metrics::{Figures, ratio};
use crate::replay::tuning::{self, Axis, Objective, Ranking};
use crate::replay::{Contender, Counting, Kind, Split, Study, WarmUp, Workload};
use crate::report::words::{columns, count, decimals, percent};
use crate::report::{Results, json, table};
use crate::trace::{Input, printable};
use anyhow::{Result, bail, ensure};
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
    network: NetworkOptions,
}

impl Tune {
    pub fn run(self) -> Result<()> {
        let settings = self.cache.settings(&[])?;
        let named = self
            .policy
            .as_deref()
            .map(|policy| Contender::parse(policy, &settings))
            .transpose()?;
        let untuned = named.unwrap_or_else(|| Contender::of(&settings));
        let candidates = self.candidates(&untuned)?;
        let output = self
            .output
            .as_deref()
            .map(|path| Destination::open(path, &self.input.logs))
            .transpose()?;
        self.cache.limit_threads()?;

        let log = self.input.load()?;
        let [room] = self.cache.rooms(&settings, &log)?[..] else {
            bail!("give one size, with --disk or --capacity")
        };
        let by_disk = self.cache.by_disk(&settings);
        let baseline = if by_disk { "stock" } else { "lru" };
        let reference = Contender::parse(baseline, &settings)?;
        let workload = || Workload::new(&log, self.cache.whole_file, Split::None);
        let study = |workload, warm_up| {
            let mut study = Study::new(
                workload,
                Counting {
                    warm_up,
                    ..Counting::default()
                },
            )?;
            study.network = self.network.network();
            anyhow::Ok(study)
        };
        ensure!(self.train < 1.0, "--train must leave some requests to judge on");
        let rest = study(workload()?, Some(WarmUp::PercentOfRequests(self.train * 100.0)))?;
        ensure!(rest.uncounted > 0, "--train leaves no requests to search on");
        let mut first_part = workload()?;
        first_part.requests = rest.uncounted;
        let ranking = tuning::rank(&study(first_part, None)?, room, candidates, &reference, self.objective)?;

        let mut judged = vec![ranking.candidates[0].0.plan(room)];
        for other in [untuned, reference, Contender::parse("coin-flip", &settings)?] {
            if judged.iter().all(|plan| plan.contender.label != other.label) {
                judged.push(other.plan(room));
            }
        }
        let results = Results {
            study: &rest,
            asked: rest.run(&judged)?,
            added: Vec::new(),
            baseline,
            by_disk,
        };
        let config = judged[0].config(by_disk);
        if let Some(output) = output {
            output.write(|out| Ok(writeln!(out, "{config:#}")?))?;
        }
        print(&if self.json {
            as_json(&ranking, &results, config)
        } else {
            as_text(&ranking, &results, &config)
        })
    }

    fn candidates(&self, untuned: &Contender) -> Result<Vec<Contender>> {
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

fn as_text(ranking: &Ranking, results: &Results, config: &Value) -> String {
    let against = ["hits", "writes"].map(|figure| format!("{figure}/{}", results.baseline));
    let mut rows = vec![[&["policy".to_owned(), "byte hits".to_owned()], &against[..]].concat()];
    rows.extend(ranking.candidates.iter().take(SHOWN).map(|(contender, of)| {
        let multiple = |figure: fn(&Figures) -> f64| decimals(ratio(figure(of), figure(&ranking.baseline)), 3);
        let label = printable(contender.label.as_bytes());
        vec![
            label,
            percent(of.byte_hit_ratio()),
            multiple(Figures::hit_bytes),
            multiple(Figures::written_bytes),
        ]
    }));
    let (study, room) = (results.study, results.asked[0].plan.room);
    format!(
        "{}\n\nThe best of {} candidates on the first {} requests\n{}\nOn the other {}, which the search did not see\n{}\n\
         The config\n{config:#}\n",
        table::describe_room(results, room),
        count(ranking.candidates.len() as u64),
        count(study.uncounted),
        columns(&rows),
        count(study.workload.requests - study.uncounted),
        columns(&table::rows(results, room)),
    )
}

fn as_json(ranking: &Ranking, results: &Results, config: Value) -> String {
    let candidates = ranking.candidates.iter().map(|(contender, of)| {
        let (hits, written) = (of.tally.hit_bytes, of.tally.written_bytes as u64);
        json!({ "policy": contender.label, "hit_bytes": hits, "written_bytes": written, "score": of.score() })
    });
    let mut object = json::results(results);
    object["candidates"] = candidates.collect();
    object["config"] = config;
    format!("{object:#}\n")
}
