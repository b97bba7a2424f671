//! The further runs that the page needs, and the choice of a policy.

use crate::replay::metrics::Figures;
use crate::replay::{Contender, Kind, Plan, Room, Run, Study};
use crate::report::{Results, distinct};
use crate::settings::Edit;
use crate::settings::Settings;
use anyhow::Result;

const DIAL: [f64; 4] = [0.0, 0.3, 0.6, 1.0];
const LADDER_STEPS: i32 = 10;
/// The PFOO bounds hold every request, in about 70 bytes each.
pub const MOST_REQUESTS_FOR_BOUNDS: u64 = 30_000_000;
/// Hits this close count as the same.
pub const SAME_HITS: f64 = 0.01;

/// A policy's totals from the smallest disk to the largest.
pub struct Curve {
    pub policy: &'static str,
    pub points: Vec<(Room, Figures)>,
}

pub struct Evidence<'a> {
    results: &'a Results<'a>,
    /// Those of `stock`, `forecast` and `coin-flip` that the results lack.
    more: Vec<Run>,
    /// `forecast` at other prices.
    dial: Vec<Run>,
    /// `stock` first.
    pub curves: Vec<Curve>,
    /// The disk on which a stock XCache has the hits of the best policy, if any will do.
    disks_needed: Vec<(Room, Option<u64>)>,
}

pub fn price_of(run: &Run) -> f64 {
    run.plan.contender.settings.config().agents.forecast.write_price
}

impl<'a> Evidence<'a> {
    pub fn gather(results: &'a Results<'a>, settings: &Settings) -> Result<Self> {
        let (study, rooms) = (results.study, results.rooms());
        let in_rooms = |contender: &Contender| rooms.iter().map(|&room| contender.plan(room)).collect::<Vec<Plan>>();
        let mut plans = Vec::new();
        for policy in ["stock", "forecast", "coin-flip"]
            .into_iter()
            .filter(|name| results.find(name, rooms[0]).is_none())
        {
            plans.extend(in_rooms(&Contender::parse(policy, settings)?));
        }
        let missing = plans.len();
        let forecast = Contender::parse("forecast", settings)?;
        for price in DIAL
            .into_iter()
            .filter(|&price| price != settings.config().agents.forecast.write_price)
        {
            plans.extend(in_rooms(&forecast.edited(&[Edit::new("forecast.write_price", price)])?));
        }
        let mut more = study.run(&plans)?;
        let dial = more.split_off(missing);
        let curves = curves(study, settings, &rooms)?;
        let mut evidence = Self {
            results,
            more,
            dial,
            curves,
            disks_needed: Vec::new(),
        };
        let stock = Contender::parse("stock", settings)?;
        for room in rooms {
            let disk = disk_for(
                study,
                &stock,
                &evidence.curves[0],
                evidence.best(room).total.hit_bytes(),
            )?;
            evidence.disks_needed.push((room, disk));
        }
        Ok(evidence)
    }

    pub fn runs(&self) -> impl Iterator<Item = &Run> {
        self.results.all().chain(&self.more)
    }

    pub fn runs_in(&self, room: Room) -> impl Iterator<Item = &Run> {
        self.runs().filter(move |run| run.plan.room == room)
    }

    pub fn stock(&self, room: Room) -> &Run {
        self.named("stock", room)
    }

    /// From the lowest price.
    pub fn dial(&self, room: Room) -> Vec<&Run> {
        let others = self.dial.iter().filter(|run| run.plan.room == room);
        let mut dial: Vec<&Run> = others.chain([self.named("forecast", room)]).collect();
        dial.sort_by(|a, b| price_of(a).total_cmp(&price_of(b)));
        dial
    }

    /// Of the plugin's policies that were asked for, the one with the fewest writes among those with the most hits.
    /// If no more than LRU was asked for, `forecast`.
    pub fn best(&self, room: Room) -> &Run {
        let is_choice = |run: &&Run| run.plan.room == room && run.plan.contender.kind == Kind::Engine;
        let choices: Vec<&Run> = self.results.asked.iter().filter(is_choice).collect();
        let most_hits = choices.iter().map(|run| run.total.hit_bytes()).fold(0.0, f64::max);
        let near_the_most = choices
            .iter()
            .filter(|run| run.total.hit_bytes() >= most_hits * (1.0 - SAME_HITS));
        let best = near_the_most.min_by_key(|run| run.total.tally.written_bytes);
        let is_a_contest = !choices.iter().all(|run| run.plan.contender.is_plain_lru());
        best.copied()
            .filter(|_| is_a_contest)
            .unwrap_or_else(|| self.named("forecast", room))
    }

    pub fn disk_needed(&self, room: Room) -> Option<u64> {
        self.disks_needed.iter().find(|(known, _)| *known == room)?.1
    }

    fn named(&self, label: &str, room: Room) -> &Run {
        self.runs_in(room)
            .find(|run| run.label() == label)
            .expect("`gather` ran it")
    }
}

/// Up to a disk on which a stock XCache never purges. The rooms themselves are among the steps.
fn curves(study: &Study, settings: &Settings, rooms: &[Room]) -> Result<Vec<Curve>> {
    let disks = || rooms.iter().map(|room| room.disk);
    // Split by site, a file may be in every cache.
    let copies = if study.workload.is_by_site() {
        study.workload.nodes.len()
    } else {
        1
    };
    let largest = (study.workload.log.summary().unique_bytes as f64 * 1.2 * copies as f64).max(16.0);
    let smallest = (disks().min().unwrap_or(0) as f64).min(largest).max(16.0) / 4.0;
    let step = |index| (smallest * (largest / smallest).powf(f64::from(index) / f64::from(LADDER_STEPS - 1))) as u64;
    let mut ladder: Vec<Room> = (0..LADDER_STEPS)
        .map(|index| Room::of_disk(step(index), None))
        .collect();
    ladder.extend(rooms.iter().map(|room| room.with_default_capacity()));
    ladder.sort_by_key(|room| room.disk);
    let ladder = distinct(ladder);
    let policies = ["stock", "pfoo-l-bytes", "pfoo-l"];
    let affordable = if study.workload.requests <= MOST_REQUESTS_FOR_BOUNDS {
        &policies[..]
    } else {
        &policies[..1]
    };
    let curve = |&policy: &&'static str| {
        let contender = Contender::parse(policy, settings)?;
        let plans: Vec<Plan> = ladder.iter().map(|&room| contender.plan(room)).collect();
        Ok(Curve {
            policy,
            points: study.run_for(&plans, |run| (run.plan.room, run.total))?,
        })
    };
    affordable.iter().map(curve).collect()
}

/// Starts between two points of the curve, and narrows that down with a few more runs.
fn disk_for(study: &Study, stock: &Contender, curve: &Curve, hit_bytes: f64) -> Result<Option<u64>> {
    const RUNS: usize = 3;
    let points: Vec<(f64, f64)> = curve
        .points
        .iter()
        .map(|(room, of)| (room.disk as f64, of.hit_bytes()))
        .collect();
    let Some(enough) = points.iter().position(|point| point.1 >= hit_bytes) else {
        return Ok(None);
    };
    if hit_bytes == 0.0 {
        return Ok(Some(0));
    }
    let (mut below, mut above) = (
        enough.checked_sub(1).map_or((0.0, 0.0), |index| points[index]),
        points[enough],
    );
    let between = |below: (f64, f64), above: (f64, f64)| {
        below.0 + (above.0 - below.0) * (hit_bytes - below.1) / (above.1 - below.1)
    };
    for _ in 0..RUNS {
        if above.1 == hit_bytes {
            break;
        }
        let disk = between(below, above);
        let hits = study.run_for(&[stock.plan(Room::of_disk(disk as u64, None))], |run| {
            run.total.hit_bytes()
        })?[0];
        *(if hits < hit_bytes { &mut below } else { &mut above }) = (disk, hits);
    }
    Ok(Some(between(below, above) as u64))
}
