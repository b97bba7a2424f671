//! Finds the ghost's victims in rounds. A round scores a bounded sample of the files and gives up its lowest share, so
//! a victim costs a bounded number of scores however many files are cached.

use super::features::write_inputs;
use super::ghost::Ghost;
use super::history::History;
use super::model::{self, HEADS, Model};
use super::value::HitValue;
use crate::learn::Random;
use crate::learn::network::Batch;
use crate::learn::simd::{each, vectorised};
use crate::policy::Join;
use crate::state::{CacheState, FileId};
use parking_lot::Mutex;
use rand::{Rng, SeedableRng};
use serde::{Deserialize, Serialize};

/// A cache with no more files is scored whole.
const ROUND: u32 = 4096;
/// Files scored in one call.
const PIECE: usize = 64;
/// Files whose outputs are read side by side.
const LANES: usize = 16;

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Scored {
    score: f32,
    file: FileId,
    /// A file that was requested since it was scored is passed over.
    stamp: u32,
    bytes: f32,
    /// Open, or requested within `Search::spared_turns`. Such a file goes only if the round has no other.
    is_spared: bool,
}

/// What one step of a round needs.
pub struct Search<'a> {
    pub cache: &'a CacheState,
    pub ghost: &'a Ghost,
    /// `None` while the simple rule stands in for the network.
    pub model: Option<&'a Model>,
    pub value: HitValue,
    pub scored_per_victim: u32,
    pub spared_turns: f64,
    /// Given if no request comes between the pieces of a round, so that they may be scored at once.
    pub join: Option<Join>,
}

#[derive(Serialize, Deserialize)]
pub struct Victims {
    scored: Vec<Scored>,
    /// Files that the round is yet to score.
    unscored: u32,
    /// From the last to go to the first. What a sweep leaves serves the next.
    chosen: Vec<Scored>,
    /// The highest score that the latest round had to give up.
    cut: f32,
    random: Random,
    #[serde(skip)]
    batches: [Batch; 2],
}

impl Victims {
    pub fn new(seed: u64) -> Self {
        Self {
            scored: Vec::new(),
            unscored: 0,
            chosen: Vec::new(),
            cut: 0.0,
            random: Random::seed_from_u64(seed),
            batches: Default::default(),
        }
    }

    pub fn clear(&mut self) {
        self.scored.clear();
        self.chosen.clear();
        self.unscored = 0;
    }

    /// A victim of the latest round, and the score that it takes to stay.
    #[inline]
    pub fn pop(&mut self, ghost: &Ghost, history: &History) -> Option<(FileId, f32)> {
        while let Some(victim) = self.chosen.pop() {
            if ghost.contains(victim.file) && history.files.get(victim.file).stamp == victim.stamp {
                return Some((victim.file, victim.score.max(self.cut)));
            }
        }
        None
    }

    /// Does a piece of work towards more victims.
    pub fn search(&mut self, search: &Search<'_>, history: &mut History) {
        let files = search.ghost.len();
        if self.unscored == 0 {
            self.unscored = ROUND;
        }
        self.unscored = self.unscored.min(files);
        let first = self.scored.len();
        self.draw_piece(search, history);
        if let Some(join) = search.join {
            while self.unscored > 0 {
                self.draw_piece(search, history);
            }
            let history = &*history;
            let pieces = Mutex::new(self.scored[first..].chunks_mut(PIECE));
            let drain = |batch: &mut Batch| {
                for piece in std::iter::from_fn(|| pieces.lock().next()) {
                    score(piece, search, history, batch);
                }
            };
            let [one, other] = &mut self.batches;
            join(&mut || drain(one), &mut || drain(other));
        } else {
            score(&mut self.scored[first..], search, history, &mut self.batches[0]);
        }
        if self.unscored == 0 {
            self.choose(search);
        }
    }

    /// Each loop fetches what the next reads, so that the waits for memory overlap.
    fn draw_piece(&mut self, search: &Search<'_>, history: &mut History) {
        let ghost = search.ghost;
        let mut positions = [0; PIECE];
        let positions = &mut positions[..PIECE.min(self.unscored as usize)];
        for position in &mut *positions {
            self.unscored -= 1;
            *position = if ghost.len() > ROUND {
                self.random.random_range(0..ghost.len())
            } else {
                self.unscored
            };
            ghost.prefetch_at(*position);
        }
        let first = self.scored.len();
        for &position in &*positions {
            let (file, bytes) = ghost.at(position);
            history.files.prefetch(file);
            self.scored.push(Scored {
                score: 0.0,
                file,
                stamp: 0,
                bytes: bytes as f32,
                is_spared: search.cache.is_open(file),
            });
        }
        for scored in &mut self.scored[first..] {
            // The disk's history may have left a cached file out.
            history.inherit(search.cache, scored.file);
            let file = history.files.get(scored.file);
            history.datasets.prefetch(file.dataset);
            scored.stamp = file.stamp;
            scored.is_spared |= file.requests > 0 && history.now - file.last < search.spared_turns;
        }
    }

    /// Takes the lowest share of the sample's bytes that must go, and at least one file in `scored_per_victim`.
    fn choose(&mut self, search: &Search<'_>) {
        let order = |a: &Scored, b: &Scored| {
            let by_score = a.score.total_cmp(&b.score);
            a.is_spared.cmp(&b.is_spared).then(by_score).then(a.file.cmp(&b.file))
        };
        let ghost = search.ghost;
        let excess = ghost.excess(search.cache);
        let least = self.scored.len().div_ceil(search.scored_per_victim as usize);
        // Twice the share by count nearly always covers the share by bytes. If not, another round follows.
        let most = ((2.0 * excess * self.scored.len() as f64) as usize).max(least);
        if most < self.scored.len() {
            self.scored.select_nth_unstable_by(most, order);
        }
        let mean_bytes = ghost.used() as f64 / f64::from(ghost.len().max(1));
        let mut bytes_due = excess * mean_bytes * self.scored.len() as f64;
        self.scored.truncate(most);
        self.scored.sort_unstable_by(order);
        for (rank, scored) in self.scored.drain(..).enumerate() {
            if rank >= least && bytes_due <= 0.0 {
                break;
            }
            if bytes_due > 0.0 {
                self.cut = scored.score;
            }
            bytes_due -= f64::from(scored.bytes);
            self.chosen.push(scored);
        }
        self.chosen.reverse();
    }
}

fn score(piece: &mut [Scored], search: &Search<'_>, history: &History, batch: &mut Batch) {
    let Some(model) = search.model else {
        for scored in piece {
            scored.score = search.value.rule_score(&history.snapshot(scored.file));
        }
        return;
    };
    batch.resize(&model.network, piece.len());
    vectorised(
        #[inline(always)]
        || {
            let mut worths = [0.0; PIECE];
            for (row, scored) in piece.iter().enumerate() {
                let snapshot = history.snapshot(scored.file);
                write_inputs(history, &snapshot, batch.input_mut(row));
                worths[row] = search.value.worth(&snapshot);
            }
            model.network.forward(batch);
            for (first, files) in (0..).step_by(LANES).zip(piece.chunks_mut(LANES)) {
                let mut odds = [[0.0; LANES]; HEADS];
                for file in 0..files.len() {
                    for (head, own) in odds.iter_mut().zip(model::odds(batch.output(first + file))) {
                        head[file] = own;
                    }
                }
                let scores = model.interpret(odds, each(|file| worths[first + file])).scores();
                for (file, score) in files.iter_mut().zip(scores) {
                    file.score = score;
                }
            }
        },
    );
}
