//! The network that says when a file's next request will come, and what follows from its answer.

use super::history::{History, Subject};
use super::inputs::{INPUTS, write_inputs};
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
const HIDDEN: usize = 64;

pub fn new_network(random: &mut Random) -> Network {
    let mut network = Network::new(&[INPUTS, HIDDEN, HEADS], Activation::Relu, random);
    // Small output weights, so that an untrained network takes all files to be alike.
    for (layer, rows, limit) in [(0, INPUTS + 1, 0.25), (1, HIDDEN, 0.02)] {
        for row in 0..rows {
            network.weights_mut(layer, row).fill_with(|| (2.0 * random.random::<f32>() - 1.0) * limit);
        }
    }
    network
}

/// The offset starts an untrained network at low odds, which most files have.
#[inline(always)]
pub fn odds(outputs: &[f32]) -> [f32; HEADS] {
    let outputs = &outputs[..HEADS];
    each(
        #[inline(always)]
        |head| fast_exp((outputs[head] - 2.0).clamp(-20.0, 6.0)),
    )
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Model {
    pub network: Network,
    /// The heads whose horizon enough samples have outlived.
    pub ripe_heads: usize,
}

impl Model {
    pub fn outlook(&self, history: &History, subject: &Subject) -> Outlook {
        let (mut inputs, mut outputs) = ([0.0; INPUTS], [0.0; HEADS]);
        vectorised(
            #[inline(always)]
            || {
                write_inputs(history, subject, &mut inputs);
                self.network.predict(&inputs, &mut outputs);
                self.read(&outputs, history.worth(subject))
            },
        )
    }

    #[inline(always)]
    pub fn read(&self, outputs: &[f32], worth: f32) -> Outlook {
        let mut odds = odds(outputs);
        // An unripe head continues the one before at half its rate.
        for head in self.ripe_heads.max(1)..HEADS {
            odds[head] = odds[head - 1] * 0.5 * WIDTHS[head] / WIDTHS[head - 1];
        }
        let misses: [f32; HEADS] = each(|head| 1.0 / (1.0 + odds[head]));
        let mut outlook = Outlook { chance: [0.0; HEADS], stay: [0.0; HEADS], worth };
        let (mut waiting, mut stay) = (1.0, 0.0);
        for head in 0..HEADS {
            let still_waiting = waiting * misses[head];
            stay += WIDTHS[head] * 0.5 * (waiting + still_waiting);
            waiting = still_waiting;
            (outlook.chance[head], outlook.stay[head]) = (1.0 - waiting, stay);
        }
        outlook
    }
}

/// What keeping a file until its next request, or until each horizon, would bring and take.
pub struct Outlook {
    /// That the next request comes by then.
    pub chance: [f32; HEADS],
    /// The expected turns on disk.
    stay: [f32; HEADS],
    pub worth: f32,
}

impl Outlook {
    /// The hits that storing the file earns, less the rent for its space.
    #[inline(always)]
    pub fn gain(&self, rent: f32) -> f32 {
        self.best(|hits, stay| hits - rent * stay)
    }

    /// Hits for each turn on disk. The size cancels out: a larger file takes more and gives more.
    #[inline(always)]
    pub fn score(&self) -> f32 {
        self.best(|hits, stay| hits / stay)
    }

    #[inline(always)]
    fn best(&self, value: impl Fn(f32, f32) -> f32) -> f32 {
        let values: [f32; HEADS] = each(|head| value(self.chance[head] * self.worth, self.stay[head]));
        values[FIRST_DECIDING..].iter().fold(f32::MIN, |best, &value| if value > best { value } else { best })
    }
}
