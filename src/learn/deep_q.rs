//! Deep Q-learning (Mnih et al. 2015) for two actions: a network, its target copy, and Huber loss.

use rand::{Rng, SeedableRng};
use serde::{Deserialize, Serialize};

use super::Random;
use super::adam::{Adam, AdamSettings};
use super::network::{Activation, Batch, Network};
use super::simd::InstructionSet;

pub(crate) const FEATURES: usize = 6;
pub(crate) const ACTIONS: usize = 2;

pub(crate) type State = [f32; FEATURES];

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Transition {
    pub state: State,
    pub action: u8,
    pub reward: f32,
    pub next: State,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct DeepQSettings {
    pub adam: AdamSettings,
    pub discount: f32,
    pub huber_delta: f32,
    /// Steps between copies to the target network.
    pub target_update: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct DeepQ {
    online: Network,
    target: Network,
    adam: Adam,
    #[serde(skip)]
    batch: Batch,
    #[serde(skip)]
    goals: Vec<f32>,
}

impl DeepQ {
    pub(crate) fn new(hidden_layers: &[usize], random: &mut Random) -> Self {
        let online = Network::new(
            &[&[FEATURES], hidden_layers, &[ACTIONS]].concat(),
            Activation::Sigmoid,
            random,
        );
        Self {
            target: online.clone(),
            online,
            adam: Adam::default(),
            batch: Batch::default(),
            goals: Vec::new(),
        }
    }

    pub(crate) fn network(&self) -> &Network {
        &self.online
    }

    pub(crate) fn steps(&self) -> u64 {
        self.adam.steps()
    }

    #[cfg(debug_assertions)]
    pub(crate) fn poison(&mut self) {
        self.online.weights_mut(0, 0).fill(f32::NAN);
    }

    /// One step of gradient descent. Returns the mean loss before it.
    pub(crate) fn train(&mut self, transitions: &[Transition], settings: &DeepQSettings) -> f32 {
        let Self {
            online,
            target,
            adam,
            batch,
            goals,
        } = self;
        batch.resize(online, transitions.len());
        for (row, transition) in transitions.iter().enumerate() {
            batch.input_mut(row).copy_from_slice(&transition.next);
        }
        target.forward(batch);
        goals.clear();
        for (row, transition) in transitions.iter().enumerate() {
            let values = batch.output(row);
            goals.push(transition.reward + settings.discount * values[0].max(values[1]));
            batch.input_mut(row).copy_from_slice(&transition.state);
        }
        online.forward(batch);

        let share = 1.0 / transitions.len() as f32;
        let mut loss = 0.0;
        for (row, (transition, goal)) in transitions.iter().zip(goals).enumerate() {
            let values = batch.output_mut(row);
            let taken = usize::from(transition.action);
            let error = values[taken] - *goal;
            let slope = error.clamp(-settings.huber_delta, settings.huber_delta);
            loss += slope * (error - slope / 2.0);
            values[..ACTIONS].fill(0.0);
            values[taken] = slope * share;
        }
        online.backward(batch);
        adam.step(online, batch, &settings.adam);
        if adam.steps().is_multiple_of(settings.target_update) {
            target.copy_from(online);
        }
        loss * share
    }
}

/// Returns a function that takes so many training steps of DQN QCache's network (6-16-32-2, batch 32) on made-up batches.
pub(crate) fn benchmark_steps(instructions: InstructionSet) -> impl FnMut(u32) {
    let mut random = Random::seed_from_u64(1);
    let mut learner = DeepQ {
        batch: Batch::on(instructions),
        ..DeepQ::new(&[16, 32], &mut random)
    };
    let transition = |_| Transition {
        state: random.random(),
        action: random.random_range(0..2),
        reward: random.random_range(-1.0..1.0),
        next: random.random(),
    };
    let transitions: Vec<Transition> = (0..32 * 64).map(transition).collect();
    let settings = DeepQSettings {
        adam: AdamSettings::default(),
        discount: 0.5,
        huber_delta: 1.0,
        target_update: 10_000,
    };
    move |steps| {
        for batch in transitions.chunks(32).cycle().take(steps as usize) {
            std::hint::black_box(learner.train(batch, &settings));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// One state that leads to itself, with rewards 1 and -1: Q(0) = 1 / (1 - 0.5) and Q(1) = -1 + 0.5 * Q(0).
    #[test]
    fn converges_to_the_solution_of_the_bellman_equation() {
        let state = [0.5; FEATURES];
        let transitions = [(0, 1.0), (1, -1.0)].map(|(action, reward)| Transition {
            state,
            action,
            reward,
            next: state,
        });
        let settings = DeepQSettings {
            adam: AdamSettings::default(),
            discount: 0.5,
            huber_delta: 1.0,
            target_update: 200,
        };
        let mut learner = DeepQ::new(&[16, 32], &mut Random::seed_from_u64(3));
        for _ in 0..4000 {
            learner.train(&transitions, &settings);
        }
        let mut values = [0.0; ACTIONS];
        learner.network().predict(&state, &mut values);
        assert!((values[0] - 2.0).abs() < 0.02 && values[1].abs() < 0.02, "{values:?}");
        assert_eq!(learner.network().parameters(), 722);
    }
}
