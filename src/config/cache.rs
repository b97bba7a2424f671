//! The keys that shape the engine, in a server and in replay alike.

use super::{Amount, Invalid, Rule, Size, Span};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::path::PathBuf;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct CacheConfig {
    /// Where an editor finds this schema. It has no other effect.
    #[serde(rename = "$schema", skip_serializing_if = "Option::is_none")]
    pub schema: Option<String>,
    /// A named pair of an addition agent and an eviction agent.
    pub policy: String,
    /// An addition agent to use in place of the policy's own.
    pub addition: Option<String>,
    /// An eviction agent to use in place of the policy's own.
    pub eviction: Option<String>,
    /// A size, or a share of the file system. Left out, the point at which XCache's own purge would start.
    pub capacity: Option<Amount>,
    /// When eviction starts and stops.
    pub watermarks: Watermarks,
    /// The most files that the cache may hold. Each takes two inodes.
    #[schemars(range(min = 1))]
    pub max_files: Option<u64>,
    /// Fixes every random choice.
    pub seed: u64,
    /// What is remembered of files that are not cached.
    pub statistics: Statistics,
    /// How files are grouped, where CMS names, Rucio names and the parent folder will not do.
    pub datasets: Datasets,
    /// Site rules. The first that matches a file applies, ahead of any agent.
    #[schemars(length(max = MAX_RULES))]
    pub rules: Vec<Rule>,
    /// The most that rules may pin: a size, or a share of the capacity. Never more than the low watermark.
    pub max_pinned: Amount,
}

const MAX_RULES: usize = 1000;

impl Default for CacheConfig {
    fn default() -> Self {
        Self {
            schema: None,
            policy: "forecast".into(),
            addition: None,
            eviction: None,
            capacity: None,
            watermarks: Watermarks::default(),
            max_files: None,
            seed: 1,
            statistics: Statistics::default(),
            datasets: Datasets::default(),
            rules: Vec::new(),
            max_pinned: Amount::Percent(20.0),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Watermarks {
    /// The share of the capacity down to which files are evicted. A larger file is never stored.
    #[schemars(range(max = 1), extend("exclusiveMinimum" = 0))]
    pub low: f64,
    /// The share of the capacity above which eviction starts.
    #[schemars(range(max = 1), extend("exclusiveMinimum" = 0))]
    pub high: f64,
}

impl Default for Watermarks {
    fn default() -> Self {
        Self { low: 0.97, high: 0.99 }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Statistics {
    /// How long after its last request an uncached file is forgotten. Left out, the policy's own time, or a year.
    pub expiry: Option<Span>,
    /// The memory for tracked files, their paths and `forecast`'s samples. Past it, uncached files are forgotten, oldest first.
    pub max_memory: Size,
}

impl Default for Statistics {
    fn default() -> Self {
        Self {
            expiry: None,
            max_memory: Size(4 << 30),
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Datasets {
    /// Searched for in the path. The group named `dataset`, else the first group, else the whole match, is the
    /// dataset. A group named `data_type` is the data type.
    pub regex: Option<String>,
    /// A CSV or TSV file of up to 4 GiB with the columns `file` and `dataset`, such as a Rucio dump.
    /// It comes ahead of the regex.
    pub table: Option<PathBuf>,
}

impl CacheConfig {
    pub fn validate(&self) -> Result<(), Invalid> {
        let Watermarks { low, high } = self.watermarks;
        if !(0.0 < low && low <= high && high <= 1.0) {
            return Err(Invalid::new(
                "watermarks",
                format!("need 0 < low <= high <= 1, not low {low} and high {high}"),
            ));
        }
        if self.capacity.is_some_and(|capacity| capacity.of(u64::MAX) == 0) {
            return Err(Invalid::new("capacity", "must be above zero"));
        }
        if self.statistics.max_memory < Size(1 << 20) {
            return Err(Invalid::new("statistics.max_memory", "must be at least 1MiB"));
        }
        if self.rules.len() > MAX_RULES {
            return Err(Invalid::new("rules", format!("may number {MAX_RULES} at most")));
        }
        Ok(())
    }
}
