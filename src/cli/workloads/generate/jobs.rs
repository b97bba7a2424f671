//! The flags of `generate jobs`.

use super::values::{days, number_in, share};
use crate::synthetic::Jobs;

#[derive(clap::Args, Clone, Debug)]
pub struct Flags {
    /// One seed gives one workload
    #[arg(long, default_value_t = Jobs::default().seed)]
    seed: u64,
    /// Length of the workload
    #[arg(long, default_value_t = Jobs::default().days, value_parser = days())]
    days: u32,
    /// Number of datasets
    #[arg(long, default_value_t = Jobs::default().datasets, value_parser = clap::value_parser!(u32).range(1..=100_000))]
    datasets: u32,
    /// Median number of files in a dataset
    #[arg(long, default_value_t = Jobs::default().dataset_files, value_parser = clap::value_parser!(u32).range(1..=1000))]
    dataset_files: u32,
    /// Median share of a file that a task reads, where it reads only a part
    #[arg(long, value_name = "SHARE", default_value_t = Jobs::default().read_share, value_parser = share())]
    read_share: f64,
    /// Share of the tasks that download whole files over HTTP
    #[arg(long, value_name = "SHARE", default_value_t = Jobs::default().http_share, value_parser = share())]
    http_share: f64,
    /// Divide every size and offset by this, to play the workload through a small cache
    #[arg(long, value_name = "FACTOR", default_value_t = Jobs::default().shrink, value_parser = number_in(1.0..=1e9, "a factor from 1 to 1e9"))]
    shrink: f64,
}

impl From<Flags> for Jobs {
    fn from(flags: Flags) -> Self {
        Self {
            seed: flags.seed,
            days: flags.days,
            datasets: flags.datasets,
            dataset_files: flags.dataset_files,
            read_share: flags.read_share,
            http_share: flags.http_share,
            shrink: flags.shrink,
        }
    }
}
