//! The network's inputs: a file's history as numbers of a few units, most of them logarithms.
//!
//! A trained network knows its inputs by position. So a new input goes at the end, and is zero when it has nothing to
//! say; `v1.rs` shows how an older network takes it on.

use super::history::{History, Snapshot};
use super::numbers::rough_log2;
use crate::learn::simd::each;

/// Makes a list of named values, and a list of their names.
macro_rules! named {
    ($names:ident, fn $function:ident($($argument:ident: $kind:ty),*) {
        $(let $local:ident = $local_value:expr;)*
        [$($name:literal => $value:expr,)*]
    }) => {
        const $names: &[&str] = &[$($name),*];

        #[inline]
        fn $function($($argument: $kind),*) -> [f32; $names.len()] {
            $(let $local = $local_value;)*
            [$($value),*]
        }
    };
}

named!(SPANS, fn spans(at: &Snapshot) {
    let since = |then: f64| (at.now - then) as f32;
    [
        "dataset_age" => since(at.dataset.first),
        "dataset_idle" => since(at.dataset.last),
        "session_age" => since(at.dataset.session_start),
        "pause_before_session" => at.dataset.pause,
        "file_idle" => since(at.file.last),
        "file_age" => since(at.file.last) + at.file.lifetime,
        "latest_gap" => at.file.gaps[0].get(),
        "previous_gap" => at.file.gaps[1].get(),
    ]
});

named!(AMOUNTS, fn amounts(at: &Snapshot) {
    let dataset = &at.dataset;
    let files = dataset.files.max(1) as f32;
    let per_file = 1.0 / files;
    let file_heat = at.file.heat(at.now);
    let heat = dataset.heat(at.now);
    [
        "dataset_files" => files / 16.0,
        "dataset_requests_since_repeat" => dataset.since_repeat as f32,
        "sessions" => dataset.returns as f32 + 1.0,
        "dataset_requests_per_file" => dataset.requests as f32 * per_file,
        "dataset_requests_since_file" => dataset.requests.saturating_sub(at.file.stamp) as f32 * per_file,
        "dataset_visits_per_file" => dataset.visits as f32 * per_file,
        "session_coverage" => (dataset.session_requests - dataset.session_repeats) as f32 * per_file,
        "file_requests" => f32::from(at.file.requests),
        "dataset_heat_64th_turn" => heat.requests[0] * per_file,
        "dataset_heat_8th_turn" => heat.requests[1] * per_file,
        "dataset_heat_1_turn" => heat.requests[2] * per_file,
        "dataset_heat_8_turns" => heat.requests[3] * per_file,
        "recent_visits_per_file" => heat.visits * per_file,
        "recent_revisits_per_file" => heat.revisits * per_file,
        "sessions_16_turns" => heat.sessions[0],
        "sessions_64_turns" => heat.sessions[1],
        "file_heat_8th_turn" => file_heat[0],
        "file_heat_8_turns" => file_heat[1],
        "requests_in_visit" => f32::from(at.file.run),
        "file_visits" => f32::from(at.file.visits),
    ]
});

named!(OTHERS, fn others(history: &History, at: &Snapshot) {
    let dataset = &at.dataset;
    let requester = at.file.requester;
    let size = at.file.size.get();
    let typical_log_size = history.typical.log_size.or(30.0) as f32;
    let typical_read_share = history.typical_read_share() as f32;
    let share = |share: f32| share * 3.0 - 1.0;
    let log_appeal = |groups: &super::history::Groups, slot: u16| match slot {
        0 => 0.0,
        _ => rough_log2(groups.appeal(slot.into())),
    };
    [
        "relative_size" => if size > 0.0 { (rough_log2(size) - typical_log_size) / 2.0 } else { 0.0 },
        "family_returns" => rough_log2(history.families.appeal(dataset.family)),
        "share_seen_before" => dataset.seen_before * 2.0 - 1.0,
        "mean_file_gap" => dataset.file_gap / 5.0,
        "mean_dataset_gap" => dataset.pace / 5.0 + 1.5,
        "instant_repeats_of_4" => share(dataset.instant[0]),
        "instant_repeats_of_20" => share(dataset.instant[1]),
        "quick_repeats_of_4" => share(dataset.quick[0]),
        "quick_repeats_of_20" => share(dataset.quick[1]),
        "quick_repeats_of_all" => share(dataset.quick[2]),
        "session_repeats" => share(dataset.session_repeats as f32 / (dataset.session_requests as f32 + 1.0)),
        "past_session_repeats" => share(dataset.past_repeats[1]),
        "other_opens" => rough_log2(f32::from(requester.other_opens) + 1.0) / 2.0,
        "same_client_again" => f32::from(requester.is_repeating),
        "client_returns" => log_appeal(&history.clients, requester.client),
        "application_returns" => log_appeal(&history.applications, requester.application),
        "relative_read_share" => rough_log2(at.read_share(typical_read_share) / typical_read_share).max(-8.0) / 4.0,
    ]
});

pub const INPUTS: usize = SPANS.len() + AMOUNTS.len() + OTHERS.len();

/// `dataset_age`, `dataset_files` and `relative_size`. Training blurs them, or the network would learn single datasets
/// by heart.
pub const IDENTIFYING: [usize; 3] = [0, SPANS.len(), SPANS.len() + AMOUNTS.len()];

pub fn names() -> impl Iterator<Item = &'static str> {
    SPANS.iter().chain(AMOUNTS).chain(OTHERS).copied()
}

#[inline]
pub fn write_inputs(history: &History, at: &Snapshot, inputs: &mut [f32]) {
    let spans = spans(at);
    let amounts = amounts(at);
    let spans: [f32; SPANS.len()] = each(|index| rough_log2(spans[index] + 1e-4) * 0.2 + 0.5);
    let amounts: [f32; AMOUNTS.len()] = each(|index| rough_log2(amounts[index] + 0.05) * (1.0 / 3.0));
    inputs[..SPANS.len()].copy_from_slice(&spans);
    inputs[SPANS.len()..][..AMOUNTS.len()].copy_from_slice(&amounts);
    inputs[SPANS.len() + AMOUNTS.len()..INPUTS].copy_from_slice(&others(history, at));
}
