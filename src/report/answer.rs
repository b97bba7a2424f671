//! Whether a policy is worth using, in words that the terminal and the page share.

use super::model::reading;
use super::words::{UNDEFINED, bytes, count, percent};
use crate::replay::metrics::{Figures, ratio};
use crate::replay::{CacheSize, Kind, Run, value_of};

/// Figures this close count as the same.
const SAME: f64 = 0.01;
/// A smaller saving of writes is not worth a plugin.
const WORTHWHILE_SAVING: f64 = 0.05;
/// Hits by count vary more than hits by bytes, so they may fall further before that counts as a loss.
const SAME_COUNT: f64 = 0.05;

/// Results further apart than this are both shown.
const MUCH: f64 = 0.05;

/// Of the plugin's policies at one size, the one with the fewest writes among those with the most hits. There is none
/// if all are LRU.
pub fn best(runs: &[Run], size: CacheSize) -> Option<&Run> {
    let is_choice = |run: &&Run| run.spec.size == size && run.spec.policy.kind == Kind::Engine;
    let choices = || runs.iter().filter(is_choice);
    if choices().all(|run| run.spec.policy.is_plain_lru()) {
        return None;
    }
    let most_hits = choices().map(|run| run.total.hit_bytes()).fold(0.0, f64::max);
    choices()
        .filter(|run| run.total.hit_bytes() >= most_hits * (1.0 - SAME))
        .min_by_key(|run| run.total.counts.written_bytes)
}

/// A figure of a policy beside the baseline's.
#[derive(Clone, Copy)]
pub struct Change {
    pub ours: f64,
    pub baseline: f64,
}

impl Change {
    /// As a share of the baseline's figure.
    pub fn share(self) -> f64 {
        ratio(self.ours - self.baseline, self.baseline).unwrap_or(if self.ours > 0.0 { f64::INFINITY } else { 0.0 })
    }

    pub fn is_level(self) -> bool {
        self.share().abs() < 0.0005
    }

    pub fn in_words(self) -> String {
        let size = percent(Some(self.share().abs()));
        match self.share() {
            _ if self.is_level() => "as much".to_owned(),
            f64::INFINITY => "more".to_owned(),
            share if share > 0.0 => format!("{size} more"),
            _ => format!("{size} less"),
        }
    }

    pub fn signed(self) -> String {
        let size = percent(Some(self.share().abs()));
        match self.share() {
            _ if self.is_level() => "0.0%".to_owned(),
            f64::INFINITY => UNDEFINED.to_owned(),
            share if share > 0.0 => format!("+{size}"),
            _ => format!("−{size}"),
        }
    }
}

#[derive(Clone, Copy)]
pub struct Comparison {
    pub hit_bytes: Change,
    pub hits: Change,
    pub written: Change,
    pub origin: Change,
}

impl Comparison {
    pub fn of(ours: &Figures, baseline: &Figures) -> Self {
        let change = |figure: fn(&Figures) -> f64| Change {
            ours: figure(ours),
            baseline: figure(baseline),
        };
        Self {
            hit_bytes: change(Figures::hit_bytes),
            hits: change(|of| of.counts.hits as f64),
            written: change(Figures::written_bytes),
            origin: change(Figures::origin_bytes),
        }
    }

    pub fn named(&self) -> [(&'static str, Change); 4] {
        [
            ("hit bytes", self.hit_bytes),
            ("hits by count", self.hits),
            ("written", self.written),
            ("from origin", self.origin),
        ]
    }

    fn advice(&self) -> Advice {
        let gains = self.written.share() <= -WORTHWHILE_SAVING || self.hit_bytes.share() > SAME;
        let loses = self.hit_bytes.share() < -SAME || self.hits.share() < -SAME_COUNT || self.origin.share() > SAME;
        match (gains, loses) {
            (false, _) => Advice::NoGain,
            (true, true) => Advice::Trade,
            (true, false) => Advice::Use,
        }
    }
}

/// From the weakest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Advice {
    NeverFilled,
    NoGain,
    /// Only some of the runs gain.
    Unsure,
    /// It gains on one figure and loses on another.
    Trade,
    Use,
}

impl Advice {
    /// What holds for every one of several runs.
    fn for_all(runs: impl Iterator<Item = Self> + Clone) -> Self {
        match runs.clone().min().zip(runs.max()) {
            Some((Self::NoGain, best)) if best != Self::NoGain => Self::Unsure,
            Some((worst, _)) => worst,
            None => Self::NoGain,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::NeverFilled => "never-filled",
            Self::NoGain => "no-gain",
            Self::Unsure => "unsure",
            Self::Trade => "trade",
            Self::Use => "use",
        }
    }

    pub fn recommends(self) -> bool {
        self >= Self::Trade
    }
}

/// A policy beside the baseline at one size. It draws on the runs' repeats, if they have any.
pub struct Answer<'a> {
    pub run: &'a Run,
    pub baseline: &'a Run,
}

impl Answer<'_> {
    pub fn comparison(&self) -> Comparison {
        Comparison::of(&self.run.total, &self.baseline.total)
    }

    /// The first is that of the run itself.
    pub fn by_seed(&self) -> Vec<Comparison> {
        self.run
            .totals_by_seed()
            .map(|total| Comparison::of(total, &self.baseline.total))
            .collect()
    }

    /// Under the opposite assumption on which blocks were read.
    pub fn with_other_reads(&self) -> Option<Comparison> {
        Some(Comparison::of(
            &self.run.with_other_reads()?.1,
            &self.baseline.with_other_reads()?.1,
        ))
    }

    fn all_runs(&self) -> Vec<Comparison> {
        self.by_seed().into_iter().chain(self.with_other_reads()).collect()
    }

    pub fn advice(&self) -> Advice {
        if !self.baseline.has_filled() {
            return Advice::NeverFilled;
        }
        Advice::for_all(self.all_runs().iter().map(Comparison::advice))
    }

    /// `stress` marks the words that matter most. It gets the policy's name as the user wrote it.
    pub fn summary(&self, stress: impl Fn(&str) -> String) -> String {
        let size = self.run.spec.size;
        let beside = match self.baseline.spec.policy.kind {
            Kind::Stock => format!("a stock XCache on the same {} of disk", bytes(size.disk as f64)),
            _ => format!("LRU with the same capacity of {}", bytes(size.capacity as f64)),
        };
        let Comparison {
            hit_bytes,
            written,
            origin,
            ..
        } = self.comparison();
        let both =
            |figure: fn(&Figures) -> Option<f64>| [self.run, self.baseline].map(|run| percent(figure(&run.total)));
        let [our_bytes, their_bytes] = both(Figures::byte_hit_ratio);
        let [our_opens, their_opens] = both(Figures::hit_ratio);
        format!(
            "Beside {beside}, {} serves {} from disk ({our_bytes} of the bytes read against {their_bytes}, and \
             {our_opens} of the opens against {their_opens}), writes {} and fetches {} from the origin.",
            stress(self.run.label()),
            stress(&hit_bytes.in_words()),
            stress(&written.in_words()),
            stress(&origin.in_words()),
        )
    }

    /// What a reader must know before trusting the summary.
    pub fn caveats(&self) -> Vec<String> {
        [self.spread(), self.other_end(), self.filling(), self.time_as_lru()]
            .into_iter()
            .flatten()
            .collect()
    }

    pub fn conclusion(&self) -> String {
        match self.advice() {
            Advice::NeverFilled => {
                "This log cannot judge a cache of this size: keep the stock cache, or replay a longer log.".to_owned()
            }
            Advice::NoGain => "On this log and size there is no gain worth a change: keep the stock cache.".to_owned(),
            Advice::Unsure => "The gain does not hold in every run: keep the stock cache.".to_owned(),
            Advice::Trade => format!(
                "It is a trade: it can {}. Use it only if the gain matters more.",
                self.losses()
            ),
            Advice::Use => "The gain holds in every run.".to_owned(),
        }
    }

    fn losses(&self) -> String {
        let runs = self.all_runs();
        let losses = [
            (
                runs.iter().any(|run| run.hit_bytes.share() < -SAME),
                "serve fewer bytes from disk",
            ),
            (
                runs.iter().any(|run| run.hits.share() < -SAME_COUNT),
                "serve fewer opens from disk",
            ),
            (
                runs.iter().any(|run| run.origin.share() > SAME),
                "fetch more from the origin",
            ),
        ];
        let losses: Vec<&str> = losses
            .into_iter()
            .filter_map(|(holds, loss)| holds.then_some(loss))
            .collect();
        losses.join(" and ")
    }

    fn spread(&self) -> Option<String> {
        let seeds: Vec<_> = self.by_seed().iter().map(Comparison::named).collect();
        if seeds.len() == 1 {
            return None;
        }
        let range = |figure: usize| {
            let mut changes: Vec<Change> = seeds.iter().map(|seed| seed[figure].1).collect();
            changes.sort_by(|a, b| a.share().total_cmp(&b.share()));
            let name = seeds[0][figure].0;
            match [changes[0], changes[changes.len() - 1]].map(Change::signed) {
                [least, most] if least == most => format!("{name} {least}"),
                [least, most] => format!("{name} {least} to {most}"),
            }
        };
        let ranges: Vec<String> = (0..seeds[0].len()).map(range).collect();
        Some(format!("Over {} seeds: {}.", seeds.len(), ranges.join(", ")))
    }

    /// The result under the opposite assumption, if it differs much.
    fn other_end(&self) -> Option<String> {
        let other = self.with_other_reads()?;
        let (reads, ours) = self.run.with_other_reads()?;
        let (_, theirs) = self.baseline.with_other_reads()?;
        let mut pairs = self.comparison().named().into_iter().zip(other.named());
        let gain_differs = pairs.any(|((_, here), (_, there))| (here.share() - there.share()).abs() > MUCH);
        if !gain_differs && other.advice() == self.comparison().advice() && other_end(self.baseline).is_none() {
            return None;
        }
        Some(format!(
            "If instead the opens of a file {}: {}, with {} of the bytes read from disk against {}.",
            reading(*reads),
            other
                .named()
                .map(|(name, change)| format!("{name} {}", change.signed()))
                .join(", "),
            percent(ours.byte_hit_ratio()),
            percent(theirs.byte_hit_ratio()),
        ))
    }

    fn filling(&self) -> Option<String> {
        (!self.baseline.has_filled()).then(|| never_filled(self.baseline))
    }

    /// The usual cause of a small gain.
    fn time_as_lru(&self) -> Option<String> {
        let days = self.run.days.len();
        let lru_days = self.run.days.iter().filter(|day| day.lru_decides).count();
        let fallbacks = value_of(&self.run.report.totals, "forecast_fallbacks").unwrap_or(0.0) as u64;
        if fallbacks > 0 {
            let times = if fallbacks == 1 {
                "once".to_owned()
            } else {
                format!("{} times", count(fallbacks))
            };
            let last = if self.run.report.lru_decides {
                "LRU decided"
            } else {
                "it had taken over again"
            };
            Some(format!(
                "It took over, lost against LRU and fell back {times}. At the end {last}."
            ))
        } else if lru_days == days {
            Some("It never earned trust on this log, and left its decisions to LRU.".to_owned())
        } else if lru_days > 0 {
            Some(format!(
                "It left its decisions to LRU on {lru_days} of {days} days, while it earned trust."
            ))
        } else {
            None
        }
    }
}

/// For a run that is compared with no other: its result under the opposite assumption, if that differs much.
pub fn other_end(run: &Run) -> Option<String> {
    let (reads, other) = run.with_other_reads()?;
    let changes = Comparison::of(other, &run.total).named();
    changes.iter().any(|(_, change)| change.share().abs() > MUCH).then(|| {
        format!(
            "If instead the opens of a file {}, {} serves {} of the bytes read from disk, and writes {}.",
            reading(*reads),
            run.label(),
            percent(other.byte_hit_ratio()),
            bytes(other.written_bytes()),
        )
    })
}

pub fn never_filled(run: &Run) -> String {
    format!(
        "The cache never filled: it held {} of {} at the end, and nothing was evicted to make room.",
        bytes(run.used_bytes as f64),
        bytes(run.spec.capacity as f64)
    )
}

#[cfg(test)]
mod tests {
    use super::Advice::{NoGain, Trade, Unsure, Use};
    use super::*;

    /// Each run is hit bytes, hits, written bytes and origin bytes, of which the baseline has 100.
    fn advice(runs: &[[u8; 4]]) -> Advice {
        Advice::for_all(runs.iter().map(|run| {
            let [hit_bytes, hits, written, origin] = run.map(|ours| Change {
                ours: ours.into(),
                baseline: 100.0,
            });
            Comparison {
                hit_bytes,
                hits,
                written,
                origin,
            }
            .advice()
        }))
    }

    #[test]
    fn only_what_holds_for_every_run_is_recommended() {
        let wins = [110, 100, 50, 90];
        assert_eq!(advice(&[wins, [100, 100, 90, 100]]), Use);
        assert_eq!(advice(&[wins, [100, 100, 100, 100]]), Unsure);
        assert_eq!(advice(&[wins, [85, 100, 50, 110]]), Trade);
        assert_eq!(advice(&[[110, 54, 50, 90]]), Trade);
        assert_eq!(advice(&[[100, 100, 98, 100], [90, 90, 100, 110]]), NoGain);
    }
}
