//! Simulated time: whole ticks inside the kernel, seconds at its edges.
//!
//! Conversions round to the nearest tick and are monotonic, so a delay that is at least the
//! lookahead in seconds is also at least the lookahead in ticks.

use std::fmt;

use serde::{Deserialize, Serialize};

/// An exact count of the model's ticks, as a point in time or as a delay.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Ticks(pub u64);

/// How long after now an event happens. Pass seconds as an `f64`, or exact [`Ticks`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Delay {
    /// Seconds, rounded to the nearest tick.
    Seconds(f64),
    /// Whole ticks.
    Ticks(Ticks),
}

impl From<f64> for Delay {
    #[inline]
    fn from(seconds: f64) -> Self {
        Self::Seconds(seconds)
    }
}

impl From<Ticks> for Delay {
    #[inline]
    fn from(ticks: Ticks) -> Self {
        Self::Ticks(ticks)
    }
}

/// The ticks in a second, for a tick of `tick` seconds.
pub fn tick_rate(tick: f64) -> f64 {
    let rate = 1.0 / tick;
    // 1 / 1e-9 is not 1e9 in floating point, but it is what the author meant.
    let whole = (rate - rate.round()).abs() < rate * 1e-12;
    if whole { rate.round() } else { rate }
}

/// Converts between seconds and the ticks of one model.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Clock {
    tick: f64,
    per_second: f64,
}

impl Clock {
    /// `None` unless `tick` is a positive, finite number of seconds.
    pub fn new(tick: f64) -> Option<Self> {
        let per_second = tick_rate(tick);
        (per_second > 0.0 && per_second.is_finite()).then_some(Self { tick, per_second })
    }

    /// In seconds, as the model gave it.
    pub fn tick(self) -> f64 {
        self.tick
    }

    /// `None` if `seconds` is negative, NaN or more than 64 bits of ticks.
    #[inline]
    pub fn ticks(self, seconds: f64) -> Option<u64> {
        const SIGNED: f64 = i64::MAX as f64;
        let ticks = seconds * self.per_second + 0.5;
        if seconds >= 0.0 && ticks < SIGNED {
            // x86 converts to a signed integer in one instruction.
            Some(ticks as i64 as u64)
        } else {
            (SIGNED..2.0 * SIGNED)
                .contains(&ticks)
                .then_some(ticks as u64)
        }
    }

    #[inline]
    pub fn seconds(self, ticks: u64) -> f64 {
        ticks as f64 / self.per_second
    }
}

/// Shows a number in a message, with an exponent if it would otherwise be very long.
#[derive(Clone, Copy)]
pub(crate) struct Figure(pub f64);

impl fmt::Display for Figure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0 == 0.0 || (1e-6..1e20).contains(&self.0.abs()) {
            write!(f, "{}", self.0)
        } else {
            write!(f, "{:e}", self.0)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decimal_seconds_convert_exactly() {
        let clock = Clock::new(1e-9).unwrap();
        assert_eq!(clock.ticks(0.1), Some(100_000_000));
        assert_eq!(clock.ticks(1e7), Some(10_000_000_000_000_000));
        assert_eq!(clock.seconds(300_000_000), 0.3);
        assert_eq!(Clock::new(60.0).unwrap().ticks(3600.0), Some(60));
    }

    #[test]
    fn times_outside_64_bits_are_refused_and_never_wrap() {
        let clock = Clock::new(1e-9).unwrap();
        assert_eq!(clock.ticks(1e10), Some(10_000_000_000_000_000_000));
        for seconds in [2e10, -1e-12, f64::NAN, f64::INFINITY] {
            assert_eq!(clock.ticks(seconds), None, "{seconds}");
        }
    }

    #[test]
    fn a_tick_is_positive_and_finite() {
        for tick in [0.0, -1.0, f64::NAN, f64::INFINITY] {
            assert!(Clock::new(tick).is_none(), "{tick}");
        }
    }
}
