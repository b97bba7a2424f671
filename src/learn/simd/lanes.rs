//! The few vector operations that the kernels need, for each instruction set.

#[cfg(target_arch = "aarch64")]
use std::arch::aarch64::*;
#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::*;

use super::Kernel;

/// A value of an implementing type proves that the processor has the instructions.
pub(in crate::learn) trait Lanes: Copy {
    type Vector: Copy;
    /// Divides [`super::BLOCK`].
    const WIDTH: usize;
    /// Whether sixteen sums fit in registers beside their operands.
    const HAS_32_REGISTERS: bool;

    fn run(self, kernel: impl Kernel);

    /// # Safety
    /// `from` must point to `WIDTH` readable floats.
    unsafe fn load(self, from: *const f32) -> Self::Vector;
    /// # Safety
    /// `to` must point to `WIDTH` writable floats.
    unsafe fn store(self, to: *mut f32, a: Self::Vector);

    fn splat(self, a: f32) -> Self::Vector;
    fn add(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn sub(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn mul(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn div(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// `a * b + c`
    fn mul_add(self, a: Self::Vector, b: Self::Vector, c: Self::Vector) -> Self::Vector;
    fn sqrt(self, a: Self::Vector) -> Self::Vector;
    /// A NaN in `b` is kept, so that a broken network shows in its outputs.
    fn max(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// A NaN in `b` is kept.
    fn min(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// `b` where `a` is positive, and zero elsewhere.
    fn where_positive(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// Shifts the lowest bits into the exponent field.
    fn shift_to_exponent(self, a: Self::Vector) -> Self::Vector;

    #[inline(always)]
    fn read(self, from: &[f32]) -> Self::Vector {
        // SAFETY: the slice is cut to WIDTH floats, with a bounds check.
        unsafe { self.load(from[..Self::WIDTH].as_ptr()) }
    }

    #[inline(always)]
    fn write(self, to: &mut [f32], a: Self::Vector) {
        // SAFETY: the slice is cut to WIDTH floats, with a bounds check.
        unsafe { self.store(to[..Self::WIDTH].as_mut_ptr(), a) }
    }

    /// Rounds to a multiple of about 1e-15. Values that decay for ever would otherwise become denormal, and slow.
    #[inline(always)]
    fn flush_tiny(self, a: Self::Vector) -> Self::Vector {
        let offset = self.splat(1e-8);
        self.sub(self.add(a, offset), offset)
    }

    /// Splits `e^x` into `2^n * e^r` with a whole `n`, and sums the Taylor series of the small rest.
    #[inline(always)]
    fn exp(self, x: Self::Vector) -> Self::Vector {
        // Adding 1.5 * 2^23 rounds to a whole number and leaves it in the lowest bits; 127 is the exponent's bias.
        let rounder = self.splat(12_582_912.0 + 127.0);
        let x = self.min(self.splat(80.0), self.max(self.splat(-80.0), x));
        let rounded = self.mul_add(x, self.splat(std::f32::consts::LOG2_E), rounder);
        let rest = self.mul_add(self.sub(rounded, rounder), self.splat(-std::f32::consts::LN_2), x);
        let mut series = self.splat(1.0 / 120.0);
        for coefficient in [1.0 / 24.0, 1.0 / 6.0, 0.5, 1.0, 1.0] {
            series = self.mul_add(series, rest, self.splat(coefficient));
        }
        self.mul(series, self.shift_to_exponent(rounded))
    }
}

/// Implements [`Lanes`] from one expression for each operation.
macro_rules! lanes {
    (
        $(#[$enable:meta])? $name:ident: $width:literal in $vector:ty, roomy = $roomy:literal;
        load($from:ident) = $load:expr;
        store($to:ident, $stored:ident) = $store:expr;
        splat($value:ident) = $splat:expr;
        $($operation:ident($($argument:ident),+) = $body:expr;)+
    ) => {
        #[allow(unused_unsafe, reason = "the scalar operations are safe")]
        impl Lanes for $name {
            type Vector = $vector;
            const WIDTH: usize = $width;
            const HAS_32_REGISTERS: bool = $roomy;

            #[inline]
            fn run(self, kernel: impl Kernel) {
                $(#[$enable])?
                fn enabled(lanes: $name, kernel: impl Kernel) {
                    kernel.run(lanes);
                }
                // SAFETY: `self` proves that the processor has these instructions.
                unsafe { enabled(self, kernel) }
            }

            #[inline(always)]
            unsafe fn load(self, $from: *const f32) -> $vector {
                // SAFETY: `self` proves the instruction, and the caller vouches for the pointer.
                unsafe { $load }
            }

            #[inline(always)]
            unsafe fn store(self, $to: *mut f32, $stored: $vector) {
                // SAFETY: `self` proves the instruction, and the caller vouches for the pointer.
                unsafe { $store }
            }

            #[inline(always)]
            fn splat(self, $value: f32) -> $vector {
                // SAFETY: `self` proves that the processor has the instruction.
                unsafe { $splat }
            }

            $(
                #[inline(always)]
                fn $operation(self, $($argument: $vector),+) -> $vector {
                    // SAFETY: `self` proves that the processor has the instruction.
                    unsafe { $body }
                }
            )+
        }
    };
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Scalar;

lanes! {
    Scalar: 1 in f32, roomy = false;
    load(from) = from.read();
    store(to, a) = to.write(a);
    splat(a) = a;
    add(a, b) = a + b;
    sub(a, b) = a - b;
    mul(a, b) = a * b;
    div(a, b) = a / b;
    mul_add(a, b, c) = a * b + c;
    sqrt(a) = a.sqrt();
    max(a, b) = if a > b { a } else { b };
    min(a, b) = if a < b { a } else { b };
    where_positive(a, b) = if a > 0.0 { b } else { 0.0 };
    shift_to_exponent(a) = f32::from_bits(a.to_bits() << 23);
}

#[cfg(target_arch = "x86_64")]
#[derive(Clone, Copy, Debug)]
pub(crate) struct Avx512(());

#[cfg(target_arch = "x86_64")]
impl Avx512 {
    pub(super) fn detect() -> Option<Self> {
        is_x86_feature_detected!("avx512f").then_some(Self(()))
    }
}

#[cfg(target_arch = "x86_64")]
lanes! {
    #[target_feature(enable = "avx512f")]
    Avx512: 16 in __m512, roomy = true;
    load(from) = _mm512_loadu_ps(from);
    store(to, a) = _mm512_storeu_ps(to, a);
    splat(a) = _mm512_set1_ps(a);
    add(a, b) = _mm512_add_ps(a, b);
    sub(a, b) = _mm512_sub_ps(a, b);
    mul(a, b) = _mm512_mul_ps(a, b);
    div(a, b) = _mm512_div_ps(a, b);
    mul_add(a, b, c) = _mm512_fmadd_ps(a, b, c);
    sqrt(a) = _mm512_sqrt_ps(a);
    max(a, b) = _mm512_max_ps(a, b);
    min(a, b) = _mm512_min_ps(a, b);
    where_positive(a, b) = _mm512_maskz_mov_ps(_mm512_cmp_ps_mask::<_CMP_GT_OQ>(a, _mm512_setzero_ps()), b);
    shift_to_exponent(a) = _mm512_castsi512_ps(_mm512_slli_epi32::<23>(_mm512_castps_si512(a)));
}

#[cfg(target_arch = "x86_64")]
#[derive(Clone, Copy, Debug)]
pub(crate) struct Avx2(());

#[cfg(target_arch = "x86_64")]
impl Avx2 {
    pub(super) fn detect() -> Option<Self> {
        (is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma")).then_some(Self(()))
    }
}

#[cfg(target_arch = "x86_64")]
lanes! {
    #[target_feature(enable = "avx2,fma")]
    Avx2: 8 in __m256, roomy = false;
    load(from) = _mm256_loadu_ps(from);
    store(to, a) = _mm256_storeu_ps(to, a);
    splat(a) = _mm256_set1_ps(a);
    add(a, b) = _mm256_add_ps(a, b);
    sub(a, b) = _mm256_sub_ps(a, b);
    mul(a, b) = _mm256_mul_ps(a, b);
    div(a, b) = _mm256_div_ps(a, b);
    mul_add(a, b, c) = _mm256_fmadd_ps(a, b, c);
    sqrt(a) = _mm256_sqrt_ps(a);
    max(a, b) = _mm256_max_ps(a, b);
    min(a, b) = _mm256_min_ps(a, b);
    where_positive(a, b) = _mm256_and_ps(_mm256_cmp_ps::<_CMP_GT_OQ>(a, _mm256_setzero_ps()), b);
    shift_to_exponent(a) = _mm256_castsi256_ps(_mm256_slli_epi32::<23>(_mm256_castps_si256(a)));
}

#[cfg(target_arch = "aarch64")]
#[derive(Clone, Copy, Debug)]
pub(crate) struct Neon(());

#[cfg(target_arch = "aarch64")]
impl Neon {
    pub(super) fn detect() -> Option<Self> {
        std::arch::is_aarch64_feature_detected!("neon").then_some(Self(()))
    }
}

#[cfg(target_arch = "aarch64")]
lanes! {
    #[target_feature(enable = "neon")]
    Neon: 4 in float32x4_t, roomy = true;
    load(from) = vld1q_f32(from);
    store(to, a) = vst1q_f32(to, a);
    splat(a) = vdupq_n_f32(a);
    add(a, b) = vaddq_f32(a, b);
    sub(a, b) = vsubq_f32(a, b);
    mul(a, b) = vmulq_f32(a, b);
    div(a, b) = vdivq_f32(a, b);
    mul_add(a, b, c) = vfmaq_f32(c, a, b);
    sqrt(a) = vsqrtq_f32(a);
    max(a, b) = vmaxq_f32(a, b);
    min(a, b) = vminq_f32(a, b);
    where_positive(a, b) = vbslq_f32(vcgtzq_f32(a), b, vdupq_n_f32(0.0));
    shift_to_exponent(a) = vreinterpretq_f32_u32(vshlq_n_u32::<23>(vreinterpretq_u32_f32(a)));
}
