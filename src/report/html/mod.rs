//! One self-contained HTML page: the answer in words, then the plots.
//!
//! The page runs no script and loads nothing. Its tabs and its legend are inputs that the style sheet reads.

mod answer;
mod axis;
mod chart;
mod evidence;
mod plots;

use super::words::{bytes, count};
use super::{Results, distinct, model, table};
use crate::replay::{CacheSize, Run};
use crate::settings::Settings;
use crate::trace::printable;
use anyhow::Result;
use evidence::Evidence;
use std::path::PathBuf;

const STYLE: &str = include_str!("page.css");
/// Paul Tol's muted and vibrant hues, which most colour-blind readers tell apart. Dashes tell the repeats apart.
const COLOURS: [&str; 10] = [
    "#0077bb", "#ee7733", "#009988", "#cc3311", "#aa4499", "#999933", "#33bbee", "#332288", "#cc6677", "#117733",
];
const DASHES: [&str; 3] = ["none", "7 3", "2 3"];
/// More lines than this in one plot are hard to follow, so the others start hidden.
const SHOWN_AT_FIRST: usize = 5;
const LOGS_NAMED: usize = 5;

/// Users' text as it may stand in an element or a quoted attribute.
fn escape(text: &str) -> String {
    let escaped = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    escaped.replace('"', "&quot;").replace('\'', "&#39;")
}

/// A name on one line, with its control characters spelled out.
fn name(text: &str) -> String {
    escape(&printable(text.as_bytes()))
}

/// It first plays what the page needs beyond `results`.
pub fn page(results: &Results, settings: &Settings, logs: &[PathBuf]) -> Result<String> {
    let evidence = Evidence::gather(results, settings)?;
    let best = results.sizes().into_iter().map(|size| evidence.best(size).label());
    let labels = distinct(
        best.take(SHOWN_AT_FIRST - 1)
            .chain(["stock"])
            .chain(evidence.runs().map(Run::label)),
    );
    let page = Page {
        results,
        evidence: &evidence,
        labels,
    };
    let body = [
        page.header(logs),
        page.at_each_size(|size| answer::section(&page, size)),
        answer::overview(&page),
        page.at_each_size(|size| plots::hits_against_writes(&page, size) + &page.figures(size)),
        plots::miss_ratios(&page),
        format!(
            "<section>{}{}</section>",
            page.legend(),
            page.at_each_size(|size| plots::history(&page, size))
        ),
        page.at_each_size(|size| plots::learning(&page, size)),
    ];
    Ok(format!(
        "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>xcache-rl replay</title>\n<style>\n{STYLE}{}</style></head>\n<body>\n{}\n\
         <footer>Made by xcache-rl {}.</footer></body></html>\n",
        page.switches(),
        body.join("\n"),
        env!("CARGO_PKG_VERSION")
    ))
}

struct Page<'a> {
    results: &'a Results<'a>,
    evidence: &'a Evidence<'a>,
    /// The best policies and `stock` come first. A policy's place here is its colour in every plot.
    labels: Vec<&'a str>,
}

impl Page<'_> {
    fn index_of(&self, run: &Run) -> usize {
        self.labels.iter().position(|label| *label == run.label()).unwrap_or(0)
    }

    fn at_each_size(&self, section: impl Fn(CacheSize) -> String) -> String {
        let sizes = self.results.sizes().into_iter().enumerate();
        sizes
            .map(|(index, size)| format!("<div class=\"room r{index}\">{}</div>\n", section(size)))
            .collect()
    }

    /// The rules by which colours, tabs and the legend work.
    fn switches(&self) -> String {
        let colour = |index: usize| {
            let colour = COLOURS[index % COLOURS.len()];
            let dash = DASHES[index / COLOURS.len() % DASHES.len()];
            format!(".c{index}{{--colour:{colour};--dash:{dash}}}\n")
        };
        let policy = |index| {
            format!(
                "body:has(#p{index}:not(:checked)) .history .c{index}{{display:none}}\n\
                 body:has(.key:hover #p{index}:checked) .history .series:not(.c{index}){{opacity:.15}}\n"
            )
        };
        let size = |index| format!("body:has(#r{index}:checked) .room:not(.r{index}){{display:none}}\n");
        let colours = (0..self.labels.len().max(COLOURS.len())).map(colour);
        colours
            .chain((0..self.labels.len()).map(policy))
            .chain((0..self.results.sizes().len()).map(size))
            .collect()
    }

    fn header(&self, logs: &[PathBuf]) -> String {
        let experiment = self.results.experiment;
        let named = logs
            .iter()
            .take(LOGS_NAMED)
            .map(|log| format!("<code>{}</code>", name(&log.to_string_lossy())));
        let more = (logs.len() > LOGS_NAMED).then(|| format!("{} more", count((logs.len() - LOGS_NAMED) as u64)));
        let summary = experiment.workload.log.summary();
        let troubles = self
            .evidence
            .runs()
            .flat_map(|run| run.report.troubles.iter().map(move |of| (run.label(), of)));
        let troubles = distinct(troubles)
            .into_iter()
            .map(|(label, trouble)| format!("{label}: {trouble}"));
        let remarks = summary.warnings.iter().chain(&summary.notes).cloned().chain(troubles);
        let remarks = model::assumptions(experiment)
            .into_iter()
            .chain(model::exceptions(self.results))
            .chain(remarks);
        let tabs = self.results.sizes().into_iter().enumerate().map(|(index, size)| {
            let checked = if index == 0 { " checked" } else { "" };
            let amount = bytes(self.results.size_of(size) as f64);
            format!("<label><input type=\"radio\" name=\"room\" id=\"r{index}\"{checked}>{amount}</label>")
        });
        let tabs: Vec<String> = tabs.collect();
        let noun = if self.results.by_disk { "Disk" } else { "Capacity" };
        format!(
            "<header><h1>What this cache would gain</h1><p>{}: {} {}</p>{}</header>{}",
            named.chain(more).collect::<Vec<_>>().join(", "),
            escape(&table::describe(experiment)),
            if experiment.workload.whole_file {
                "Each request counts its whole file."
            } else {
                ""
            },
            remarks
                .map(|remark| format!("<p class=\"remark\">{}</p>", name(&remark)))
                .collect::<String>(),
            if tabs.len() > 1 {
                format!("<nav><b>{noun}</b>{}</nav>", tabs.concat())
            } else {
                String::new()
            },
        )
    }

    fn figures(&self, size: CacheSize) -> String {
        let runs: Vec<&Run> = self.evidence.runs_in(size).collect();
        let rows = table::rows_of(self.results.experiment, &runs, Some(self.evidence.stock(size)));
        format!(
            "<h2>The figures</h2>{}<p class=\"caption\">Throughput, Cost and Score are those of Tedeschi 2022. Score \
             rises for any policy that writes less, as the coin flip shows, so read it beside the hits.</p>",
            html_table(&rows)
        )
    }

    fn legend(&self) -> String {
        let is_bound = |label: &str| self.evidence.runs().any(|run| run.label() == label && run.is_bound());
        let keys = self
            .labels
            .iter()
            .enumerate()
            .filter(|(_, label)| !is_bound(label))
            .map(|(index, label)| {
                let checked = if index < SHOWN_AT_FIRST { " checked" } else { "" };
                format!(
                    "<label class=\"key\"><input type=\"checkbox\" id=\"p{index}\"{checked}>{}</label>",
                    chart::key(index, label)
                )
            });
        format!(
            "<h2>Day by day</h2><div class=\"legend\">{}</div>",
            keys.collect::<String>()
        )
    }
}

/// The first row is the header.
fn html_table(rows: &[Vec<String>]) -> String {
    let row = |(index, cells): (usize, &Vec<String>)| {
        let tag = if index == 0 { "th" } else { "td" };
        format!(
            "<tr>{}</tr>\n",
            cells
                .iter()
                .map(|cell| format!("<{tag}>{}</{tag}>", name(cell)))
                .collect::<String>()
        )
    };
    format!(
        "<div class=\"scrolls\"><table>{}</table></div>",
        rows.iter().enumerate().map(row).collect::<String>()
    )
}
