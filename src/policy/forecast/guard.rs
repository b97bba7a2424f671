//! Compares the ghost and the real cache with the shadow LRU, and so settles who decides.
//!
//! The objective is hits less `write_price` for each write. The ghost leads once it has beaten LRU by that, and for as
//! long as neither it nor the real cache is more than `max_hit_loss` behind LRU's hit bytes.

use super::config::{DEFAULT_MAX_HIT_LOSS, ForecastConfig};
use crate::policy::Bytes;
use serde::{Deserialize, Serialize};

/// The span of the recent comparisons, and of the real cache's long one, as multiples of `guard_turns`.
const RECENT_SPAN: f64 = 1.0 / 64.0;
const LONG_SPAN: f64 = 4.0;
/// Where LRU serves less than this share of the requested bytes, a loss is measured against this share.
const LEAST_HIT_RATIO: f64 = 0.1;
/// The same for lowering the price, which can afford to react to less.
const LEAST_HIT_RATIO_FOR_PRICE: f64 = 0.02;
/// The turns for which a ghost that is behind stores every miss before LRU takes over.
const GRACE_TURNS: f64 = 1.0;
/// The least advantage that counts, in capacities: a few declined files prove nothing, however alike they are.
const LEAST_ADVANTAGE: f64 = 0.002;
/// A slump is a recent loss of this share of LRU's hits, of this many capacities, by this many standard errors.
const SLUMP_SHARE: f64 = 0.5;
const SLUMP_CAPACITIES: f64 = 0.075;
const SLUMP_EVIDENCE: f64 = 4.0;
/// What a slump is taken to cost in the end, as a multiple of what it has cost so far.
const SLUMP_SEQUEL: f64 = 3.0;
/// Where LRU has every hit that can be had, a small deficit is never made up. Hopeless files are declined all the same.
const LEAST_PRICE_SHARE: f64 = 0.2;
/// How much the write price may rise above the default for each unit of lead.
const PRICE_PER_LEAD: f64 = 4.0;
/// A round trip as a share of a typical hit's bytes: as a rule, and once the ghost is far behind LRU in opens served.
const ROUND_TRIP: f64 = 0.1;
const MOST_ROUND_TRIP: f64 = 0.5;
const FAR_BEHIND_IN_OPENS: f64 = 0.1;

/// Decaying sums of one figure, for a cache against LRU.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Comparison {
    ahead: f64,
    variance: f64,
    lru: f64,
}

impl Comparison {
    #[inline]
    fn decay(&mut self, kept: f64) {
        // The floors keep the sums from turning denormal, and a lone hit long ago from counting as proof.
        self.ahead = if self.ahead.abs() > 1e-30 {
            self.ahead * kept
        } else {
            0.0
        };
        self.variance = (self.variance * kept * kept).max(1e-24);
        self.lru = (self.lru * kept).max(1e-12);
    }

    #[inline]
    fn count(&mut self, own: f64, lru: f64) {
        self.ahead += own - lru;
        self.variance += (own - lru) * (own - lru);
        self.lru += lru;
    }

    fn level(&mut self) {
        self.ahead = 0.0;
        self.variance = 0.0;
    }

    #[inline]
    fn standard_error(&self) -> f64 {
        self.variance.max(1e-24).sqrt()
    }

    #[inline]
    fn evidence(&self) -> f64 {
        self.ahead / self.standard_error()
    }
}

/// One finished open.
pub struct Trial {
    pub read: u64,
    pub ghost: Bytes,
    /// Whether the ghost had declined the file at its previous request.
    pub follows_decline: bool,
    pub shadow: Bytes,
    /// `None` if the real cache's hits were not the policy's doing.
    pub real: Option<Bytes>,
    /// What a typical request reads, in all and for each byte that its file takes.
    pub typical_read: f64,
    pub typical_read_share: f64,
    pub capacity: u64,
}

/// Why LRU decides.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Objection {
    /// The comparison is too short.
    TooEarly,
    /// The ghost's advantage is not beyond doubt.
    Unproved,
    /// The ghost lacks too many of LRU's hit bytes.
    GhostBehind,
    /// The real cache does.
    RealBehind,
    /// The ghost's hits have just collapsed.
    Slump,
}

/// Bytes are counted in capacities.
#[derive(Default, Serialize, Deserialize)]
pub struct Guard {
    /// Of the ghost.
    pub objective: Comparison,
    pub hits: Comparison,
    /// Leaves out the misses that follow a decline. Those are past mending, and a lower price prevents more of them, so
    /// only a poor choice of victims is a reason to hurry back to LRU.
    pub recent_hits: Comparison,
    pub opens: Comparison,
    pub writes: Comparison,
    /// Of the real cache. A ghost's lead is no gain that the site has had.
    pub real_hits: Comparison,
    pub real_recent_hits: Comparison,
    pub requested: f64,
    /// The turns that must pass before the ghost may lead.
    pub probation: f64,
    /// The turns since the ghost was last within `max_hit_loss`.
    pub turns_behind: f64,
}

impl Guard {
    #[inline]
    pub fn decay(&mut self, turns: f64, config: &ForecastConfig) {
        let kept = |span: f64| 1.0 / (1.0 + turns / (span * config.guard_turns));
        let [usual, recent, long] = [1.0, RECENT_SPAN, LONG_SPAN].map(kept);
        for comparison in [&mut self.objective, &mut self.hits, &mut self.opens, &mut self.writes] {
            comparison.decay(usual);
        }
        self.recent_hits.decay(recent);
        self.real_recent_hits.decay(recent);
        self.real_hits.decay(long);
        self.requested = (self.requested * usual).max(1e-12);
        self.turns_behind = if self.is_behind(config) {
            self.turns_behind + turns
        } else {
            0.0
        };
    }

    /// Only turns in which the ghost is full count. Until then it stores and keeps all, as LRU does.
    pub fn serve_probation(&mut self, turns: f64) {
        self.probation = (self.probation - turns).max(0.0);
    }

    #[inline]
    pub fn count(&mut self, trial: &Trial, config: &ForecastConfig) {
        let per_byte = 1.0 / trial.capacity.max(1) as f64;
        let hits = |cache: Bytes| cache.hit as f64 * per_byte;
        let writes = |cache: Bytes| cache.written as f64 * per_byte;
        let opens = |cache: Bytes| cache.hit as f64 / trial.read.max(1) as f64;
        // In the bytes that the hit files take, so that the price means the same whatever share of a file is read.
        let objective = |cache: Bytes| {
            let round_trips = opens(cache) * ROUND_TRIP * trial.typical_read * per_byte;
            let earned = (hits(cache) + round_trips) / ((1.0 + ROUND_TRIP) * trial.typical_read_share);
            earned - config.write_price * writes(cache)
        };
        let Trial { ghost, shadow, .. } = *trial;
        self.objective.count(objective(ghost), objective(shadow));
        self.hits.count(hits(ghost), hits(shadow));
        if !trial.follows_decline {
            self.recent_hits.count(hits(ghost), hits(shadow));
        }
        self.opens.count(opens(ghost), opens(shadow));
        self.writes.count(writes(ghost), writes(shadow));
        if let Some(real) = trial.real {
            self.real_hits.count(hits(real), hits(shadow));
            self.real_recent_hits.count(hits(real), hits(shadow));
        }
        self.requested += trial.read as f64 * per_byte;
    }

    /// Counts a request from the disk's history, which LRU served. With no record behind it, the first few misses would
    /// weigh as a large share of LRU's hits, and the price would fall before the files kept for later had come back.
    pub fn count_past(&mut self, read: f64, was_hit: bool) {
        self.requested += read;
        if was_hit {
            self.hits.lru += read;
            self.real_hits.lru += read;
        }
    }

    /// For a ghost that starts again as a copy of the real cache.
    pub fn level_ghost(&mut self) {
        self.turns_behind = 0.0;
        self.objective.level();
        self.hits.level();
        self.recent_hits.level();
        self.opens.level();
        self.writes.level();
    }

    /// The ghost's hit bytes over LRU's, less one.
    #[inline]
    pub fn lead(&self) -> f64 {
        self.hits.ahead / self.lru_hits()
    }

    /// The same for the real cache, over a longer time.
    pub fn real_lead(&self) -> f64 {
        self.real_hits.ahead / self.real_hits.lru.max(self.lru_hits())
    }

    /// The ghost's writes over LRU's, less one.
    pub fn extra_writes(&self) -> f64 {
        self.writes.ahead / self.writes.lru.max(1e-12)
    }

    /// The ghost's advantage by the objective, in standard errors.
    pub fn evidence(&self) -> f64 {
        self.objective.evidence()
    }

    /// The share of the write price that is asked: all of it unless the ghost is behind. Storing more is a gentler cure
    /// for a deficit than a return to LRU, so the price falls steeply, and is gone at `max_hit_loss`.
    #[inline]
    pub fn price_share(&self, config: &ForecastConfig) -> f64 {
        let lru_hits = self.hits.lru.max(LEAST_HIT_RATIO_FOR_PRICE * self.requested).max(1e-12);
        match -self.hits.ahead / (config.max_hit_loss * lru_hits) {
            1.0.. => 0.0,
            deficit => (1.0 - 2.0 * deficit).clamp(LEAST_PRICE_SHARE, 1.0),
        }
    }

    /// The price beyond the default that the lead can pay for. A greater `max_hit_loss` counts as lead.
    #[inline]
    pub fn affordable_surcharge(&self, config: &ForecastConfig) -> f64 {
        ((self.lead() + config.max_hit_loss - DEFAULT_MAX_HIT_LOSS) * PRICE_PER_LEAD).max(0.0)
    }

    /// The round trip that a hit saves, as a share of a typical hit's bytes. It rises while the ghost serves fewer
    /// opens than LRU, which makes the policy keep more small files.
    #[inline]
    pub fn round_trip(&self) -> f64 {
        let deficit = -self.opens.ahead / self.opens.lru.max(1.0);
        ROUND_TRIP + (MOST_ROUND_TRIP - ROUND_TRIP) * (deficit / FAR_BEHIND_IN_OPENS).clamp(0.0, 1.0)
    }

    /// Why the ghost may not take the lead, if anything speaks against it.
    #[inline]
    pub fn objection_to_leading(&self, config: &ForecastConfig) -> Option<Objection> {
        if self.lead() < -config.max_hit_loss / 2.0 {
            Some(Objection::GhostBehind)
        } else if self.probation > 0.0 {
            Some(Objection::TooEarly)
        } else if self.objective.ahead <= self.doubt(config) {
            Some(Objection::Unproved)
        } else if self.real_cushion(config) < 0.0 {
            Some(Objection::RealBehind)
        } else {
            self.slumps(config).then_some(Objection::Slump)
        }
    }

    /// Why the ghost must give the lead up, if it must. A return to LRU costs hits of its own, since it throws out what
    /// was kept for later, so a ghost that is behind first gets some time in which it stores every miss.
    #[inline]
    pub fn objection_to_staying(&self, config: &ForecastConfig) -> Option<Objection> {
        if self.slumps(config) {
            Some(Objection::Slump)
        } else if self.is_behind(config) {
            let is_still_losing = self.turns_behind > GRACE_TURNS && self.recent_hits.ahead < 0.0;
            is_still_losing.then_some(Objection::GhostBehind)
        } else if self.real_cushion(config) < 0.0 && self.real_recent_hits.ahead < 0.0 {
            Some(Objection::RealBehind)
        } else {
            (self.objective.ahead < -self.doubt(config)).then_some(Objection::Unproved)
        }
    }

    /// The difference by the objective that may be chance.
    #[inline]
    fn doubt(&self, config: &ForecastConfig) -> f64 {
        LEAST_ADVANTAGE + config.proof * self.objective.standard_error()
    }

    /// A deficit that a few large files explain does not count.
    #[inline]
    pub fn is_behind(&self, config: &ForecastConfig) -> bool {
        self.hits.ahead + 0.5 * self.hits.standard_error() < -config.max_hit_loss * self.lru_hits()
    }

    /// Losses go on for a while after LRU takes over, because what was declined is still missing. So a slump that the
    /// site's gains so far could not cover counts before the deficit is reached.
    fn slumps(&self, config: &ForecastConfig) -> bool {
        let recent = &self.recent_hits;
        recent.ahead < -(SLUMP_SHARE * recent.lru).max(SLUMP_CAPACITIES)
            && recent.evidence() < -SLUMP_EVIDENCE
            && self.real_cushion(config) + SLUMP_SEQUEL * recent.ahead < 0.0
    }

    /// The hit bytes that the real cache may still lose.
    #[inline]
    fn real_cushion(&self, config: &ForecastConfig) -> f64 {
        let real = &self.real_hits;
        real.ahead + config.max_hit_loss * real.lru.max(self.lru_hits()) + 2.0 * real.standard_error()
    }

    #[inline]
    fn lru_hits(&self) -> f64 {
        self.hits.lru.max(LEAST_HIT_RATIO * self.requested).max(1e-12)
    }
}
