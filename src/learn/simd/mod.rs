//! Arithmetic on `f32` buffers, with the instruction set chosen at run time.
//!
//! Each kernel is written once over [`Lanes`]. No kernel sums across lanes, so every vector path performs the same
//! operations in the same order and gives the same bits. The scalar path rounds products before adding them, because
//! a processor that needs it has no fused multiply-add.

#![allow(unsafe_code, reason = "SIMD intrinsics, and unchecked loads in the inner loops")]

mod lanes;
mod matrix;

use std::ops::{Deref, DerefMut};

use serde::{Deserialize, Serialize};

pub(super) use lanes::Lanes;
pub(super) use matrix::{Finish, Product, RowProduct, Strided};

/// Rows are padded to a multiple of this many values: the widest vector, and one cache line.
pub(super) const BLOCK: usize = 16;

pub(super) const fn padded(width: usize) -> usize {
    width.next_multiple_of(BLOCK)
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[repr(C, align(64))]
struct Block([f32; BLOCK]);

/// A buffer of whole, aligned blocks. A load that straddles two cache lines costs twice as much.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Floats(Vec<Block>);

impl Floats {
    pub(super) fn zeros(len: usize) -> Self {
        Self(vec![Block::default(); len.div_ceil(BLOCK)])
    }

    pub(super) fn grow_to(&mut self, len: usize) {
        if self.len() < len {
            self.0.resize(len.div_ceil(BLOCK), Block::default());
        }
    }

    #[inline(always)]
    pub(super) fn all_finite(&self) -> bool {
        // No early exit, so that the loop is vectorised.
        self.iter().fold(true, |finite, value| finite & value.is_finite())
    }
}

impl Deref for Floats {
    type Target = [f32];

    #[inline]
    fn deref(&self) -> &[f32] {
        // SAFETY: a block is exactly BLOCK floats with no padding, and the blocks are contiguous.
        unsafe { std::slice::from_raw_parts(self.0.as_ptr().cast(), self.0.len() * BLOCK) }
    }
}

impl DerefMut for Floats {
    #[inline]
    fn deref_mut(&mut self) -> &mut [f32] {
        // SAFETY: as in `deref`, and the borrow is exclusive.
        unsafe { std::slice::from_raw_parts_mut(self.0.as_mut_ptr().cast(), self.0.len() * BLOCK) }
    }
}

/// Work that is compiled once for each instruction set. `run` must be `#[inline(always)]` to inherit it.
pub(super) trait Kernel {
    fn run<L: Lanes>(self, lanes: L);
}

/// An instruction set that this processor has.
#[derive(Clone, Copy, Debug)]
pub(crate) enum InstructionSet {
    #[cfg(target_arch = "x86_64")]
    Avx512(lanes::Avx512),
    #[cfg(target_arch = "x86_64")]
    Avx2(lanes::Avx2),
    #[cfg(target_arch = "aarch64")]
    Neon(lanes::Neon),
    Scalar,
}

impl InstructionSet {
    /// The fastest first, and the scalar path last.
    #[inline]
    pub(crate) fn available() -> impl Iterator<Item = Self> {
        [
            #[cfg(target_arch = "x86_64")]
            lanes::Avx512::detect().map(Self::Avx512),
            #[cfg(target_arch = "x86_64")]
            lanes::Avx2::detect().map(Self::Avx2),
            #[cfg(target_arch = "aarch64")]
            lanes::Neon::detect().map(Self::Neon),
            Some(Self::Scalar),
        ]
        .into_iter()
        .flatten()
    }

    #[inline]
    pub(crate) fn best() -> Self {
        static BEST: std::sync::LazyLock<InstructionSet> =
            std::sync::LazyLock::new(|| InstructionSet::available().next().unwrap_or(InstructionSet::Scalar));
        *BEST
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => "avx512",
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => "avx2",
            #[cfg(target_arch = "aarch64")]
            Self::Neon(_) => "neon",
            Self::Scalar => "scalar",
        }
    }

    #[inline]
    pub(super) fn run(self, kernel: impl Kernel) {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(lanes) => lanes.run(kernel),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(lanes) => lanes.run(kernel),
            #[cfg(target_arch = "aarch64")]
            Self::Neon(lanes) => lanes.run(kernel),
            Self::Scalar => lanes::Scalar.run(kernel),
        }
    }
}

impl Default for InstructionSet {
    fn default() -> Self {
        Self::best()
    }
}

/// Runs plain code compiled for the best instruction set, which gives the same bits. It reaches only what is inlined,
/// so `work` must be `#[inline(always)]`, and what it calls `#[inline]`.
#[inline(always)]
pub(crate) fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    struct Plain<F>(F);

    impl<F: FnOnce()> Kernel for Plain<F> {
        #[inline(always)]
        fn run<L: Lanes>(self, _: L) {
            (self.0)();
        }
    }
    let mut result = None;
    InstructionSet::best().run(Plain(
        #[inline(always)]
        || result = Some(work()),
    ));
    result.expect("a kernel always runs")
}

/// `std::array::from_fn`, but certain to be inlined.
#[inline(always)]
pub(crate) fn each<T: Copy + Default, const N: usize>(value: impl Fn(usize) -> T) -> [T; N] {
    let mut values = [T::default(); N];
    for (index, place) in values.iter_mut().enumerate() {
        *place = value(index);
    }
    values
}

/// `e^x` within one part in 100,000, with `x` clamped to ±80. It has no branch or call, so loops over it are
/// vectorised, and unlike the C library's it gives the same bits on every system.
#[inline(always)]
pub(crate) fn fast_exp(x: f32) -> f32 {
    lanes::Scalar.exp(x)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fast_exp_is_close_to_exp() {
        for step in -8000..=8000 {
            let x = step as f32 / 100.0;
            let error = f64::from(fast_exp(x)) / f64::from(x).exp() - 1.0;
            assert!(error.abs() < 1e-5, "e^{x} is off by {error}");
        }
    }

    #[test]
    fn fast_exp_stays_normal_and_keeps_nan() {
        assert!(fast_exp(f32::NEG_INFINITY).is_normal());
        assert!(fast_exp(f32::INFINITY).is_normal());
        assert!(fast_exp(f32::NAN).is_nan());
    }
}
