//! Matrix products. One register-blocked kernel serves the forward pass and both halves of the backward pass.

#![allow(
    clippy::needless_range_loop,
    reason = "counted loops over tiles unroll fully, and keep the sums in registers"
)]

use super::{BLOCK, Kernel, Lanes, padded};

/// A matrix that is read one value at a time, so that transposing it is only a swap of the steps.
#[derive(Clone, Copy)]
pub(in crate::learn) struct Strided<'a> {
    pub values: &'a [f32],
    pub row_step: usize,
    pub column_step: usize,
}

/// What happens to each sum before it is stored.
#[derive(Clone, Copy)]
pub(in crate::learn) enum Finish {
    Store,
    Relu,
    Sigmoid,
    /// Multiplies by the slope of ReLU at the activation that the result overwrites.
    ReluSlope,
    /// Multiplies by the slope of the sigmoid at the activation that the result overwrites.
    SigmoidSlope,
}

impl Finish {
    /// The sigmoid gets a pass of its own: it is too long to unroll over a tile, which would spill the sums.
    #[inline(always)]
    fn complete<L: Lanes>(self, lanes: L, out: &mut [f32]) {
        let Self::Sigmoid = self else { return };
        let zero = lanes.splat(0.0);
        let one = lanes.splat(1.0);
        for sums in out.chunks_exact_mut(L::WIDTH) {
            // The bound keeps products of a saturated unit's activation clear of the denormal range.
            let odds_against = lanes.exp(lanes.min(lanes.splat(20.0), lanes.sub(zero, lanes.read(sums))));
            lanes.write(sums, lanes.div(one, lanes.add(one, odds_against)));
        }
    }

    /// # Safety
    /// For each `r` below `ROWS`, `to + r * step` must point to `VECTORS * L::WIDTH` initialised, writable floats.
    #[inline(always)]
    unsafe fn store<L: Lanes, const ROWS: usize, const VECTORS: usize>(
        self,
        lanes: L,
        sums: [[L::Vector; VECTORS]; ROWS],
        to: *mut f32,
        step: usize,
    ) {
        let zero = lanes.splat(0.0);
        let one = lanes.splat(1.0);
        macro_rules! store_each {
            (|$sum:ident, $old:ident| $result:expr) => {
                for r in 0..ROWS {
                    for v in 0..VECTORS {
                        // SAFETY: the caller vouches for these ROWS by VECTORS places.
                        unsafe {
                            let place = to.add(r * step + v * L::WIDTH);
                            let $sum = sums[r][v];
                            let $old = lanes.load(place);
                            lanes.store(place, $result);
                        }
                    }
                }
            };
        }
        match self {
            Self::Store | Self::Sigmoid => store_each!(|sum, _old| sum),
            Self::Relu => store_each!(|sum, _old| lanes.max(zero, sum)),
            Self::ReluSlope => store_each!(|sum, old| lanes.where_positive(old, sum)),
            Self::SigmoidSlope => store_each!(|sum, old| lanes.mul(sum, lanes.mul(old, lanes.sub(one, old)))),
        }
    }
}

/// `out = finish(bias + left × right)`, where `left` is `rows × depth`, and `right` and `out` have padded rows of
/// `columns` values. Whole vectors of padding are left alone.
pub(in crate::learn) struct Product<'a> {
    pub left: Strided<'a>,
    pub right: &'a [f32],
    pub bias: Option<&'a [f32]>,
    pub out: &'a mut [f32],
    pub rows: usize,
    pub depth: usize,
    pub columns: usize,
    pub finish: Finish,
}

impl Kernel for Product<'_> {
    #[inline(always)]
    fn run<L: Lanes>(mut self, lanes: L) {
        if self.rows == 0 {
            return;
        }
        let width = padded(self.columns);
        let last_left = (self.rows - 1) * self.left.row_step + self.depth.saturating_sub(1) * self.left.column_step;
        assert!(
            (self.depth == 0 || last_left < self.left.values.len())
                && self.depth * width <= self.right.len()
                && self.rows * width <= self.out.len()
                && self.bias.is_none_or(|bias| width <= bias.len()),
            "the matrices do not fit together"
        );
        let mut column = 0;
        while column < self.columns {
            let vectors = (self.columns - column).div_ceil(L::WIDTH);
            // SAFETY: the sizes were checked above, and each strip is no wider than the padded columns that are left.
            column += unsafe {
                if L::HAS_32_REGISTERS && vectors >= 4 {
                    self.strip::<L, 4, 4>(lanes, column)
                } else if L::WIDTH > 1 && vectors >= 2 {
                    self.strip::<L, 6, 2>(lanes, column)
                } else {
                    self.strip::<L, 8, 1>(lanes, column)
                }
            };
        }
        self.finish.complete(lanes, &mut self.out[..self.rows * width]);
    }
}

impl Product<'_> {
    /// Fills `VECTORS` vectors of every row from `column` on, and returns the number of columns done.
    ///
    /// # Safety
    /// The sizes must have been checked, and the strip must lie within the padded columns.
    #[inline(always)]
    unsafe fn strip<L: Lanes, const ROWS: usize, const VECTORS: usize>(&mut self, lanes: L, column: usize) -> usize {
        let mut row = 0;
        // SAFETY: each tile ends at or before `rows`; the caller vouches for the rest.
        unsafe {
            while row + ROWS <= self.rows {
                self.tile::<L, ROWS, VECTORS>(lanes, row, column);
                row += ROWS;
            }
            if row + 4 <= self.rows {
                self.tile::<L, 4, VECTORS>(lanes, row, column);
                row += 4;
            }
            if row + 2 <= self.rows {
                self.tile::<L, 2, VECTORS>(lanes, row, column);
                row += 2;
            }
            if row < self.rows {
                self.tile::<L, 1, VECTORS>(lanes, row, column);
            }
        }
        VECTORS * L::WIDTH
    }

    /// # Safety
    /// The sizes must have been checked, and the tile must lie within `rows` and the padded columns.
    #[inline(always)]
    unsafe fn tile<L: Lanes, const ROWS: usize, const VECTORS: usize>(&mut self, lanes: L, row: usize, column: usize) {
        let Strided {
            values,
            row_step,
            column_step,
        } = self.left;
        let width = padded(self.columns);
        let mut start = [lanes.splat(0.0); VECTORS];
        // SAFETY: every index is below the sizes that `run` checked, since the tile lies within the result.
        unsafe {
            if let Some(bias) = self.bias {
                for v in 0..VECTORS {
                    start[v] = lanes.load(bias.as_ptr().add(column + v * L::WIDTH));
                }
            }
            let mut sums = [start; ROWS];
            let mut left = [values.as_ptr(); ROWS];
            for r in 0..ROWS {
                left[r] = values.as_ptr().wrapping_add((row + r) * row_step);
            }
            for k in 0..self.depth {
                let right = self.right.as_ptr().add(k * width + column);
                for r in 0..ROWS {
                    let factor = lanes.splat(left[r].add(k * column_step).read());
                    for v in 0..VECTORS {
                        sums[r][v] = lanes.mul_add(factor, lanes.load(right.add(v * L::WIDTH)), sums[r][v]);
                    }
                }
            }
            self.finish
                .store(lanes, sums, self.out.as_mut_ptr().add(row * width + column), width);
        }
    }
}

/// One row has too few sums to hide the latency of a multiply-add, so each is split into this many.
const CHAINS: usize = 4;

/// `out = finish(bias + input × weights)` for one row. The bias is the last row of `weights`.
pub(in crate::learn) struct RowProduct<'a> {
    pub input: &'a [f32],
    pub weights: &'a [f32],
    /// Its length is a multiple of [`BLOCK`].
    pub out: &'a mut [f32],
    /// How much of `out` is no padding.
    pub columns: usize,
    pub finish: Finish,
}

impl Kernel for RowProduct<'_> {
    #[inline(always)]
    fn run<L: Lanes>(mut self, lanes: L) {
        let width = self.out.len();
        assert!(
            width.is_multiple_of(BLOCK)
                && self.columns <= width
                && (self.input.len() + 1) * width <= self.weights.len(),
            "the row and the matrix do not fit together"
        );
        let mut column = 0;
        while column < self.columns {
            let vectors = (self.columns - column).div_ceil(L::WIDTH);
            // SAFETY: the sizes were checked above, and each strip is no wider than the padded columns that are left.
            column += unsafe {
                if L::HAS_32_REGISTERS && vectors >= 4 {
                    self.strip::<L, 4>(lanes, column)
                } else if L::WIDTH > 1 && vectors >= 2 {
                    self.strip::<L, 2>(lanes, column)
                } else {
                    self.strip::<L, 1>(lanes, column)
                }
            };
        }
        self.finish.complete(lanes, self.out);
    }
}

impl RowProduct<'_> {
    /// # Safety
    /// The sizes must have been checked, and the strip must lie within `out`.
    #[inline(always)]
    unsafe fn strip<L: Lanes, const VECTORS: usize>(&mut self, lanes: L, column: usize) -> usize {
        let width = self.out.len();
        let (groups, rest) = self.input.as_chunks::<CHAINS>();
        let mut sums = [[lanes.splat(0.0); VECTORS]; CHAINS];
        // SAFETY: `weights` advances by one row for each input and stops on the bias, which `run` found to be there.
        unsafe {
            let mut weights = self.weights.as_ptr().add(column);
            macro_rules! accumulate {
                ($chain:expr, $input:expr) => {
                    let factor = lanes.splat($input);
                    for v in 0..VECTORS {
                        sums[$chain][v] = lanes.mul_add(
                            factor,
                            lanes.load(weights.add(v * L::WIDTH)),
                            sums[$chain][v],
                        );
                    }
                    weights = weights.add(width);
                };
            }
            for group in groups {
                for chain in 0..CHAINS {
                    accumulate!(chain, group[chain]);
                }
            }
            for &input in rest {
                accumulate!(0, input);
            }
            let mut total = sums[0];
            for v in 0..VECTORS {
                let second = lanes.add(sums[1][v], lanes.load(weights.add(v * L::WIDTH)));
                total[v] = lanes.add(lanes.add(sums[0][v], second), lanes.add(sums[2][v], sums[3][v]));
            }
            self.finish.store(lanes, [total], self.out.as_mut_ptr().add(column), 0);
        }
        VECTORS * L::WIDTH
    }
}
