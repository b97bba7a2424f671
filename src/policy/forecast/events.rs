//! What the policy does at an open, at a close, and with the disk's history.

use super::admission::Judgement;
use super::guard::Trial;
use super::outcome::Outcome;
use super::replay_buffer::Sample;
use super::sampler::Moment;
use super::{Forecast, Past};
use crate::policy::{Agent, Closed, Needs, OpenTag, PastRequest, Request};
use crate::state::{CacheState, DatasetId, FileId, Served};

/// The turns over which the last victim's score fades. A cost of space that never fell would stop all writes for good.
const SCORE_FADE_TURNS: f32 = 16.0;
/// The victims are the files that the network underrates most, so their score understates what the space would earn.
const SPACE_COST_PER_SCORE: f32 = 2.0;

impl Forecast {
    /// Lets the sampler see a request that the history has just counted.
    #[inline]
    fn sample(&mut self, cache: &CacheState, file: FileId, turns: f64, complete_since: f64) {
        let moment = Moment {
            cache,
            ghost: &self.ghost,
            file,
            turns: turns as f32,
            complete_since,
        };
        self.sampler.follow(&moment, &mut self.history, &self.config);
    }

    fn serve_from_ghost(&mut self, request: &Request, is_wanted: bool, real: Served) -> Served {
        if self.ghost.contains(request.file) {
            return Served::Hit;
        }
        let stores = if self.roles.adds {
            // A site rule may have stored what the policy declined.
            is_wanted || (self.trusted && real == Served::Stored)
        } else {
            real != Served::Declined
        };
        if !stores {
            return Served::Declined;
        }
        self.ghost.store(request.file, request.expected_footprint);
        Served::Stored
    }

    /// Charges the ghost for a file as a cache with blocks is charged, if one holds the file.
    fn resize_in_ghost(&mut self, cache: &CacheState, closed: &Closed, held: u64, served: Served) {
        let measured = cache.ledger.resident().bytes(closed.file);
        let measured = measured.or_else(|| cache.shadow.resident().bytes(closed.file));
        let guessed = match served {
            Served::Stored => closed.footprint,
            Served::Hit | Served::Declined => closed.footprint.max(held),
        };
        let bytes = measured.unwrap_or(guessed);
        if bytes != held {
            self.ghost.store(closed.file, bytes);
        }
    }
}

impl Agent for Forecast {
    fn needs(&self) -> Needs {
        Needs {
            buffer_bytes: u64::from(self.config.samples) * size_of::<Sample>() as u64,
            shadow: true,
            ..Needs::default()
        }
    }

    fn requested(&mut self, cache: &CacheState, request: &Request, served: Served) -> OpenTag {
        let decided = self.decided.take();
        let Judgement { snapshot, is_wanted } = decided.unwrap_or_else(|| self.judge(cache, request));
        let turns = snapshot.now - self.history.now;
        self.history.keep(request.file, &snapshot);
        self.guard.decay(turns, &self.config);
        self.last_victim_score = (self.last_victim_score / (1.0 + turns as f32 / SCORE_FADE_TURNS)).max(1e-20);
        self.space_cost += (SPACE_COST_PER_SCORE * self.last_victim_score - self.space_cost) * turns as f32;
        self.sample(cache, request.file, turns, 0.0);

        // Hits that a site rule gives away or guarantees say nothing of the policy.
        let is_ruled = request.excluded || cache.ledger.is_pinned(request.file);
        if !self.ghost.continue_copy(cache) || is_ruled {
            return OpenTag::default();
        }
        self.ghost_has_filled |= !self.ghost.has_room_for(cache, request.expected_footprint);
        if self.ghost_has_filled {
            self.guard.serve_probation(turns);
        }
        let was_held = self.ghost.contains(request.file);
        self.sweep_ghost(cache);
        let ghost = self.serve_from_ghost(request, is_wanted || was_held, served);
        self.ghost.note_use(cache, request.file);
        self.history.files.get_mut(request.file).was_declined = ghost == Served::Declined;
        let outcome = Outcome {
            real: served,
            shadow: if request.shadow_hit {
                Served::Hit
            } else {
                Served::Stored
            },
            ghost,
            follows_decline: snapshot.file.was_declined,
            is_rationed: self.budget_price(cache.time) > 0.0,
        };
        outcome.tag()
    }

    fn closed(&mut self, cache: &CacheState, closed: &Closed, tag: OpenTag) {
        if let Some(budget) = self.config.write_budget {
            self.budget.spend(closed.transferred.real.written, budget.0, cache.time);
        }
        if !closed.is_last || !self.history.files.get(closed.file).is_known {
            return;
        }
        let total = &closed.total;
        let size = cache.catalog.file(closed.file).size();
        self.history.close(closed.file, size, total.read, closed.footprint);
        let Some(outcome) = Outcome::of_tag(tag) else {
            return;
        };
        let held = self.ghost.bytes(closed.file);
        if let Some(held) = held {
            self.resize_in_ghost(cache, closed, held, outcome.ghost);
        }
        let typical_read_share = self.history.typical_read_share();
        let typical_footprint = self.history.footprint(self.history.typical.size.or(0.0) as u64);
        let trial = Trial {
            read: total.read,
            ghost: outcome.ghost_traffic(total, closed.footprint, held.unwrap_or(closed.footprint)),
            follows_decline: outcome.follows_decline,
            shadow: total.shadow,
            real: (!outcome.is_rationed).then_some(total.real),
            typical_read: typical_footprint * typical_read_share,
            typical_read_share,
            capacity: cache.limits.capacity,
        };
        self.guard.count(&trial, &self.config);
        self.review_trust();
    }

    fn forgot(&mut self, _cache: &CacheState, file: FileId, dataset: Option<DatasetId>) {
        self.history.forget(file, dataset);
        self.ghost.remove(file);
    }

    fn state_moved(&mut self, _cache: &CacheState) {
        self.ghost = Default::default();
        self.withdraw_trust();
        self.sampler.start_anew();
    }

    /// The past trains the network, and proves nothing to the guard: what LRU evicted then is not on the disk, so no
    /// comparison can be made.
    fn found_history(&mut self, cache: &CacheState, past: &PastRequest) {
        if self.past == Past::Unread {
            // A state that was trained in replay has its own history, which may hold these very requests.
            if self.has_learned {
                return;
            }
            // The walk has told of every cached file. A dataset must gain its files as they were requested.
            self.history.forget_files();
            self.past = Past::Incomplete;
        }
        if past.complete && self.past == Past::Incomplete {
            self.past = Past::CompleteSince(self.history.now);
        }
        let request = Request {
            file: past.file,
            stats: cache.catalog.file(past.file),
            size: past.size,
            ..Request::default()
        };
        let snapshot = self.after(cache, &request);
        let turns = snapshot.now - self.history.now;
        self.history.keep(past.file, &snapshot);
        if let Past::CompleteSince(start) = self.past {
            self.sample(cache, past.file, turns, start);
            let read = past.bytes_read as f64 / cache.limits.capacity.max(1) as f64;
            self.guard.count_past(read, snapshot.file.requests > 1);
        }
        let footprint = cache.ledger.resident().bytes(past.file).unwrap_or(past.size);
        self.history
            .close(past.file, Some(past.size), past.bytes_read, footprint);
    }

    fn prefetch(&self, file: FileId) {
        self.history.files.prefetch(file);
        self.ghost.prefetch(file);
    }

    fn prefetch_dataset(&self, dataset: DatasetId) {
        self.history.datasets.prefetch(dataset);
    }
}
