//! Which figures the page plots.

use super::axis::{Scale, Unit};
use super::chart::{Chart, Series};
use super::evidence::{MOST_REQUESTS_FOR_BOUNDS, price_of};
use super::{Page, name};
use crate::replay::metrics::{Evictions, Histogram};
use crate::replay::metrics::{Figures, Measure, mean, ratio};
use crate::replay::{CacheSize, Run};
use crate::replay::{Day, value_of};
use crate::report::distinct;
use crate::report::words::count;
use crate::state::DAY;

/// More points than this in a small plot are noise.
const MOST_POINTS: f64 = 100.0;

pub fn hits_against_writes(page: &Page, size: CacheSize) -> String {
    let point = |run: &Run| (run.total.written_bytes(), run.total.byte_hit_ratio().unwrap_or(0.0));
    let by_price = page.evidence.by_price(size);
    let is_by_price = |run: &Run| by_price.iter().any(|known| known.label() == run.label());
    let mut series = Vec::new();
    for run in page.evidence.runs_in(size).filter(|run| !run.is_bound()) {
        let labels = vec![run.label().to_owned()];
        let mut marked = Series {
            labels,
            ..Series::new(page.index_of(run), run.label(), vec![point(run)])
        };
        if run.label() == "forecast" {
            let label = |other: &&Run| match price_of(other) {
                price if other.label() == run.label() => format!("forecast, price {price}"),
                price => format!("price {price}"),
            };
            marked.points = by_price.iter().map(|run| point(run)).collect();
            marked.labels = by_price.iter().map(label).collect();
            series.insert(0, marked);
        } else if !is_by_price(run) {
            series.push(marked);
        }
    }
    let chart = Chart {
        title: "Up and to the left is better. The line is forecast at several values of forecast.write_price.",
        x: (Unit::Bytes, Scale::Fitted),
        y: (Unit::Share, Scale::Fitted),
        axis_titles: Some(("written to disk", "bytes served from disk")),
        size: (960.0, if series.len() > 8 { 480.0 } else { 320.0 }),
        has_keys: true,
    };
    format!("<h2>Hits against writes</h2>{}", chart.draw(series))
}

pub fn miss_ratios(page: &Page) -> String {
    let evidence = page.evidence;
    let sizes = page.results.sizes();
    let plot = |title, hit_ratio: Measure, bound: &str| {
        let point = |size: CacheSize, of: &Figures| Some((page.results.size_of(size) as f64, 1.0 - hit_ratio(of)?));
        let curve = |policy: &str, view: fn(&Figures) -> Figures| -> Vec<_> {
            let points = evidence
                .curves
                .iter()
                .filter(|curve| curve.policy == policy)
                .flat_map(|curve| &curve.points);
            points.filter_map(|(size, of)| point(*size, &view(of))).collect()
        };
        let in_grey = |class: &str, name: &str, points| Series {
            class: class.into(),
            ..Series::new(0, name, points)
        };
        let mut series = vec![
            in_grey(
                "limit",
                "infinite cache",
                curve("stock", |of| Figures {
                    counts: of.infinite,
                    ..*of
                }),
            ),
            in_grey("bound", bound, curve(bound, |of| *of)),
            Series::new(
                page.index_of(evidence.stock(sizes[0])),
                "stock",
                curve("stock", |of| *of),
            ),
        ];
        for label in distinct(sizes.iter().map(|&size| evidence.best(size).label())) {
            let mut runs: Vec<&Run> = evidence.runs().filter(|run| run.label() == label).collect();
            runs.sort_by_key(|run| run.spec.size.disk);
            let points = runs.iter().filter_map(|run| point(run.spec.size, &run.total));
            // A line between two far sizes would cut below the true curve, and show a gain that is not there.
            let class = format!("c{} dots", page.index_of(runs[0]));
            series.push(Series {
                class,
                ..Series::new(0, label, points.collect())
            });
        }

        Chart {
            title,
            x: (Unit::Bytes, Scale::Logarithmic),
            y: (Unit::Share, Scale::FromZero),
            size: (540.0, 280.0),
            has_keys: true,
            ..Chart::default()
        }
        .draw(series)
    };
    let left_out = format!(
        " The PFOO bounds are left out above {} requests, and where files are stored in part.",
        count(MOST_REQUESTS_FOR_BOUNDS)
    );
    format!(
        "<h2>Misses against {}</h2><div class=\"plots pair\">{}{}</div><p class=\"caption\">No cache that fetches on \
         demand gets below the grey lines.{}</p>",
        if page.results.by_disk { "disk" } else { "capacity" },
        plot("Byte miss ratio", Figures::byte_hit_ratio, "pfoo-l-bytes"),
        plot("File miss ratio", Figures::hit_ratio, "pfoo-l"),
        if evidence.curves.len() == 1 { &left_out } else { "" },
    )
}

const DAILY: &[(&str, Unit, Measure)] = &[
    ("Byte hit ratio", Unit::Share, Figures::byte_hit_ratio),
    ("File hit ratio", Unit::Share, Figures::hit_ratio),
    ("Written in a day", Unit::Bytes, |of| Some(of.written_bytes())),
    ("Deleted in a day", Unit::Bytes, |of| {
        Some(of.counts.deleted_bytes as f64)
    }),
    ("Fetched from the origin in a day", Unit::Bytes, |of| {
        Some(of.origin_bytes())
    }),
    ("Free space", Unit::Bytes, Figures::mean_free_bytes),
    ("Throughput (Tedeschi 2022)", Unit::Number, Figures::throughput),
    ("Cost (Tedeschi 2022)", Unit::Number, Figures::cost),
    ("Misses after a delete, in a day", Unit::Number, |of| {
        Some(of.counts.misses_after_delete as f64)
    }),
    ("Misses after a decline, in a day", Unit::Number, |of| {
        Some(of.counts.misses_after_decline as f64)
    }),
    ("CPU efficiency", Unit::Share, Figures::cpu_efficiency),
    ("Load on the link", Unit::Share, Figures::bandwidth_saturation),
    ("Redirected in a day", Unit::Bytes, |of| {
        of.budget.map(|_| of.counts.redirected_bytes as f64)
    }),
    ("Waiting to be loaded", Unit::Bytes, Figures::mean_queued_bytes),
];

type Victims = fn(&Evictions) -> &Histogram;

const VICTIMS: [(&str, Unit, Victims); 3] = [
    ("By size", Unit::Bytes, |of| &of.bytes),
    ("By number of requests", Unit::Number, |of| &of.requests),
    ("By time since the last request", Unit::Seconds, |of| &of.idle_seconds),
];

/// The days of one point: one, or whole weeks, which hides the rhythm of the working week.
fn days_in_a_point(run: &Run) -> f64 {
    let days = run.days.len() as f64;
    if days <= MOST_POINTS {
        1.0
    } else {
        (days / MOST_POINTS / 7.0).ceil() * 7.0
    }
}

fn over_time(run: &Run, value: impl Fn(&Day) -> Option<f64>) -> Vec<(f64, f64)> {
    let span = days_in_a_point(run) * DAY;
    let number = |day: &Day| ((day.start - run.days[0].start) / span) as u64;
    let point = |days: &[Day]| Some((days[0].start, mean(days.iter().map(&value))?));
    run.days
        .chunk_by(|a, b| number(a) == number(b))
        .filter_map(point)
        .collect()
}

pub fn history(page: &Page, size: CacheSize) -> String {
    let runs: Vec<&Run> = page.evidence.runs_in(size).filter(|run| !run.is_bound()).collect();
    let each = |points: &dyn Fn(&Run) -> Vec<(f64, f64)>| -> Vec<Series> {
        runs.iter()
            .map(|run| Series::new(page.index_of(run), run.label(), points(run)))
            .collect()
    };
    let daily = DAILY.iter().map(|&(title, unit, measure)| {
        let mut series = each(&|run| over_time(run, |day| measure(&day.figures)));
        if series
            .iter()
            .flat_map(|series| &series.points)
            .all(|point| point.1 == 0.0)
        {
            series.clear();
        }
        Chart {
            title,
            y: (unit, Scale::FromZero),
            ..Chart::default()
        }
        .draw(series)
    });
    let victims = VICTIMS.map(|(title, unit, histogram)| {
        let chart = Chart {
            title,
            x: (unit, Scale::Logarithmic),
            y: (Unit::Share, Scale::FromZero),
            ..Chart::default()
        };
        chart.draw(each(&|run| cumulative(histogram(&run.evictions))))
    });
    let days = days_in_a_point(runs[0]);
    let means = if days > 1.0 {
        format!(" Each point is the mean of {days} days.")
    } else {
        String::new()
    };
    format!(
        "<div class=\"history\"><p class=\"caption\">Tick a policy to show it, and point at it to pick it out.{means}</p>\
         <div class=\"plots\">{}</div><h2>What was evicted</h2><p class=\"caption\">{}</p><div class=\"plots\">{}</div></div>",
        daily.collect::<String>(),
        if victims[0].is_empty() {
            "Nothing."
        } else {
            "The share of the evicted files that lay below each value."
        },
        victims.concat(),
    )
}

/// The share of the values below each power of two.
fn cumulative(Histogram(bins): &Histogram) -> Vec<(f64, f64)> {
    let total = bins.iter().sum::<u64>() as f64;
    let (Some(first), Some(last)) = (
        bins.iter().position(|&bin| bin > 0),
        bins.iter().rposition(|&bin| bin > 0),
    ) else {
        return Vec::new();
    };
    let point = |bin: usize| {
        Some((
            2_f64.powi(bin as i32),
            ratio(bins[..=bin].iter().sum::<u64>() as f64, total)?,
        ))
    };
    (first.saturating_sub(1)..=last).filter_map(point).collect()
}

/// One plot for each figure that an agent reports, and one for all its actions.
pub fn learning(page: &Page, size: CacheSize) -> String {
    let best = page.evidence.best(size).label();
    let agent = |run: &Run| {
        let series = |colour, figure: &str, shown: &str| {
            Series::new(
                colour,
                &shown.replace('_', " "),
                over_time(run, |day| value_of(&day.agents, figure)),
            )
        };
        let is_total = |figure: &str| value_of(&run.report.totals, figure).is_some();
        let has_values = |figure: &&str| {
            run.days
                .iter()
                .any(|day| value_of(&day.agents, figure).is_some_and(|value| value != 0.0))
        };
        let figures = distinct(run.days.iter().flat_map(|day| &day.agents).map(|&(figure, _)| figure));
        let (actions, others): (Vec<&str>, Vec<&str>) = figures
            .into_iter()
            .filter(has_values)
            .partition(|figure| figure.starts_with("action_"));
        let mut plots: String = others
            .into_iter()
            .map(|figure| {
                let title = figure.replace('_', " ") + if is_total(figure) { ", in a day" } else { "" };
                Chart {
                    title: &title,
                    ..Chart::default()
                }
                .draw(vec![series(page.index_of(run), figure, figure)])
            })
            .collect();
        let actions = actions
            .iter()
            .enumerate()
            .map(|(colour, action)| series(colour, action, &action["action_".len()..]));
        plots += &Chart {
            title: "actions, in a day",
            has_keys: true,
            ..Chart::default()
        }
        .draw(actions.collect());
        let open = if run.label() == best { " open" } else { "" };
        let label = name(run.label());
        (!plots.is_empty())
            .then(|| format!("<details{open}><summary>{label}</summary><div class=\"plots\">{plots}</div></details>"))
    };
    let agents: String = page.evidence.runs_in(size).filter_map(agent).collect();
    if agents.is_empty() {
        agents
    } else {
        format!("<h2>How the agents learned</h2>{agents}")
    }
}
