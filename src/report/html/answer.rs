//! What the page opens with.

use super::evidence::SAME_HITS;
use super::{Page, escape, html_table, name};
use crate::replay::metrics::{Figures, ratio};
use crate::replay::{CacheSize, Run};
use crate::report::words::{UNDEFINED, bytes, percent};

/// A smaller saving of writes is not worth a plugin.
const WORTHWHILE_SAVING: f64 = 0.05;

/// A figure of the best policy, and the same of a stock XCache.
#[derive(Clone, Copy)]
struct Pair(f64, f64);

impl Pair {
    fn of(best: &Run, stock: &Run) -> [Self; 3] {
        [Figures::hit_bytes, Figures::written_bytes, Figures::origin_bytes]
            .map(|figure| Self(figure(&best.total), figure(&stock.total)))
    }

    /// As a share of the stock figure.
    fn change(self) -> f64 {
        ratio(self.0 - self.1, self.1).unwrap_or(if self.0 > 0.0 { f64::INFINITY } else { 0.0 })
    }

    fn is_level(self) -> bool {
        self.change().abs() < 0.0005
    }

    fn in_words(self) -> String {
        match self.change() {
            _ if self.is_level() => "as much".to_owned(),
            f64::INFINITY => "more".to_owned(),
            change => format!(
                "{} {}",
                percent(Some(change.abs())),
                if change > 0.0 { "more" } else { "less" }
            ),
        }
    }

    fn signed(self) -> String {
        match self.change() {
            _ if self.is_level() => "0.0%".to_owned(),
            f64::INFINITY => UNDEFINED.to_owned(),
            change => format!(
                "{}{}",
                if change > 0.0 { '+' } else { '−' },
                percent(Some(change.abs()))
            ),
        }
    }

    /// `good` is the sign of a change for the better.
    fn card(self, title: &str, good: f64) -> String {
        let class = match self.change() * good {
            _ if self.is_level() => "",
            change if change > 0.0 => " better",
            _ => " worse",
        };
        card(
            class,
            title,
            &self.signed(),
            &format!("{} against {}", bytes(self.0), bytes(self.1)),
        )
    }
}

fn card(class: &str, title: &str, figure: &str, detail: &str) -> String {
    format!("<div class=\"card{class}\">{title}<b>{figure}</b>{detail}</div>")
}

pub fn section(page: &Page, size: CacheSize) -> String {
    let (best, stock) = (page.evidence.best(size), page.evidence.stock(size));
    let [hits, writes, origin] = Pair::of(best, stock);
    let (needed, disk) = (page.evidence.disk_needed(size), bytes(size.disk as f64));
    let (sentence, detail) = match needed.map(|needed| (bytes(needed as f64), needed as f64 / size.disk as f64)) {
        _ if hits.0 == 0.0 => ("It has no hits on this log.".to_owned(), String::new()),
        Some((needed, times)) => (
            format!("For the same hits, a stock XCache would need about {needed} of disk."),
            format!("{times:.2} times the {disk}"),
        ),
        None => (
            "No disk up to the size of all files gives a stock XCache as many hits.".to_owned(),
            String::new(),
        ),
    };
    let cards = [
        hits.card("Served from disk", 1.0),
        writes.card("Written to disk", -1.0),
        origin.card("Fetched from the origin", -1.0),
        card(
            "",
            "Disk that LRU needs for these hits",
            &disk_needed(page, size),
            &detail,
        ),
    ];
    let config = best
        .spec
        .config(page.results.by_disk || page.results.experiment.workload.is_split());
    format!(
        "<p class=\"answer\">Beside a stock XCache on the same {disk} of disk, <b>{}</b> serves <b>{}</b> from disk \
         ({} of the bytes read, against {}), writes <b>{}</b> and fetches <b>{}</b> from the origin. {sentence}</p>\
         <div class=\"cards\">{}</div><p>{}{}</p><pre>{}</pre>",
        name(best.label()),
        hits.in_words(),
        percent(best.total.byte_hit_ratio()),
        percent(stock.total.byte_hit_ratio()),
        writes.in_words(),
        origin.in_words(),
        cards.concat(),
        time_as_lru(best),
        advice(hits, writes),
        escape(&format!("{config:#}")),
    )
}

/// The usual cause of a small gain.
fn time_as_lru(run: &Run) -> String {
    match run.days.iter().filter(|day| day.lru_decides).count() {
        0 => String::new(),
        days if days == run.days.len() => {
            "It never earned trust on this log, and left its decisions to LRU. ".to_owned()
        }
        days => format!(
            "It left its decisions to LRU on {days} of {} days, while it earned trust. ",
            run.days.len()
        ),
    }
}

fn advice(hits: Pair, writes: Pair) -> &'static str {
    match (hits.change(), writes.change() <= -WORTHWHILE_SAVING) {
        (hits, true) if hits < -SAME_HITS => {
            "It gives up hits to save writes. Use this config only if writes matter more:"
        }
        (hits, saves) if saves || hits > SAME_HITS => "The config to use:",
        _ => "On this log and disk there is no gain worth a change: keep the stock cache. The config that was tried:",
    }
}

fn disk_needed(page: &Page, size: CacheSize) -> String {
    page.evidence
        .disk_needed(size)
        .map_or(UNDEFINED.to_owned(), |disk| bytes(disk as f64))
}

/// The answers for all sizes side by side, if there are several.
pub fn overview(page: &Page) -> String {
    let sizes = page.results.sizes();
    if sizes.len() == 1 {
        return String::new();
    }
    let header = [
        "disk",
        "capacity",
        "policy",
        "byte hits",
        "stock",
        "hits",
        "writes",
        "from origin",
        "LRU needs",
    ];
    let mut rows = vec![header.map(String::from).to_vec()];
    rows.extend(sizes.into_iter().map(|size| {
        let (best, stock) = (page.evidence.best(size), page.evidence.stock(size));
        let mut row = vec![
            bytes(size.disk as f64),
            bytes(size.capacity as f64),
            best.label().to_owned(),
        ];
        row.extend([best, stock].map(|run| percent(run.total.byte_hit_ratio())));
        row.extend(Pair::of(best, stock).map(Pair::signed));
        row.push(disk_needed(page, size));
        row
    }));
    format!("<h2>At each size</h2>{}", html_table(&rows))
}
