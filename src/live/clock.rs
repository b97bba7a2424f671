//! Unix time that never jumps, so that a wrong system clock cannot expire pins, statistics or files.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Instant, SystemTime};

/// The share by which it may run fast or slow to catch up with the system clock.
const SLEW: f64 = 0.05;
/// Smaller steps of the system clock are ordinary corrections.
const JUMP_SECONDS: f64 = 30.0;

pub struct Clock {
    start: Instant,
    /// The bits of the Unix time at `start`.
    origin: AtomicU64,
}

pub fn system_time() -> f64 {
    SystemTime::UNIX_EPOCH
        .elapsed()
        .map_or(0.0, |since| since.as_secs_f64())
}

impl Clock {
    pub fn new() -> Self {
        Self {
            start: Instant::now(),
            origin: system_time().to_bits().into(),
        }
    }

    pub fn now(&self) -> f64 {
        f64::from_bits(self.origin.load(Relaxed)) + self.uptime()
    }

    pub fn uptime(&self) -> f64 {
        self.start.elapsed().as_secs_f64()
    }
}

/// Eases a clock towards the system's.
#[derive(Default)]
pub struct Slew {
    uptime: f64,
    lag: f64,
}

impl Slew {
    /// Returns the step that the system clock has taken since the last call, if that is a jump.
    pub fn adjust(&mut self, clock: &Clock, system_time: f64) -> Option<f64> {
        let lag = system_time - clock.now();
        let uptime = clock.uptime();
        let most = SLEW * (uptime - self.uptime).clamp(0.0, 1.0);
        let correction = lag.clamp(-most, most);
        clock.origin.store(
            (f64::from_bits(clock.origin.load(Relaxed)) + correction).to_bits(),
            Relaxed,
        );
        let step = lag - self.lag;
        *self = Self {
            uptime,
            lag: lag - correction,
        };
        (step.abs() > JUMP_SECONDS).then_some(step)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_jump_is_told_once_and_not_followed() {
        let clock = Clock::new();
        let mut slew = Slew::default();
        let mut adjust = |offset: f64| {
            slew.adjust(&clock, system_time() + offset)
                .map(|step| (step / 1e6).round())
        };
        assert_eq!(
            [0.0, 5e6, 5e6, -2e6].map(&mut adjust),
            [None, Some(5.0), None, Some(-7.0)]
        );
        assert!((clock.now() - system_time()).abs() < 1.0);
    }
}
