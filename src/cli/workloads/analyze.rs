//! `analyze`: describes the workload in some logs.

use crate::analyze::{Analysis, Bin, Distribution, Named, Volume};
use crate::cli::logs::Input;
use crate::cli::progress;
use crate::report::words::{bytes, columns, count, date, decimals, percent};
use crate::settings::Settings;
use crate::trace::printable;
use anyhow::Result;
use std::io::Write;
use std::path::PathBuf;

const EXAMPLES: &str = "\
Examples:
  xcache-rl analyze logs/
  xcache-rl analyze /var/cache/xcache --json
  xcache-rl analyze popularity/ --region it --successful-jobs --from 2018-03-01 --to 2018-03-31
  xcache-rl analyze export.csv --column time=when,path=object,size=volume --size-unit MiB";

/// Of the curve's points, the text shows every so many: two to a decade.
const CURVE_STRIDE: usize = 10;

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Analyze {
    /// The plugin's JSON config, for its way of naming datasets
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Count a file's whole size for each request, and not the bytes read
    #[arg(long)]
    whole_file: bool,
    /// How many data types, sites and datasets to list, and in the text how many days [default: 10, or all in JSON]
    #[arg(long, value_name = "N")]
    top: Option<usize>,
    /// Print one JSON object, with every histogram, every day and the whole curve
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    input: Input,
}

impl Analyze {
    pub fn run(self) -> Result<()> {
        let settings = self
            .config
            .as_deref()
            .map(Settings::load)
            .transpose()?
            .unwrap_or_default();
        let top = self.top.unwrap_or(if self.json { usize::MAX } else { 10 });
        let log = self.input.load_for_naming(settings.naming())?;
        let analysis = {
            let progress = progress::steps("Analysing", log.summary().requests);
            Analysis::of(&log, settings.naming(), self.whole_file, top, &*progress)?
        };
        let text = if self.json {
            serde_json::to_string_pretty(&analysis)? + "\n"
        } else {
            text(&analysis, top)
        };
        Ok(std::io::stdout().write_all(text.as_bytes())?)
    }
}

fn text(analysis: &Analysis, top: usize) -> String {
    let mut busiest: Vec<_> = analysis.by_day.iter().collect();
    busiest.sort_by_key(|day| std::cmp::Reverse(day.volume.requested_bytes));
    let named = |groups: &mut dyn Iterator<Item = &Named>| {
        let name = |name: &str| {
            if name.is_empty() {
                "(none)".to_owned()
            } else {
                printable(name.as_bytes())
            }
        };
        groups.map(|group| (name(&group.name), group.volume)).collect()
    };
    let binned = |bins: &[Bin<Volume>], unit| bins.iter().map(|bin| (range(bin, unit), bin.content)).collect();
    let sections = [
        overview(analysis),
        distributions(analysis),
        volumes("File size", binned(&analysis.by_size, bytes)),
        histogram(
            "Requests for a file",
            "files",
            &analysis.popularity.requests_per_file,
            number,
        ),
        histogram("Time between reads", "requests", &analysis.seconds_between_reads, span),
        volumes("Lifetime", binned(&analysis.by_lifetime, span)),
        volumes("Busiest days", named(&mut busiest.into_iter().take(top))),
        volumes("Data type", named(&mut analysis.by_data_type.iter())),
        volumes("Site", named(&mut analysis.by_site.iter())),
        volumes("Busiest datasets", named(&mut analysis.by_dataset.iter())),
        curve(analysis),
    ];
    sections
        .into_iter()
        .filter(|section| !section.is_empty())
        .collect::<Vec<_>>()
        .join("\n")
}

fn share(part: u64, whole: u64) -> String {
    percent((whole > 0).then(|| part as f64 / whole as f64))
}

fn overview(analysis: &Analysis) -> String {
    let log = &analysis.trace.summary;
    let requested = analysis.trace.requested_bytes;
    let popularity = &analysis.popularity;
    let again = popularity.read_again;
    let of_each = |whole: u64, what: &str| format!("{} {what}", count(whole));
    let mut rows = vec![
        ("Period", format!("{} to {}", date(log.first_time), date(log.last_time))),
        (
            "Requests",
            of_each(log.requests, &format!("for {}", bytes(requested as f64))),
        ),
        (
            "Files",
            of_each(log.files, &format!("of {}", bytes(log.unique_bytes as f64))),
        ),
        ("Datasets", count(analysis.datasets.count as u64)),
        (
            "Read again",
            format!(
                "{} of the files, with {} of the volume and {} of the traffic",
                share(again.files, log.files),
                share(again.unique_bytes, log.unique_bytes),
                share(again.requested_bytes, requested)
            ),
        ),
    ];
    rows.extend(analysis.byte_rates.mean.map(|mean| ("Mean rate", rate(mean))));
    let zipf = popularity.zipf.as_ref();
    rows.extend(zipf.map(|zipf| {
        (
            "Zipf fit",
            format!("alpha {:.2}, R squared {:.2}", zipf.alpha, zipf.r_squared),
        )
    }));
    let correlation = popularity.size_correlation;
    rows.extend(correlation.map(|r| {
        (
            "Popularity",
            format!("correlation with size {r:+.2}, both as logarithms"),
        )
    }));
    rows.extend(analysis.lru_needs.as_ref().map(|needs| {
        let [half, most] = [needs.half_bytes, needs.nine_tenths_bytes].map(|capacity| bytes(capacity as f64));
        (
            "LRU needs",
            format!("{half} for half of the hit bytes of an infinite cache, {most} for nine tenths"),
        )
    }));
    rows.iter()
        .map(|(name, value)| format!("{name:<12}{value}\n"))
        .collect()
}

type Spell = fn(f64) -> String;

fn distributions(analysis: &Analysis) -> String {
    let Analysis {
        share_read,
        datasets,
        byte_rates,
        ..
    } = analysis;
    let portion: Spell = |share| percent(Some(share));
    let measures: [(&str, &Option<Distribution>, Spell); 16] = [
        ("File size", &analysis.file_sizes, bytes),
        ("Requests for a file", &analysis.popularity.requests_per_file, number),
        ("Time between reads", &analysis.seconds_between_reads, span),
        ("Time open", &analysis.seconds_open, span),
        ("Lifetime, if read again", &analysis.lifetimes, span),
        ("Share of a file, each read", &share_read.of_file_by_request, portion),
        ("Share of a file, largest read", &share_read.of_file, portion),
        ("Dataset size", &datasets.sizes, bytes),
        ("Files in a dataset", &datasets.files, number),
        ("Visits to a dataset", &datasets.visits, number),
        (
            "Share of a dataset, each visit",
            &share_read.of_dataset_by_visit,
            portion,
        ),
        ("Share of a listed dataset", &share_read.of_listed_dataset, portion),
        ("Variance of requests in a dataset", &datasets.request_variance, number),
        ("Rate in a busy second", &byte_rates.by_second, rate),
        ("Rate in a busy hour", &byte_rates.by_hour, rate),
        ("Rate in a busy day", &byte_rates.by_day, rate),
    ];
    let rows = measures.into_iter().filter_map(|(name, of, spell)| {
        let Distribution {
            mean,
            p10,
            median,
            p90,
            max,
            ..
        } = *of.as_ref()?;
        Some(
            [name.to_owned()]
                .into_iter()
                .chain([mean, p10, median, p90, max].map(spell))
                .collect(),
        )
    });
    table(&["", "mean", "10%", "median", "90%", "max"], rows)
}

/// Empty if there are no rows.
fn table(header: &[&str], rows: impl Iterator<Item = Vec<String>>) -> String {
    let rows: Vec<_> = std::iter::once(header.iter().map(|&name| name.to_owned()).collect())
        .chain(rows)
        .collect();
    if rows.len() > 1 { columns(&rows) } else { String::new() }
}

fn volumes(title: &str, groups: Vec<(String, Volume)>) -> String {
    let row = |(name, of): (String, Volume)| {
        let each = decimals((of.files > 0).then(|| of.requests as f64 / of.files as f64), 1);
        vec![
            name,
            count(of.files),
            bytes(of.unique_bytes as f64),
            count(of.requests),
            bytes(of.requested_bytes as f64),
            each,
        ]
    };
    table(
        &[title, "files", "volume", "requests", "traffic", "requests a file"],
        groups.into_iter().map(row),
    )
}

fn histogram(title: &str, counted: &str, of: &Option<Distribution>, spell: Spell) -> String {
    let rows = of.iter().flat_map(|of| {
        of.bins.iter().map(|bin| {
            vec![
                range(bin, spell),
                count(bin.content.count),
                share(bin.content.count, of.count),
            ]
        })
    });
    table(&[title, counted, "share"], rows)
}

fn curve(analysis: &Analysis) -> String {
    let rows = analysis
        .lru_curve
        .iter()
        .rev()
        .step_by(CURVE_STRIDE)
        .rev()
        .map(|point| {
            let of_volume = point.capacity_bytes as f64 / analysis.trace.summary.unique_bytes.max(1) as f64;
            let misses = [point.hit_ratio, point.byte_hit_ratio].map(|hits| percent(Some(1.0 - hits)));
            [bytes(point.capacity_bytes as f64), format!("{:.2}%", of_volume * 100.0)]
                .into_iter()
                .chain(misses)
                .collect()
        });
    table(&["LRU capacity", "of the volume", "file misses", "byte misses"], rows)
}

fn range<T>(bin: &Bin<T>, spell: Spell) -> String {
    let short = |edge| spell(edge).replace(".00 ", " ").replace(".0 ", " ");
    match bin.below {
        None => format!("{} and up", short(bin.from)),
        Some(below) if bin.from == 0.0 => format!("under {}", short(below)),
        Some(below) if below == bin.from + 1.0 => short(bin.from),
        Some(below) => format!("{} to under {}", short(bin.from), short(below)),
    }
}

fn number(value: f64) -> String {
    if value.fract() == 0.0 || value >= 100.0 {
        count(value.round() as u64)
    } else {
        format!("{value:.1}")
    }
}

fn rate(bytes_a_second: f64) -> String {
    bytes(bytes_a_second) + "/s"
}

fn span(seconds: f64) -> String {
    let units = [(86_400.0, "d"), (3600.0, "h"), (60.0, "min")];
    let (length, unit) = units
        .into_iter()
        .find(|(length, _)| seconds >= *length)
        .unwrap_or((1.0, "s"));
    format!("{:.1} {unit}", seconds / length)
}
