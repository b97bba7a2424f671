//! The flags of `generate cms-like`.

use super::values::{days, number_in};
use crate::synthetic::{self, CmsLike};

#[derive(clap::Args, Clone, Debug)]
pub struct Flags {
    /// One seed gives one workload
    #[arg(long, default_value_t = CmsLike::default().seed)]
    seed: u64,
    /// Length of the workload
    #[arg(long, default_value_t = CmsLike::default().days, value_parser = days())]
    days: u32,
    /// Number of datasets; 60000 gives the full size of the Italian CMS region in 2018
    #[arg(long, default_value_t = CmsLike::default().datasets, value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    datasets: u32,
    /// Mean days for which a dataset stays of interest
    #[arg(long, default_value_t = CmsLike::default().life, value_parser = number_in(1e-6..=1e6, "a positive number of days"))]
    life: f64,
    /// Chance that a task is run again
    #[arg(long, default_value_t = CmsLike::default().rerun, value_parser = number_in(0.0..=0.999, "a chance from 0 to 0.999"))]
    rerun: f64,
    /// Median days until the rerun
    #[arg(long, default_value_t = CmsLike::default().gap, value_parser = number_in(1e-6..=1e6, "a positive number of days"))]
    gap: f64,
    /// Standard deviation of the logarithm of that gap
    #[arg(long, default_value_t = CmsLike::default().gap_spread, value_parser = number_in(0.0..=20.0, "a number from 0 to 20"))]
    gap_spread: f64,
    /// Scale of the number of bursts of interest in a dataset
    #[arg(long, default_value_t = CmsLike::default().bursts, value_parser = number_in(0.0..=1e6, "a number that is not negative"))]
    bursts: f64,
    /// Pareto shape of that number; lower gives a heavier tail
    #[arg(long, default_value_t = CmsLike::default().tail, value_parser = number_in(1e-6..=1e6, "a positive number"))]
    tail: f64,
    /// Weight of one job a file, against 0.17, 0.08 and 0.03 for two, four and eight
    #[arg(long, default_value_t = CmsLike::default().unsplit, value_parser = number_in(0.0..=1e6, "a number that is not negative"))]
    unsplit: f64,
    /// Chance that a task splits files as its dataset usually is
    #[arg(long, default_value_t = CmsLike::default().habit, value_parser = number_in(0.0..=1.0, "a chance from 0 to 1"))]
    habit: f64,
    /// Style of the paths; the requests are the same in both
    #[arg(long, value_enum, default_value_t = Names::Cms)]
    names: Names,
}

#[derive(clap::ValueEnum, Clone, Copy, Debug, PartialEq)]
enum Names {
    /// /store/mc/Era1/Sample7/MINIAODSIM/v1/00000/448F09568814.root
    Cms,
    /// /atlas/rucio/mc18_13TeV/3f/a1/DAOD_PHYS.10000007._000017.pool.root.1
    Rucio,
}

impl From<Flags> for CmsLike {
    fn from(flags: Flags) -> Self {
        Self {
            seed: flags.seed,
            days: flags.days,
            datasets: flags.datasets,
            life: flags.life,
            rerun: flags.rerun,
            gap: flags.gap,
            gap_spread: flags.gap_spread,
            bursts: flags.bursts,
            tail: flags.tail,
            unsplit: flags.unsplit,
            habit: flags.habit,
            names: match flags.names {
                Names::Cms => synthetic::Names::Cms,
                Names::Rucio => synthetic::Names::Rucio,
            },
        }
    }
}
