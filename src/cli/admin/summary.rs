//! The status, for people.

use super::shown;
use crate::config::Size;
use crate::config::server::Mode;
use crate::live::status::{Decider, Figures, Status, Tally, Waits};
use std::io::{Result, Write};
use std::time::Duration;

fn line(out: &mut impl Write, label: &str, text: impl AsRef<str>) -> Result<()> {
    writeln!(out, "{label:12}{}", shown(text.as_ref()))
}

fn span(seconds: f64) -> String {
    let whole = humantime::format_duration(Duration::from_secs(seconds.clamp(0.0, 1e12) as u64)).to_string();
    whole.split(' ').take(2).collect::<Vec<_>>().join(" ")
}

fn percent(part: u64, whole: u64) -> String {
    if whole == 0 {
        "-".into()
    } else {
        format!("{:.1} %", 100.0 * part as f64 / whole as f64)
    }
}

fn who_decides(status: &Status) -> String {
    let policy = status.policy.as_deref().unwrap_or_default();
    let why_stock = match (status.deciding, status.mode) {
        (Decider::Policy, _) => return format!("the policy `{policy}`"),
        (Decider::Lru, _) if status.troubles.iter().any(|trouble| trouble.name == "policy") => {
            return format!("LRU, in place of `{policy}`; see the trouble below");
        }
        (Decider::Lru, _) => return format!("LRU, until `{policy}` has shown that it does better"),
        (Decider::Stock, None) => "there is no valid config".into(),
        (Decider::Stock, _) if status.loading => "the state is loading".into(),
        (Decider::Stock, Some(Mode::Observe)) => format!("`{policy}` only runs a virtual cache"),
        (Decider::Stock, Some(Mode::Enforce)) => "see the trouble below".into(),
    };
    format!("XCache alone: {why_stock}")
}

pub fn write_node(out: &mut impl Write, status: &Status) -> Result<()> {
    let Status { version, host, pid, .. } = status;
    line(
        out,
        "plugin",
        format!("{version} on {host}, process {pid}, up {}", span(status.uptime_seconds)),
    )?;
    if let Some(config) = &status.config {
        line(out, "config", config)?;
    }
    if let (Some(policy), Some(mode)) = (&status.policy, status.mode) {
        line(out, "policy", policy)?;
        line(out, "mode", mode.name())?;
    }
    line(out, "deciding", who_decides(status))?;
    if let Some(decider) = status.decider.as_ref().filter(|_| !status.loading) {
        line(out, "", decider)?;
    }
    if !status.may_decline {
        line(out, "", "it evicts but declines nothing; see the trouble below")?;
    }
    if status.scanning {
        line(out, "disk", "still being listed, so the figures below may lack files")?;
    }
    if status.mode.is_some() && !status.loading {
        write_figures(out, &status.figures, status.mode == Some(Mode::Observe))?;
        let values = status.learning.iter().chain(&status.learning_totals);
        for (index, (name, value)) in values.enumerate() {
            let value = value.map_or("none".into(), |value| ((value * 1e4).round() / 1e4).to_string());
            line(out, if index == 0 { "learning" } else { "" }, format!("{name} {value}"))?;
        }
        let age = status.checkpoint_age_seconds.map(|age| format!("{} ago", span(age)));
        line(out, "checkpoint", age.unwrap_or("none since the start".into()))?;
    }
    if status.troubles.is_empty() {
        line(out, "troubles", "none")?;
    }
    status
        .troubles
        .iter()
        .try_for_each(|trouble| line(out, "TROUBLE", format!("{}: {}", trouble.name, trouble.message)))
}

pub fn write_cluster(out: &mut impl Write, nodes: &[(String, anyhow::Result<Status>)], sum: &Figures) -> Result<()> {
    let running = || {
        nodes
            .iter()
            .filter_map(|(name, status)| Some((name, status.as_ref().ok()?)))
    };
    let width = nodes.iter().map(|(name, _)| name.len()).max().unwrap_or(0);
    line(
        out,
        "nodes",
        format!("{} of {} running", running().count(), nodes.len()),
    )?;
    for (name, status) in nodes {
        let state = status.as_ref().map(|status| {
            let Figures { served, used_bytes, .. } = status.figures;
            let hits = percent(served.hit_bytes, served.requested_bytes);
            format!(
                "{:>9} cached, {hits:>7} of bytes hit, decided by {}",
                Size(used_bytes),
                who_decides(status)
            )
        });
        line(
            out,
            "",
            format!("{name:width$}  {}", state.unwrap_or_else(|error| format!("{error:#}"))),
        )?;
    }
    write_figures(
        out,
        sum,
        running().all(|(_, status)| status.mode == Some(Mode::Observe)),
    )?;
    for (name, status) in running() {
        let mut troubles = status.troubles.iter();
        troubles
            .try_for_each(|trouble| line(out, "TROUBLE", format!("{name}: {}: {}", trouble.name, trouble.message)))?;
    }
    Ok(())
}

fn write_figures(out: &mut impl Write, figures: &Figures, observes: bool) -> Result<()> {
    let Figures {
        served,
        used_bytes,
        capacity_bytes,
        files,
        ..
    } = figures;
    let mut cache = format!("{} in {files} files", Size(*used_bytes));
    if *capacity_bytes > 0 {
        cache += &format!(
            ", {} of the capacity of {}",
            percent(*used_bytes, *capacity_bytes),
            Size(*capacity_bytes)
        );
    }
    if figures.pinned_bytes > 0 {
        cache += &format!(", {} pinned", Size(figures.pinned_bytes));
    }
    line(out, "cache", cache)?;
    let Tally {
        requests,
        hits,
        stored,
        declined,
        ..
    } = served;
    line(
        out,
        "requests",
        format!("{requests}: {hits} hits, {stored} stored, {declined} declined"),
    )?;
    if figures.declines_taken_back > 0 {
        let count = figures.declines_taken_back;
        line(
            out,
            "",
            format!("{count} of the declined were stored after all, to keep their reads fast"),
        )?;
    }
    if figures.stores_refused > 0 {
        let count = figures.stores_refused;
        line(
            out,
            "",
            format!("{count} of the stored were not, because the open failed or another plugin refused"),
        )?;
    }
    write_waits(out, &figures.waits)?;
    let reasons = figures
        .evictions
        .iter()
        .filter(|(reason, removed)| removed.files > 0 && *reason != "vanished");
    let reasons: String = reasons
        .map(|(reason, removed)| format!(", {} by {reason}", removed.files))
        .collect();
    line(
        out,
        "evicted",
        format!("{} files, {}{reasons}", figures.evicted, Size(figures.evicted_bytes)),
    )?;
    if let Some(gone) = figures.evictions.get("vanished").filter(|gone| gone.files > 0) {
        line(
            out,
            "vanished",
            format!("{} files, {}, deleted by something else", gone.files, Size(gone.bytes)),
        )?;
    }

    write_comparison(out, figures, observes)
}

fn write_waits(out: &mut impl Write, waits: &Waits) -> Result<()> {
    const GIB: f64 = (1 << 30) as f64;
    let measured = waits.by_outcome().into_iter().filter(|(_, wait)| wait.bytes > 0);
    let parts: Vec<_> = measured
        .map(|(outcome, wait)| format!("{outcome} {:.1} s", wait.seconds / (wait.bytes as f64 / GIB)))
        .collect();
    if parts.is_empty() {
        return Ok(());
    }
    line(out, "waited", format!("for each GiB read: {}", parts.join(", ")))
}

fn write_comparison(out: &mut impl Write, figures: &Figures, observes: bool) -> Result<()> {
    let observed = &figures.observed;
    let row = |tally: &Tally| {
        let (hits, share) = (
            percent(tally.hits, tally.requests),
            percent(tally.hit_bytes, tally.requested_bytes),
        );
        format!(
            "{hits:>8}{:>12}{share:>10}{:>12}{:>13}",
            Size(tally.hit_bytes),
            Size(tally.written_bytes),
            Size(tally.origin_bytes)
        )
    };
    line(
        out,
        "",
        format!(
            "{:>8}{:>12}{:>10}{:>12}{:>13}",
            "hits", "hit bytes", "of bytes", "written", "from origin"
        ),
    )?;
    if observes {
        line(out, "virtual", row(&observed.r#virtual))?;
        line(out, "real cache", row(&observed.real))?;
        let Tally { stored, declined, .. } = observed.r#virtual;
        let would = format!(
            "stored {stored}, declined {declined} and evicted {} files",
            observed.virtual_evicted
        );
        line(out, "would have", would)?;
        line(
            out,
            "would gain",
            gain(&observed.r#virtual, &observed.real, "the real cache"),
        )?;
        // The real cache may be of another size.
        line(
            out,
            "",
            gain(&figures.ours, &figures.shadow_lru, "an LRU of the same capacity"),
        )
    } else {
        line(out, "ours", row(&figures.ours))?;
        line(out, "shadow LRU", row(&figures.shadow_lru))?;
        line(out, "gain", gain(&figures.ours, &figures.shadow_lru, "LRU"))
    }
}

fn gain(ours: &Tally, theirs: &Tally, who: &str) -> String {
    let hits = match theirs.hit_bytes {
        0 => format!("{} of hits where {who} had none", Size(ours.hit_bytes)),
        bytes => format!(
            "{:.3} times the hit bytes of {who}",
            ours.hit_bytes as f64 / bytes as f64
        ),
    };
    let difference = ours.written_bytes.abs_diff(theirs.written_bytes);
    let what = if ours.written_bytes <= theirs.written_bytes {
        "of writes saved"
    } else {
        "more written"
    };
    let origin = match theirs.origin_bytes {
        0 => String::new(),
        bytes => format!(
            "; {:.3} times its bytes from the origin",
            ours.origin_bytes as f64 / bytes as f64
        ),
    };
    format!(
        "{hits}; {} {what} ({}){origin}",
        Size(difference),
        percent(difference, theirs.written_bytes)
    )
}
