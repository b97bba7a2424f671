//! Plays a workload through the nodes, and keeps their counts day by day.

use super::cache::{Cache, Distance};
use super::node::{Decision, Node};
use super::routing::Workload;
use crate::policy::Report;
use crate::replay::metrics::{Counts, Evictions};
use crate::state::DAY;
use crate::trace::Request;
use anyhow::Result;

/// Requests between two steps of the progress bar.
const PROGRESS_STEP: u64 = 1 << 14;

/// Requests between two steps of fetching ahead: enough to outlast a wait for memory.
const PREFETCH_DISTANCE: usize = 3;

/// An agent's figures by name.
pub type Named = Vec<(&'static str, f64)>;

/// What a play leaves, before it is set beside the infinite cache.
#[derive(Default)]
pub struct Record {
    pub days: Vec<DayRecord>,
    /// After the warm-up.
    pub nodes: Vec<Counts>,
    pub counted_days: usize,
    pub used_bytes: u64,
    pub report: Report,
    pub evictions: Evictions,
}

pub struct DayRecord {
    pub start: f64,
    pub counts: Counts,
    pub used_bytes: u64,
    pub agents: Named,
    pub lru_decides: bool,
}

/// The first `uncounted` requests are the warm-up. `watch` sees each request after its decision, with the cache that made it.
pub fn play<C: Cache>(
    workload: &Workload,
    uncounted: u64,
    nodes: &mut [Node<C>],
    mut watch: impl FnMut(&Request, Decision, &C),
    progress: impl Fn(u64),
) -> Result<Record> {
    let mut record = Record {
        nodes: vec![Counts::default(); nodes.len()],
        report: joint_report(nodes),
        ..Record::default()
    };
    let mut served = 0;
    let mut day_end = f64::NEG_INFINITY;
    let mut routes = Vec::new();
    workload.for_each_group(|group| {
        routes.clear();
        routes.extend(group.iter().map(|(file, request)| workload.route(*file, request)));
        for front in 0..group.len() + 3 * PREFETCH_DISTANCE {
            let behind = |steps: usize| {
                let at = front.wrapping_sub(steps * PREFETCH_DISTANCE);
                routes
                    .get(at)
                    .zip(group.get(at))
                    .map(|(&(index, demand), (_, request))| (index, demand, request))
            };
            // Spelled out, so that each call is compiled for its own distance.
            if let Some((index, demand, request)) = behind(0) {
                nodes[index].prefetch(demand, request, Distance::Far);
            }
            if let Some((index, demand, request)) = behind(1) {
                nodes[index].prefetch(demand, request, Distance::Near);
            }
            if let Some((index, demand, request)) = behind(2) {
                nodes[index].prefetch(demand, request, Distance::Next);
            }
            let Some((index, demand, request)) = behind(3) else {
                continue;
            };
            if request.time >= day_end || served == uncounted {
                record.collect(nodes, served > uncounted);
                if request.time >= day_end {
                    record.close_day(nodes);
                    day_end = record.open_day(request.time) + DAY;
                }
                record.counted_days += usize::from(served >= uncounted);
            }
            let node = &mut nodes[index];
            let decision = node.serve(demand, request);
            watch(request, decision, &node.cache);
            served += 1;
            if served % PROGRESS_STEP == 0 {
                progress(PROGRESS_STEP);
            }
        }
    })?;
    for node in &mut *nodes {
        node.advance(f64::INFINITY);
        node.cache.check()?;
    }
    record.collect(nodes, served > uncounted);
    record.close_day(nodes);
    nodes
        .iter()
        .filter_map(|node| node.cache.evictions())
        .for_each(|more| record.evictions += more);
    Ok(record)
}

impl Record {
    pub fn requested_bytes(&self) -> u64 {
        self.days.iter().map(|day| day.counts.requested_bytes).sum()
    }

    fn open_day(&mut self, time: f64) -> f64 {
        let start = (time / DAY).floor() * DAY;
        self.days.push(DayRecord {
            start,
            counts: Counts::default(),
            used_bytes: 0,
            agents: vec![],
            lru_decides: false,
        });
        start
    }

    fn collect<C>(&mut self, nodes: &mut [Node<C>], is_counted: bool) {
        let Some(day) = self.days.last_mut() else { return };
        for (node, total) in nodes.iter_mut().zip(&mut self.nodes) {
            let counts = std::mem::take(&mut node.counts);
            day.counts += &counts;
            if is_counted {
                *total += &counts;
            }
        }
    }

    fn close_day<C: Cache>(&mut self, nodes: &[Node<C>]) {
        let Some(day) = self.days.last_mut() else { return };
        let before = std::mem::replace(&mut self.report, joint_report(nodes));
        let added =
            |&(name, total): &(&'static str, f64)| (name, total - value_of(&before.totals, name).unwrap_or(0.0));
        self.used_bytes = nodes.iter().map(|node| node.cache.used()).sum();
        day.agents = self
            .report
            .gauges
            .iter()
            .copied()
            .chain(self.report.totals.iter().map(added))
            .collect();
        day.used_bytes = self.used_bytes;
        day.lru_decides = self.report.lru_decides;
    }
}

pub fn value_of(figures: &[(&'static str, f64)], name: &str) -> Option<f64> {
    figures
        .iter()
        .find(|(known, _)| *known == name)
        .map(|&(_, value)| value)
}

/// The mean of the nodes' gauges, and the sum of their totals.
fn joint_report<C: Cache>(nodes: &[Node<C>]) -> Report {
    let add = |sums: &mut Named, (name, value): (&'static str, f64)| match sums.iter_mut().find(|sum| sum.0 == name) {
        Some(sum) => sum.1 += value,
        None => sums.push((name, value)),
    };
    let mut joint = Report::default();
    for report in nodes.iter().map(|node| node.cache.report()) {
        report
            .gauges
            .into_iter()
            .for_each(|(name, value)| add(&mut joint.gauges, (name, value / nodes.len() as f64)));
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
