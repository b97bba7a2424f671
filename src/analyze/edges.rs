//! The edges of the bins of each histogram.

pub const HOUR: f64 = 3600.0;
pub const DAY: f64 = 24.0 * HOUR;
pub const KIB: f64 = 1024.0;
const MIB: f64 = KIB * KIB;
const GIB: f64 = MIB * KIB;
const TIB: f64 = GIB * KIB;

#[rustfmt::skip]
pub const SIZES: &[f64] = &[
    0.0, KIB, 10.0 * KIB, 100.0 * KIB, MIB, 10.0 * MIB, 100.0 * MIB, GIB, 2.0 * GIB, 4.0 * GIB, 10.0 * GIB, 100.0 * GIB,
    TIB, 10.0 * TIB,
];
pub const RATES: &[f64] = SIZES;
pub const SPANS: &[f64] = &[
    0.0,
    1.0,
    60.0,
    600.0,
    HOUR,
    6.0 * HOUR,
    DAY,
    7.0 * DAY,
    30.0 * DAY,
    90.0 * DAY,
];
pub const COUNTS: &[f64] = &[0.0, 1.0, 2.0, 3.0, 5.0, 10.0, 20.0, 50.0, 100.0, 1000.0, 10_000.0];
pub const SHARES: &[f64] = &[0.0, 0.01, 0.1, 0.25, 0.5, 0.75, 1.0];
