//! A file's history as the network reads it: numbers of a few units, most of them logarithms.

use super::history::{History, Subject, rough_log2};
use crate::learn::simd::each;

const SPANS: usize = 8;
const AMOUNTS: usize = 20;
const OTHERS: usize = 12;
pub const INPUTS: usize = SPANS + AMOUNTS + OTHERS;

/// The dataset's age, its number of files and the file's size. Training blurs them, or the network would learn single
/// datasets by heart.
pub const IDENTIFYING: [usize; 3] = [0, SPANS, SPANS + AMOUNTS];

#[inline(always)]
pub fn write_inputs(history: &History, subject: &Subject, inputs: &mut [f32]) {
    let Subject { now, file, dataset } = subject;
    let since = |then: f64| (now - then) as f32;
    let files = dataset.files.max(1) as f32;
    let per_file = 1.0 / files;
    let (own, shared) = (file.heat(*now), dataset.heat(*now));

    let spans: [f32; SPANS] = [
        since(dataset.first),
        since(dataset.last),
        since(dataset.session_start),
        dataset.pause,
        since(file.last),
        since(file.last) + file.lifetime,
        file.gaps[0].get(),
        file.gaps[1].get(),
    ];
    let amounts: [f32; AMOUNTS] = [
        files / 16.0,
        dataset.fresh as f32,
        dataset.returns as f32 + 1.0,
        dataset.requests as f32 * per_file,
        dataset.requests.saturating_sub(file.stamp) as f32 * per_file,
        dataset.visits as f32 * per_file,
        (dataset.session_requests - dataset.session_repeats) as f32 * per_file,
        f32::from(file.requests),
        shared[0] * per_file,
        shared[1] * per_file,
        shared[2] * per_file,
        shared[3] * per_file,
        shared[4] * per_file,
        shared[5] * per_file,
        shared[6],
        shared[7],
        own[0],
        own[1],
        f32::from(file.run),
        f32::from(file.visits),
    ];
    let share = |share: f32| share * 3.0 - 1.0;
    let others: [f32; OTHERS] = [
        history.relative_size(file) / 2.0,
        rough_log2(history.family_appeal(dataset)),
        dataset.known * 2.0 - 1.0,
        dataset.file_gap / 5.0,
        dataset.pace / 5.0 + 1.5,
        share(dataset.instant[0]),
        share(dataset.instant[1]),
        share(dataset.quick[0]),
        share(dataset.quick[1]),
        share(dataset.quick[2]),
        share(dataset.session_repeats as f32 / (dataset.session_requests as f32 + 1.0)),
        share(dataset.past_repeats[1]),
    ];
    inputs[..SPANS].copy_from_slice(&each::<_, SPANS>(|at| rough_log2(spans[at] + 1e-4) * 0.2 + 0.5));
    inputs[SPANS..][..AMOUNTS].copy_from_slice(&each::<_, AMOUNTS>(|at| rough_log2(amounts[at] + 0.05) * (1.0 / 3.0)));
    inputs[SPANS + AMOUNTS..INPUTS].copy_from_slice(&others);
}
