//! The Adam optimiser (Kingma and Ba 2015), with optional decoupled weight decay.

use serde::{Deserialize, Serialize};

use super::network::{Batch, Network};
use super::simd::{Floats, Kernel, Lanes};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct AdamSettings {
    pub learning_rate: f32,
    /// How much of the gradient's running mean each step keeps.
    pub beta1: f32,
    /// How much of the squared gradient's running mean each step keeps.
    pub beta2: f32,
    pub epsilon: f32,
    /// Each step also takes `learning_rate * weight_decay` of every weight.
    pub weight_decay: f32,
}

impl Default for AdamSettings {
    /// The defaults of Keras, which DQN QCache was trained with.
    fn default() -> Self {
        Self {
            learning_rate: 1e-3,
            beta1: 0.9,
            beta2: 0.999,
            epsilon: 1e-7,
            weight_decay: 0.0,
        }
    }
}

/// The running means for one network. They take its size at the first step.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Adam {
    mean: Floats,
    mean_square: Floats,
    /// The share of each running mean that comes from gradients and not from its start at zero.
    filled: [f32; 2],
    steps: u64,
}

impl Adam {
    pub(crate) fn steps(&self) -> u64 {
        self.steps
    }

    /// Applies the gradient that [`Network::backward`] left in `batch`.
    pub(crate) fn step(&mut self, network: &mut Network, batch: &Batch, settings: &AdamSettings) {
        let weights = network.flat_weights_mut();
        assert_eq!(
            weights.len(),
            batch.gradient().len(),
            "the batch holds no gradient for this network"
        );
        self.mean.grow_to(weights.len());
        self.mean_square.grow_to(weights.len());
        self.steps += 1;
        for (filled, beta) in self.filled.iter_mut().zip([settings.beta1, settings.beta2]) {
            *filled += (1.0 - beta) * (1.0 - *filled);
        }
        batch.instructions().run(Step {
            adam: self,
            weights,
            gradient: batch.gradient(),
            settings,
        });
    }
}

struct Step<'a> {
    adam: &'a mut Adam,
    weights: &'a mut [f32],
    gradient: &'a [f32],
    settings: &'a AdamSettings,
}

impl Kernel for Step<'_> {
    #[inline(always)]
    fn run<L: Lanes>(self, lanes: L) {
        let AdamSettings {
            learning_rate,
            beta1,
            beta2,
            epsilon,
            weight_decay,
        } = *self.settings;
        // Both bias corrections are folded into the rate and epsilon.
        let correction = self.adam.filled[1].sqrt();
        let rate = lanes.splat(-learning_rate * correction / self.adam.filled[0]);
        let epsilon = lanes.splat(epsilon * correction);
        let kept = lanes.splat(1.0 - learning_rate * weight_decay);
        let values = self
            .weights
            .chunks_exact_mut(L::WIDTH)
            .zip(self.gradient.chunks_exact(L::WIDTH));
        let means = self
            .adam
            .mean
            .chunks_exact_mut(L::WIDTH)
            .zip(self.adam.mean_square.chunks_exact_mut(L::WIDTH));
        for ((weight, gradient), (mean, mean_square)) in values.zip(means) {
            let gradient = lanes.flush_tiny(lanes.read(gradient));
            let first = lanes.mul(lanes.splat(1.0 - beta1), gradient);
            let first = lanes.flush_tiny(lanes.mul_add(lanes.splat(beta1), lanes.read(mean), first));
            let second = lanes.mul(lanes.splat(1.0 - beta2), lanes.mul(gradient, gradient));
            let second = lanes.mul_add(lanes.splat(beta2), lanes.read(mean_square), second);
            let second = lanes.max(lanes.splat(1e-30), second);
            let direction = lanes.div(first, lanes.add(lanes.sqrt(second), epsilon));
            let updated = lanes.mul_add(rate, direction, lanes.mul(kept, lanes.read(weight)));
            lanes.write(mean, first);
            lanes.write(mean_square, second);
            lanes.write(weight, lanes.flush_tiny(updated));
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;
    use crate::learn::Random;
    use crate::learn::network::Activation;

    /// Steps a network of one weight, which starts at 1, with each gradient in turn.
    fn descend(gradients: impl Iterator<Item = f32>, settings: &AdamSettings) -> (Adam, f32) {
        let mut network = Network::new(&[1, 1], Activation::Relu, &mut Random::seed_from_u64(1));
        network.weights_mut(0, 0)[0] = 1.0;
        let mut adam = Adam::default();
        let mut batch = Batch::default();
        batch.resize(&network, 1);
        batch.input_mut(0)[0] = 1.0;
        for gradient in gradients {
            batch.output_mut(0)[0] = gradient;
            network.backward(&mut batch);
            adam.step(&mut network, &batch, settings);
        }
        (adam, network.weights_mut(0, 0)[0])
    }

    #[test]
    fn follows_the_published_formula() {
        let gradients = [0.5, -2.0, 0.25, 1.0];
        let mut weight = 1.0;
        let mut mean = 0.0;
        let mut square = 0.0;
        for (step, gradient) in (1..).zip(gradients.map(f64::from)) {
            mean = 0.8 * mean + 0.2 * gradient;
            square = 0.99 * square + 0.01 * gradient * gradient;
            let direction = mean / (1.0 - 0.8f64.powi(step)) / ((square / (1.0 - 0.99f64.powi(step))).sqrt() + 1e-3);
            weight -= 0.1 * (direction + 0.5 * weight);
        }
        let settings = AdamSettings {
            learning_rate: 0.1,
            beta1: 0.8,
            beta2: 0.99,
            epsilon: 1e-3,
            weight_decay: 0.5,
        };
        let (_, found) = descend(gradients.into_iter(), &settings);
        assert!((f64::from(found) - weight).abs() < 1e-5, "{found} is not {weight}");
    }

    #[test]
    fn nothing_turns_denormal_when_gradients_stop() {
        let settings = AdamSettings {
            learning_rate: 0.1,
            beta2: 0.9,
            weight_decay: 1.0,
            ..AdamSettings::default()
        };
        let (adam, weight) = descend((0..2000).map(|step| if step == 0 { 1.0 } else { 0.0 }), &settings);
        assert!(
            adam.mean
                .iter()
                .chain(adam.mean_square.iter())
                .chain([&weight])
                .all(|value| !value.is_subnormal())
        );
    }
}
