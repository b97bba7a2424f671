//! The further runs that the page needs, and the choice of a policy.

use crate::replay::metrics::Figures;
use crate::replay::{CacheSize, Experiment, PolicySpec, Run, RunSpec};
use crate::report::answer::{self, Answer};
use crate::report::{Results, distinct};
use crate::settings::Edit;
use crate::settings::Settings;
use anyhow::Result;

const PRICES: [f64; 4] = [0.0, 0.3, 0.6, 1.0];
const LADDER_STEPS: i32 = 10;
/// The PFOO bounds hold every request, in about 70 bytes each.
pub const MOST_REQUESTS_FOR_BOUNDS: u64 = 30_000_000;

/// A policy's totals from the smallest disk to the largest.
pub struct Curve {
    pub policy: &'static str,
    pub points: Vec<(CacheSize, Figures)>,
}

pub struct Evidence<'a> {
    results: &'a Results<'a>,
    /// Those of `stock`, `forecast` and `coin-flip` that the results lack.
    more: Vec<Run>,
    /// `forecast` at other prices.
    by_price: Vec<Run>,
    /// `stock` first.
    pub curves: Vec<Curve>,
    /// The disk on which a stock XCache has the hits of the best policy, if any will do.
    disks_needed: Vec<(CacheSize, Option<u64>)>,
}

pub fn price_of(run: &Run) -> f64 {
    run.spec.policy.settings.config().agents.forecast.write_price
}

impl<'a> Evidence<'a> {
    pub fn gather(results: &'a Results<'a>, settings: &Settings) -> Result<Self> {
        let experiment = results.experiment;
        let sizes = results.sizes();
        let at_sizes = |policy: &PolicySpec| sizes.iter().map(|&size| policy.spec(size)).collect::<Vec<RunSpec>>();
        let mut specs = Vec::new();
        for policy in ["stock", "forecast", "coin-flip"]
            .into_iter()
            .filter(|name| results.find(name, sizes[0]).is_none())
        {
            specs.extend(at_sizes(&PolicySpec::parse(policy, settings)?));
        }
        let missing = specs.len();
        let forecast = PolicySpec::parse("forecast", settings)?;
        for price in PRICES
            .into_iter()
            .filter(|&price| price != settings.config().agents.forecast.write_price)
        {
            specs.extend(at_sizes(&forecast.edited(&[Edit::new("forecast.write_price", price)])?));
        }
        let mut more = experiment.run(&specs)?;
        let by_price = more.split_off(missing);
        let curves = curves(experiment, settings, &sizes)?;
        let mut evidence = Self {
            results,
            more,
            by_price,
            curves,
            disks_needed: Vec::new(),
        };
        let compared = sizes
            .iter()
            .flat_map(|&size| [evidence.best(size), evidence.stock(size)]);
        experiment.repeat(&compared.collect::<Vec<_>>())?;
        let stock = PolicySpec::parse("stock", settings)?;
        for size in sizes {
            let disk = disk_for(
                experiment,
                &stock,
                &evidence.curves[0],
                evidence.best(size).total.hit_bytes(),
            )?;
            evidence.disks_needed.push((size, disk));
        }
        Ok(evidence)
    }

    pub fn runs(&self) -> impl Iterator<Item = &Run> {
        self.results.all().chain(&self.more)
    }

    pub fn runs_in(&self, size: CacheSize) -> impl Iterator<Item = &Run> {
        self.runs().filter(move |run| run.spec.size == size)
    }

    pub fn stock(&self, size: CacheSize) -> &Run {
        self.named("stock", size)
    }

    /// From the lowest price.
    pub fn by_price(&self, size: CacheSize) -> Vec<&Run> {
        let others = self.by_price.iter().filter(|run| run.spec.size == size);
        let mut by_price: Vec<&Run> = others.chain([self.named("forecast", size)]).collect();
        by_price.sort_by(|a, b| price_of(a).total_cmp(&price_of(b)));
        by_price
    }

    /// If no more than LRU was asked for, `forecast`.
    pub fn best(&self, size: CacheSize) -> &Run {
        answer::best(&self.results.asked, size).unwrap_or_else(|| self.named("forecast", size))
    }

    pub fn answer(&self, size: CacheSize) -> Answer<'_> {
        Answer {
            run: self.best(size),
            baseline: self.stock(size),
        }
    }

    pub fn disk_needed(&self, size: CacheSize) -> Option<u64> {
        self.disks_needed.iter().find(|(known, _)| *known == size)?.1
    }

    fn named(&self, label: &str, size: CacheSize) -> &Run {
        self.runs_in(size)
            .find(|run| run.label() == label)
            .expect("`gather` ran it")
    }
}

/// Up to a disk on which a stock XCache never purges. The sizes themselves are among the steps.
fn curves(experiment: &Experiment, settings: &Settings, sizes: &[CacheSize]) -> Result<Vec<Curve>> {
    let disks = || sizes.iter().map(|size| size.disk);
    // Split by site, a file may be in every cache.
    let copies = if experiment.workload.is_by_site() {
        experiment.workload.nodes.len()
    } else {
        1
    };
    let largest = (experiment.workload.log.summary().unique_bytes as f64 * 1.2 * copies as f64).max(16.0);
    let smallest = (disks().min().unwrap_or(0) as f64).min(largest).max(16.0) / 4.0;
    let step = |index| (smallest * (largest / smallest).powf(f64::from(index) / f64::from(LADDER_STEPS - 1))) as u64;
    let mut ladder: Vec<CacheSize> = (0..LADDER_STEPS).map(|index| sizes[0].scaled_to(step(index))).collect();
    ladder.extend(sizes.iter().map(|size| size.with_default_capacity()));
    ladder.sort_by_key(|size| size.disk);
    let ladder = distinct(ladder);
    let policies = ["stock", "pfoo-l-bytes", "pfoo-l"];
    let are_bounds = experiment
        .workload
        .blocks
        .is_none_or(|model| model.stores_whole_files());
    let affordable = if are_bounds && experiment.workload.requests <= MOST_REQUESTS_FOR_BOUNDS {
        &policies[..]
    } else {
        &policies[..1]
    };
    let curve = |&name: &&'static str| {
        let policy = PolicySpec::parse(name, settings)?;
        let specs: Vec<RunSpec> = ladder.iter().map(|&size| policy.spec(size)).collect();
        Ok(Curve {
            policy: name,
            points: experiment.run_for(&specs, |run| (run.spec.size, run.total))?,
        })
    };
    affordable.iter().map(curve).collect()
}

/// Starts between two points of the curve, and narrows that down with a few more runs.
fn disk_for(experiment: &Experiment, stock: &PolicySpec, curve: &Curve, hit_bytes: f64) -> Result<Option<u64>> {
    const RUNS: usize = 3;
    let points: Vec<(f64, f64)> = curve
        .points
        .iter()
        .map(|(size, of)| (size.disk as f64, of.hit_bytes()))
        .collect();
    let Some(enough) = points.iter().position(|point| point.1 >= hit_bytes) else {
        return Ok(None);
    };
    if hit_bytes == 0.0 {
        return Ok(Some(0));
    }
    let mut below = enough.checked_sub(1).map_or((0.0, 0.0), |index| points[index]);
    let mut above = points[enough];
    let between = |below: (f64, f64), above: (f64, f64)| {
        below.0 + (above.0 - below.0) * (hit_bytes - below.1) / (above.1 - below.1)
    };
    for _ in 0..RUNS {
        if above.1 == hit_bytes {
            break;
        }
        let disk = between(below, above);
        let hits = experiment.run_for(&[stock.spec(curve.points[enough].0.scaled_to(disk as u64))], |run| {
            run.total.hit_bytes()
        })?[0];
        if hits < hit_bytes {
            below = (disk, hits);
        } else {
            above = (disk, hits);
        }
    }
    Ok(Some(between(below, above) as u64))
}
