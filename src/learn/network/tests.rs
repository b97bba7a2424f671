use rand::SeedableRng;

use super::*;
use crate::learn::adam::{Adam, AdamSettings};

/// Between them these widths and row counts reach every tile shape and remainder of the kernels.
const SHAPES: [&[usize]; 5] = [&[6, 16, 32, 2], &[35, 64, 8], &[3, 1], &[17, 115, 5, 19], &[1, 48, 1]];
const ROWS: usize = 15;

fn cases() -> impl Iterator<Item = (Network, Vec<Vec<f32>>)> {
    let mut random = Random::seed_from_u64(7);
    SHAPES
        .into_iter()
        .flat_map(|widths| [(widths, Activation::Sigmoid), (widths, Activation::Relu)])
        .map(move |(widths, hidden)| {
            let mut network = Network::new(widths, hidden, &mut random);
            for (layer, &inputs) in widths[..widths.len() - 1].iter().enumerate() {
                network
                    .weights_mut(layer, inputs)
                    .fill_with(|| random.random_range(-0.5..0.5));
            }
            let sample = |_| (0..widths[0]).map(|_| random.random_range(-2.0..2.0)).collect();
            (network, (0..ROWS).map(sample).collect())
        })
}

fn forward(network: &Network, samples: &[Vec<f32>], batch: &mut Batch) {
    batch.resize(network, samples.len());
    for (row, sample) in samples.iter().enumerate() {
        batch.input_mut(row).copy_from_slice(sample);
    }
    network.forward(batch);
}

/// The textbook forward pass, in double precision.
fn reference(network: &Network, weights: &[f64], sample: &[f32]) -> Vec<f64> {
    let mut values: Vec<f64> = sample.iter().copied().map(f64::from).collect();
    for (layer, &outputs) in network.widths[1..].iter().enumerate() {
        let weights = &weights[network.layer_start(layer)..];
        values.push(1.0);
        let unit = |output: usize| {
            let sum: f64 = values
                .iter()
                .enumerate()
                .map(|(i, x)| x * weights[i * padded(outputs) + output])
                .sum();
            match network.hidden {
                _ if layer + 2 == network.widths.len() => sum,
                Activation::Sigmoid => 1.0 / (1.0 + (-sum).exp()),
                Activation::Relu => sum.max(0.0),
            }
        };
        values = (0..outputs).map(unit).collect();
    }
    values
}

fn doubles(values: &[f32]) -> Vec<f64> {
    values.iter().copied().map(f64::from).collect()
}

#[track_caller]
fn assert_close(found: &[f32], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    for (&found, expected) in found.iter().zip(expected) {
        assert!(
            (f64::from(found) - expected).abs() <= tolerance * (1.0 + expected.abs()),
            "{found} is not {expected}"
        );
    }
}

#[test]
fn batches_and_single_samples_match_the_textbook_on_every_path() {
    for (network, samples) in cases() {
        for instructions in InstructionSet::available() {
            let mut batch = Batch::on(instructions);
            forward(&network, &samples, &mut batch);
            for (row, sample) in samples.iter().enumerate() {
                let expected = reference(&network, &doubles(&network.weights), sample);
                let mut single = vec![0.0; expected.len()];
                network.predict_on(instructions, sample, &mut single);
                assert_close(batch.output(row), &expected, 1e-5);
                assert_close(&single, &expected, 1e-5);
            }
        }
    }
}

/// With half the sum of the squared outputs as the loss, the outputs are their own derivatives.
#[test]
fn gradients_match_finite_differences() {
    for (network, samples) in cases() {
        let mut weights = doubles(&network.weights);
        let mut slope = |index: usize| {
            let mut loss_at = |shift: f64| {
                weights[index] = f64::from(network.weights[index]) + shift;
                let outputs = samples.iter().flat_map(|sample| reference(&network, &weights, sample));
                outputs.map(|output| output * output / 2.0).sum::<f64>()
            };
            let slope = (loss_at(1e-7) - loss_at(-1e-7)) / 2e-7;
            weights[index] = f64::from(network.weights[index]);
            slope
        };
        // A stride that shares no factor with a row's length reaches all columns, and the padding too.
        let stride = if network.weights.len() > 2000 { 7 } else { 1 };
        let expected: Vec<f64> = (0..network.weights.len()).step_by(stride).map(&mut slope).collect();
        for instructions in InstructionSet::available() {
            let mut batch = Batch::on(instructions);
            forward(&network, &samples, &mut batch);
            network.backward(&mut batch);
            let found: Vec<f32> = batch.gradient.iter().copied().step_by(stride).collect();
            assert_close(&found, &expected, 2e-4);
        }
    }
}

#[test]
fn training_gives_the_same_bits_on_every_vector_path_and_nearly_on_the_scalar_one() {
    for (start, samples) in cases() {
        let train = |instructions| {
            let mut network = start.clone();
            let mut adam = Adam::default();
            let mut batch = Batch::on(instructions);
            for _ in 0..20 {
                forward(&network, &samples, &mut batch);
                network.backward(&mut batch);
                adam.step(
                    &mut network,
                    &batch,
                    &AdamSettings {
                        weight_decay: 0.1,
                        ..AdamSettings::default()
                    },
                );
            }
            let mut output = batch.output(0).to_vec();
            network.predict_on(instructions, &samples[0], &mut output);
            (network, output)
        };
        let mut results: Vec<_> = InstructionSet::available().map(train).collect();
        let (scalar, _) = results.pop().unwrap();
        assert_ne!(scalar, start);
        assert_eq!(
            scalar.weights.iter().filter(|&&weight| weight != 0.0).count(),
            scalar.parameters()
        );
        for result in &results {
            assert_eq!(result, &results[0]);
            assert_close(&result.0.weights, &doubles(&scalar.weights), 1e-3);
        }
    }
}

#[test]
fn blending_moves_by_the_share() {
    let mut random = Random::seed_from_u64(1);
    let [mut mean, mut latest] = [(); 2].map(|()| Network::new(&[1, 1], Activation::Relu, &mut random));
    mean.weights_mut(0, 0)[0] = 1.0;
    latest.weights_mut(0, 0)[0] = 5.0;
    mean.blend_towards(&latest, 0.25);
    assert_eq!(mean.weights_mut(0, 0), [2.0]);
}

#[test]
fn a_broken_weight_is_found_and_shows_in_the_output() {
    for (mut network, samples) in cases() {
        assert!(network.is_finite());
        network.weights_mut(0, 0)[0] = f32::NAN;
        let mut output = vec![0.0; *network.widths.last().unwrap()];
        network.predict(&samples[0], &mut output);
        assert!(!network.is_finite() && output[0].is_nan());
    }
}
