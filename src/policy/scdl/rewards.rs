//! The reward rules.

use super::ScdlConfig;
use crate::state::{DAY, Traffic};

/// SCDL, at the file's next request, in units of its size: the paper's constraints as its authors coded them.
pub fn scdl(config: &ScdlConfig, today: &Traffic, stored: bool, hit: bool) -> f32 {
    let read = today.requested_bytes.max(1) as f64;
    let missed = today.requested_bytes.saturating_sub(today.hit_bytes) as f64;
    let writes = today.written_bytes as f64 / read;
    let link = config.link_gbit.map_or(0.0, |gbit| missed / (gbit * 1e9 / 8.0 * DAY));
    let out_of_place = if stored {
        link > config.max_link_share || writes > config.max_write_share
    } else {
        link < config.min_link_share || writes < config.min_write_share
    };
    match u8::from(out_of_place) + u8::from(missed / read > config.max_miss_share) {
        // A declined file hits only if the decline was taken back, which earns the agent nothing.
        0 if hit && stored => 1.0,
        0 => -1.0,
        broken => -f32::from(broken),
    }
}

/// SCDL2's addition agent, at each request up to the file's next miss. `hits` counts this request.
pub fn scdl2_addition(stored: bool, followed_a_hit: bool, hit: bool, hits: u32) -> f32 {
    match (stored, hit) {
        (true, true) => 1.0 + f32::from(hits == 1),
        (false, false) => -1.0 - f32::from(followed_a_hit),
        (true, false) => -1.0,
        // Something other than the agent put the file there.
        (false, true) => 0.0,
    }
}

/// SCDL2's eviction agent, at the file's next request.
pub fn scdl2_eviction(kept: bool, followed_a_hit: bool, hit: bool, occupancy_grew: bool) -> f32 {
    match (kept, hit) {
        (true, true) => 1.0 + f32::from(!occupancy_grew),
        (false, false) => -1.0 - f32::from(followed_a_hit),
        (true, false) => -1.0,
        // The deletion failed.
        (false, true) => 0.0,
    }
}

/// When the window ends and the file has not come back, it was wrong to have it in the cache.
pub fn unrequested(cached: bool) -> f32 {
    if cached { -1.0 } else { 1.0 }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A link of 8 Gbit/s carries 86.4 TB a day.
    #[test]
    fn scdl_pays_a_hit_only_while_the_constraints_hold() {
        let config = ScdlConfig {
            link_gbit: Some(8.0),
            ..ScdlConfig::default()
        };
        // Terabytes read, hit and written; then the rewards of a store that hit, one that missed, and a decline.
        let days = [
            ([200, 150, 40], [1.0, -1.0, -1.0]),
            ([200, 130, 40], [-1.0, -1.0, -1.0]),
            ([100, 45, 40], [-1.0, -1.0, -1.0]),
            ([100, 45, 55], [-2.0, -2.0, -1.0]),
            ([100, 45, 5], [-1.0, -1.0, -2.0]),
            ([10, 4, 4], [-1.0, -1.0, -2.0]),
            ([0, 0, 0], [1.0, -1.0, -1.0]),
        ];
        for (terabytes, rewards) in days {
            let [requested_bytes, hit_bytes, written_bytes] = terabytes.map(|count: u64| count * 1_000_000_000_000);
            let today = Traffic {
                requested_bytes,
                hit_bytes,
                written_bytes,
                ..Traffic::default()
            };
            let cases = [(true, true), (true, false), (false, false)];
            assert_eq!(scdl(&config, &today, false, true), rewards[2]);
            assert_eq!(
                cases.map(|(stored, hit)| scdl(&config, &today, stored, hit)),
                rewards,
                "{terabytes:?}"
            );
        }
    }

    #[test]
    fn scdl2_adds_one_for_a_change_between_hit_and_miss() {
        assert_eq!([1, 2].map(|hits| scdl2_addition(true, false, true, hits)), [2.0, 1.0]);
        assert_eq!(
            [false, true].map(|after_hit| scdl2_addition(false, after_hit, false, 0)),
            [-1.0, -2.0]
        );
        assert_eq!(
            [false, true].map(|grew| scdl2_eviction(true, false, true, grew)),
            [2.0, 1.0]
        );
        assert_eq!(
            [false, true].map(|after_hit| scdl2_eviction(false, after_hit, false, false)),
            [-1.0, -2.0]
        );
    }
}
