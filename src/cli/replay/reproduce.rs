//! `reproduce`: Table 1 of Tedeschi 2022, on any log.

use super::destination::print;
use super::options::{CacheOptions, NetworkOptions};
use crate::cli::logs::Input;
use crate::config::Size;
use crate::replay::metrics::{Figures, ratio};
use crate::replay::published::{self, CAPACITIES, Row, UNIQUE_BYTES};
use crate::replay::{CacheSize, Counting, Experiment, Run, Split, Workload};
use crate::report::words::{columns, decimals, percent};
use crate::report::{json, table};
use anyhow::Result;
use clap::builder::PossibleValuesParser;
use serde_json::{Value, json};

const ABOUT: &str = "\
It uses the published rules: whole files, watermarks 0.75 and 0.95, unbounded sweeps, fixed bins, and means of daily
values. The capacities are the paper's or, for a log of less than 1000 TiB, the same shares of its unique bytes.

Examples:
  xcache-rl reproduce logs/
  xcache-rl generate cms-like --datasets 60000 | xcache-rl reproduce - --capacity 100TiB --policy scdl,lru";

#[derive(clap::Args)]
#[command(after_help = ABOUT)]
#[command(mut_arg("disk", |disk| disk.hide(true)), mut_arg("whole_file", |whole_file| whole_file.hide(true)))]
#[command(mut_arg("seeds", |seeds| seeds.hide(true)))]
#[command(mut_arg("capacity", |capacity| capacity.help("Capacities, as sizes or as shares of the log's unique bytes")))]
pub struct Reproduce {
    /// Only these rows
    #[arg(long, value_name = "NAMES", value_delimiter = ',', value_parser = PossibleValuesParser::new(published::policies()))]
    policy: Vec<String>,
    /// Print one JSON object in place of the table
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    cache: CacheOptions,
    #[command(flatten)]
    network: NetworkOptions,
}

/// A run beside its row of the paper.
struct Line {
    run: Run,
    ours: [Option<f64>; 3],
    published: Option<published::Figures>,
}

impl Reproduce {
    pub fn run(self) -> Result<()> {
        let settings = self.cache.settings(&published::rules())?;
        self.cache.limit_threads()?;
        let log = self.input.load_for(&settings)?;
        let experiment = self
            .network
            .experiment(Workload::new(&log, true, Split::None)?, Counting::default())?;
        let (sizes, papers) = if self.cache.has_sizes() {
            (self.cache.sizes(&settings, &log, None)?, CAPACITIES)
        } else {
            let capacities = capacities_for(log.summary().unique_bytes);
            (capacities.map(CacheSize::of_capacity).to_vec(), capacities)
        };

        let mut specs = Vec::new();
        let mut figures = Vec::new();
        for &size in &sizes {
            let column = papers.iter().position(|&capacity| capacity == size.capacity);
            let is_wanted = |row: &Row| self.policy.is_empty() || self.policy.iter().any(|name| name == row.name);
            for row in published::rows(&settings, column)?.into_iter().filter(is_wanted) {
                specs.push(row.policy.spec(size));
                figures.push(row.published);
            }
        }
        let lines = experiment
            .run(&specs)?
            .into_iter()
            .zip(figures)
            .map(|(run, published)| {
                let throughput = run.daily_mean(Figures::throughput);
                let cost = run.daily_mean(Figures::cost);
                let score = throughput
                    .zip(cost)
                    .and_then(|(throughput, cost)| ratio(throughput, cost));
                Line {
                    run,
                    ours: [score, throughput, cost],
                    published,
                }
            });
        let lines: Vec<Line> = lines.collect();
        for Line { run, .. } in &lines {
            run.report
                .troubles
                .iter()
                .for_each(|trouble| eprintln!("warning: {}: {trouble}", run.label()));
        }
        print(&if self.json {
            format!("{:#}\n", as_json(&experiment, &lines))
        } else {
            as_text(&experiment, &lines)
        })
    }
}

fn capacities_for(unique_bytes: u64) -> [u64; 4] {
    let scaled = |capacity| (u128::from(capacity) * u128::from(unique_bytes) / u128::from(UNIQUE_BYTES)).max(1) as u64;
    if unique_bytes >= CAPACITIES[3] {
        CAPACITIES
    } else {
        CAPACITIES.map(scaled)
    }
}

fn as_text(experiment: &Experiment, lines: &[Line]) -> String {
    let mut text =
        table::describe(experiment) + "\nMeans of daily values. The paper's figures are for its own CMS trace.\n";
    for lines in lines.chunk_by(|a, b| a.run.spec.size == b.run.spec.size) {
        let mut ranked: Vec<&Line> = lines.iter().collect();
        ranked.sort_by(|a, b| b.ours[0].unwrap_or(0.0).total_cmp(&a.ours[0].unwrap_or(0.0)));
        let header = [
            "policy",
            "score",
            "paper",
            "throughput",
            "paper",
            "cost",
            "paper",
            "byte hits",
        ];
        let mut rows = vec![header.map(String::from).to_vec()];
        rows.extend(ranked.into_iter().map(|Line { run, ours, published }| {
            let pairs = (0..3).flat_map(|at| [ours[at], published.map(|figures| figures[at])]);
            let cells = std::iter::once(run.label().to_owned()).chain(pairs.map(|figure| decimals(figure, 2)));
            cells.chain([percent(run.total.byte_hit_ratio())]).collect()
        }));
        text += &format!("\nCapacity {}\n{}", Size(lines[0].run.spec.capacity), columns(&rows));
    }
    text
}

fn as_json(experiment: &Experiment, lines: &[Line]) -> Value {
    let named =
        |[score, throughput, cost]: [Option<f64>; 3]| json!({ "score": score, "throughput": throughput, "cost": cost });
    let runs = lines.iter().map(|line| {
        let mut run = json::run(experiment, &line.run);
        run["table_1"] = named(line.ours);
        run["published"] = line.published.map(|figures| named(figures.map(Some))).into();
        run
    });
    json!({ "trace": json::trace(experiment), "runs": runs.collect::<Value>() })
}
