//! The network that says when a file's next request will come, and what follows from its answer.

use super::features::{INPUTS, write_inputs};
use super::history::{History, Snapshot};
use crate::learn::Random;
use crate::learn::network::{Activation, Network};
use crate::learn::simd::{each, fast_exp, vectorised};
use rand::Rng;
use serde::{Deserialize, Serialize};

pub const HEADS: usize = 8;
/// In turns. Each head gives the odds that the next request comes by its horizon, if it has not by the one before.
pub const HORIZONS: [f32; HEADS] = [1.0 / 64.0, 1.0 / 16.0, 0.25, 1.0, 2.0, 4.0, 8.0, 16.0];
const WIDTHS: [f32; HEADS] = [1.0 / 64.0, 3.0 / 64.0, 3.0 / 16.0, 0.75, 1.0, 2.0, 4.0, 8.0];
/// Decisions look at least one turn ahead, since a stored file seldom leaves sooner.
const FIRST_DECIDING: usize = 3;
pub const HIDDEN: usize = 64;

pub fn new_network(random: &mut Random) -> Network {
    let mut network = Network::new(&[INPUTS, HIDDEN, HEADS], Activation::Relu, random);
    // Small output weights, so that an untrained network takes all files to be alike.
    for (layer, rows, limit) in [(0, INPUTS + 1, 0.25), (1, HIDDEN, 0.02)] {
        for row in 0..rows {
            network
                .weights_mut(layer, row)
                .fill_with(|| (2.0 * random.random::<f32>() - 1.0) * limit);
        }
    }
    network
}

/// The offset starts an untrained network at low odds, which most files have.
#[inline]
pub fn odds(outputs: &[f32]) -> [f32; HEADS] {
    let outputs = &outputs[..HEADS];
    each(|head| fast_exp((outputs[head] - 2.0).clamp(-20.0, 6.0)))
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Model {
    pub network: Network,
    /// The heads whose horizon enough samples have outlived.
    pub trained_heads: usize,
}

impl Model {
    /// `worth` is that of a hit on the file.
    pub fn predict(&self, history: &History, file: &Snapshot, worth: f32) -> Prediction {
        let mut inputs = [0.0; INPUTS];
        let mut outputs = [0.0; HEADS];
        vectorised(
            #[inline(always)]
            || {
                write_inputs(history, file, &mut inputs);
                self.network.predict(&inputs, &mut outputs);
                let odds = odds(&outputs);
                self.interpret(std::array::from_fn(|head| [odds[head]]), [worth])
            },
        )
    }

    /// For `N` files at once, each in its own lane of a vector.
    #[inline]
    pub fn interpret<const N: usize>(&self, mut odds: [[f32; N]; HEADS], worth: [f32; N]) -> Prediction<N> {
        // An untrained head continues the one before at half its rate.
        for head in self.trained_heads.max(1)..HEADS {
            odds[head] = each(|file| odds[head - 1][file] * 0.5 * WIDTHS[head] / WIDTHS[head - 1]);
        }
        let mut prediction = Prediction {
            chance: [[0.0; N]; HEADS],
            stay: [[0.0; N]; HEADS],
            worth,
        };
        let mut waiting = [1.0; N];
        let mut stay = [0.0; N];
        for head in 0..HEADS {
            let still_waiting: [f32; N] = each(|file| waiting[file] * (1.0 / (1.0 + odds[head][file])));
            stay = each(|file| stay[file] + WIDTHS[head] * 0.5 * (waiting[file] + still_waiting[file]));
            waiting = still_waiting;
            prediction.chance[head] = each(|file| 1.0 - waiting[file]);
            prediction.stay[head] = stay;
        }
        prediction
    }
}

/// What keeping each of `N` files until its next request, or until each horizon, would bring and take.
pub struct Prediction<const N: usize = 1> {
    /// That the next request comes by then.
    pub chance: [[f32; N]; HEADS],
    /// The expected turns on disk.
    stay: [[f32; N]; HEADS],
    pub worth: [f32; N],
}

impl Prediction {
    /// The hits that storing the file earns, less those that other files would earn in its space.
    #[inline]
    pub fn gain(&self, space_cost: f32) -> f32 {
        self.best(|hits, stay| hits - space_cost * stay)[0]
    }

    pub fn score(&self) -> f32 {
        self.scores()[0]
    }
}

impl<const N: usize> Prediction<N> {
    /// Hits for each turn on disk.
    #[inline]
    pub fn scores(&self) -> [f32; N] {
        self.best(|hits, stay| hits / stay)
    }

    #[inline]
    fn best(&self, value: impl Fn(f32, f32) -> f32) -> [f32; N] {
        let mut best = [f32::MIN; N];
        for head in FIRST_DECIDING..HEADS {
            let values: [f32; N] =
                each(|file| value(self.chance[head][file] * self.worth[file], self.stay[head][file]));
            best = each(|file| {
                if values[file] > best[file] {
                    values[file]
                } else {
                    best[file]
                }
            });
        }
        best
    }
}
