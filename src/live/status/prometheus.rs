//! The status as Prometheus metrics.
//!
//! The node exporter reads only Prometheus's own text format, not the OpenMetrics that the client crate writes.

use super::model::{Decider, Status};
use crate::live::tally::Tally;
use std::fmt::{Display, Write};

#[derive(Default)]
struct Page(String);

impl Page {
    /// A name that ends in `_total` is a counter. Labels are our own names, and need no escaping.
    fn family<V: Display>(&mut self, name: &str, help: &str, samples: impl IntoIterator<Item = (String, V)>) {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        // Writing to a string cannot fail.
        let _ = writeln!(self.0, "# HELP xcache_rl_{name} {help}\n# TYPE xcache_rl_{name} {kind}");
        for (labels, value) in samples {
            let _ = writeln!(self.0, "xcache_rl_{name}{labels} {value}");
        }
    }

    fn one(&mut self, name: &str, help: &str, value: impl Display) {
        self.family(name, help, [(String::new(), value)]);
    }

    fn by<K: Display, V: Display>(
        &mut self,
        name: &str,
        help: &str,
        label: &str,
        rows: impl IntoIterator<Item = (K, V)>,
    ) {
        self.family(
            name,
            help,
            rows.into_iter()
                .map(|(key, value)| (format!("{{{label}=\"{key}\"}}"), value)),
        );
    }

    fn tally(&mut self, prefix: &str, cache: &str, tally: &Tally) {
        for (name, help, value) in [
            ("requests", "Requests to", tally.requests),
            ("hits", "Requests that hit in", tally.hits),
            ("stored", "Misses stored by", tally.stored),
            ("declined", "Misses declined by", tally.declined),
            ("hit_bytes", "Bytes read in hits of", tally.hit_bytes),
            ("miss_bytes", "Bytes read in misses of", tally.miss_bytes),
            ("written_bytes", "Bytes written to the disk of", tally.written_bytes),
            ("origin_bytes", "Bytes taken from the origin by", tally.origin_bytes),
        ] {
            self.one(&format!("{prefix}{name}_total"), &format!("{help} {cache}."), value);
        }
    }
}

pub fn render(status: &Status) -> String {
    let (mut page, figures) = (Page::default(), &status.figures);
    let (policy, mode) = (
        status.policy.as_deref().unwrap_or("none"),
        status.mode.map_or("none", |mode| mode.name()),
    );
    let labels = format!("{{version=\"{}\",policy=\"{policy}\",mode=\"{mode}\"}}", status.version);
    page.family("info", "The plugin's version, policy and mode.", [(labels, 1)]);
    let deciders = [
        ("policy", Decider::Policy),
        ("lru", Decider::Lru),
        ("stock", Decider::Stock),
    ];
    page.by(
        "deciding",
        "1 for whoever decides.",
        "who",
        deciders.map(|(name, who)| (name, u8::from(who == status.deciding))),
    );
    page.one(
        "updated_timestamp_seconds",
        "When these figures were taken.",
        status.time,
    );

    // Counters that dropped to zero during a load would show as a burst of traffic after it.
    if !status.loading {
        page.tally("", "the real cache", &figures.served);
        page.tally("shadow_", "the shadow LRU", &figures.shadow_lru);
        page.tally(
            "virtual_",
            "the virtual cache of observe mode",
            &figures.observed.r#virtual,
        );
        page.one(
            "declines_taken_back_total",
            "Declined requests that stored their file after all.",
            figures.declines_taken_back,
        );
        page.one(
            "stores_refused_total",
            "Misses that were to be stored, and that something else refused.",
            figures.stores_refused,
        );
        let waits = figures.waits.by_outcome();
        page.by(
            "wait_seconds_total",
            "Time that clients waited in opens and reads.",
            "outcome",
            waits.map(|(outcome, wait)| (outcome, wait.seconds)),
        );
        page.by(
            "waited_bytes_total",
            "Bytes that clients read in that time.",
            "outcome",
            waits.map(|(outcome, wait)| (outcome, wait.bytes)),
        );
        let evictions = || figures.evictions.iter();
        page.by(
            "evictions_total",
            "Files that left the cache.",
            "reason",
            evictions().map(|(why, gone)| (why, gone.files)),
        );
        page.by(
            "evicted_bytes_total",
            "Bytes that left the cache.",
            "reason",
            evictions().map(|(why, gone)| (why, gone.bytes)),
        );
    }
    page.one(
        "merged_opens_total",
        "Opens that continued a client's burst.",
        figures.merged_opens,
    );
    page.one("used_bytes", "Bytes of cached files.", figures.used_bytes);
    page.one(
        "capacity_bytes",
        "The capacity in force, or 0 while it is unknown.",
        figures.capacity_bytes,
    );
    page.one("pinned_bytes", "Bytes that site rules pin.", figures.pinned_bytes);
    page.one("files", "Cached files.", figures.files);
    page.one(
        "tracked_files",
        "Files with statistics, cached or not.",
        figures.tracked_files,
    );

    // Gauges both, since a sum of rewards can fall.
    let learning = [
        ("learning", "The agents' values as of now.", &status.learning),
        (
            "learning_cumulative",
            "The agents' sums since they began.",
            &status.learning_totals,
        ),
    ];
    for (name, help, values) in learning {
        page.by(
            name,
            help,
            "name",
            values.iter().map(|(key, value)| (key, value.unwrap_or(f64::NAN))),
        );
    }

    let is_active = |name: &String| u8::from(status.troubles.iter().any(|trouble| trouble.name == *name));
    page.by(
        "trouble",
        "1 while status shows the trouble.",
        "name",
        status.errors.keys().map(|name| (name, is_active(name))),
    );
    page.by(
        "errors_total",
        "How often each trouble has arisen.",
        "name",
        &status.errors,
    );
    let age = status.checkpoint_age_seconds.unwrap_or(status.uptime_seconds);
    page.one(
        "checkpoint_age_seconds",
        "Time since the last checkpoint or, if there is none, the start.",
        age,
    );
    if let Some(interval) = status.checkpoint_interval_seconds {
        page.one(
            "checkpoint_interval_seconds",
            "The configured time between checkpoints.",
            interval,
        );
    }
    page.0
}
