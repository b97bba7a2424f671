//! A model of a year of CMS analysis.
//!
//! Tasks read datasets. A task's jobs open each file once or more over some hours, and interest in a dataset comes in
//! bursts and fades. The order of the draws is part of the model: any change to it gives other workloads.

use super::python_random::Random;
use super::{DAY, File, MAX_REQUESTS, Progress, TooLarge, Workload};

/// 1 January 2018.
const START: u64 = 1_514_764_800;
const DAY_SECONDS: f64 = DAY as f64;

struct Tier {
    area: &'static str,
    name: &'static str,
    /// The ATLAS format that stands in for it in Rucio names.
    rucio_name: &'static str,
    share_of_datasets: f64,
    median_file_bytes: f64,
    appeal: f64,
}

#[rustfmt::skip]
const TIERS: [Tier; 5] = [
    Tier { area: "mc", name: "MINIAODSIM", rucio_name: "DAOD_PHYS", share_of_datasets: 0.50, median_file_bytes: 2.6e9, appeal: 1.0 },
    Tier { area: "data", name: "MINIAOD", rucio_name: "DAOD_PHYS", share_of_datasets: 0.20, median_file_bytes: 3.2e9, appeal: 1.3 },
    Tier { area: "mc", name: "AODSIM", rucio_name: "AOD", share_of_datasets: 0.12, median_file_bytes: 3.4e9, appeal: 0.4 },
    Tier { area: "data", name: "AOD", rucio_name: "AOD", share_of_datasets: 0.08, median_file_bytes: 3.5e9, appeal: 0.5 },
    Tier { area: "mc", name: "NANOAODSIM", rucio_name: "DAOD_PHYSLITE", share_of_datasets: 0.10, median_file_bytes: 0.9e9, appeal: 1.5 },
];

#[derive(Clone, Debug)]
pub struct CmsLike {
    /// One seed gives one workload
    pub seed: u64,
    /// Length of the workload
    pub days: u32,
    /// Number of datasets; 60000 gives the full size of the Italian CMS region in 2018
    pub datasets: u32,
    /// Mean days for which a dataset stays of interest
    pub life: f64,
    /// Chance that a task is run again
    pub rerun: f64,
    /// Median days until the rerun
    pub gap: f64,
    /// Standard deviation of the logarithm of that gap
    pub gap_spread: f64,
    /// Scale of the number of bursts of interest in a dataset
    pub bursts: f64,
    /// Pareto shape of that number; lower gives a heavier tail
    pub tail: f64,
    /// Weight of one job a file, against 0.17, 0.08 and 0.03 for two, four and eight
    pub unsplit: f64,
    /// Chance that a task splits files as its dataset usually is
    pub habit: f64,
    /// Style of the paths; the requests are the same in both
    pub names: Names,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Names {
    /// /store/mc/Era1/Sample7/MINIAODSIM/v1/00000/448F09568814.root
    Cms,
    /// /atlas/rucio/mc18_13TeV/3f/a1/DAOD_PHYS.10000007._000017.pool.root.1
    Rucio,
}

impl Default for CmsLike {
    fn default() -> Self {
        Self {
            seed: 1,
            days: 365,
            datasets: 6000,
            life: 110.0,
            rerun: 0.4,
            gap: 12.0,
            gap_spread: 1.3,
            bursts: 1.1,
            tail: 1.5,
            unsplit: 0.85,
            habit: 0.5,
            names: Names::Cms,
        }
    }
}

impl CmsLike {
    #[cfg(test)]
    pub fn generate(&self) -> Workload {
        self.try_generate(super::no_progress).unwrap()
    }

    pub fn try_generate(&self, progress: Progress) -> Result<Workload, TooLarge> {
        let mut model = Model {
            settings: self,
            random: Random::new(self.seed),
            workload: Workload {
                start: START,
                files: Vec::new(),
                requests: Vec::new(),
            },
            rucio_paths: Vec::new(),
        };
        let advance = progress(self.datasets.into());
        for index in 0..self.datasets {
            model.add_dataset(index);
            advance(1);
            if model.workload.requests.len() > MAX_REQUESTS {
                return Err(TooLarge(MAX_REQUESTS));
            }
        }
        let Workload { files, requests, .. } = &mut model.workload;
        // Requests of one second are in the order of their CMS paths.
        requests.sort_unstable_by(|left, right| {
            let path = |file: u32| &files[file as usize].path;
            left.0.cmp(&right.0).then_with(|| path(left.1).cmp(path(right.1)))
        });
        for (file, path) in files.iter_mut().zip(model.rucio_paths) {
            file.path = path;
        }
        Ok(model.workload)
    }
}

struct Model<'a> {
    settings: &'a CmsLike,
    random: Random,
    workload: Workload,
    rucio_paths: Vec<String>,
}

impl Model<'_> {
    fn add_dataset(&mut self, index: u32) {
        let CmsLike {
            days,
            life,
            rerun,
            gap,
            gap_spread,
            bursts,
            tail,
            names,
            ..
        } = *self.settings;
        let tier = &TIERS[self.random.weighted(&TIERS.map(|tier| tier.share_of_datasets))];
        let count = (self.random.lognormal(25.0, 1.2) as u32).clamp(1, 1500);
        let typical_size = self.random.lognormal(tier.median_file_bytes, 0.35);
        let born = self.random.uniform(-60.0, days.into()) * DAY_SECONDS;
        let era = born.div_euclid(90.0 * DAY_SECONDS) as i64 + 1;

        let first_file = self.workload.files.len() as u32;
        for number in 0..count {
            let Tier {
                area, name, rucio_name, ..
            } = tier;
            let id = self.random.bits48();
            let path = format!(
                "/store/{area}/Era{era}/Sample{index}/{name}/v1/{:05}/{id:012X}.root",
                number / 500
            );
            self.workload.files.push(File {
                path,
                size: self.random.lognormal(typical_size, 0.3) as u64,
            });
            if names == Names::Rucio {
                let folder = format!(
                    "/atlas/rucio/{area}{}_13TeV/{:02x}/{:02x}",
                    17 + era,
                    id >> 40,
                    id >> 32 & 0xff
                );
                let task = 10_000_000 + index;
                let number = number + 1;
                self.rucio_paths
                    .push(format!("{folder}/{rucio_name}.{task}._{number:06}.pool.root.1"));
            }
        }
        let files = first_file..first_file + count;

        let bursts = ((tier.appeal * bursts * self.random.pareto(tail)) as u32).clamp(1, 60);
        let usual_splitting = self.jobs_per_file();
        for _ in 0..bursts {
            let mut start = born + self.random.exponential(life * DAY_SECONDS);
            self.add_task(start, files.clone(), usual_splitting);
            while self.random.unit() < rerun {
                start += self.random.lognormal(gap * DAY_SECONDS, gap_spread);
                self.add_task(start, files.clone(), usual_splitting);
            }
        }
    }

    fn jobs_per_file(&mut self) -> u32 {
        1 << self.random.weighted(&[self.settings.unsplit, 0.17, 0.08, 0.03])
    }

    fn add_task(&mut self, start: f64, files: std::ops::Range<u32>, usual_splitting: u32) {
        let splitting = if self.random.unit() < self.settings.habit {
            usual_splitting
        } else {
            self.jobs_per_file()
        };
        let random = &mut self.random;
        let share = if random.unit() < 0.7 {
            1.0
        } else {
            random.uniform(0.05, 0.9)
        };
        let span = random.lognormal(5.0 * 3600.0, 0.9);
        let period = 0.0..f64::from(self.settings.days) * DAY_SECONDS;
        for file in files {
            if random.unit() >= share {
                continue;
            }
            let first = start + random.unit() * span;
            let opens = match splitting {
                1 => 1,
                _ => ((f64::from(splitting) * random.uniform(0.5, 1.3)).round_ties_even() as u32).max(1),
            };
            let retries = u32::from(random.unit() < 0.05);
            for job in 0..opens + retries {
                let time = if job == 0 {
                    first
                } else {
                    first + random.exponential(5400.0)
                };
                if period.contains(&time) {
                    self.workload.requests.push((time as u32, file));
                }
            }
        }
    }
}
