//! `generate`: writes a synthetic workload.

mod cms_like;
mod jobs;
mod tracolli;
mod values;

use crate::cli::progress;
use crate::synthetic::{self, CmsLike, Jobs, Progress};
use anyhow::Result;
use tracolli::{HighFrequency, SizeFocused, Steady};

const EXAMPLES: &str = "\
Examples:
  xcache-rl generate cms-like > year.csv
  xcache-rl generate jobs | xcache-rl replay - --disk 10TiB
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
    CmsLike(cms_like::Flags),
    /// Jobs that keep files open, overlap, and read parts of them
    Jobs(jobs::Flags),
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
        let generating: Progress = |steps| progress::steps("Generating", steps);
        let writing: Progress = |rows| progress::steps("Writing", rows);
        let out = std::io::stdout().lock();
        let workload = match self.model {
            Model::Jobs(flags) => return Ok(Jobs::from(flags).generate(generating)?.write_csv(out, writing)?),
            Model::CmsLike(flags) => CmsLike::from(flags).try_generate(generating),
            Model::HighFrequency(flags) => synthetic::HighFrequency::from(flags).try_generate(generating),
            Model::RecencyFocused(flags) => synthetic::Steady::from(flags).recency_focused(generating),
            Model::SizeFocused(flags) | Model::ExtremeSmall(flags) | Model::ExtremeBig(flags) => {
                synthetic::SizeFocused::from(flags).try_generate(generating)
            }
            Model::Uniform(flags) => synthetic::Steady::from(flags).uniform(generating),
        };
        Ok(workload?.write_csv(out, writing)?)
    }
}
