//! What the page opens with.

use super::{Page, escape, html_table, name};
use crate::replay::CacheSize;
use crate::report::answer::Change;
use crate::report::words::{UNDEFINED, bytes, count, percent};

/// `good` is the sign of a change for the better.
fn change_card(title: &str, change: Change, good: f64, show: fn(f64) -> String) -> String {
    let class = match change.share() * good {
        _ if change.is_level() => "",
        gain if gain > 0.0 => " better",
        _ => " worse",
    };
    let detail = format!("{} against {}", show(change.ours), show(change.baseline));
    card(class, title, &change.signed(), &detail)
}

fn card(class: &str, title: &str, figure: &str, detail: &str) -> String {
    format!("<div class=\"card{class}\">{title}<b>{figure}</b>{detail}</div>")
}

pub fn section(page: &Page, size: CacheSize) -> String {
    let answer = page.evidence.answer(size);
    let comparison = answer.comparison();
    let needed = page.evidence.disk_needed(size);
    let equivalent = match needed {
        _ if comparison.hit_bytes.ours == 0.0 => "It has no hits on this log.".to_owned(),
        Some(needed) => format!(
            "For the same hits, a stock XCache would need about {} of disk.",
            bytes(needed as f64)
        ),
        None => "No disk up to the size of all files gives a stock XCache as many hits.".to_owned(),
    };
    let multiple = needed.filter(|&needed| needed > 0).map_or(String::new(), |needed| {
        format!(
            "{:.2} times the {}",
            needed as f64 / size.disk as f64,
            bytes(size.disk as f64)
        )
    });
    let cards = [
        change_card("Bytes served from disk", comparison.hit_bytes, 1.0, bytes),
        change_card("Opens served from disk", comparison.hits, 1.0, |hits| {
            count(hits as u64)
        }),
        change_card("Written to disk", comparison.written, -1.0, bytes),
        change_card("Fetched from the origin", comparison.origin, -1.0, bytes),
        card(
            "",
            "Disk that LRU needs for these hits",
            &disk_needed(page, size),
            &multiple,
        ),
    ];
    let caveats: String = answer
        .caveats()
        .iter()
        .map(|caveat| format!("<li>{}</li>", name(caveat)))
        .collect();
    let config = if answer.advice().recommends() {
        "The config to use"
    } else {
        "The config that was tried"
    };
    format!(
        "<p class=\"answer\">{} {equivalent}</p><div class=\"cards\">{}</div><ul>{caveats}</ul>\
         <p><b>{}</b> {config}, which starts in observe mode:</p><pre>{}</pre>",
        answer.summary(|words| format!("<b>{}</b>", name(words))),
        cards.concat(),
        answer.conclusion(),
        escape(&format!("{:#}", page.results.config(answer.run))),
    )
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
    let mut header = vec!["disk", "capacity", "policy", "byte hits", "stock"];
    header.extend(
        page.evidence
            .answer(sizes[0])
            .comparison()
            .named()
            .map(|(name, _)| name),
    );
    header.extend(["LRU needs", "advice"]);
    let mut rows = vec![header.into_iter().map(String::from).collect()];
    rows.extend(sizes.into_iter().map(|size| {
        let answer = page.evidence.answer(size);
        let mut row = vec![
            bytes(size.disk as f64),
            bytes(size.capacity as f64),
            answer.run.label().to_owned(),
        ];
        row.extend([answer.run, answer.baseline].map(|run| percent(run.total.byte_hit_ratio())));
        row.extend(answer.comparison().named().map(|(_, change)| change.signed()));
        row.extend([disk_needed(page, size), answer.advice().name().replace('-', " ")]);
        row
    }));
    format!("<h2>At each size</h2>{}", html_table(&rows))
}
