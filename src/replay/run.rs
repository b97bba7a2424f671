//! One plan played over a workload, day by day.

use super::cache::{Cache, Lead};
use super::evictions::Evictions;
use super::metrics::{Figures, mean, remote_loss};
use super::plan::Plan;
use super::station::{Decision, Station};
use super::study::Study;
use super::tally::Tally;
use crate::policy::Report;
use crate::state::DAY;
use crate::trace::Request;
use anyhow::Result;

/// Requests between two steps of the progress bar.
const PROGRESS_STEP: u64 = 1 << 14;

/// Requests between two steps of fetching ahead: enough to outlast a wait for memory.
const LEAD: usize = 3;

/// An agent's figures by name.
pub type Named = Vec<(&'static str, f64)>;

/// What a play leaves, before it is set beside the infinite cache.
#[derive(Default)]
pub struct Record {
    days: Vec<DayRecord>,
    /// After the warm-up.
    nodes: Vec<Tally>,
    counted_days: usize,
    used_bytes: u64,
    report: Report,
    evictions: Evictions,
}

struct DayRecord {
    start: f64,
    tally: Tally,
    used_bytes: u64,
    agents: Named,
    lru_decides: bool,
}

/// A day, in UTC, that had requests.
pub struct Day {
    /// Unix seconds.
    pub start: f64,
    pub figures: Figures,
    pub used_bytes: u64,
    /// Gauges at the day's end, and what the day added to each total.
    pub agents: Named,
    pub lru_decides: bool,
}

pub struct Run {
    pub plan: Plan,
    /// After the warm-up.
    pub total: Figures,
    pub nodes: Vec<Figures>,
    pub days: Vec<Day>,
    counted_days: usize,
    pub used_bytes: u64,
    /// At the end.
    pub report: Report,
    pub evictions: Evictions,
}

/// `watch` sees each request after its decision, with the cache that made it.
pub fn play<C: Cache>(
    study: &Study,
    stations: &mut [Station<C>],
    mut watch: impl FnMut(&Request, Decision, &C),
    progress: impl Fn(u64),
) -> Result<Record> {
    let nodes = vec![Tally::default(); stations.len()];
    let mut record = Record {
        nodes,
        report: joint_report(stations),
        ..Record::default()
    };
    let (mut served, mut day_end) = (0, f64::NEG_INFINITY);
    let mut routes = Vec::new();
    study.workload.for_each_group(|group| {
        routes.clear();
        routes.extend(group.iter().map(|(file, request)| study.workload.route(*file, request)));
        for front in 0..group.len() + 3 * LEAD {
            let behind = |steps: usize| {
                let index = front.wrapping_sub(steps * LEAD);
                routes
                    .get(index)
                    .zip(group.get(index))
                    .map(|(&(node, demand), (_, request))| (node, demand, request))
            };
            // Spelled out, so that each call is compiled for its own lead.
            behind(0).inspect(|&(node, demand, request)| stations[node].prefetch(demand, request, Lead::Far));
            behind(1).inspect(|&(node, demand, request)| stations[node].prefetch(demand, request, Lead::Near));
            behind(2).inspect(|&(node, demand, request)| stations[node].prefetch(demand, request, Lead::Next));
            let Some((node, demand, request)) = behind(3) else {
                continue;
            };
            if request.time >= day_end || served == study.uncounted {
                record.collect(stations, served > study.uncounted);
                if request.time >= day_end {
                    record.close_day(stations);
                    day_end = record.open_day(request.time) + DAY;
                }
                record.counted_days += usize::from(served >= study.uncounted);
            }
            let station = &mut stations[node];
            let decision = station.serve(demand, request);
            watch(request, decision, &station.cache);
            served += 1;
            if served % PROGRESS_STEP == 0 {
                progress(PROGRESS_STEP);
            }
        }
    })?;
    record.collect(stations, served > study.uncounted);
    record.close_day(stations);
    stations
        .iter()
        .filter_map(|station| station.cache.evictions())
        .for_each(|more| record.evictions += more);
    Ok(record)
}

impl Record {
    pub fn requested_bytes(&self) -> u64 {
        self.days.iter().map(|day| day.tally.requested_bytes).sum()
    }

    fn open_day(&mut self, time: f64) -> f64 {
        let start = (time / DAY).floor() * DAY;
        self.days.push(DayRecord {
            start,
            tally: Tally::default(),
            used_bytes: 0,
            agents: vec![],
            lru_decides: false,
        });
        start
    }

    fn collect<C>(&mut self, stations: &mut [Station<C>], counts: bool) {
        let Some(day) = self.days.last_mut() else { return };
        for (station, total) in stations.iter_mut().zip(&mut self.nodes) {
            let tally = std::mem::take(&mut station.tally);
            day.tally += &tally;
            if counts {
                *total += &tally;
            }
        }
    }

    fn close_day<C: Cache>(&mut self, stations: &[Station<C>]) {
        let Some(day) = self.days.last_mut() else { return };
        let before = std::mem::replace(&mut self.report, joint_report(stations));
        let added =
            |&(name, total): &(&'static str, f64)| (name, total - value_of(&before.totals, name).unwrap_or(0.0));
        self.used_bytes = stations.iter().map(|station| station.cache.used()).sum();
        day.agents = self
            .report
            .gauges
            .iter()
            .copied()
            .chain(self.report.totals.iter().map(added))
            .collect();
        (day.used_bytes, day.lru_decides) = (self.used_bytes, self.report.lru_decides);
    }
}

pub fn value_of(figures: &[(&'static str, f64)], name: &str) -> Option<f64> {
    figures
        .iter()
        .find(|(known, _)| *known == name)
        .map(|&(_, value)| value)
}

/// The mean of the nodes' gauges, and the sum of their totals.
fn joint_report<C: Cache>(stations: &[Station<C>]) -> Report {
    let add = |sums: &mut Named, (name, value): (&'static str, f64)| match sums.iter_mut().find(|sum| sum.0 == name) {
        Some(sum) => sum.1 += value,
        None => sums.push((name, value)),
    };
    let mut joint = Report::default();
    for report in stations.iter().map(|station| station.cache.report()) {
        report
            .gauges
            .into_iter()
            .for_each(|(name, value)| add(&mut joint.gauges, (name, value / stations.len() as f64)));
        report
            .totals
            .into_iter()
            .for_each(|total| add(&mut joint.totals, total));
        joint.lru_decides |= report.lru_decides;
        joint.troubles.extend(report.troubles);
    }
    joint.troubles.sort();
    joint.troubles.dedup();
    joint
}

impl Run {
    pub fn new(study: &Study, plan: &Plan, record: Record, infinite: &Record) -> Self {
        let remote_loss = remote_loss(&record.days.iter().map(|day| &day.tally).sum());
        let counted = |tally: Tally| {
            if study.counting.skip_first_misses {
                tally.without_first_misses()
            } else {
                tally
            }
        };
        let figures = |tally: Tally, infinite: Tally, capacity: u64, link_days: usize| Figures {
            tally: counted(tally),
            infinite: counted(infinite),
            capacity,
            budget: study
                .network
                .map(|network| network.bandwidth.0 * DAY * link_days as f64),
            remote_loss,
        };
        let (links, counted_days) = (record.nodes.len(), record.counted_days);
        let nodes = record
            .nodes
            .iter()
            .zip(&infinite.nodes)
            .zip(study.workload.shares(plan.capacity));
        let days = record.days.into_iter().zip(&infinite.days).map(|(day, infinite)| Day {
            start: day.start,
            figures: figures(day.tally, infinite.tally, plan.capacity, links),
            used_bytes: day.used_bytes,
            agents: day.agents,
            lru_decides: day.lru_decides,
        });
        Self {
            plan: plan.clone(),
            total: figures(
                record.nodes.iter().sum(),
                infinite.nodes.iter().sum(),
                plan.capacity,
                links * counted_days,
            ),
            nodes: nodes
                .map(|((tally, infinite), share)| figures(*tally, *infinite, share, counted_days))
                .collect(),
            days: days.collect(),
            counted_days,
            used_bytes: record.used_bytes,
            report: record.report,
            evictions: record.evictions,
        }
    }

    pub fn label(&self) -> &str {
        &self.plan.contender.label
    }

    pub fn is_bound(&self) -> bool {
        self.plan.contender.kind.is_bound()
    }

    /// Over the days after the warm-up on which the measure is defined.
    pub fn daily_mean(&self, measure: impl Fn(&Figures) -> Option<f64>) -> Option<f64> {
        mean(
            self.days[self.days.len() - self.counted_days..]
                .iter()
                .map(|day| measure(&day.figures)),
        )
    }
}
