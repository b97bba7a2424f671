//! What is to be replayed: a policy, at some size.

use crate::config::{Amount, Size, Watermarks, nearest};
use crate::policy::presets;
use crate::replay::offline::Goal;
use crate::replay::simulate::UnknownReads;
use crate::settings::Edit;
use crate::settings::Settings;
use crate::state::Limits;
use crate::xrootd::{Disk, Purge};
use anyhow::{Context, Result, anyhow, bail};
use serde_json::Value;

/// The shares of its disk between which a stock XCache purges. Our default capacity is the upper one.
const STOCK_PURGE: Watermarks = Watermarks { low: 0.90, high: 0.95 };

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// What the plugin would do.
    Engine,
    /// LRU between XCache's own marks, with no site rules.
    Stock,
    Infinite,
    Belady,
    StaticAllocation,
    DatasetLru,
    Pfoo(Goal),
}

const REPLAY_ONLY: [(&str, Kind); 7] = [
    ("stock", Kind::Stock),
    ("infinite", Kind::Infinite),
    ("belady", Kind::Belady),
    ("osa", Kind::StaticAllocation),
    ("dataset-lru", Kind::DatasetLru),
    ("pfoo-l", Kind::Pfoo(Goal::Hits)),
    ("pfoo-l-bytes", Kind::Pfoo(Goal::HitBytes)),
];

impl Kind {
    pub fn knows_the_future(self) -> bool {
        !matches!(self, Self::Engine | Self::Stock | Self::Infinite)
    }

    pub fn is_bound(self) -> bool {
        matches!(self, Self::Infinite | Self::Pfoo(_))
    }
}

/// A policy with its settings.
#[derive(Clone)]
pub struct PolicySpec {
    pub label: String,
    pub kind: Kind,
    pub settings: Settings,
}

impl PolicySpec {
    pub fn names() -> impl Iterator<Item = &'static str> {
        presets()
            .map(|preset| preset.name)
            .chain(REPLAY_ONLY.map(|(name, _)| name))
    }

    /// The config's own policy.
    pub fn of(settings: &Settings) -> Self {
        let cache = &settings.config().cache;
        let [addition, eviction] = settings.agents().map(|agent| agent.name);
        let composed = cache.addition.is_some() || cache.eviction.is_some();
        let label = if composed {
            format!("{addition}+{eviction}")
        } else {
            cache.policy.clone()
        };
        Self {
            label,
            kind: Kind::Engine,
            settings: settings.clone(),
        }
    }

    /// Reads `NAME` or `NAME:KEY=VALUE:KEY=VALUE`. The name takes the place of the agents that `base` has.
    pub fn parse(text: &str, base: &Settings) -> Result<Self> {
        let mut parts = text.trim().split(':');
        let name = parts.next().unwrap_or_default();
        let kind = REPLAY_ONLY
            .iter()
            .find(|(known, _)| *known == name)
            .map_or(Kind::Engine, |&(_, kind)| kind);
        if !Self::names().any(|known| known == name) {
            let closest = nearest(name, Self::names()).unwrap_or_default();
            let names = Self::names().collect::<Vec<_>>().join(", ");
            bail!("there is no policy {name:?}; did you mean `{closest}`? The choices are {names}");
        }
        let policy = Edit::new("policy", if kind == Kind::Engine { name } else { "lru" });
        let mut edits = vec![
            policy,
            Edit::new("addition", Value::Null),
            Edit::new("eviction", Value::Null),
        ];
        if kind == Kind::Stock {
            edits.extend([
                Edit::new("watermarks.low", STOCK_PURGE.low / STOCK_PURGE.high),
                Edit::new("watermarks.high", 1.0),
                Edit::new("rules", Vec::<Value>::new()),
                Edit::new("max_files", Value::Null),
            ]);
        }
        let context = || format!("in the policy {text:?}");
        for part in parts {
            edits.push(part.parse().map_err(|why: String| anyhow!(why)).with_context(context)?);
        }
        Ok(Self {
            label: text.trim().to_owned(),
            kind,
            settings: base.edited(&edits).with_context(context)?,
        })
    }

    pub fn edited(&self, edits: &[Edit]) -> Result<Self> {
        let label = edits
            .iter()
            .fold(self.label.clone(), |label, edit| format!("{label}:{edit}"));
        Ok(Self {
            label,
            kind: self.kind,
            settings: self.settings.edited(edits)?,
        })
    }

    /// Whether it stores every miss and evicts by recency, so that there is nothing to compare.
    pub fn is_plain_lru(&self) -> bool {
        let agents = self.settings.agents().map(|agent| agent.name);
        matches!(self.kind, Kind::Engine | Kind::Stock) && agents == ["always", "lru"]
    }

    pub fn spec(&self, size: CacheSize) -> RunSpec {
        let capacity = if self.kind == Kind::Stock {
            size.purge_point
        } else {
            size.capacity
        };
        let mut policy = self.clone();
        if let (Kind::Stock, Some(target)) = (self.kind, size.purge_target) {
            let low = (target as f64 / capacity as f64).clamp(f64::MIN_POSITIVE, 1.0);
            let edited = policy
                .settings
                .edited(&[Edit::new("watermarks.low", low), Edit::new("watermarks.high", 1.0)]);
            policy.settings = edited.expect("any share up to the high watermark will do");
        }
        RunSpec {
            policy,
            size,
            capacity,
            unknown_reads: None,
        }
    }
}

/// The space in which policies are compared.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CacheSize {
    pub capacity: u64,
    /// Where XCache's own purge would start.
    purge_point: u64,
    /// Where that purge would stop, if the site's XRootD config says.
    purge_target: Option<u64>,
    pub disk: u64,
}

impl CacheSize {
    /// On the disk for which this would be the default capacity.
    pub fn of_capacity(capacity: u64) -> Self {
        Self {
            capacity,
            purge_point: capacity,
            purge_target: None,
            disk: (capacity as f64 / STOCK_PURGE.high) as u64,
        }
    }

    pub fn with_default_capacity(self) -> Self {
        Self {
            capacity: self.purge_point,
            ..self
        }
    }

    /// `capacity` is the config's.
    pub fn of_disk(disk: u64, capacity: Option<Amount>) -> Self {
        let purge_point = (disk as f64 * STOCK_PURGE.high) as u64;
        Self {
            capacity: capacity.map_or(purge_point, |capacity| capacity.of(disk)),
            purge_point,
            purge_target: None,
            disk,
        }
    }

    /// As `of_disk`, for a site whose `pfc.diskusage` is known.
    pub fn with_purge(disk: u64, capacity: Option<Amount>, purge: &Purge) -> Self {
        let purge_point = purge.room(Disk { total: disk, used: 0 }, 0).before_purge;
        Self {
            capacity: capacity.map_or(purge_point, |capacity| capacity.of(disk)),
            purge_point,
            purge_target: Some(purge.target(disk).min(purge_point)),
            disk,
        }
    }

    /// Another disk, with the default capacity and a purge between the same shares.
    pub fn scaled_to(self, disk: u64) -> Self {
        let Some(target) = self.purge_target else {
            return Self::of_disk(disk, None);
        };
        let scaled = |bytes: u64| (bytes as f64 / self.disk as f64 * disk as f64) as u64;
        Self {
            capacity: scaled(self.purge_point),
            purge_point: scaled(self.purge_point),
            purge_target: Some(scaled(target)),
            disk,
        }
    }
}

#[derive(Clone)]
pub struct RunSpec {
    pub policy: PolicySpec,
    pub size: CacheSize,
    /// Of all nodes together.
    pub capacity: u64,
    /// Replaces the workload's own assumption.
    pub unknown_reads: Option<UnknownReads>,
}

impl RunSpec {
    pub fn with_seed(&self, seed: u64) -> Result<Self> {
        let mut spec = self.clone();
        spec.policy.settings = self.policy.settings.edited(&[Edit::new("seed", seed)])?;
        Ok(spec)
    }

    /// The config with which the plugin runs this policy. It starts in observe mode, where it changes nothing.
    pub fn config(&self, by_disk: bool) -> Value {
        let mut config = self.policy.settings.config().to_short_json();
        config["mode"] = "observe".into();
        if !by_disk {
            config["capacity"] = Size(self.capacity).exact().into();
        }
        config
    }

    /// For a node that has `capacity`.
    pub fn limits(&self, capacity: u64) -> Limits {
        let Watermarks { low, high } = self.policy.settings.config().cache.watermarks;
        Limits::new(capacity, low, high, None)
    }
}
