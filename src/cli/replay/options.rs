//! The flags that several commands share.

use super::xcache::XCacheOptions;
use crate::cli::progress;
use crate::config::{Action, Amount, Size, Watermarks};
use crate::replay::{Bandwidth, CacheSize, Congestion, Counting, Experiment, Network, Split, Workload};
use crate::report::distinct;
use crate::settings::Edit;
use crate::settings::Settings;
use crate::trace::Log;
use crate::xrootd::XrootdConfig;
use anyhow::{Context, Result, anyhow, bail, ensure};
use clap::ValueEnum;
use clap::builder::PossibleValue;
use std::num::NonZeroUsize;
use std::path::PathBuf;

pub const DEFAULT_SEEDS: u32 = 3;

/// Shares of the unique bytes, from a tight cache to a roomy one.
const DEFAULT_DISKS: [Amount; 4] = [
    Amount::Percent(1.0),
    Amount::Percent(3.0),
    Amount::Percent(10.0),
    Amount::Percent(30.0),
];

#[derive(clap::Args)]
#[command(next_help_heading = "Cache")]
pub struct CacheOptions {
    /// Capacities, as sizes or as shares of the log's unique bytes: 10TiB,5% [default: the config's]
    #[arg(long, value_name = "SIZES", value_delimiter = ',', value_parser = amount, conflicts_with = "disk")]
    capacity: Vec<Amount>,
    /// Disks, in place of capacities, to compare with a stock XCache on the same disk [default: 1%,3%,10%,30%]
    #[arg(long, value_name = "SIZES", value_delimiter = ',', value_parser = amount)]
    disk: Vec<Amount>,
    /// The shares of the capacity at which eviction stops and starts, such as 0.75,0.95
    #[arg(long, value_name = "LOW,HIGH", value_parser = watermarks)]
    watermarks: Option<Watermarks>,
    /// The plugin's JSON config, site rules included
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Change one key of the config; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<Edit>,
    /// Fixes every random choice [default: the config's]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// How many seeds a recommendation must hold for, from --seed on [default: 3; for replay --json, 1]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=100))]
    pub seeds: Option<u32>,
    /// Count a file's whole size for each request, as the papers do, and not the bytes read
    #[arg(long)]
    pub whole_file: bool,
    /// How many policies run at once [default: one for each core]
    #[arg(long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
}

/// Unlike a share of a file system, one of a log's unique bytes may be above 100 %.
fn amount(text: &str) -> Result<Amount, String> {
    // Only here can it be seen that the unit is missing, as in the first half of 1,5TB.
    if let Some(warning) = text
        .trim()
        .parse()
        .ok()
        .and_then(|bytes| Amount::Bytes(bytes).warning_if_tiny())
    {
        eprintln!("warning: {warning}");
    }
    let percent = text
        .trim()
        .strip_suffix('%')
        .and_then(|percent| percent.trim().parse().ok());
    percent
        .filter(|percent| (0.0..f64::INFINITY).contains(percent))
        .map(Amount::Percent)
        .map_or_else(|| text.parse(), Ok)
}

fn watermarks(text: &str) -> Result<Watermarks, &'static str> {
    let share = |text: &str| text.trim().parse::<f64>().ok().filter(|share| share.is_finite());
    let pair = text.split_once(',').and_then(|(low, high)| share(low).zip(share(high)));
    pair.map(|(low, high)| Watermarks { low, high })
        .ok_or("expected two shares, such as 0.75,0.95")
}

impl CacheOptions {
    /// The config with the flags laid over it. `defaults` lie between the two.
    pub fn settings(&self, defaults: &[Edit]) -> Result<Settings> {
        self.settings_or(|| Ok(Settings::default()), defaults)
    }

    /// `without_config` stands in for a config that was not given.
    pub fn settings_or(
        &self,
        without_config: impl FnOnce() -> Result<Settings>,
        defaults: &[Edit],
    ) -> Result<Settings> {
        let settings = self
            .config
            .as_deref()
            .map_or_else(without_config, |path| Ok(Settings::load(path)?))?;
        let mut edits = [defaults, &self.set].concat();
        edits.extend(self.seed.map(|seed| Edit::new("seed", seed)));
        if let Some(Watermarks { low, high }) = self.watermarks {
            edits.extend([Edit::new("watermarks.low", low), Edit::new("watermarks.high", high)]);
        }
        let settings = settings.edited(&edits).context("on the command line")?;
        let configured = settings.config().cache.capacity.filter(|_| self.capacity.is_empty());
        if let Some(warning) = configured.and_then(Amount::warning_if_tiny) {
            eprintln!("warning: `capacity`: {warning}");
        }
        Ok(settings)
    }

    pub fn limit_threads(&self) -> Result<()> {
        const MAX_JOBS: usize = 1024;
        let Some(jobs) = self.jobs.map(NonZeroUsize::get) else {
            return Ok(());
        };
        ensure!(jobs <= MAX_JOBS, "--jobs {jobs} is more than the limit of {MAX_JOBS}");
        // Threads beyond the cores only take memory, of which each needs some for itself.
        let cores = std::thread::available_parallelism().map_or(jobs, NonZeroUsize::get);
        rayon::ThreadPoolBuilder::new()
            .num_threads(jobs.min(cores))
            .build_global()
            .with_context(|| format!("cannot start the threads for --jobs {jobs}"))
    }

    pub fn workload<'a>(
        &self,
        log: &'a Log,
        settings: &Settings,
        xcache: &XCacheOptions,
        split: Split,
    ) -> Result<Workload<'a>> {
        let mut workload = Workload::new(log, self.whole_file, split)?;
        if !self.whole_file {
            workload.blocks = xcache.block_model(log)?;
        }
        let rules = settings.rules();
        if rules.ignore_any() {
            let rule_for = |path: &[u8]| rules.find(path, None, log.summary().first_time);
            workload.ignore(|path| rule_for(path).is_some_and(|(_, rule)| rule.action == Action::Ignore))?;
        }
        Ok(workload)
    }

    pub fn has_sizes(&self) -> bool {
        !(self.capacity.is_empty() && self.disk.is_empty())
    }

    /// Whether the sizes are disks.
    pub fn by_disk(&self, settings: &Settings) -> bool {
        !self.disk.is_empty() || (self.capacity.is_empty() && settings.config().cache.capacity.is_none())
    }

    pub fn sizes(&self, settings: &Settings, log: &Log, xrootd: Option<&XrootdConfig>) -> Result<Vec<CacheSize>> {
        let purge = xrootd
            .map(XrootdConfig::purge)
            .transpose()
            .map_err(|why| anyhow!(why))?;
        let unique_bytes = log.summary().unique_bytes;
        let configured = settings.config().cache.capacity;
        let of_disk = |disk| match &purge {
            Some(purge) => CacheSize::with_purge(disk, configured, purge),
            None => CacheSize::of_disk(disk, configured),
        };
        let on_disk = |disk: &Amount| of_disk(disk.of(unique_bytes));
        let sizes: Vec<CacheSize> = match configured {
            _ if !self.disk.is_empty() => self.disk.iter().map(on_disk).collect(),
            _ if self.has_sizes() => self
                .capacity
                .iter()
                .map(|size| CacheSize::of_capacity(size.of(unique_bytes)))
                .collect(),
            Some(Amount::Bytes(capacity)) => vec![CacheSize::of_capacity(capacity)],
            Some(Amount::Percent(_)) => {
                bail!(
                    "the config's capacity is a share of a file system: give its size with --disk, or give --capacity"
                )
            }
            None => DEFAULT_DISKS
                .iter()
                .map(|disk| of_disk(disk.of(unique_bytes).max(2)))
                .collect(),
        };
        for &CacheSize { capacity, disk, .. } in &sizes {
            ensure!(
                capacity > 0,
                "a capacity must be above zero; the log's unique bytes are {}",
                Size(unique_bytes)
            );
            ensure!(
                capacity <= disk,
                "the config's capacity, {}, is more than the disk, {}",
                Size(capacity),
                Size(disk)
            );
        }
        Ok(distinct(sizes))
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Network")]
pub struct NetworkOptions {
    /// The link from each cache to the origin, such as 10Gbit/s or 100TB/day [default: no limit]
    #[arg(long, value_name = "RATE")]
    bandwidth: Option<Bandwidth>,
    /// What happens when the link is full
    #[arg(long, value_name = "MODEL", default_value = "redirect", requires = "bandwidth")]
    congestion: Congestion,
    /// The share of a day's budget from which misses are redirected
    #[arg(long, value_name = "SHARE", default_value = "0.95", requires = "bandwidth", value_parser = share)]
    redirect_at: f64,
}

impl ValueEnum for Congestion {
    fn value_variants<'a>() -> &'a [Self] {
        &[Self::Redirect, Self::Queue, Self::Ignore]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        let (name, help) = match self {
            Self::Redirect => (
                "redirect",
                "Once the day's budget is spent, misses go elsewhere and the cache does not see them",
            ),
            Self::Queue => (
                "queue",
                "Files load one after the other, and a request for one that is still loading is a miss",
            ),
            Self::Ignore => ("ignore", "Nothing: only measure the load"),
        };
        Some(PossibleValue::new(name).help(help))
    }
}

pub fn share(text: &str) -> Result<f64, &'static str> {
    let number = text
        .strip_suffix('%')
        .map_or(text.parse(), |percent| percent.parse().map(|share: f64| share / 100.0));
    number
        .ok()
        .filter(|&share| 0.0 < share && share <= 1.0)
        .ok_or("expected a share above 0 and up to 1, or a percentage")
}

impl NetworkOptions {
    /// An experiment over this network, with a progress bar.
    pub fn experiment<'a>(&self, workload: Workload<'a>, counting: Counting) -> Result<Experiment<'a>> {
        let mut experiment = Experiment::new(workload, counting)?;
        experiment.progress = |requests| progress::steps("Replaying", requests);
        experiment.network = self.bandwidth.map(|bandwidth| Network {
            bandwidth,
            congestion: self.congestion,
            redirect_at: self.redirect_at,
        });
        Ok(experiment)
    }
}
