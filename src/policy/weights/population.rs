//! The weights of all tracked files, kept so that their mean is exact however many come and go.
//!
//! Exponents of up to 64 spread weights over hundreds of powers of ten. One floating sum would lose the light
//! files for good once a heavy one had passed through it, so each power of two has a sum of whole numbers.

use serde::{Deserialize, Serialize};

const MANTISSA_BITS: u32 = f64::MANTISSA_DIGITS - 1;
/// The median is found to one part in this many.
const STEPS: usize = 32;

/// The lightest and the heaviest weight. A sum of 2^32 of them stays finite.
pub const RANGE: (f64, f64) = (1e-290, 1e290);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Octave {
    exponent: u64,
    files: u32,
    mantissas: u128,
    steps: [u32; STEPS],
}

fn split(weight: f64) -> (u64, u64) {
    (
        weight.to_bits() >> MANTISSA_BITS,
        weight.to_bits() & ((1 << MANTISSA_BITS) - 1),
    )
}

fn step_of(mantissa: u64) -> usize {
    (mantissa >> (MANTISSA_BITS - STEPS.ilog2())) as usize
}

impl Octave {
    fn without(&self, weight: Option<f64>) -> Option<Self> {
        let (_, mantissa) = weight.map(split).filter(|&(exponent, _)| exponent == self.exponent)?;
        let mut rest = self.clone();
        rest.files -= 1;
        rest.mantissas -= u128::from(mantissa);
        rest.steps[step_of(mantissa)] -= 1;
        Some(rest)
    }

    fn base(&self) -> f64 {
        f64::from_bits(self.exponent << MANTISSA_BITS)
    }

    fn sum(&self) -> f64 {
        self.base() * (f64::from(self.files) + self.mantissas as f64 * f64::EPSILON)
    }
}

/// Weights within `RANGE`. The statistics leave out `own`, the weight that the file in question had before.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Population {
    /// From the lightest, and none empty.
    octaves: Vec<Octave>,
    files: u32,
}

impl Population {
    pub fn files(&self) -> u32 {
        self.files
    }

    pub fn insert(&mut self, weight: f64) {
        let (exponent, mantissa) = split(weight);
        let index = self.find(exponent).unwrap_or_else(|index| {
            self.octaves.insert(
                index,
                Octave {
                    exponent,
                    ..Octave::default()
                },
            );
            index
        });
        let octave = &mut self.octaves[index];
        octave.files += 1;
        octave.mantissas += u128::from(mantissa);
        octave.steps[step_of(mantissa)] += 1;
        self.files += 1;
    }

    pub fn remove(&mut self, weight: f64) {
        let Ok(index) = self.find(split(weight).0) else { return };
        match self.octaves[index].without(Some(weight)) {
            Some(rest) if rest.files > 0 => self.octaves[index] = rest,
            _ => drop(self.octaves.remove(index)),
        }
        self.files -= 1;
    }

    pub fn mean(&self, own: Option<f64>) -> Option<f64> {
        let sums = self
            .octaves
            .iter()
            .map(|octave| octave.without(own).as_ref().unwrap_or(octave).sum());
        self.others(own).map(|files| sums.sum::<f64>() / f64::from(files))
    }

    /// The upper end of the step that holds the median.
    pub fn median(&self, own: Option<f64>) -> Option<f64> {
        let mut lighter = self.others(own)? / 2;
        for octave in &self.octaves {
            let rest = octave.without(own);
            let octave = rest.as_ref().unwrap_or(octave);
            if lighter >= octave.files {
                lighter -= octave.files;
                continue;
            }
            for (step, &files) in octave.steps.iter().enumerate() {
                if lighter < files {
                    return Some(octave.base() * (1.0 + (step + 1) as f64 / STEPS as f64));
                }
                lighter -= files;
            }
        }
        None
    }

    fn others(&self, own: Option<f64>) -> Option<u32> {
        Some(self.files - u32::from(own.is_some())).filter(|&files| files > 0)
    }

    fn find(&self, exponent: u64) -> Result<usize, usize> {
        self.octaves.binary_search_by_key(&exponent, |octave| octave.exponent)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_huge_weight_leaves_no_trace() {
        let mut population = Population::default();
        [1.0, 1e280, 2.5, 3.0, 13.5]
            .into_iter()
            .for_each(|weight| population.insert(weight));
        assert_eq!(population.mean(Some(1e280)), Some(5.0));
        assert_eq!(population.median(None), Some(3.0625));
        population.remove(1e280);
        assert_eq!(
            [population.mean(None), population.mean(Some(2.5))],
            [Some(5.0), Some(17.5 / 3.0)]
        );
        assert_eq!(population.median(Some(13.5)), Some(2.5625));
    }

    #[test]
    fn a_file_alone_has_no_others_to_compare_with() {
        let mut population = Population::default();
        population.insert(7.0);
        assert_eq!([population.mean(Some(7.0)), population.median(Some(7.0))], [None, None]);
    }
}
