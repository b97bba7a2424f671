//! Cheap arithmetic for the network's inputs. It gives the same bits on every system.

use crate::learn::simd::{each, fast_exp};
use serde::{Deserialize, Serialize};

/// The upper half of an `f32`: within 0.4 %, which is enough for an input.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Bf16(u16);

impl Bf16 {
    pub fn new(value: f32) -> Self {
        Self(((value.min(1e30).to_bits() + 0x8000) >> 16) as u16)
    }

    #[inline]
    pub fn get(self) -> f32 {
        f32::from_bits(u32::from(self.0) << 16)
    }
}

/// Within 0.09 of `log2`, for positive numbers.
#[inline]
pub fn rough_log2(value: f32) -> f32 {
    value.to_bits() as i32 as f32 / (1 << 23) as f32 - 127.0
}

/// Each count after `idle` turns of exponential decay with its own time constant.
#[inline]
pub fn decayed<const N: usize>(counts: [f32; N], idle: f32, time_constants: [f32; N]) -> [f32; N] {
    each(|index| counts[index] * fast_exp((idle * (-1.0 / time_constants[index])).max(-20.0)))
}

/// The ratio of two sums over about the last ten thousand entries.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct MovingRatio {
    numerator: f64,
    denominator: f64,
}

impl MovingRatio {
    pub fn add(&mut self, numerator: f64, denominator: f64) {
        const KEPT: f64 = 0.9999;
        self.numerator = self.numerator * KEPT + numerator;
        self.denominator = self.denominator * KEPT + denominator;
    }

    #[inline]
    pub fn or(self, otherwise: f64) -> f64 {
        if self.denominator > 1e-6 {
            self.numerator / self.denominator
        } else {
            otherwise
        }
    }
}
