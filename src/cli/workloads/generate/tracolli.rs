//! The flags of the workloads of Tracolli's thesis.

use super::values::{days, number_in, share};
use crate::config::Size;
use crate::synthetic::{self, SizeRange};
use clap::value_parser;

const LARGEST_FILE: Size = Size(1 << 40);

/// The defaults are those of the thesis's size-focused workload. The command line sets the others'.
#[derive(clap::Args, Clone, Debug)]
pub struct Catalogue {
    /// One seed gives one workload
    #[arg(long, default_value_t = 42)]
    seed: u64,
    /// Length of the workload
    #[arg(long, default_value_t = 365, value_parser = days())]
    days: u32,
    /// Number of files
    #[arg(long, default_value_t = 1000, value_parser = value_parser!(u32).range(1..=50_000_000))]
    files: u32,
    /// The smallest and the largest file
    #[arg(long, value_name = "MIN,MAX", default_value = "100MiB,500MiB", value_parser = size_range)]
    sizes: SizeRange,
    /// How sizes are drawn from their range
    #[arg(long, value_enum, default_value_t = SizeModel::Steps)]
    size_model: SizeModel,
    /// Share of the files that is drawn afresh each day to be requested
    #[arg(long, value_name = "SHARE", default_value_t = 0.1, value_parser = share())]
    daily_share: f64,
}

#[derive(clap::ValueEnum, Clone, Copy, Debug)]
enum SizeModel {
    /// Steps of 100 MiB up from the smallest size, each with a random weight
    Steps,
    /// Any size in the range, each as likely
    Uniform,
}

fn size_range(text: &str) -> Result<SizeRange, String> {
    let (min, max) = text.split_once(',').unwrap_or((text, text));
    let min: Size = min.parse()?;
    let max: Size = max.parse()?;
    if min > max || max > LARGEST_FILE {
        return Err(format!(
            "expected the smaller size first, and none above {LARGEST_FILE}"
        ));
    }
    Ok(SizeRange(min.0, max.0))
}

#[derive(clap::Args, Clone, Debug)]
pub struct Steady {
    #[command(flatten)]
    catalogue: Catalogue,
    /// Requests on each day
    #[arg(long, default_value_t = 1000, value_parser = value_parser!(u32).range(1..))]
    requests_per_day: u32,
}

#[derive(clap::Args, Clone, Debug)]
pub struct HighFrequency {
    #[command(flatten)]
    catalogue: Catalogue,
    /// Share of the files that is hot
    #[arg(long, value_name = "SHARE", default_value_t = 0.25, value_parser = share())]
    hot_share: f64,
    /// Mean of a hot file's cap on requests in a day
    #[arg(long, default_value_t = 10.0, value_parser = number_in(0.0..=1000.0, "a number from 0 to 1000"))]
    hot_mean: f64,
    /// Mean of the other files' caps
    #[arg(long, default_value_t = 1.0, value_parser = number_in(0.0..=1000.0, "a number from 0 to 1000"))]
    cold_mean: f64,
}

#[derive(clap::Args, Clone, Debug)]
pub struct SizeFocused {
    #[command(flatten)]
    steady: Steady,
    /// Share of the files whose size is unlike the others'
    #[arg(long, value_name = "SHARE", default_value_t = 0.02, value_parser = share())]
    noise_share: f64,
    /// The smallest and the largest of those
    #[arg(long, value_name = "MIN,MAX", default_value = "2000MiB,4000MiB", value_parser = size_range)]
    noise_sizes: SizeRange,
}

impl From<Catalogue> for synthetic::Catalogue {
    fn from(flags: Catalogue) -> Self {
        Self {
            seed: flags.seed,
            days: flags.days,
            files: flags.files,
            sizes: flags.sizes,
            size_model: match flags.size_model {
                SizeModel::Steps => synthetic::SizeModel::Steps,
                SizeModel::Uniform => synthetic::SizeModel::Uniform,
            },
            daily_share: flags.daily_share,
        }
    }
}

impl From<Steady> for synthetic::Steady {
    fn from(flags: Steady) -> Self {
        Self {
            catalogue: flags.catalogue.into(),
            requests_per_day: flags.requests_per_day,
        }
    }
}

impl From<HighFrequency> for synthetic::HighFrequency {
    fn from(flags: HighFrequency) -> Self {
        Self {
            catalogue: flags.catalogue.into(),
            hot_share: flags.hot_share,
            hot_mean: flags.hot_mean,
            cold_mean: flags.cold_mean,
        }
    }
}

impl From<SizeFocused> for synthetic::SizeFocused {
    fn from(flags: SizeFocused) -> Self {
        Self {
            steady: flags.steady.into(),
            noise_share: flags.noise_share,
            noise_sizes: flags.noise_sizes,
        }
    }
}
