//! Finds victims in rounds. A round scores a bounded sample of the cache and gives up its lowest share, so a victim
//! costs a bounded number of scores however many files are cached.

use super::history::History;
use super::inputs::write_inputs;
use super::model::{self, HEADS, Model};
use crate::learn::Random;
use crate::learn::network::Batch;
use crate::learn::simd::{each, vectorised};
use crate::policy::Join;
use crate::state::{FileId, IndexedSet, ResidentSet};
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
}

/// A cache that must shrink.
pub struct Shelf<'a> {
    pub files: &'a IndexedSet,
    pub held: &'a ResidentSet,
    /// The share of it that must still go.
    pub excess: f64,
    /// Given if no request comes between the pieces of a round, so that they may be scored at once.
    pub join: Option<Join>,
}

#[derive(Serialize, Deserialize)]
pub struct Ranking {
    scored: Vec<Scored>,
    /// Files that the round is yet to score.
    unscored: u32,
    /// From the last to go to the first. What a sweep leaves serves the next.
    victims: Vec<Scored>,
    /// The highest score that the latest round had to give up.
    cut: f32,
    random: Random,
    #[serde(skip)]
    batches: [Batch; 2],
}

impl Ranking {
    pub fn new(seed: u64) -> Self {
        let random = Random::seed_from_u64(seed);
        Self {
            scored: Vec::new(),
            unscored: 0,
            victims: Vec::new(),
            cut: 0.0,
            random,
            batches: Default::default(),
        }
    }

    pub fn clear(&mut self) {
        self.scored.clear();
        self.victims.clear();
        self.unscored = 0;
    }

    /// A victim and the score that it takes to stay, or `None` after a piece of work towards one.
    pub fn next(&mut self, shelf: &Shelf<'_>, history: &History, model: &Model, effort: u32) -> Option<(FileId, f32)> {
        while let Some(victim) = self.victims.pop() {
            if shelf.files.contains(victim.file) && history.file(victim.file).stamp == victim.stamp {
                return Some((victim.file, victim.score.max(self.cut)));
            }
        }
        if self.unscored == 0 {
            self.unscored = shelf.files.len().min(ROUND);
        }
        self.unscored = self.unscored.min(shelf.files.len());
        let first = self.scored.len();
        self.draw_piece(shelf.files);
        if let Some(join) = shelf.join {
            while self.unscored > 0 {
                self.draw_piece(shelf.files);
            }
            let pieces = Mutex::new(self.scored[first..].chunks_mut(PIECE));
            let drain = |batch: &mut Batch| {
                for piece in std::iter::from_fn(|| pieces.lock().next()) {
                    score(piece, history, model, batch);
                }
            };
            let [one, other] = &mut self.batches;
            join(&mut || drain(one), &mut || drain(other));
        } else {
            score(&mut self.scored[first..], history, model, &mut self.batches[0]);
        }
        if self.unscored == 0 {
            self.choose(shelf, effort);
        }
        None
    }

    fn draw_piece(&mut self, files: &IndexedSet) {
        let mut positions = [0; PIECE];
        let positions = &mut positions[..PIECE.min(self.unscored as usize)];
        for position in &mut *positions {
            self.unscored -= 1;
            *position = if files.len() > ROUND {
                self.random.random_range(0..files.len())
            } else {
                self.unscored
            };
            files.prefetch_at(*position);
        }
        self.scored.extend(positions.iter().map(|&position| Scored {
            score: 0.0,
            file: files.at(position),
            stamp: 0,
        }));
    }

    /// Takes the lowest `excess` of the sample's bytes, and at least one file in `effort`.
    fn choose(&mut self, shelf: &Shelf<'_>, effort: u32) {
        let order = |a: &Scored, b: &Scored| a.score.total_cmp(&b.score).then(a.file.cmp(&b.file));
        let least = self.scored.len().div_ceil(effort as usize);
        // Twice the share by count nearly always covers the share by bytes. If not, another round follows.
        let most = ((2.0 * shelf.excess * self.scored.len() as f64) as usize).max(least);
        if most < self.scored.len() {
            self.scored.select_nth_unstable_by(most, order);
        }
        let mean_bytes = shelf.held.used() as f64 / shelf.held.files().max(1) as f64;
        let mut bytes_due = shelf.excess * mean_bytes * self.scored.len() as f64;
        self.scored.truncate(most);
        self.scored.iter().for_each(|scored| shelf.held.prefetch(scored.file));
        self.scored.sort_unstable_by(order);
        for (rank, scored) in self.scored.drain(..).enumerate() {
            if rank >= least && bytes_due <= 0.0 {
                break;
            }
            if bytes_due > 0.0 {
                self.cut = scored.score;
            }
            bytes_due -= shelf.held.bytes(scored.file).unwrap_or(0) as f64;
            self.victims.push(scored);
        }
        self.victims.reverse();
    }
}

fn score(piece: &mut [Scored], history: &History, model: &Model, batch: &mut Batch) {
    // Each loop fetches what the next reads, so that the waits for memory overlap.
    piece.iter().for_each(|scored| history.prefetch(scored.file));
    for scored in &mut *piece {
        let file = history.file(scored.file);
        history.prefetch_dataset(file.dataset);
        scored.stamp = file.stamp;
    }
    batch.resize(&model.network, piece.len());
    vectorised(
        #[inline(always)]
        || {
            let mut worths = [0.0; PIECE];
            for (row, scored) in piece.iter().enumerate() {
                let subject = history.subject(scored.file);
                write_inputs(history, &subject, batch.input_mut(row));
                worths[row] = history.worth(&subject);
            }
            model.network.forward(batch);
            for (first, files) in (0..).step_by(LANES).zip(piece.chunks_mut(LANES)) {
                let mut odds = [[0.0; LANES]; HEADS];
                for file in 0..files.len() {
                    let own = model::odds(batch.output(first + file));
                    odds.iter_mut().zip(own).for_each(|(head, odds)| head[file] = odds);
                }
                let scores = model.read(odds, each(|file| worths[first + file])).scores();
                files
                    .iter_mut()
                    .zip(scores)
                    .for_each(|(file, score)| file.score = score);
            }
        },
    );
}

/// The share of a cache's bytes or files, whichever is greater, that stands above the given levels.
pub fn excess(held: &ResidentSet, bytes: u64, files: u64) -> f64 {
    let above = |has: u64, level: u64| has.saturating_sub(level) as f64 / has.max(1) as f64;
    above(held.used(), bytes).max(above(held.files(), files))
}
