//! Thresholds that a site's CI holds a policy to.

use crate::config::Size;
use crate::replay::metrics::Figures;
use crate::report::Results;
use crate::report::words::decimals;

/// Apart from 1, an error, and 2, a mistyped command.
pub const MISSED: u8 = 3;

#[derive(clap::Args)]
#[command(
    next_help_heading = "Gate (multiples of LRU, or of a stock XCache with --disk; exit status 3 if one is missed)"
)]
pub struct Gate {
    /// The fewest hit bytes that each policy may have, such as 1.05
    #[arg(long, value_name = "RATIO", value_parser = multiple)]
    min_hits: Option<f64>,
    /// The most written bytes, such as 0.5
    #[arg(long, value_name = "RATIO", value_parser = multiple)]
    max_writes: Option<f64>,
    /// The most bytes fetched from the origin
    #[arg(long, value_name = "RATIO", value_parser = multiple)]
    max_origin: Option<f64>,
    /// The lowest Score of Tedeschi 2022
    #[arg(long, value_name = "RATIO", value_parser = multiple)]
    min_score: Option<f64>,
}

fn multiple(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|ratio| (0.0..f64::INFINITY).contains(ratio))
        .ok_or("expected a number such as 1.05")
}

struct Threshold {
    flag: &'static str,
    limit: f64,
    figure: fn(&Figures) -> Option<f64>,
    holds: fn(&f64, &f64) -> bool,
}

impl Gate {
    pub fn is_set(&self) -> bool {
        self.thresholds().next().is_some()
    }

    /// A line for each threshold that a run missed. The baseline itself is judged only if it ran alone.
    pub fn misses(&self, results: &Results) -> Vec<String> {
        let alone = results.asked.iter().all(|run| run.label() == results.baseline);
        let mut misses = Vec::new();
        for run in results
            .asked
            .iter()
            .filter(|run| alone || run.label() != results.baseline)
        {
            let baseline = results.find(results.baseline, run.spec.size);
            for Threshold {
                flag,
                limit,
                figure,
                holds,
            } in self.thresholds()
            {
                let figures = figure(&run.total).zip(baseline.and_then(|baseline| figure(&baseline.total)));
                if !figures.is_some_and(|(ours, theirs)| holds(&ours, &(limit * theirs))) {
                    misses.push(format!(
                        "{} at {} misses {flag} {limit}: it has {} times the figure of {}",
                        run.label(),
                        Size(results.size_of(run.spec.size)),
                        decimals(results.against_baseline(run, figure), 4),
                        results.baseline
                    ));
                }
            }
        }
        misses
    }

    fn thresholds(&self) -> impl Iterator<Item = Threshold> {
        let threshold = |flag, limit: Option<f64>, figure, holds| {
            Some(Threshold {
                flag,
                limit: limit?,
                figure,
                holds,
            })
        };
        [
            threshold("--min-hits", self.min_hits, |of| Some(of.hit_bytes()), f64::ge),
            threshold("--max-writes", self.max_writes, |of| Some(of.written_bytes()), f64::le),
            threshold("--max-origin", self.max_origin, |of| Some(of.origin_bytes()), f64::le),
            threshold("--min-score", self.min_score, Figures::score, f64::ge),
        ]
        .into_iter()
        .flatten()
    }
}
