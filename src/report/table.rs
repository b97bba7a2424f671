//! The table that a terminal shows.

use super::answer::{Answer, never_filled, other_end};
use super::words::{bytes, columns, count, date, decimals, percent, wrapped};
use super::{Results, model};
use crate::config::Size;
use crate::replay::metrics::{Figures, ratio};
use crate::replay::{CacheSize, Experiment, Run};
use crate::trace::printable;

type Column<'a> = (String, Box<dyn Fn(&Figures) -> String + 'a>);

pub fn text(results: &Results) -> String {
    let mut text = describe(results.experiment) + "\n";
    for sentence in model::assumptions(results.experiment)
        .into_iter()
        .chain(model::exceptions(results))
    {
        text += &wrapped(&sentence);
    }
    for size in results.sizes() {
        text += &format!("\n{}\n{}", describe_size(results, size), columns(&rows(results, size)));
        if let Some(answer) = results.answer(size) {
            text += &format!("\n{}", answer_in_words(&answer));
            if answer.advice().recommends() {
                let config = printable(results.config(answer.run).to_string().as_bytes());
                text += &format!("The config, which starts in observe mode: {config}\n");
            }
        } else if let Some(run) = results.find(results.baseline, size) {
            for caveat in (!run.has_filled())
                .then(|| never_filled(run))
                .into_iter()
                .chain(other_end(run))
            {
                text += &format!("\n{}", wrapped(&caveat));
            }
        }
    }
    text
}

pub fn answer_in_words(answer: &Answer) -> String {
    let mut sentences = vec![answer.summary(|words| printable(words.as_bytes()))];
    sentences.extend(answer.caveats());
    sentences.push(answer.conclusion());
    sentences.iter().map(|sentence| wrapped(sentence)).collect()
}

pub fn describe(experiment: &Experiment) -> String {
    let log = experiment.workload.log.summary();
    let mut text = format!(
        "{} requests for {} files of {} in all, from {} to {}.",
        count(log.requests),
        count(log.files),
        Size(log.unique_bytes),
        date(log.first_time),
        date(log.last_time)
    );
    if experiment.workload.requests < log.requests {
        text += &format!(
            " The config's rules ignore {} of them.",
            count(log.requests - experiment.workload.requests)
        );
    }
    if experiment.uncounted > 0 {
        text += &format!(
            " The first {} requests are a warm-up and are not counted.",
            count(experiment.uncounted)
        );
    }
    if experiment.counting.skip_first_misses {
        text += " The first miss of each file is not counted.";
    }
    text
}

pub fn describe_size(results: &Results, size: CacheSize) -> String {
    let workload = &results.experiment.workload;
    let amount = results.size_of(size);
    let share = percent(ratio(amount as f64, workload.log.summary().unique_bytes as f64));
    let nodes = if workload.is_split() {
        format!(", over {} caches", workload.nodes.len())
    } else {
        String::new()
    };
    format!(
        "{} {} ({share} of the unique bytes{nodes})",
        if results.by_disk { "Disk" } else { "Capacity" },
        Size(amount)
    )
}

pub fn rows(results: &Results, size: CacheSize) -> Vec<Vec<String>> {
    let runs: Vec<&Run> = results.all().filter(|run| run.spec.size == size).collect();
    rows_of(
        results.experiment,
        &runs,
        results.find(results.baseline, size).filter(|_| runs.len() > 1),
    )
}

/// The header, then each run followed by its nodes.
pub fn rows_of(experiment: &Experiment, runs: &[&Run], baseline: Option<&Run>) -> Vec<Vec<String>> {
    let columns = columns_for(runs);
    let cells = |name: String, figures: &Figures| -> Vec<String> {
        std::iter::once(name)
            .chain(columns.iter().map(|(_, cell)| cell(figures)))
            .collect()
    };
    let mut header: Vec<_> = std::iter::once("policy".into())
        .chain(columns.iter().map(|(name, _)| name.clone()))
        .collect();
    if let Some(baseline) = baseline {
        header.extend(["hits", "writes"].map(|figure| format!("{figure}/{}", baseline.label())));
    }
    let mut rows = vec![header];
    let workload = &experiment.workload;
    for run in runs {
        let mut row = cells(printable(run.label().as_bytes()), &run.total);
        if let Some(baseline) = baseline {
            let figures = [Figures::hit_bytes, Figures::written_bytes];
            row.extend(figures.map(|figure| decimals(ratio(figure(&run.total), figure(&baseline.total)), 3)));
        }
        rows.push(row);
        if workload.is_split() {
            rows.extend(
                workload
                    .nodes
                    .iter()
                    .zip(&run.nodes)
                    .map(|(node, of)| cells(format!("  {}", node.name), of)),
            );
        }
    }
    rows
}

/// A column that would be empty in every row is left out.
fn columns_for<'a>(runs: &[&Run]) -> Vec<Column<'a>> {
    let any = |holds: fn(&Figures) -> bool| runs.iter().any(|run| holds(&run.total));
    let of_requests = |part: u64, of: &Figures| percent(ratio(part as f64, of.counts.requests as f64));
    let mut columns: Vec<Column> = Vec::new();
    let mut add = |name: &str, shown: bool, cell: Box<dyn Fn(&Figures) -> String>| {
        columns.extend(shown.then(|| (name.to_owned(), cell)));
    };
    add("file hits", true, Box::new(|of| percent(of.hit_ratio())));
    add("byte hits", true, Box::new(|of| percent(of.byte_hit_ratio())));
    add("written", true, Box::new(|of| bytes(of.written_bytes())));
    add("from origin", true, Box::new(|of| bytes(of.origin_bytes())));
    add("throughput", true, Box::new(|of| decimals(of.throughput(), 2)));
    add("cost", true, Box::new(|of| decimals(of.cost(), 2)));
    add("score", true, Box::new(|of| decimals(of.score(), 2)));
    add(
        "prefetched",
        any(|of| of.counts.prefetched_bytes > 0),
        Box::new(|of| bytes(of.counts.prefetched_bytes as f64)),
    );
    add(
        "CPU",
        any(|of| of.cpu_efficiency().is_some()),
        Box::new(|of| percent(of.cpu_efficiency())),
    );
    add(
        "link load",
        any(|of| of.budget.is_some()),
        Box::new(|of| percent(of.bandwidth_saturation())),
    );
    add(
        "redirected",
        any(|of| of.counts.redirected > 0),
        Box::new(move |of| of_requests(of.counts.redirected, of)),
    );
    let queues = any(|of| of.counts.peak_queued_bytes > 0.0);
    add(
        "delayed",
        queues,
        Box::new(move |of| of_requests(of.counts.delayed_hits, of)),
    );
    add(
        "mean queue",
        queues,
        Box::new(|of| bytes(of.mean_queued_bytes().unwrap_or(0.0))),
    );
    columns
}
