//! `generate`: writes a synthetic workload.

use crate::synthetic::{CmsLike, HighFrequency, SizeFocused, Steady};
use anyhow::Result;

const EXAMPLES: &str = "\
Examples:
  xcache-rl generate cms-like > year.csv
  xcache-rl generate cms-like --datasets 60000 --names rucio | zstd > full-year.csv.zst
  xcache-rl generate extreme-small --days 30 | xcache-rl replay - --capacity 100GiB --policy lru,scdl";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES, subcommand_value_name = "MODEL", subcommand_help_heading = "Models")]
pub struct Generate {
    #[command(subcommand)]
    model: Model,
}

#[derive(clap::Subcommand)]
enum Model {
    /// A year of CMS analysis; by default a tenth of the Italian region in 2018
    CmsLike(CmsLike),
    /// Some files are requested far more often than the rest
    #[command(mut_args = defaults(&[("sizes", "1000MiB,4000MiB"), ("daily_share", "0.01")]))]
    HighFrequency(HighFrequency),
    /// Passes back and forth over each day's files
    #[command(mut_args = defaults(&[("files", "100"), ("sizes", "499MiB,500MiB")]))]
    RecencyFocused(Steady),
    /// Shuffled passes over each day's files, a few of which are much larger
    SizeFocused(SizeFocused),
    /// Size-focused, with nine in ten files tiny
    #[command(mut_args = defaults(&[
        ("files", "1000000"), ("requests_per_day", "10000"), ("sizes", "8MiB,64MiB"), ("noise_sizes", "1024MiB,4196MiB"),
        ("noise_share", "0.1"), ("daily_share", "0.0005"), ("size_model", "uniform"),
    ]))]
    ExtremeSmall(SizeFocused),
    /// Size-focused, with nine in ten files large
    #[command(mut_args = defaults(&[
        ("files", "100000"), ("sizes", "1024MiB,4196MiB"), ("noise_sizes", "8MiB,64MiB"),
        ("noise_share", "0.1"), ("daily_share", "0.0005"), ("size_model", "uniform"),
    ]))]
    ExtremeBig(SizeFocused),
    /// Every file is as likely as any other, so there is nothing to learn
    #[command(mut_args = defaults(&[("files", "100"), ("sizes", "100MiB,24000MiB"), ("daily_share", "1")]))]
    Uniform(Steady),
}

/// Models share their options but not the defaults.
fn defaults(values: &'static [(&str, &str)]) -> impl Fn(clap::Arg) -> clap::Arg {
    |option| match values.iter().find(|(name, _)| option.get_id() == name) {
        Some(&(_, value)) => option.default_value(value),
        None => option,
    }
}

impl Generate {
    pub fn run(self) -> Result<()> {
        let workload = match self.model {
            Model::CmsLike(model) => model.try_generate(),
            Model::HighFrequency(model) => model.try_generate(),
            Model::RecencyFocused(model) => model.recency_focused(),
            Model::SizeFocused(model) | Model::ExtremeSmall(model) | Model::ExtremeBig(model) => model.try_generate(),
            Model::Uniform(model) => model.uniform(),
        };
        Ok(workload?.write_csv(std::io::stdout().lock())?)
    }
}
