//! The default policy. A network forecasts each file's next request; a miss is stored if it is expected to earn the
//! price of its write, and the files that earn least for their space are evicted. LRU decides until the model has
//! beaten it, and again whenever the model falls behind.
//!
//! Time is counted in turns: one turn is one capacity of requested bytes.

mod budget;
mod config;
mod course;
mod describe;
mod ghost;
mod guard;
mod history;
mod inputs;
mod learner;
mod model;
mod ranking;
mod samples;
#[cfg(test)]
mod tests;

pub use config::ForecastConfig;

use super::support::epsilon_greedy;
use crate::checkpoint::Versioned;
use crate::learn::simd::vectorised;
use crate::policy::{
    Admission, Agent, Arrival, Closed, Configured, Departure, Diagnostics, Eviction, Facts, Inspection, Join, Needs,
    OpenTag, Pick, Reason, Report, Request, Roles, Trainable, Trainer,
};
use crate::state::{CacheState, DatasetId, FileId, Served};
use course::Moment;
use history::{Stage, Subject, Trial};
use ranking::Shelf;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// The turns over which the last victim's score fades. A rent that never fell would stop all writes for good.
const RENT_FADE_TURNS: f32 = 16.0;
/// A ghost's sweep is spread over the following requests: so many victims, or pieces of scoring, for each.
const GHOST_VICTIMS_PER_REQUEST: usize = 64;
const GHOST_PIECES_PER_REQUEST: usize = 4;

#[derive(Serialize, Deserialize)]
pub struct Forecast {
    history: history::History,
    course: course::Course,
    ranking: ranking::Ranking,
    ghost: ghost::Ghost,
    guard: guard::Guard,
    budget: budget::Budget,
    /// Whether the model runs the real cache. Otherwise it runs the ghost.
    trusted: bool,
    /// The hits a turn that the space would earn with another file in it. It follows `last_victim`.
    rent: f32,
    last_victim: f32,
    /// How often LRU has taken over again, and how often that was for weights that turned to NaN.
    fallbacks: u64,
    restarts: u64,
    #[serde(skip)]
    restarted_in_this_run: bool,
    /// What `decide` made of the miss at hand.
    #[serde(skip)]
    decided: Option<Subject>,
    #[serde(skip)]
    config: ForecastConfig,
    #[serde(skip)]
    roles: Roles,
    #[serde(skip)]
    join: Option<Join>,
}

impl Forecast {
    pub fn new(seed: u64) -> Self {
        Self {
            history: Default::default(),
            course: course::Course::new(seed),
            ranking: ranking::Ranking::new(!seed),
            ghost: Default::default(),
            guard: Default::default(),
            budget: Default::default(),
            trusted: false,
            rent: 0.0,
            last_victim: 0.0,
            fallbacks: 0,
            restarts: 0,
            restarted_in_this_run: false,
            decided: None,
            config: Default::default(),
            roles: Roles::default(),
            join: None,
        }
    }

    /// The price that the dial sets, lowered while the model is behind. What it asks beyond the default is paid out of
    /// the real cache's lead, or a high price would only hand the cache to LRU, which writes most of all.
    fn dial_price(&self) -> f64 {
        let most = config::DEFAULT_WRITE_PRICE
            + if self.trusted {
                self.guard.surplus(&self.config)
            } else {
                0.0
            };
        self.config.write_price.min(most) * self.guard.health(&self.config)
    }

    fn budget_price(&self, time: f64) -> f64 {
        if self.config.write_budget.is_some() {
            self.budget.price(time)
        } else {
            0.0
        }
    }

    /// The price that a real miss must earn, unless all are stored. The budget holds even while LRU decides.
    fn price(&self, time: f64) -> Option<f64> {
        let budget = self.budget_price(time);
        if self.trusted {
            Some(self.dial_price().max(budget))
        } else {
            (budget > 0.0).then_some(budget)
        }
    }

    fn gain(&self, subject: &Subject) -> f64 {
        f64::from(self.course.model.outlook(&self.history, subject).gain(self.rent))
    }

    fn after(&self, cache: &CacheState, request: &Request) -> Subject {
        vectorised(
            #[inline(always)]
            || self.history.after(cache, request),
        )
    }

    fn chance_of_storing(&self, request: &Request, subject: &Subject) -> f64 {
        match self.price(request.stats.last_time) {
            None => 1.0,
            Some(f64::INFINITY) => 0.0,
            Some(price) => epsilon_greedy(self.gain(subject) > price, self.config.epsilon),
        }
    }

    /// Serves a request from the ghost.
    fn rehearse(&mut self, cache: &CacheState, request: &Request, subject: &Subject, served: Served) -> Trial {
        if !self.ghost.continue_copy(cache) || cache.ledger.is_pinned(request.file) {
            return Trial::Uncounted;
        }
        let hit = self.ghost.bytes(request.file).is_some();
        if !hit
            && if self.roles.adds {
                self.gain(subject) > self.dial_price()
            } else {
                served != Served::Declined
            }
        {
            self.ghost
                .store(request.file, self.history.footprint(request.size) as u64);
        }
        let mut pieces = 0;
        for _ in 0..GHOST_VICTIMS_PER_REQUEST {
            let Some(shelf) = self.ghost.due(cache).filter(|_| pieces < GHOST_PIECES_PER_REQUEST) else {
                break;
            };
            match self
                .ranking
                .next(&shelf, &self.history, &self.course.model, self.config.scored_per_victim)
            {
                Some((victim, score)) => {
                    self.ghost.remove(victim);
                    self.last_victim = score;
                }
                None => pieces += 1,
            }
        }
        if hit { Trial::GhostHit } else { Trial::GhostMiss }
    }

    /// The bytes that the model's cache served of a request, if the guard may count it.
    fn model_hit_bytes(&mut self, closed: &Closed, trial: Trial) -> Option<u64> {
        let held = self.ghost.bytes(closed.file).filter(|_| !self.trusted);
        let bytes = held.map(|held| {
            if trial == Trial::GhostHit {
                held.max(closed.footprint)
            } else {
                closed.footprint
            }
        });
        if let Some(bytes) = bytes.filter(|_| bytes != held) {
            self.ghost.store(closed.file, bytes);
        }
        match trial {
            Trial::Uncounted => None,
            Trial::Real => Some(closed.transferred.real.hit),
            Trial::GhostMiss => Some(0),
            // What a hit adds to a partly cached file came from the origin.
            Trial::GhostHit => Some(
                closed
                    .transferred
                    .read
                    .saturating_sub(bytes.unwrap_or(0) - held.unwrap_or(0)),
            ),
        }
    }

    fn review_trust(&mut self, cache: &CacheState) {
        if self.trusted && self.guard.objects(&self.config) {
            self.fall_back(cache);
        } else if !self.trusted && self.guard.approves(&self.config) {
            (self.trusted, self.last_victim) = (true, 0.0);
            self.ranking.clear();
        }
    }

    fn fall_back(&mut self, cache: &CacheState) {
        self.fallbacks += u64::from(self.trusted);
        self.trusted = false;
        self.ranking.clear();
        self.ghost.start_copy(cache);
    }
}

impl Configured for Forecast {
    type Config = ForecastConfig;

    fn configure(&mut self, config: &ForecastConfig, roles: Roles) {
        (self.config, self.roles) = (config.clone(), roles);
    }
}

impl Agent for Forecast {
    fn needs(&self) -> Needs {
        Needs {
            buffer_bytes: u64::from(self.config.samples) * size_of::<samples::Sample>() as u64,
            shadow: true,
            ..Needs::default()
        }
    }

    fn prefetch(&self, file: FileId) {
        self.history.prefetch(file);
        if !self.trusted {
            self.ghost.prefetch(file);
        }
    }

    fn prefetch_dataset(&self, dataset: DatasetId) {
        self.history.prefetch_dataset(dataset);
    }

    fn requested(&mut self, cache: &CacheState, request: &Request, served: Served) -> OpenTag {
        let subject = self.decided.take().unwrap_or_else(|| self.after(cache, request));
        let turns = subject.now - self.history.now();
        self.history.keep(request.file, &subject);
        self.guard.fade(turns, &self.config);
        self.last_victim = (self.last_victim / (1.0 + turns as f32 / RENT_FADE_TURNS)).max(1e-20);
        self.rent += (self.last_victim - self.rent) * turns as f32;

        let held = if self.trusted {
            cache.ledger.candidates()
        } else {
            self.ghost.files()
        };
        let moment = Moment {
            cache,
            held,
            file: request.file,
            turns: turns as f32,
        };
        self.course.follow(moment, &mut self.history, &self.config);
        // Hits that a site rule or the budget gives away are not the model's fault.
        self.history.file_mut(request.file).trial = match self.trusted {
            _ if request.excluded => Trial::Uncounted,
            true if self.budget_price(cache.time) > self.dial_price() => Trial::Uncounted,
            true => Trial::Real,
            false => self.rehearse(cache, request, &subject, served),
        };
        OpenTag::default()
    }

    fn closed(&mut self, cache: &CacheState, closed: &Closed, _tag: OpenTag) {
        if let Some(budget) = self.config.write_budget {
            self.budget.spend(closed.transferred.real.written, budget.0, cache.time);
        }
        let file = self.history.file(closed.file);
        if file.stage == Stage::Unknown {
            return;
        }
        self.history.close(
            closed.file,
            cache.catalog.file(closed.file).size(),
            closed.transferred.read,
            closed.footprint,
        );
        if let Some(hit_bytes) = self.model_hit_bytes(closed, file.trial) {
            let capacity = cache.limits.capacity.max(1) as f64;
            let [model, real, lru] = [hit_bytes, closed.transferred.real.hit, closed.transferred.shadow.hit]
                .map(|bytes| bytes as f64 / capacity);
            self.guard.count(model, real, lru);
            self.review_trust(cache);
        }
    }

    fn forgot(&mut self, _cache: &CacheState, file: FileId, dataset: Option<DatasetId>) {
        self.history.forget(file, dataset);
        self.ghost.remove(file);
    }
}

impl Admission for Forecast {
    fn needs_size(&self) -> bool {
        false
    }

    fn admit_probability(&self, cache: &CacheState, request: &Request) -> f64 {
        self.chance_of_storing(request, &self.after(cache, request))
    }

    fn decide(&mut self, cache: &CacheState, request: &Request) -> f64 {
        let subject = self.after(cache, request);
        self.decided = Some(subject);
        self.chance_of_storing(request, &subject)
    }
}

impl Eviction for Forecast {
    fn added(&mut self, cache: &CacheState, file: FileId, arrival: Arrival) {
        self.history.inherit(cache, file);
        if arrival == Arrival::Found && !self.trusted {
            self.ghost.store(file, cache.ledger.bytes(file));
        }
    }

    fn removed(&mut self, cache: &CacheState, file: FileId, _bytes: u64, departure: Departure) {
        match departure {
            Departure::Evicted(Reason::Policy) if self.trusted && !self.roles.evicts => {
                self.last_victim = self
                    .course
                    .model
                    .outlook(&self.history, &self.history.subject(file))
                    .score();
            }
            Departure::Evicted(Reason::Policy | Reason::Fallback) => {}
            // The state has moved to an empty disk, where a full ghost would have an unfair start.
            Departure::Evicted(Reason::Vanished) if cache.ledger.resident().files() == 0 => {
                self.ghost.start_copy(cache)
            }
            Departure::Evicted(Reason::Vanished) | Departure::InUse => {}
            Departure::Evicted(Reason::Rule | Reason::Admin) | Departure::Pinned => self.ghost.remove(file),
        }
    }

    fn offer_join(&mut self, join: Join) {
        self.join = Some(join);
    }

    fn next_victim(&mut self, cache: &CacheState) -> Pick {
        let (ledger, limits) = (&cache.ledger, &cache.limits);
        if !self.trusted {
            return ledger.order().oldest().map_or(Pick::Done, Pick::Victim);
        }
        let excess = ranking::excess(ledger.resident(), limits.low_bytes, limits.low_files);
        let shelf = Shelf {
            files: ledger.candidates(),
            held: ledger.resident(),
            excess,
            join: self.join,
        };
        let victim = self
            .ranking
            .next(&shelf, &self.history, &self.course.model, self.config.scored_per_victim);
        victim.map_or(Pick::Working, |(file, score)| {
            self.last_victim = score;
            Pick::Victim(file)
        })
    }
}

impl Trainable for Forecast {
    fn training_job(&mut self, cache: &CacheState) -> Option<Arc<dyn Trainer>> {
        let exchange = self.course.exchange(self.history.now(), &self.config)?;
        if exchange.restarted {
            (self.restarts, self.restarted_in_this_run) = (self.restarts + 1, true);
            self.guard = Default::default();
            self.fall_back(cache);
        }
        Some(exchange.trainer)
    }

    fn forget_files(&mut self) -> bool {
        self.history.forget_files();
        self.ghost = Default::default();
        self.ranking.clear();
        self.trusted = false;
        self.guard = Default::default();
        true
    }

    fn training_is_due(&self) -> Option<bool> {
        Some(self.course.is_due())
    }

    #[cfg(debug_assertions)]
    fn poison(&mut self) {
        self.course.learner.lock().poison();
    }
}

impl Diagnostics for Forecast {
    fn explain(&self, cache: &CacheState, request: &Request) -> Facts {
        self.reasons(cache, request)
    }

    fn report(&self, cache: &CacheState, report: &mut Report) {
        self.add_figures(cache, report);
    }

    fn inspect(&self) -> Inspection {
        self.inspection()
    }
}

impl Versioned for Forecast {}
