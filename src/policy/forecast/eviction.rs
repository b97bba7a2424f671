//! Which files leave the ghost, and which leave the real cache.

use super::victims::Search;
use super::{Forecast, Past};
use crate::policy::{Arrival, Departure, Eviction, Join, Pick, Reason};
use crate::state::{CacheState, FileId};

/// A sweep of the ghost alone is spread over the following requests: so many victims, or pieces of scoring, for each.
const VICTIMS_PER_REQUEST: usize = 64;
const PIECES_PER_REQUEST: usize = 4;
/// A ghost that is behind keeps the files of so many recent turns whatever their scores. LRU keeps at least
/// one turn's, so this wins back most of its hits, and what room is left goes to files that are awaited later.
const SPARED_TURNS: f64 = 0.9;
/// Until the network has labels up to four turns, it ranks files worse than their recency does. It then leaves alone
/// what was requested within this share of the time for which LRU keeps a file.
const HEADS_TO_RANK: usize = 6;
const SPARED_SHARE_OF_RETENTION: f64 = 0.8;

impl Forecast {
    /// Does a bounded part of the ghost's sweep, if one is due. While the real cache follows the ghost, most of this
    /// work has already been done for `next_victim`, away from any open.
    #[inline]
    pub(super) fn sweep_ghost(&mut self, cache: &CacheState) {
        let mut victims = 0;
        let mut pieces = 0;
        while victims < VICTIMS_PER_REQUEST && pieces < PIECES_PER_REQUEST && self.ghost.must_shrink(cache) {
            if self.evict_from_ghost(cache, None) {
                victims += 1;
            } else {
                pieces += 1;
            }
        }
    }

    /// Returns false if it has only done a piece of the search for a victim.
    fn evict_from_ghost(&mut self, cache: &CacheState, join: Option<Join>) -> bool {
        if let Some((victim, score)) = self.victims.pop(&self.ghost, &self.history) {
            self.ghost.evict(cache, victim);
            self.last_victim_score = score;
            // A network that has learned from the disk meets a full cache, and need not feel its way to the cost.
            if self.space_cost < 1e-6 && matches!(self.past, Past::CompleteSince(_)) {
                self.space_cost = score;
            }
            return true;
        }
        let search = Search {
            cache,
            ghost: &self.ghost,
            model: self.has_learned.then_some(&self.sampler.model),
            value: self.hit_value(cache),
            scored_per_victim: self.config.scored_per_victim,
            spared_turns: self.spared_turns(cache),
            join,
        };
        self.victims.search(&search, &mut self.history);
        false
    }

    fn spared_turns(&self, cache: &CacheState) -> f64 {
        if self.guard.is_behind(&self.config) {
            SPARED_TURNS
        } else if self.has_learned && self.sampler.model.trained_heads < HEADS_TO_RANK {
            let idle = |file| self.history.now - self.history.files.get(file).last;
            SPARED_SHARE_OF_RETENTION * cache.shadow.oldest().map_or(0.0, idle)
        } else {
            0.0
        }
    }
}

impl Eviction for Forecast {
    fn added(&mut self, cache: &CacheState, file: FileId, arrival: Arrival) {
        self.history.inherit(cache, file);
        // A copy that is under way has already passed the end of the ledger's list, where the file now stands.
        if arrival == Arrival::Found || self.ghost.is_copying() {
            self.ghost.store(file, cache.ledger.bytes(file));
        } else {
            self.ghost.note_use(cache, file);
        }
    }

    fn removed(&mut self, _cache: &CacheState, file: FileId, _bytes: u64, departure: Departure) {
        self.ghost.note_departure(file);
        match departure {
            Departure::Evicted(Reason::Policy | Reason::Fallback) | Departure::InUse => {}
            // Whoever removed the file would have removed it from the ghost too.
            Departure::Evicted(Reason::Rule | Reason::Admin | Reason::Vanished) | Departure::Pinned => {
                self.ghost.remove(file);
            }
        }
    }

    fn next_victim(&mut self, cache: &CacheState) -> Pick {
        let by_recency = || cache.ledger.order().oldest().map_or(Pick::Done, Pick::Victim);
        if !self.trusted {
            return by_recency();
        }
        if !self.ghost.continue_copy(cache) {
            return Pick::Working;
        }
        if self.ghost.first_unwanted().is_none() {
            if self.ghost.len() == 0 {
                return by_recency();
            }
            self.evict_from_ghost(cache, self.join);
        }
        self.ghost.first_unwanted().map_or(Pick::Working, Pick::Victim)
    }

    fn offer_join(&mut self, join: Join) {
        self.join = Some(join);
    }
}
