//! The flags that say how the simulated XCache fetches files.

use crate::config::Size;
use crate::replay::{Bandwidth, BlockModel, BlockSettings, UnknownReads};
use crate::trace::Log;
use crate::xrootd::XrootdConfig;
use anyhow::{Result, anyhow};
use clap::ValueEnum;
use clap::builder::PossibleValue;
use std::path::PathBuf;

/// What XCache accepts.
const BLOCK_SIZES: std::ops::RangeInclusive<u64> = 4 << 10..=512 << 20;

#[derive(clap::Args)]
#[command(next_help_heading = "XCache (for logs that give bytes read or durations)")]
pub struct XCacheOptions {
    /// The site's XRootD config, for pfc.blocksize, pfc.prefetch and, with --disk, pfc.diskusage
    #[arg(long, value_name = "FILE")]
    xrootd_config: Option<PathBuf>,
    /// pfc.blocksize [default: the XRootD config's, the log's, or 128KiB]
    #[arg(long, value_name = "SIZE", value_parser = block_size, conflicts_with = "whole_file")]
    block_size: Option<u64>,
    /// pfc.prefetch; 0 turns it off [default: the XRootD config's, the log's, 0 for an OSDF log, or 10]
    #[arg(long, value_name = "BLOCKS", value_parser = clap::value_parser!(u32).range(..=4096), conflicts_with = "whole_file")]
    prefetch: Option<u32>,
    /// How fast one open file is prefetched, such as 40MB/s [default: fitted to our access log, or at once]
    #[arg(long, value_name = "RATE", conflicts_with = "whole_file")]
    prefetch_rate: Option<Bandwidth>,
    /// Which parts of a file its opens read, where the log does not say
    #[arg(long, value_name = "PARTS", default_value = "same", conflicts_with = "whole_file")]
    unknown_reads: UnknownReads,
}

fn block_size(text: &str) -> Result<u64, String> {
    let Size(bytes) = text.parse()?;
    if !BLOCK_SIZES.contains(&bytes) {
        return Err("expected a size from 4KiB to 512MiB".to_owned());
    }
    Ok(bytes)
}

impl ValueEnum for UnknownReads {
    fn value_variants<'a>() -> &'a [Self] {
        &[Self::SamePart, Self::DifferentParts]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        let help = match self {
            Self::SamePart => "Each open reads from the start of the file, which gives the most hits",
            Self::DifferentParts => "Each open goes on where the one before it stopped, which gives the fewest",
        };
        Some(PossibleValue::new(self.name()).help(help))
    }
}

impl XCacheOptions {
    pub fn xrootd_config(&self) -> Result<Option<XrootdConfig>> {
        let read = |path: &PathBuf| XrootdConfig::read(path, None).map_err(|why| anyhow!(why));
        self.xrootd_config.as_ref().map(read).transpose()
    }

    pub fn block_model(&self, log: &Log) -> Result<Option<BlockModel>> {
        let mut settings = BlockSettings {
            block_size: self.block_size,
            prefetch: self.prefetch,
            prefetch_rate: self.prefetch_rate.map(|rate| rate.0),
            unknown_reads: self.unknown_reads,
        };
        if let Some(config) = self.xrootd_config()? {
            settings
                .block_size
                .get_or_insert(config.block_size().map_err(|why| anyhow!(why))?);
            settings
                .prefetch
                .get_or_insert(config.prefetch().map_err(|why| anyhow!(why))?);
        }
        BlockModel::of(log, settings)
    }
}
