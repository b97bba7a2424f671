//! A small dense network with a linear output. The caller owns the loss:
//!
//! 1. [`Batch::resize`], and fill each [`Batch::input_mut`].
//! 2. [`Network::forward`], and read each [`Batch::output`].
//! 3. Overwrite each [`Batch::output_mut`] with the derivative of the loss by that output.
//! 4. [`Network::backward`], then [`Adam::step`](super::adam::Adam::step).

#[cfg(test)]
mod tests;

use rand::Rng;
use serde::{Deserialize, Serialize};

use super::Random;
use super::simd::{Finish, Floats, InstructionSet, Kernel, Lanes, Product, RowProduct, Strided, padded};

/// The widest layer. [`Network::predict`] keeps two layers on the stack.
pub(crate) const MAX_WIDTH: usize = 1024;
/// Networks up to this width get a smaller stack buffer, which is quicker to clear.
const NARROW: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Activation {
    Sigmoid,
    Relu,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Network {
    /// From the inputs to the outputs.
    widths: Vec<usize>,
    hidden: Activation,
    /// Layer after layer: a padded row for each input, then one of biases. The padding stays zero.
    weights: Floats,
}

/// The size of a layer's part of the weights.
const fn layer_len(inputs: usize, outputs: usize) -> usize {
    (inputs + 1) * padded(outputs)
}

impl Network {
    /// Glorot-uniform weights and zero biases. `widths` runs from the inputs to the outputs.
    pub(crate) fn new(widths: &[usize], hidden: Activation, random: &mut Random) -> Self {
        assert!(
            widths.len() >= 2 && widths.iter().all(|width| (1..=MAX_WIDTH).contains(width)),
            "bad layer widths"
        );
        let len = widths.windows(2).map(|pair| layer_len(pair[0], pair[1])).sum();
        let mut network = Self {
            widths: widths.to_vec(),
            hidden,
            weights: Floats::zeros(len),
        };
        for (layer, pair) in widths.windows(2).enumerate() {
            let limit = (6.0 / (pair[0] + pair[1]) as f32).sqrt();
            for input in 0..pair[0] {
                network
                    .weights_mut(layer, input)
                    .fill_with(|| (2.0 * random.random::<f32>() - 1.0) * limit);
            }
        }
        network
    }

    pub(crate) fn widths(&self) -> &[usize] {
        &self.widths
    }

    pub(crate) fn parameters(&self) -> usize {
        self.widths.windows(2).map(|pair| (pair[0] + 1) * pair[1]).sum()
    }

    /// The weights from one input of a layer to its outputs. The input after the last holds the biases.
    pub(crate) fn weights_mut(&mut self, layer: usize, input: usize) -> &mut [f32] {
        assert!(input <= self.widths[layer], "the layer has no such input");
        let outputs = self.widths[layer + 1];
        let start = self.layer_start(layer) + input * padded(outputs);
        &mut self.weights[start..start + outputs]
    }

    pub(super) fn flat_weights_mut(&mut self) -> &mut [f32] {
        &mut self.weights
    }

    #[inline(always)]
    pub(crate) fn is_finite(&self) -> bool {
        self.weights.all_finite()
    }

    /// Takes the weights of a network of the same shape, without allocating.
    pub(crate) fn copy_from(&mut self, other: &Self) {
        self.weights.copy_from_slice(&other.weights);
    }

    /// Moves each weight by `share` of the way to that of a network of the same shape: a running mean.
    pub(crate) fn blend_towards(&mut self, other: &Self, share: f32) {
        assert_eq!(self.weights.len(), other.weights.len(), "the networks differ in shape");
        InstructionSet::best().run(Blend {
            mean: &mut self.weights,
            latest: &other.weights,
            share,
        });
    }

    /// The outputs for one sample, without allocating. They may differ from a batch's in the last bits.
    #[inline]
    pub(crate) fn predict(&self, input: &[f32], output: &mut [f32]) {
        self.predict_on(InstructionSet::best(), input, output);
    }

    #[inline]
    fn predict_on(&self, instructions: InstructionSet, input: &[f32], output: &mut [f32]) {
        assert!(
            input.len() == self.widths[0] && Some(&output.len()) == self.widths.last(),
            "wrong sample width"
        );
        if self.widths[1..].iter().all(|&width| width <= NARROW) {
            instructions.run(Predict::<NARROW> {
                network: self,
                input,
                output,
            });
        } else {
            instructions.run(Predict::<MAX_WIDTH> {
                network: self,
                input,
                output,
            });
        }
    }

    pub(crate) fn forward(&self, batch: &mut Batch) {
        assert!(batch.widths == self.widths, "the batch was sized for another network");
        let mut weights = &self.weights[..];
        for (layer, pair) in self.widths.windows(2).enumerate() {
            let inputs = pair[0];
            let width = padded(pair[1]);
            let (before, after) = batch.layers.split_at_mut(layer + 1);
            batch.instructions.run(Product {
                left: Strided {
                    values: &before[layer],
                    row_step: padded(inputs),
                    column_step: 1,
                },
                right: weights,
                bias: Some(&weights[inputs * width..]),
                out: &mut after[0],
                rows: batch.rows,
                depth: inputs,
                columns: pair[1],
                finish: self.finish(layer),
            });
            weights = &weights[layer_len(inputs, width)..];
        }
    }

    /// Leaves in the batch the gradient of the weights, summed over its rows.
    ///
    /// Each layer's derivatives overwrite its activations, which are no longer needed by then. The inputs are kept.
    pub(crate) fn backward(&self, batch: &mut Batch) {
        assert!(batch.widths == self.widths, "the batch was sized for another network");
        batch.gradient.grow_to(self.weights.len());
        for (layer, pair) in self.widths.windows(2).enumerate().rev() {
            let inputs = pair[0];
            let outputs = pair[1];
            let start = self.layer_start(layer);
            let (before, after) = batch.layers.split_at_mut(layer + 1);
            let activations = &mut before[layer];
            let derivatives = &after[0][..];
            let (of_weights, of_biases) = batch.gradient[start..].split_at_mut(inputs * padded(outputs));
            let transposed_activations = Strided {
                values: activations,
                row_step: 1,
                column_step: padded(inputs),
            };
            let ones = Strided {
                values: &[1.0],
                row_step: 0,
                column_step: 0,
            };
            for (left, out, rows) in [(transposed_activations, of_weights, inputs), (ones, of_biases, 1)] {
                batch.instructions.run(Product {
                    left,
                    right: derivatives,
                    bias: None,
                    out,
                    rows,
                    depth: batch.rows,
                    columns: outputs,
                    finish: Finish::Store,
                });
            }
            if layer == 0 {
                break;
            }
            transpose(&self.weights[start..], inputs, outputs, &mut batch.transposed);
            batch.instructions.run(Product {
                left: Strided {
                    values: derivatives,
                    row_step: padded(outputs),
                    column_step: 1,
                },
                right: &batch.transposed,
                bias: None,
                out: activations,
                rows: batch.rows,
                depth: outputs,
                columns: inputs,
                finish: match self.hidden {
                    Activation::Sigmoid => Finish::SigmoidSlope,
                    Activation::Relu => Finish::ReluSlope,
                },
            });
        }
    }

    fn layer_start(&self, layer: usize) -> usize {
        self.widths[..=layer]
            .windows(2)
            .map(|pair| layer_len(pair[0], pair[1]))
            .sum()
    }

    #[inline]
    fn finish(&self, layer: usize) -> Finish {
        match self.hidden {
            _ if layer + 2 == self.widths.len() => Finish::Store,
            Activation::Sigmoid => Finish::Sigmoid,
            Activation::Relu => Finish::Relu,
        }
    }
}

fn transpose(from: &[f32], rows: usize, columns: usize, to: &mut Floats) {
    to.grow_to(columns * padded(rows));
    for (column, to) in to.chunks_exact_mut(padded(rows)).take(columns).enumerate() {
        let (values, padding) = to.split_at_mut(rows);
        for (value, row) in values.iter_mut().zip(from.chunks_exact(padded(columns))) {
            *value = row[column];
        }
        padding.fill(0.0);
    }
}

/// Scratch space for passes over several samples. It allocates only when it grows.
#[derive(Clone, Debug, Default)]
pub(crate) struct Batch {
    instructions: InstructionSet,
    widths: Vec<usize>,
    rows: usize,
    /// The inputs, then each layer's activations: a padded row for each sample.
    layers: Vec<Floats>,
    transposed: Floats,
    gradient: Floats,
}

impl Batch {
    pub(crate) fn on(instructions: InstructionSet) -> Self {
        Self {
            instructions,
            ..Self::default()
        }
    }

    /// Makes room for `rows` samples. Rows that were already there keep their inputs.
    pub(crate) fn resize(&mut self, network: &Network, rows: usize) {
        if self.widths != network.widths {
            let layers = vec![Floats::default(); network.widths.len()];
            *self = Self {
                widths: network.widths.clone(),
                layers,
                ..Self::on(self.instructions)
            };
        }
        self.rows = rows;
        for (layer, &width) in self.layers.iter_mut().zip(&self.widths) {
            layer.grow_to(rows * padded(width));
        }
    }

    #[inline(always)]
    pub(crate) fn input_mut(&mut self, row: usize) -> &mut [f32] {
        let width = self.widths[0];
        &mut self.layers[0][row * padded(width)..][..width]
    }

    #[inline(always)]
    pub(crate) fn output(&self, row: usize) -> &[f32] {
        let last = self.widths.len() - 1;
        &self.layers[last][row * padded(self.widths[last])..][..self.widths[last]]
    }

    /// The outputs, to be overwritten with the derivatives of the loss before [`Network::backward`].
    #[inline(always)]
    pub(crate) fn output_mut(&mut self, row: usize) -> &mut [f32] {
        let last = self.widths.len() - 1;
        &mut self.layers[last][row * padded(self.widths[last])..][..self.widths[last]]
    }

    pub(super) fn gradient(&self) -> &[f32] {
        &self.gradient
    }

    pub(super) fn instructions(&self) -> InstructionSet {
        self.instructions
    }
}

struct Predict<'a, const WIDTH: usize> {
    network: &'a Network,
    input: &'a [f32],
    output: &'a mut [f32],
}

impl<const WIDTH: usize> Kernel for Predict<'_, WIDTH> {
    #[inline(always)]
    fn run<L: Lanes>(self, lanes: L) {
        #[repr(align(64))]
        struct Layer<const WIDTH: usize>([f32; WIDTH]);

        let (mut last, mut next) = (&mut Layer([0.0; WIDTH]), &mut Layer([0.0; WIDTH]));
        let mut weights = &self.network.weights[..];
        for (layer, pair) in self.network.widths.windows(2).enumerate() {
            let input = if layer == 0 { self.input } else { &last.0[..pair[0]] };
            let out = &mut next.0[..padded(pair[1])];
            RowProduct {
                input,
                weights,
                out,
                columns: pair[1],
                finish: self.network.finish(layer),
            }
            .run(lanes);
            weights = &weights[layer_len(pair[0], pair[1])..];
            std::mem::swap(&mut last, &mut next);
        }
        self.output.copy_from_slice(&last.0[..self.output.len()]);
    }
}

struct Blend<'a> {
    mean: &'a mut [f32],
    latest: &'a [f32],
    share: f32,
}

impl Kernel for Blend<'_> {
    #[inline(always)]
    fn run<L: Lanes>(self, lanes: L) {
        let share = lanes.splat(self.share);
        for (mean, latest) in self
            .mean
            .chunks_exact_mut(L::WIDTH)
            .zip(self.latest.chunks_exact(L::WIDTH))
        {
            let old = lanes.read(mean);
            lanes.write(
                mean,
                lanes.flush_tiny(lanes.mul_add(lanes.sub(lanes.read(latest), old), share, old)),
            );
        }
    }
}
